//! Locative type inference (*A Theory of RPC Calculi for Client–Server Model*, section 2.1).
//!
//! The paper shows that coercions make any simply typed term locatively typed, and leaves open
//! where to put them. Here `unify` types the term by Figure 4, and marks each arrow whose locations
//! clash. If none does, that is the derivation. Otherwise `flow` gives each marked arrow a location
//! variable of its own at every binder, `locations` solves those, and `coerce` wraps each argument
//! whose type then differs from its parameter's.

mod coerce;
mod flow;
mod locations;
mod unify;

use coerce::Coercer;
use unify::SimpleTypes;

use super::term::{Term, Typed};
use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::reader::World;
use crate::diagnostic::Result;

/// `▷home M : τ`
pub(in crate::calculi) struct Derivation<'a> {
    /// `M`, with its coercions.
    pub term: &'a Typed<'a>,
    /// `τ`, as text.
    pub value_type: String,
    pub coercions: u64,
}

pub(in crate::calculi) fn infer<'a>(
    arena: &'a Arena,
    term: &'a Term<'a>,
    home: World<'a>,
) -> Result<Derivation<'a>> {
    let simple_types = unify::simple_types(arena, term, home)?;
    derive(arena, simple_types, term, home).map_err(|error| error.at(term.span))
}

fn derive<'a>(
    arena: &'a Arena,
    mut simple_types: SimpleTypes<'a>,
    term: &'a Term<'a>,
    home: World<'a>,
) -> EvalResult<Derivation<'a>> {
    let (annotated, whole, locations) = flow::annotate(arena, &simple_types, term, home)?;
    let mut coercer = Coercer { arena, locations: &locations, coercions: 0 };
    let term = coercer.insert(annotated, home)?;
    let whole = locations.resolve(whole, arena, &mut simple_types.types)?;
    Ok(Derivation {
        term,
        value_type: simple_types.types.text(whole),
        coercions: coercer.coercions,
    })
}
