//! Assertions, and the operations that clients record.

use super::Context;
use crate::failure::{ProgramError, Reach, Result};
use crate::value::Value;
use crate::{FailureKind, Operation, Output};

/// A broken assertion is a bug, not a mishap, so no `attempt` catches it.
pub(super) fn assert(condition: &Value, message: &str) -> Result<Value> {
    match condition {
        Value::True => Ok(Value::Unit),
        _ => Err(ProgramError::new(FailureKind::Assertion, message).reaching(Reach::Run)),
    }
}

pub(super) fn invoked(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let body = context.runtime.encode_value(&arguments[0], context.world)?;
    let id = context.state.next_operation();
    context.emit(Output::Recorded(Box::new(Operation::Invoked { id, body })));
    Ok(Value::Int(id.cast_signed()))
}

pub(super) fn returned(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let body = context.runtime.encode_value(&arguments[1], context.world)?;
    let id = arguments[0].int()?.cast_unsigned();
    context.emit(Output::Recorded(Box::new(Operation::Returned { id, body })));
    Ok(Value::Unit)
}
