//! A row of a table of built-ins.

use super::context::Context;
use crate::failure::Result;
use crate::value::Value;

/// A function that is written in Rust. [`builtins!`](crate::builtins) makes a table of these.
#[derive(Debug)]
pub struct Builtin {
    /// What the compiler knows of it.
    pub declared: kripke_lang::Builtin,
    /// It is given as many arguments as its signature has.
    pub run: fn(&mut Context<'_>, &[Value]) -> Result<Value>,
}

/// Makes a table from rows of `name: type, effect(…), sql(…) = implementation;`, which are grouped
/// by their [`kripke_lang::Place`]. `effect` and `sql` are optional.
#[macro_export]
macro_rules! builtins {
    ($($place:ident {$(
        $name:literal: $signature:literal $(, effect($effect:ident))? $(, sql($sql:ident))?
            = $run:expr;
    )*})*) => {
        &[$($($crate::extension::Builtin {
            declared: kripke_lang::Builtin::new($name, $signature, kripke_lang::Place::$place)
                $(.effect(kripke_lang::Effect::$effect))?
                $(.sql(kripke_lang::Primitive::$sql))?,
            run: $run,
        },)*)*]
    };
}
