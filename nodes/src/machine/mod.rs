//! The bytecode interpreter. Its stack is data, so a continuation can be cut, sent and resumed: the
//! papers' CPS and defunctionalization, done once.

mod interpret;
mod stack;

use kripke_lang::{FunctionId, Program, WorldId};
pub(crate) use stack::Stack;

use crate::failure::{Fault, Result};
use crate::value::{Escape, Parts, Value};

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
    /// A continuation was called whose frames do not rest on the same anchor as these.
    Escaped(Escape, Value),
}

/// A function and its inputs: its arguments, then its captures.
#[derive(Debug, Clone)]
pub(crate) struct Call {
    pub function: FunctionId,
    pub inputs: Parts,
}

impl Call {
    pub(crate) fn of<const N: usize>(
        closure: &Value,
        arguments: [Value; N],
        program: &Program,
    ) -> Result<Self> {
        let function =
            closure.function().filter(|&it| program.function(it).parameters as usize == N);
        let function = function.ok_or_else(|| Fault::ill_typed("a function of these arguments"))?;
        Ok(Self {
            function,
            inputs: arguments.into_iter().chain(closure.parts().iter().cloned()).collect(),
        })
    }
}
