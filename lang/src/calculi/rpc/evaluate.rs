//! The value of a term, and its cost, by each of the reference evaluators.

use super::choi_chang::{self, Server};
use super::cooper_wadler::{self, Csm};
use super::infer::infer;
use super::parse::parse;
use super::semantics;
use super::term::{Form, Term, Typed};
use crate::Options;
use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::reader::{File, World};
use crate::calculi::run::{Counts, Evaluation, Semantics, run};
use crate::diagnostic::{Error, Result};

pub(in crate::calculi) fn evaluate(
    arena: &Arena,
    text: &str,
    options: &Options,
    semantics: Semantics,
) -> Result<Evaluation> {
    let file = parse(arena, text, options)?;
    let (term, home) = (file.term, file.home());
    if semantics != Semantics::Lambda5 && file.used.len() > 2 {
        let hint = "evaluate it by its own semantics, which takes any number of worlds";
        return Err(Error::new(term.span, too_many_worlds(&file), hint));
    }
    let evaluation = match semantics {
        Semantics::Lambda5 => directly(arena, term, home),
        Semantics::Trampoline => trampolined(arena, term, home),
        Semantics::Encoded => typed(arena, infer(arena, term, home)?.term, home, Server::Encoded),
        Semantics::Stateful => typed(arena, infer(arena, term, home)?.term, home, Server::Stateful),
    };
    evaluation.map_err(|error| error.at(term.span))
}

pub(super) fn too_many_worlds(file: &File<'_, Term<'_>>) -> String {
    let count = file.used.len();
    format!("the papers translate for one client and one server, and this term uses {count} worlds")
}

fn directly<'a>(arena: &'a Arena, term: &'a Term<'a>, home: World<'a>) -> EvalResult<Evaluation> {
    let mut betas = Vec::new();
    let value = match semantics::evaluate(arena, term, home, &mut betas)?.form {
        Form::Int(n) => Some(n),
        _ => None,
    };
    let crossings = betas.iter().filter(|beta| beta.crosses()).count() as u64;
    Ok(Evaluation { value: printed(value), messages: 2 * crossings, sessions: None })
}

fn trampolined<'a>(arena: &'a Arena, term: &Term<'a>, home: World<'a>) -> EvalResult<Evaluation> {
    let program = cooper_wadler::translate(arena, term, home)?;
    let mut machine = Csm::new(arena, &program);
    let counts = run(&mut machine)?;
    Ok(client_server_result(machine.term().integer(), counts))
}

fn typed<'a>(
    arena: &'a Arena,
    term: &Typed<'a>,
    home: World<'a>,
    server: Server,
) -> EvalResult<Evaluation> {
    let (main, stores) = choi_chang::convert(arena, server.compile(arena, term, home)?)?;
    let mut machine = server.start(arena, main, &stores);
    let counts = run(&mut machine)?;
    Ok(client_server_result(machine.term().integer(), counts))
}

fn client_server_result(
    integer: Option<i64>,
    Counts { messages, sessions, .. }: Counts,
) -> Evaluation {
    Evaluation { value: printed(integer), messages, sessions: Some(sessions) }
}

/// A value that is not an integer is a function.
fn printed(integer: Option<i64>) -> String {
    integer.map_or("fun".into(), |n| n.to_string())
}
