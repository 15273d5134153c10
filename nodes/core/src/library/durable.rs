//! The built-ins for durable and volatile cells.

use super::cells::printed;
use super::context::{Context, Wait};
use crate::Note;
use crate::failure::{ProgramError, Result};
use crate::value::Value;

fn position(context: &Context<'_>, cell: &Value) -> Result<usize> {
    let mut cells = context.runtime.program.declared().cells.iter();
    cells
        .position(|it| Some(it.function) == cell.function())
        .ok_or_else(|| ProgramError::ill_typed("a cell"))
}

/// Waits until no other step is using the cells.
pub(super) fn enter(context: &mut Context<'_>, _: &[Value]) -> Result<Value> {
    context.step.has_cells = context.step.has_cells || context.state.cells.enter();
    if !context.step.has_cells {
        context.wait = Some(Wait::Cells);
    }
    Ok(Value::Unit)
}

/// A list of what the cell holds, or an empty one if it has never been written.
pub(super) fn load(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let position = position(context, &arguments[0])?;
    context.loaded.insert(position);
    context.note(|_| Note::Loaded(position));
    Ok(Value::list(context.state.cells.load(position)?.cloned().into_iter()))
}

pub(super) fn store(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let position = position(context, &arguments[0])?;
    context.state.cells.store(position, arguments[1].clone());
    context.has_effect = true;
    context.work += 50;
    context.note(|program| {
        Note::Stored(position, printed(program, position, &arguments[1], Note::MOST_CELL_TEXT))
    });
    Ok(Value::Unit)
}
