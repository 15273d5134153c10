//! The built-in functions, as tables of name, type and implementation, and the prelude.
//!
//! A built-in never calls back into the program. Anything that does, or that can be written in the
//! language, is in `prelude.kr`.

mod builtin;
mod cell_set;
mod cells;
mod check;
mod context;
mod core_table;
mod durable;
mod escape;
mod evaluations;
mod list;
mod mailboxes;
mod number;
mod process;
mod query;
mod rows;
mod state;
mod text;
mod xml;

pub use builtin::Builtin;
pub(crate) use cell_set::CellSet;
pub(crate) use cells::Cells;
pub use context::Context;
pub(crate) use context::{Deferred, Pending, Wait, world_of};
pub(crate) use core_table::CORE;
use core_table::PRELUDE_PRIMITIVES;
pub use escape::{in_script, in_style};
use kripke_lang::Library;
pub(crate) use number::{divide, overflow, remainder};
pub use process::{draw, spawn};
pub(crate) use state::WorldState;
pub(crate) use text::Patterns;
pub use xml::refuse_scripts;

/// The part of the library that is written in the language.
pub const PRELUDE: &str = include_str!("prelude.kr");

/// The library that programs must be compiled against to run on a [`Node`](crate::Node). It lacks
/// the part for pages, which `kripke-pages` adds.
pub fn library() -> Library {
    Library::new(CORE.iter().map(|builtin| builtin.declared).collect(), PRELUDE)
        .with_primitives(PRELUDE_PRIMITIVES)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_builtin_has_sql_exactly_if_its_type_lets_a_query_call_it() {
        for builtin in library().builtins() {
            let fits_a_query =
                builtin.signature.contains("->") && !builtin.signature.contains("~>");
            assert_eq!(builtin.sql.is_some(), fits_a_query, "{}", builtin.name);
        }
    }

    #[test]
    fn every_listed_primitive_is_a_function_of_the_prelude() {
        for (name, _) in PRELUDE_PRIMITIVES {
            assert!(PRELUDE.contains(&format!("\nfun {name}(")), "{name}");
        }
    }
}
