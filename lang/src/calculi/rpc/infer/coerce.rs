//! The coercion of section 2.1, which moves a function to another location by wrapping it:
//!
//! ```text
//! ⟦M⟧ τ ⇝ τ                      = M
//! ⟦M⟧ τ₁ →^a τ₂ ⇝ τ₃ →^b τ₄      = λ^b x. ⟦M ⟦x⟧ τ₃ ⇝ τ₁⟧ τ₂ ⇝ τ₄
//! ```

use super::flow::{Placed, Site};
use super::locations::{Locations, Locative};
use crate::calculi::arena::{Arena, Work};
use crate::calculi::reader::World;
use crate::calculi::rpc::term::{Form, Typed};

/// Coerces each argument in a term at `a` to the type of its parameter.
pub(super) fn insert<'a>(
    arena: &'a Arena,
    locations: &Locations<'a>,
    term: &Placed<'a>,
    a: World<'a>,
) -> Work<&'a Typed<'a>> {
    let form = arena.visit(|| match term.form {
        Form::Int(n) => Ok(Form::Int(n)),
        Form::Var(x) => Ok(Form::Var(x)),
        Form::Lam(b, x, n) => Ok(Form::Lam(b, x, insert(arena, locations, n, b)?)),
        Form::App(l, Site { function, parameter, argument }, m) => {
            let (l, m) = (insert(arena, locations, l, a)?, insert(arena, locations, m, a)?);
            let m = coerce(arena, locations, m, [argument, parameter], a)?;
            Ok(Form::App(l, locations.world(function), m))
        }
    })?;
    Ok(form.at(term.span, arena))
}

/// `⟦M⟧ from ⇝ to`, for a term at `here`.
fn coerce<'a>(
    arena: &'a Arena,
    locations: &Locations<'a>,
    m: &'a Typed<'a>,
    types: [Locative<'a>; 2],
    here: World<'a>,
) -> Work<&'a Typed<'a>> {
    let [Locative::Arrow(&t1, a, &t2), Locative::Arrow(&t3, b, &t4)] = types else { return Ok(m) };
    if agree(arena, locations, types)? {
        return Ok(m);
    }
    let (a, b) = (locations.world(a), locations.world(b));
    let term = |form: Form<'a, World<'a>>| form.at(m.span, arena);
    let wrapper = |function| {
        arena.visit(|| {
            let x = arena.fresh("x");
            let argument = coerce(arena, locations, term(Form::Var(x)), [t3, t1], b)?;
            let call = term(Form::App(function, a, argument));
            Ok(term(Form::Lam(b, x, coerce(arena, locations, call, [t2, t4], b)?)))
        })
    };
    if !matches!(m.form, Form::App(..)) {
        return wrapper(m);
    }
    // Footnote 2: `let y = M in …` runs `M` once, and here.
    let y = arena.fresh("y");
    let binder = term(Form::Lam(here, y, wrapper(term(Form::Var(y)))?));
    Ok(term(Form::App(binder, here, m)))
}

/// Whether two types of one shape have the same locations too.
fn agree<'a>(arena: &Arena, locations: &Locations<'a>, types: [Locative<'a>; 2]) -> Work<bool> {
    let [Locative::Arrow(&t1, a, &t2), Locative::Arrow(&t3, b, &t4)] = types else {
        return Ok(true);
    };
    arena.visit(|| {
        Ok(locations.world(a) == locations.world(b)
            && agree(arena, locations, [t1, t3])?
            && agree(arena, locations, [t2, t4])?)
    })
}
