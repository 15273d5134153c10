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
use unify::Shapes;

use super::term::{Term, Typed};
use crate::calculi::arena::{Arena, Work};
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
    let shapes = unify::shapes(arena, term, home)?;
    derive(arena, shapes, term, home).map_err(|halt| halt.at(term.span))
}

fn derive<'a>(
    arena: &'a Arena,
    mut shapes: Shapes<'a>,
    term: &'a Term<'a>,
    home: World<'a>,
) -> Work<Derivation<'a>> {
    let (placed, whole, locations) = flow::place(arena, &shapes, term, home)?;
    let mut coercer = Coercer { arena, locations: &locations, coercions: 0 };
    let term = coercer.insert(placed, home)?;
    let whole = locations.settle(whole, arena, &mut shapes.types)?;
    Ok(Derivation { term, value_type: shapes.types.text(whole), coercions: coercer.coercions })
}
