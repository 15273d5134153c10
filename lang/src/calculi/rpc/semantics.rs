//! The big-step semantics `M ⇓a V` (*A Located Lambda Calculus*, Figure 5). Every translation is
//! measured against it.

use super::term::{Form, Mark, Term};
use crate::calculi::arena::{Arena, EvalError, EvalResult};
use crate::calculi::print::quoted;
use crate::calculi::reader::World;

/// One use of (Beta): `caller` applied `function`, whose body then ran at `callee`.
pub(super) struct Beta<'a, S> {
    pub caller: World<'a>,
    pub callee: World<'a>,
    pub function: &'a Term<'a, S>,
    pub argument: &'a Term<'a, S>,
}

impl<S> Beta<'_, S> {
    pub(super) fn crosses(&self) -> bool {
        self.caller != self.callee
    }
}

/// The value of a closed term at `a`. Each (Beta) on the way is added to `betas`.
pub(super) fn evaluate<'a, S: Mark>(
    arena: &'a Arena,
    mut term: &'a Term<'a, S>,
    mut a: World<'a>,
    betas: &mut Vec<Beta<'a, S>>,
) -> EvalResult<&'a Term<'a, S>> {
    // (Beta). Its last premise, `N{W/x} ⇓b V`, is the next turn of the loop.
    while let Form::App(l, _, m) = term.form {
        let function = arena.visit(|| evaluate(arena, l, a, betas))?;
        let argument = arena.visit(|| evaluate(arena, m, a, betas))?;
        let Form::Lam(b, x, n) = function.form else {
            return Err(EvalError::Stuck(format!(
                "{} is applied, and is no function",
                quoted(function)
            )));
        };
        betas.push(Beta { caller: a, callee: b, function, argument });
        (term, a) = (substitute(arena, n, x, argument)?, b);
    }
    // (Value)
    Ok(term)
}

/// `N{W/x}`, for a closed `W`.
fn substitute<'a, S: Copy>(
    arena: &'a Arena,
    term: &'a Term<'a, S>,
    x: &str,
    value: &'a Term<'a, S>,
) -> EvalResult<&'a Term<'a, S>> {
    let inside = |term| substitute(arena, term, x, value);
    arena.visit(|| match term.form {
        Form::Var(y) if y == x => Ok(value),
        Form::Lam(b, y, n) if y != x => Ok(Form::Lam(b, y, inside(n)?).at(term.span, arena)),
        Form::App(l, mark, m) => Ok(Form::App(inside(l)?, mark, inside(m)?).at(term.span, arena)),
        _ => Ok(term),
    })
}
