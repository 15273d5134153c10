//! Assertions, goals, and the operations that clients record.

use super::context::Context;
use crate::failure::{ProgramError, Reach, Result};
use crate::value::{Value, abridged};
use crate::{Evaluation, FailureKind, Note, Operation, Output};

/// A broken assertion is a bug, not a mishap, so no `attempt` catches it.
pub(super) fn assert(condition: &Value, message: &str) -> Result<Value> {
    match condition {
        Value::True => Ok(Value::Unit),
        _ => Err(ProgramError::new(FailureKind::Assertion, message).reaching(Reach::Run)),
    }
}

/// It is no effect, so a program runs in the same way without it.
pub(super) fn sometimes(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let name = arguments[0].str()?;
    context.allocate(name.len())?;
    let holds = matches!(arguments[1], Value::True);
    let evaluation = Evaluation { site: context.site, name: name.to_owned(), holds };
    if context.state.evaluations.is_new(&evaluation) {
        context.outputs.push(Output::Evaluated(Box::new(evaluation)));
    }
    Ok(Value::Unit)
}

pub(super) fn invoked(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let body = context.runtime.encode_value(&arguments[0], context.world)?;
    let id = context.state.next_operation();
    if let [name, _, _, operation] = arguments[0].parts() {
        context.note(|program| Note::Invoked {
            id,
            object: name.str().unwrap_or_default().chars().take(Note::MOST_TEXT).collect(),
            operation: abridged(operation, program, Note::MOST_TEXT),
        });
    }
    context.emit(Output::Recorded(Box::new(Operation::Invoked { id, body })));
    Ok(Value::Int(id.cast_signed()))
}

pub(super) fn returned(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let body = context.runtime.encode_value(&arguments[1], context.world)?;
    let id = arguments[0].int()?.cast_unsigned();
    context.note(|program| Note::Returned {
        id,
        result: abridged(&arguments[1], program, Note::MOST_TEXT),
    });
    context.emit(Output::Recorded(Box::new(Operation::Returned { id, body })));
    Ok(Value::Unit)
}
