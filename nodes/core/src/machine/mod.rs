//! The bytecode interpreter. Its stack is data, so a continuation can be cut, sent and resumed: the
//! papers' CPS and defunctionalization, done once.

mod branches;
mod interpret;
mod stack;

pub(crate) use branches::{BRANCH_WORDS, Branches};
use kripke_lang::WorldId;
pub(crate) use stack::Stack;

use crate::value::{Call, Escape, Value};

/// Why the machine stopped.
#[derive(Debug)]
pub(crate) enum Stop {
    /// Its slice is used up, or a built-in has asked to wait. Running it again goes on.
    Paused,
    /// Its last frame returned.
    Returned(Value),
    /// A call must run at this world. The frames below it wait for a result.
    Crossing(WorldId, Call),
    /// A call must run in a new process. The frames below it wait for a result.
    Forked(Call),
    /// A continuation was called whose frames do not have the same anchor as these.
    Escaped(Escape, Value),
}
