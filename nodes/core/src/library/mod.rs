//! The built-in functions, as tables of name, type and implementation, and the prelude.
//!
//! A built-in never calls back into the program. Anything that does, or that can be written in the
//! language, is in `prelude.kr` or `pages.kr`.

mod check;
mod context;
mod core_table;
mod durable;
mod escape;
mod number;
mod page;
mod page_table;
mod process;
mod query;
mod state;
mod text;
mod xml;

pub(crate) use context::{Context, Deferred, Pending, Wait, world_of};
use core_table::{CORE, PRELUDE_PRIMITIVES};
pub(crate) use durable::Cells;
pub(crate) use escape::{in_script, in_style};
use kripke_lang::Library;
pub(crate) use number::{divide, overflow, remainder};
pub(crate) use page::{ACTION, Errand, Exit, FORM, LINK, Route, pair, placed, string_pairs};
use page_table::FOR_PAGES;
pub(crate) use state::WorldState;
pub(crate) use text::Patterns;

use crate::failure::Result;
use crate::value::Value;

/// The library that programs must be compiled against to run on a [`Node`](crate::Node).
pub fn library() -> Library {
    let declared = |table: &'static [Builtin]| table.iter().map(|builtin| builtin.declared);
    Library::new(declared(CORE).collect(), include_str!("prelude.kr"))
        .with_primitives(PRELUDE_PRIMITIVES)
        .with_pages(
            declared(FOR_PAGES),
            concat!(include_str!("prelude.kr"), include_str!("pages.kr")),
        )
}

pub(crate) struct Builtin {
    declared: kripke_lang::Builtin,
    /// It is given as many arguments as its signature has.
    pub run: fn(&mut Context<'_>, &[Value]) -> Result<Value>,
}

/// The built-in at a position in the library.
#[inline]
pub(crate) fn builtin(index: u32) -> &'static Builtin {
    CORE.get(index as usize).unwrap_or_else(|| &FOR_PAGES[index as usize - CORE.len()])
}

/// Makes a table from rows of `name: type, effect(…), sql(…) = implementation;`, which are grouped
/// by their [`kripke_lang::Place`]. `effect` and `sql` are optional.
macro_rules! builtins {
    ($($place:ident {$(
        $name:literal: $signature:literal $(, effect($effect:ident))? $(, sql($sql:ident))?
            = $run:expr;
    )*})*) => {
        &[$($(Builtin {
            declared: kripke_lang::Builtin::new($name, $signature, kripke_lang::Place::$place)
                $(.effect(kripke_lang::Effect::$effect))?
                $(.sql(kripke_lang::Primitive::$sql))?,
            run: $run,
        },)*)*]
    };
}
use builtins;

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
            assert!(include_str!("prelude.kr").contains(&format!("\nfun {name}(")), "{name}");
        }
    }
}
