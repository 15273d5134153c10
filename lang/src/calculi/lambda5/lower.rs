//! A well-typed term as an expression for the machine.
//!
//! Types keep each function at the world that made it, so none needs a location, and only `get`
//! and `fetch` send messages.

use super::term::{Form, LetdiaBody, Term};
use crate::calculi::lower::{Builder, Name};
use crate::calculi::reader::World;
use crate::syntax::{Expr, ExprId, LambdaKind, Literal};

/// The expression for a term at world `w`.
pub(in crate::calculi) fn lower<'a>(to: &mut Builder<'a>, term: &Term<'a>, w: World<'a>) -> ExprId {
    let span = term.span;
    let expr = crate::deeper(|| match term.form {
        Form::Int(n) => Expr::Literal(Literal::Int(n)),
        Form::Var(x) => to.variable(x),
        Form::Lam(x, m) => {
            let body = lower(to, m, w);
            to.lambda(LambdaKind::Unlocated, Some(Name::Variable(x)), None, body, span)
        }
        Form::App(m, n) => Expr::Call(lower(to, m, w), vec![lower(to, n, w)]),
        // As in (□e-r), a box is a function of the world that opens it.
        Form::Box(anywhere, m) => {
            let body = lower(to, m, anywhere);
            to.lambda(LambdaKind::Box, Some(Name::World(anywhere)), None, body, span)
        }
        Form::Unbox(m) => Expr::Call(lower(to, m, w), vec![to.world(w, span)]),
        Form::Here(m) => {
            let here = to.expr(Expr::Sugar { function: "here", syntax: "`here`" }, span);
            Expr::Call(here, vec![lower(to, m, w)])
        }
        Form::Letdia(m, LetdiaBody { world, content, body }) => Expr::Letdia {
            address: lower(to, m, w),
            world: to.binder(Name::World(world), span),
            content: to.binder(Name::Variable(content), span),
            body: lower(to, body, w),
        },
        Form::Fetch(v, m) | Form::Get(v, m) => {
            let body = lower(to, m, v);
            to.lambda(LambdaKind::Get, None, Some(v), body, span)
        }
        Form::There(..) | Form::Label(_) => unreachable!("a source has no addresses"),
    });
    to.expr(expr, span)
}
