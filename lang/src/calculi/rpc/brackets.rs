//! Terms as they are written, with location brackets and unannotated functions, and their
//! translation to the RPC calculus (*A Located Lambda Calculus*, Figure 13).

use super::term::{Form, Term};
use crate::calculi::arena::Arena;
use crate::calculi::reader::World;
use crate::source::Span;

#[derive(Clone, Copy)]
pub(super) struct Written<'a> {
    pub syntax: Syntax<'a>,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub(super) enum Syntax<'a> {
    Int(i64),
    Var(&'a str),
    /// `lam^b x. N`, or `lam x. N`
    Lam(Option<World<'a>>, &'a str, &'a Written<'a>),
    App(&'a Written<'a>, &'a Written<'a>),
    /// `<M>^b`
    Bracket(&'a Written<'a>, World<'a>),
}

/// `⟦M⟧a`, where `a` is the location of the text around the term.
pub(super) fn locate<'a>(arena: &'a Arena, term: &Written<'a>, a: World<'a>) -> &'a Term<'a> {
    let form = crate::deeper(|| match term.syntax {
        Syntax::Int(n) => Form::Int(n),
        Syntax::Var(x) => Form::Var(x),
        Syntax::Lam(b, x, n) => {
            let b = b.unwrap_or(a);
            Form::Lam(b, x, locate(arena, n, b))
        }
        Syntax::App(l, m) => Form::App(locate(arena, l, a), (), locate(arena, m, a)),
        // The calculus has no unit, so 0 forces the thunk.
        Syntax::Bracket(m, b) => {
            let thunk = Form::Lam(b, arena.fresh("u"), locate(arena, m, b));
            Form::App(thunk.at(term.span, arena), (), Form::Int(0).at(term.span, arena))
        }
    });
    form.at(term.span, arena)
}
