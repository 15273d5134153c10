//! The bytecode interpreter. Its stack is data, so a continuation can be cut, sent and resumed: the
//! papers' CPS and defunctionalization, done once.

mod interpret;
mod stack;

use kripke_lang::{FunctionId, WorldId};
pub(crate) use stack::Stack;

use crate::value::{Escape, Parts, Value};

/// Why the machine stopped.
#[derive(Debug)]
pub(crate) enum Stop {
    /// Its slice is used up. Running it again goes on.
    Paused,
    /// Its last frame returned.
    Returned(Value),
    /// A call must run at this world. The frames below it wait for a result.
    Crossing(WorldId, Call),
    /// A continuation was called whose frames do not rest on the same anchor as these.
    Escaped(Escape, Value),
}

/// A function and its inputs: its arguments, then its captures.
#[derive(Debug)]
pub(crate) struct Call {
    pub function: FunctionId,
    pub inputs: Parts,
}
