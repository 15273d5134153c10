//! The coercion of section 2.1, which moves a function to another location by wrapping it:
//!
//! ```text
//! ⟦M⟧ τ ⇝ τ                      = M
//! ⟦M⟧ τ₁ →^a τ₂ ⇝ τ₃ →^b τ₄      = λ^b x. ⟦M ⟦x⟧ τ₃ ⇝ τ₁⟧ τ₂ ⇝ τ₄
//! ```

use std::ptr;

use super::flow::{Annotated, Site};
use super::locations::Locations;
use super::locations::Locative::{self, Arrow};
use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::reader::World;
use crate::calculi::rpc::term::{Form, Typed};

pub(super) struct Coercer<'a, 'l> {
    pub arena: &'a Arena,
    pub locations: &'l Locations<'a>,
    /// How many arguments have been wrapped.
    pub coercions: u64,
}

impl<'a> Coercer<'a, '_> {
    /// Coerces each argument in a term at `a` to the type of its parameter.
    pub(super) fn insert(
        &mut self,
        term: &Annotated<'a>,
        a: World<'a>,
    ) -> EvalResult<&'a Typed<'a>> {
        let form = self.arena.visit(|| match term.form {
            Form::Int(n) => Ok(Form::Int(n)),
            Form::Var(x) => Ok(Form::Var(x)),
            Form::Lam(b, x, n) => Ok(Form::Lam(b, x, self.insert(n, b)?)),
            Form::App(l, Site { function, parameter, argument }, m) => {
                let (l, m) = (self.insert(l, a)?, self.insert(m, a)?);
                let coerced = self.coerce(m, [argument, parameter], a)?;
                self.coercions += u64::from(!ptr::eq(m, coerced));
                Ok(Form::App(l, self.locations.world(function), coerced))
            }
        })?;
        Ok(form.at(term.span, self.arena))
    }

    /// `⟦M⟧ from ⇝ to`, for a term at `here`.
    fn coerce(
        &self,
        m: &'a Typed<'a>,
        types: [Locative<'a>; 2],
        here: World<'a>,
    ) -> EvalResult<&'a Typed<'a>> {
        let ([Arrow(&t1, a, &t2), Arrow(&t3, b, &t4)], false) = (types, self.agree(types)?) else {
            return Ok(m);
        };
        let (arena, a, b) = (self.arena, self.locations.world(a), self.locations.world(b));
        let term = |form: Form<'a, World<'a>>| form.at(m.span, arena);
        let wrapper = |function| {
            arena.visit(|| {
                let x = arena.fresh("x");
                let argument = self.coerce(term(Form::Var(x)), [t3, t1], b)?;
                let call = term(Form::App(function, a, argument));
                Ok(term(Form::Lam(b, x, self.coerce(call, [t2, t4], b)?)))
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
    fn agree(&self, types: [Locative<'a>; 2]) -> EvalResult<bool> {
        let [Arrow(&t1, a, &t2), Arrow(&t3, b, &t4)] = types else { return Ok(true) };
        self.arena.visit(|| {
            Ok(self.locations.world(a) == self.locations.world(b)
                && self.agree([t1, t3])?
                && self.agree([t2, t4])?)
        })
    }
}
