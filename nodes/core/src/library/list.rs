//! The built-ins that make lists.

use super::context::Context;
use crate::failure::Result;
use crate::value::{Cons, Value};

pub(super) fn range(context: &mut Context<'_>, first: i64, last: i64) -> Result<Value> {
    let length = (i128::from(last) - i128::from(first) + 1).max(0);
    context.allocate(usize::try_from(length * Cons::BYTES as i128).unwrap_or(usize::MAX))?;
    Ok(Value::list((first..=last).map(Value::Int)))
}
