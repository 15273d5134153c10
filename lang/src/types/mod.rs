//! Hindley-Milner inference with rows and recursive types.
//!
//! A function's type carries a row of effects. Calling a function gives its effects to the caller.
//! The only effect so far is `wild`, which `~>` writes.

mod checker;
mod display;
mod error;
mod expr;
mod pattern;
mod store;
mod unify;
mod written;

use rustc_hash::FxHashMap;

use crate::diagnostic::Result;
use crate::scope::Scopes;
use crate::syntax::{ExprId, Module};
use checker::Checker;
use display::Printer;
use store::Constructor;

/// What the rest of the compiler needs from the types.
#[derive(Debug)]
pub(crate) struct Typing {
    /// For each projection from a record whose fields are all known, the position of its field.
    pub slots: FxHashMap<ExprId, u32>,
    /// The type of the program's value, as text.
    pub value_type: String,
}

pub(crate) fn check(module: &Module<'_>, scopes: &Scopes) -> Result<Typing> {
    let mut checker = Checker::new(&module.tree, scopes);
    checker.declare_typenames(&module.prelude)?;
    for &(binder, signature) in &module.builtins {
        checker.assume(binder, signature)?;
    }
    checker.steps(&scopes.prelude)?;
    checker.declare_typenames(&module.statements)?;
    checker.steps(&scopes.top_level)?;
    let value = checker.infer(module.result)?;

    let store = &checker.store;
    let slots = checker.projections.iter().filter_map(|&(expr, record, field)| {
        let row = store.row_of(record, Constructor::Record)?;
        store.is(row.rest, Constructor::Closed).then_some((expr, row.position(field)? as u32))
    });
    let [value_type] = Printer::new(store).show([value]);
    Ok(Typing { slots: slots.collect(), value_type })
}
