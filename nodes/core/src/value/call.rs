//! A call that has yet to start.

use kripke_lang::{FunctionId, Program};

use super::{Parts, Value};
use crate::failure::{ProgramError, Result};

/// A function and its inputs: its arguments, then its captures.
#[derive(Debug, Clone)]
pub struct Call {
    /// The code to run.
    pub function: FunctionId,
    /// Its arguments, then its captures.
    pub inputs: Parts,
}

impl Call {
    /// A call of a closure, which must take this many arguments.
    pub fn of<const N: usize>(
        closure: &Value,
        arguments: [Value; N],
        program: &Program,
    ) -> Result<Self> {
        let function =
            closure.function().filter(|&it| program.function(it).parameters as usize == N);
        let function =
            function.ok_or_else(|| ProgramError::ill_typed("a function of these arguments"))?;
        Ok(Self {
            function,
            inputs: arguments.into_iter().chain(closure.parts().iter().cloned()).collect(),
        })
    }
}
