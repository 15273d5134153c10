//! Starts a query: plans its closure, and asks the host for the rows.

use kripke_lang::query::{Base, Handle, Heap, Plan, PlanError, Scalar, View};

use super::context::{Context, Wait};
use super::rows::{IfUnsupported, RowReader};
use crate::failure::{ProgramError, Result};
use crate::value::{Head, Value};
use crate::{FailureKind, Output, Query};

/// The values that the closure has captured. A [`Handle`] is an index into these.
#[derive(Debug)]
struct Captured(Vec<Value>);

impl Captured {
    fn handles<'a>(&mut self, values: impl Iterator<Item = &'a Value>) -> Vec<Handle> {
        let first = self.0.len();
        self.0.extend(values.cloned());
        (first..self.0.len()).map(Handle).collect()
    }
}

impl Heap for Captured {
    fn view(&mut self, handle: Handle) -> View {
        let value = self.0[handle.0].clone();
        match (&value, value.head(), value.function(), value.tag()) {
            (&Value::Int(number), ..) => View::Scalar(Scalar::Int(number), Base::Int),
            (Value::Float(number), ..) => View::Scalar(Scalar::Float(number.get()), Base::Float),
            (Value::True, ..) => View::Scalar(Scalar::Bool(true), Base::Bool),
            (Value::False, ..) => View::Scalar(Scalar::Bool(false), Base::Bool),
            (Value::Char(it), ..) => {
                View::Scalar(Scalar::Text([it.get()].into_iter().collect()), Base::Char)
            }
            (Value::String(it), ..) => View::Scalar(Scalar::Text(it.as_str().into()), Base::String),
            (Value::Unit, ..) => View::Record(Vec::new()),
            (Value::Nil | Value::Cons(_), ..) => View::List(self.handles(value.items())),
            (_, Some(Head::Record(names)), ..) => View::Record(
                names.iter().copied().zip(self.handles(value.parts().iter())).collect(),
            ),
            (_, _, Some(function), _) => {
                View::Closure(function, self.handles(value.parts().iter()))
            }
            (.., Some(tag)) => {
                let payload = value.parts().first().unwrap_or(&Value::Unit);
                View::Variant(tag, self.handles([payload].into_iter())[0])
            }
            _ => View::Other,
        }
    }
}

/// Hands the host the statement for a closure, and has the task wait for its rows.
pub(super) fn start(
    context: &mut Context<'_>,
    closure: &Value,
    if_unsupported: IfUnsupported,
) -> Result<Value> {
    let mut captured = Captured(vec![closure.clone()]);
    let Some(queries) = &context.runtime.program.declared().queries else { return Ok(Value::Nil) };
    let (planned, steps) = queries.plan(Handle(0), &mut captured);
    context.work += 1_000 + 10 * (steps + captured.0.len()) as u64;
    let Plan { statement, shapes, is_list } = match planned {
        Ok(plan) => plan,
        Err(_) if if_unsupported == IfUnsupported::FallBack => return Ok(Value::Nil),
        Err(PlanError::Unsupported(reason)) => return Err(ProgramError::error(reason)),
        Err(error) => return Err(ProgramError::new(FailureKind::Limit, error.to_string())),
    };
    let (id, tables, is_write) =
        (context.state.next_operation(), statement.tables().to_vec(), statement.is_write());
    let reader = RowReader::new(shapes, &captured.0, tables, is_list, if_unsupported);
    context.step.reader = Some(Box::new(reader));
    context.has_effect |= is_write;
    context.outputs.push(Output::Query(Box::new(Query { id, statement })));
    context.wait = Some(Wait::Rows(id));
    Ok(Value::Unit)
}
