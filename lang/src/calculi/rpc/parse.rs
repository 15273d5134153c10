//! Reads a `.rpc` file.
//!
//! ```text
//! term    ::= operand operand*
//! operand ::= n | x | ( term ) | < term >^b | lam^b x. term | lam x. term | let x = term in term
//! ```

use super::brackets::{Syntax, Written, locate};
use super::term::Term;
use crate::Options;
use crate::calculi::arena::Arena;
use crate::calculi::reader::{File, Notation, Reader};
use crate::calculi::token::{Kind, Token};
use crate::diagnostic::Result;

const NOTATION: Notation = Notation { keywords: &["in", "lam", "let"], default_worlds: ["c", "s"] };

const FUNCTION: &str = "a function is written `lam^s x. M`, or `lam x. M`";
const BRACKETS: &str = "brackets are written `<M>^s`";
const LET: &str = "write `let x = M in N`";

pub(in crate::calculi) fn parse<'a>(
    arena: &'a Arena,
    text: &'a str,
    options: &Options,
) -> Result<File<'a, Term<'a>>> {
    Reader::file(arena, text, options, &NOTATION, |reader, home| {
        Ok(locate(arena, term(reader)?, home))
    })
}

fn term<'a>(reader: &mut Reader<'a>) -> Result<&'a Written<'a>> {
    let start = reader.next.span;
    let mut applied = operand(reader)?;
    while starts_an_operand(reader.next) {
        reader.link()?;
        let syntax = Syntax::App(applied, operand(reader)?);
        applied = reader.arena.alloc(Written { syntax, span: reader.since(start) });
    }
    Ok(applied)
}

fn starts_an_operand(token: Token<'_>) -> bool {
    match token.kind {
        Kind::Word | Kind::Integer | Kind::Lambda => token.text != "in",
        Kind::Symbol | Kind::End => matches!(token.text, "(" | "<"),
    }
}

fn operand<'a>(reader: &mut Reader<'a>) -> Result<&'a Written<'a>> {
    let Token { kind, text, span } = reader.next;
    let syntax = match (kind, text) {
        (_, "(") => return reader.enclosed(")", term),
        (_, "<") => {
            let inner = reader.enclosed(">", term)?;
            reader.expect("^", BRACKETS)?;
            Syntax::Bracket(inner, reader.world(BRACKETS)?)
        }
        (Kind::Lambda, _) | (_, "lam") => {
            reader.bump();
            let location = reader.eat("^").then(|| reader.world(FUNCTION)).transpose()?;
            let x = reader.name("a parameter", FUNCTION)?.text;
            reader.expect(".", FUNCTION)?;
            Syntax::Lam(location, x, reader.nested(|reader| body(reader, x))?)
        }
        // `let x = M in N` is `(lam x. N) M`. A chain of them is not nesting.
        (_, "let") => {
            reader.link()?;
            reader.bump();
            let x = reader.name("a name to bind", LET)?.text;
            reader.expect("=", LET)?;
            let value = reader.nested(term)?;
            reader.expect("in", LET)?;
            let syntax = Syntax::Lam(None, x, crate::deeper(|| body(reader, x))?);
            Syntax::App(reader.arena.alloc(Written { syntax, span: reader.since(span) }), value)
        }
        (Kind::Integer, _) => Syntax::Int(reader.integer()?),
        _ => Syntax::Var(reader.variable(FUNCTION)?),
    };
    Ok(reader.arena.alloc(Written { syntax, span: reader.since(span) }))
}

/// A term in which `x` is bound.
fn body<'a>(reader: &mut Reader<'a>, x: &'a str) -> Result<&'a Written<'a>> {
    reader.variables.bind(x, ());
    let body = term(reader)?;
    reader.variables.unbind(x);
    Ok(body)
}
