//! Durable cells. A cell is the function that gives its first value, and is stored under its name.

use std::collections::{BTreeMap, BTreeSet};

use kripke_lang::{Program, WorldId};

use super::context::{Context, Wait};
use crate::Runtime;
use crate::failure::{ProgramError, Reach, Result};
use crate::value::{OpenRows, Value, glimpse, misfit};

/// One world's cells, by their positions among the program's.
#[derive(Debug, Default)]
pub(crate) struct Cells {
    values: BTreeMap<usize, Value>,
    /// A step is using them, and has written these.
    written: Option<BTreeSet<usize>>,
}

impl Cells {
    /// Takes the cells for one step, unless another has them.
    pub(crate) fn enter(&mut self) -> bool {
        let is_free = self.written.is_none();
        self.written.get_or_insert_default();
        is_free
    }

    /// Ends the step, and gives the cells that it wrote.
    pub(crate) fn leave(&mut self) -> BTreeSet<usize> {
        self.written.take().unwrap_or_default()
    }

    pub(crate) fn encode(
        &self,
        which: &BTreeSet<usize>,
        runtime: &Runtime,
        world: WorldId,
    ) -> Result<Vec<(String, Vec<u8>)>> {
        let program = &runtime.program;
        let encode = |position: &usize| {
            let name = name(program, *position);
            let bytes =
                runtime.encode_value(&self.values[position], world).map_err(|mut error| {
                    error.message =
                        format!("the cell `{name}` cannot be stored: {}", error.message);
                    error.reaching(Reach::Run)
                })?;
            Ok((name.to_owned(), bytes))
        };
        which.iter().map(encode).collect()
    }

    /// Those that have been written.
    pub(crate) fn named<'a>(
        &'a self,
        program: &'a Program,
    ) -> impl Iterator<Item = (&'a str, &'a Value)> {
        self.values.iter().map(|(&position, value)| (name(program, position), value))
    }

    /// Fills a cell from what was committed. One that the program no longer declares is left alone.
    pub(crate) fn restore(&mut self, name: &str, bytes: &[u8], runtime: &Runtime) -> Result<()> {
        let program = &runtime.program;
        let mut cells = program.declared().cells.iter().enumerate();
        let Some((position, cell)) = cells.find(|it| program.function(it.1.function).name == name)
        else {
            return Ok(());
        };
        let problem = match runtime.decode_value(bytes) {
            Ok(value)
                if misfit(vec![(&value, 0)], &cell.schema, OpenRows::Close, program).is_none() =>
            {
                self.values.insert(position, value);
                return Ok(());
            }
            Ok(value) => {
                format!("it holds {}, not a `{}`", glimpse(&value, program), cell.type_name)
            }
            Err(refusal) => refusal.reason(),
        };
        Err(ProgramError::error(format!(
            "the stored cell `{name}` does not fit this program: {problem}"
        )))
    }
}

fn name(program: &Program, position: usize) -> &str {
    &program.function(program.declared().cells[position].function).name
}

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
    let held = context.state.cells.values.get(&position(context, &arguments[0])?);
    Ok(Value::list(held.cloned().into_iter()))
}

pub(super) fn store(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let (position, cells) = (position(context, &arguments[0])?, &mut context.state.cells);
    cells.values.insert(position, arguments[1].clone());
    cells.written.get_or_insert_default().insert(position);
    context.has_effect = true;
    context.work += 50;
    Ok(Value::Unit)
}
