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
use super::page::{Page, Rows};
use super::run::{Evaluation, run};
use crate::Options;
use crate::diagnostic::Result;

pub(super) fn evaluate(arena: &Arena, text: &str, options: &Options) -> Result<Evaluation> {
    let file = parse(arena, text, options)?;
    check(arena, file.term, file.home())?;
    let mut network = Network::new(arena, &file);
    let tally = run(&mut network).map_err(|halt| halt.at(file.term.span))?;
    let value = match network.term().form {
        Form::Int(n) => n.to_string(),
        Form::There(world, _) => format!("address@{world}"),
        _ => "fun".into(),
    };
    Ok(Evaluation { value, messages: tally.messages, sessions: None })
}

pub(super) fn explain(
    arena: &Arena,
    text: &str,
    options: &Options,
    steps: Option<u64>,
) -> Result<String> {
    let file = parse(arena, text, options)?;
    let value_type = check(arena, file.term, file.home())?;
    let mut page = Page::default();
    page.heading("Term");
    page.line(file.term);
    page.heading("Type");
    page.line(format_args!("{value_type} @ {}", file.home()));
    page.heading("Trace");
    let mut network = Network::new(arena, &file);
    let (tally, end) = page.trace(&mut network, Rows::Every, steps);
    page.result(network.term(), tally, end);
    Ok(page.finish())
}
