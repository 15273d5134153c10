//! A term as an expression for the machine, where `λ^a x. N` is a function located at `a`.

use super::term::{Form, Term};
use crate::calculi::lower::{Builder, Name};
use crate::calculi::reader::World;
use crate::syntax::{Expr, ExprId, LambdaKind, Literal, Statement};

/// The expression for a term at location `a`.
pub(in crate::calculi) fn lower<'a, S>(
    to: &mut Builder<'a>,
    term: &Term<'a, S>,
    a: World<'a>,
) -> ExprId {
    let expr = crate::deeper(|| match term.form {
        Form::Int(n) => Expr::Literal(Literal::Int(n)),
        Form::Var(x) => to.variable(x),
        Form::Lam(b, x, n) => {
            let body = lower(to, n, b);
            to.lambda(LambdaKind::Function, Some(Name::Variable(x)), Some(b), body, term.span)
        }
        // This is a `let`. As closures, a chain of them would capture quadratically many variables.
        Form::App(&Term { form: Form::Lam(b, x, n), span }, _, m) if b == a => {
            let binding = Statement::Var(to.pattern(Name::Variable(x), span), lower(to, m, a));
            Expr::Block(vec![binding], lower(to, n, a))
        }
        Form::App(l, _, m) => Expr::Call(lower(to, l, a), vec![lower(to, m, a)]),
    });
    to.expr(expr, term.span)
}
