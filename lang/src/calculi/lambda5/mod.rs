//! Lambda 5, from Murphy, Crary, Harper and Pfenning's *A Symmetric Modal Lambda Calculus for
//! Distributed Computing*, in the notation of Simmons's transcription.

mod check;
mod lower;
mod machine;
mod parse;
mod substitute;
mod term;

pub(super) use check::check;
pub(super) use lower::lower;
use machine::Network;
pub(super) use parse::parse;
use term::Form;

use super::arena::Arena;
use super::document::{Document, TraceRows};
use super::run::{Evaluation, run};
use crate::Options;
use crate::diagnostic::Result;

pub(super) fn evaluate(arena: &Arena, text: &str, options: &Options) -> Result<Evaluation> {
    let file = parse(arena, text, options)?;
    check(arena, file.term, file.home())?;
    let mut network = Network::new(arena, &file);
    let counts = run(&mut network).map_err(|error| error.at(file.term.span))?;
    let value = match network.term().form {
        Form::Int(n) => n.to_string(),
        Form::There(world, _) => format!("address@{world}"),
        _ => "fun".into(),
    };
    Ok(Evaluation { value, messages: counts.messages, sessions: None })
}

pub(super) fn explain(
    arena: &Arena,
    text: &str,
    options: &Options,
    steps: Option<u64>,
) -> Result<String> {
    let file = parse(arena, text, options)?;
    let value_type = check(arena, file.term, file.home())?;
    let mut document = Document::default();
    document.heading("Term");
    document.line(file.term);
    document.heading("Type");
    document.line(format_args!("{value_type} @ {}", file.home()));
    document.heading("Trace");
    let mut network = Network::new(arena, &file);
    let (counts, end) = document.trace(&mut network, TraceRows::Every, steps);
    document.result(network.term(), counts, end);
    Ok(document.finish())
}
