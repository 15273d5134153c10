//! Substitution, which the transcription writes as application: `M V` and `M W`.

use super::term::{Form, LetdiaBody, Term};
use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::reader::World;

/// A variable and what replaces it. That is closed, so no binder can capture any of it.
#[derive(Clone, Copy)]
pub(super) enum Binding<'a> {
    Term(&'a str, &'a Term<'a>),
    World(World<'a>, World<'a>),
}

pub(super) fn substitute<'a>(
    arena: &'a Arena,
    term: &'a Term<'a>,
    binding: Binding<'a>,
) -> EvalResult<&'a Term<'a>> {
    let is_variable = |name| matches!(binding, Binding::Term(x, _) if x == name);
    let is_world = |world| matches!(binding, Binding::World(variable, _) if variable == world);
    let inside = |term| substitute(arena, term, binding);
    let world = |world| match binding {
        Binding::World(variable, replacement) if variable == world => replacement,
        _ => world,
    };
    let form = arena.visit(|| {
        Ok(match (term.form, binding) {
            (Form::Var(x), Binding::Term(_, value)) if is_variable(x) => value.form,
            (Form::Lam(x, m), _) if !is_variable(x) => Form::Lam(x, inside(m)?),
            (Form::Box(w, m), _) if !is_world(w) => Form::Box(w, inside(m)?),
            (Form::App(m, n), _) => Form::App(inside(m)?, inside(n)?),
            (Form::Unbox(m), _) => Form::Unbox(inside(m)?),
            (Form::Here(m), _) => Form::Here(inside(m)?),
            (Form::Letdia(m, letdia), _) => {
                let hidden = is_world(letdia.world) || is_variable(letdia.content);
                let body = if hidden { letdia.body } else { inside(letdia.body)? };
                Form::Letdia(inside(m)?, LetdiaBody { body, ..letdia })
            }
            (Form::Fetch(w, m), _) => Form::Fetch(world(w), inside(m)?),
            (Form::Get(w, m), _) => Form::Get(world(w), inside(m)?),
            (unchanged, _) => unchanged,
        })
    })?;
    Ok(form.at(term.span, arena))
}
