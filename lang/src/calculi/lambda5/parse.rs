//! Reads a `.l5` file.
//!
//! ```text
//! term    ::= operand operand*
//! operand ::= n | x | ( term ) | lam λx. term | app operand operand
//!           | box λω. term | unbox operand | fetch w operand
//!           | here operand | letdia term λω. λx. term | get w operand
//! ```
//!
//! A `λ` and its body may stand in brackets, as they do in a trace.

use super::term::{Form, LetdiaBody, Term};
use crate::Options;
use crate::calculi::arena::Arena;
use crate::calculi::reader::{File, Notation, Reader, World};
use crate::calculi::token::{Kind, Token};
use crate::diagnostic::Result;

const NOTATION: Notation = Notation {
    keywords: &["app", "box", "fetch", "get", "here", "lam", "letdia", "unbox"],
    default_worlds: ["client", "server"],
};

pub(in crate::calculi) fn parse<'a>(
    arena: &'a Arena,
    text: &'a str,
    options: &Options,
) -> Result<File<'a, Term<'a>>> {
    Reader::file(arena, text, options, &NOTATION, |reader, _| term(reader))
}

fn term<'a>(reader: &mut Reader<'a>) -> Result<&'a Term<'a>> {
    let start = reader.next.span;
    let mut applied = operand(reader)?;
    while matches!(reader.next.kind, Kind::Word | Kind::Integer)
        || reader.next.text == "(" && reader.second().kind != Kind::Lambda
    {
        reader.link()?;
        applied = Form::App(applied, operand(reader)?).at(reader.since(start), reader.arena);
    }
    Ok(applied)
}

fn operand<'a>(reader: &mut Reader<'a>) -> Result<&'a Term<'a>> {
    let Token { kind, text, span } = reader.next;
    let form = match kind {
        Kind::Symbol if text == "(" => return reader.enclosed(")", term),
        Kind::Integer => Form::Int(reader.integer()?),
        Kind::Word if NOTATION.keywords.contains(&text) => keyword_form(reader)?,
        _ => Form::Var(reader.variable("a function is written `lam λx. M`")?),
    };
    Ok(form.at(reader.since(span), reader.arena))
}

fn keyword_form<'a>(reader: &mut Reader<'a>) -> Result<Form<'a>> {
    // A keyword and the brackets around its operand are one level of nesting, not two.
    let inner = |reader: &mut Reader<'a>| match reader.next.text {
        "(" => operand(reader),
        _ => reader.nested(operand),
    };
    Ok(match reader.bump().text {
        "app" => Form::App(inner(reader)?, inner(reader)?),
        "unbox" => Form::Unbox(inner(reader)?),
        "here" => Form::Here(inner(reader)?),
        "get" => Form::Get(reader.world("write `get w M`")?, inner(reader)?),
        "fetch" => Form::Fetch(reader.world("write `fetch w M`")?, inner(reader)?),
        "lam" => {
            let (x, body) = over_variable(reader, "write `lam λx. M`")?;
            Form::Lam(x, body)
        }
        "box" => {
            let (world, body) = over_world(reader, "write `box λω. M`", term)?;
            Form::Box(world, body)
        }
        _ => {
            let hint = "write `letdia M λω. λx. N`";
            let address = reader.nested(term)?;
            let (world, (content, body)) =
                over_world(reader, hint, |reader| over_variable(reader, hint))?;
            Form::Letdia(address, LetdiaBody { world, content, body })
        }
    })
}

/// `λx. M`
fn over_variable<'a>(reader: &mut Reader<'a>, hint: &str) -> Result<(&'a str, &'a Term<'a>)> {
    abstraction(reader, hint, |reader, x| {
        reader.variables.bind(x.text, ());
        let body = term(reader)?;
        reader.variables.unbind(x.text);
        Ok((x.text, body))
    })
}

/// `λω. body`
fn over_world<'a, T>(
    reader: &mut Reader<'a>,
    hint: &str,
    body: impl FnOnce(&mut Reader<'a>) -> Result<T>,
) -> Result<(World<'a>, T)> {
    abstraction(reader, hint, |reader, name| {
        let world = World { name: name.text, binder: Some(name.span.start) };
        reader.world_variables.bind(world.name, world);
        let body = body(reader)?;
        reader.world_variables.unbind(world.name);
        Ok((world, body))
    })
}

/// `λname. body`, in brackets or not.
fn abstraction<'a, T>(
    reader: &mut Reader<'a>,
    hint: &str,
    body: impl FnOnce(&mut Reader<'a>, Token<'a>) -> Result<T>,
) -> Result<T> {
    let bare = |reader: &mut Reader<'a>| {
        if reader.next.kind != Kind::Lambda {
            return Err(reader.expected("`λ` or `\\`", hint));
        }
        reader.bump();
        let name = reader.name("a name to bind", hint)?;
        reader.expect(".", hint)?;
        body(reader, name)
    };
    if reader.next.text == "(" { reader.enclosed(")", bare) } else { reader.nested(bare) }
}
