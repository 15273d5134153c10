//! What another crate needs in order to add built-ins to the library, as `kripke-pages` does.
//!
//! It makes a table with [`builtins!`](crate::builtins), compiles programs against a library that
//! has that table after this crate's own, and runs them on a
//! [`Runtime::extended`](crate::Runtime::extended) with the same table.

pub use crate::failure::{ProgramError, Reach, Result, handler};
pub use crate::library::{
    Builtin, Context, PRELUDE, draw, in_script, in_style, refuse_scripts, spawn,
};
