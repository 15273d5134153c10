//! Durable and volatile cells. A cell is the function that gives its first value, and is stored
//! under its name.

use std::collections::{BTreeMap, BTreeSet};

use kripke_lang::{Cell, Program, Storage, WorldId};

use crate::failure::{ProgramError, Reach, Result};
use crate::value::{Value, abridged, first_mismatch, glimpse};
use crate::{Fingerprinter, PrintedCell, Runtime};

/// One world's cells, by their positions among the program's.
#[derive(Debug, Clone, Default)]
pub(crate) struct Cells {
    values: BTreeMap<usize, Value>,
    /// Those whose stored value does not fit the program, each with the reason.
    unreadable: BTreeMap<usize, String>,
    /// Present while a step is using the cells: those that it has written.
    written: Option<BTreeSet<usize>>,
}

impl Cells {
    /// Takes the cells for one step, unless another has them.
    pub(crate) fn enter(&mut self) -> bool {
        let is_free = self.written.is_none();
        self.written.get_or_insert_default();
        is_free
    }

    pub(super) fn fingerprint(&self, out: &mut Fingerprinter) {
        let Self { values, unreadable: _, written } = self;
        out.add(written);
        out.each(values, |out, (position, value)| {
            out.add(position);
            out.value(value);
        });
    }

    /// Ends the step, and gives the cells that it wrote.
    pub(crate) fn leave(&mut self) -> BTreeSet<usize> {
        self.written.take().unwrap_or_default()
    }

    /// The name and the bytes of those of some cells that are of one kind, for a commit.
    ///
    /// Fails if [`restore`](Self::restore) would refuse any of them. No well-typed program stores
    /// such a value, but one that came from outside must not outlast the step that took it in.
    pub(crate) fn encode(
        &self,
        which: &BTreeSet<usize>,
        storage: Storage,
        runtime: &Runtime,
        world: WorldId,
    ) -> Result<Vec<(String, Vec<u8>)>> {
        let program = &runtime.program;
        let encode = |&position: &usize| {
            let (name, value) = (name(program, position), &self.values[&position]);
            let cell = &program.declared().cells[position];
            let encoded = runtime.encode_value(value, world).and_then(|bytes| {
                // Only a browser can make a value that encodes and then does not decode.
                let checked = match program.declared().types {
                    Some(_) => decode(&bytes, cell, runtime).map(drop),
                    None => check(value, cell, program),
                };
                checked.map(|()| (name.to_owned(), bytes)).map_err(ProgramError::error)
            });
            encoded.map_err(|mut error| {
                error.message = format!("the cell `{name}` cannot be stored: {}", error.message);
                error.reaching(Reach::Run)
            })
        };
        which
            .iter()
            .filter(|&&it| program.declared().cells[it].storage == storage)
            .map(encode)
            .collect()
    }

    /// Those that have been written.
    pub(crate) fn printed(&self, program: &Program, mut most: usize) -> Vec<PrintedCell> {
        let print = |(&position, value): (&usize, _)| {
            let cell = printed(program, position, value, most);
            most = most.saturating_sub(cell.value.len());
            cell
        };
        self.values.iter().map(print).collect()
    }

    /// Gives the cells that are lost their first values again, and says whether any had another.
    pub(crate) fn reset(&mut self, program: &Program, is_lost: impl Fn(Storage) -> bool) -> bool {
        let before = self.values.len();
        self.values.retain(|&position, _| !is_lost(program.declared().cells[position].storage));
        self.values.len() < before
    }

    /// Restores each cell that fits, and gives the error of the first that does not.
    pub(crate) fn restore_all(
        &mut self,
        durable: &[(String, Vec<u8>)],
        volatile: &[(String, Vec<u8>)],
        runtime: &Runtime,
    ) -> Result<()> {
        let mut outcome = Ok(());
        for (cells, storage) in [(durable, Storage::Durable), (volatile, Storage::Volatile)] {
            for (name, bytes) in cells {
                outcome = outcome.and(self.restore(name, bytes, storage, runtime));
            }
        }
        outcome
    }

    /// Fills a cell from what was committed. Unless the program still declares it, and as the same
    /// kind, it is left alone.
    ///
    /// If the value does not fit, this fails, and so does each `load` of that cell until it is
    /// written. The other cells can still be used.
    pub(crate) fn restore(
        &mut self,
        name: &str,
        bytes: &[u8],
        storage: Storage,
        runtime: &Runtime,
    ) -> Result<()> {
        let program = &runtime.program;
        let mut cells =
            program.declared().cells.iter().enumerate().filter(|it| it.1.storage == storage);
        let Some((position, cell)) = cells.find(|it| program.function(it.1.function).name == name)
        else {
            return Ok(());
        };
        match decode(bytes, cell, runtime) {
            Ok(value) => {
                self.set(position, value);
                Ok(())
            }
            Err(reason) => {
                let message =
                    format!("the stored cell `{name}` does not fit this program: {reason}");
                self.values.remove(&position);
                self.unreadable.insert(position, message.clone());
                Err(ProgramError::error(message))
            }
        }
    }

    /// What a cell holds, unless it has never been written.
    pub(super) fn load(&mut self, position: usize) -> Result<Option<&Value>> {
        if let Some(message) = self.unreadable.get(&position) {
            // The program had no say in where its step stops, so none of the step's writes is kept.
            // Nor can `attempt` catch this, or a handler might replace data that can still be saved.
            self.written.iter_mut().for_each(BTreeSet::clear);
            return Err(ProgramError::error(message.clone()).reaching(Reach::Run));
        }
        Ok(self.values.get(&position))
    }

    pub(super) fn store(&mut self, position: usize, value: Value) {
        self.set(position, value);
        self.written.get_or_insert_default().insert(position);
    }

    fn set(&mut self, position: usize, value: Value) {
        self.values.insert(position, value);
        self.unreadable.remove(&position);
    }
}

/// The value that a cell's bytes stand for, or the reason that the cell cannot hold it.
fn decode(bytes: &[u8], cell: &Cell, runtime: &Runtime) -> std::result::Result<Value, String> {
    let value = runtime.decode_value(bytes).map_err(|refusal| refusal.reason())?;
    check(&value, cell, &runtime.program).map(|()| value)
}

fn check(value: &Value, cell: &Cell, program: &Program) -> std::result::Result<(), String> {
    let Some(part) = first_mismatch(value, cell, program) else { return Ok(()) };
    let reason = format!("it holds {}, not a `{}`", glimpse(value, program), cell.type_name);
    if std::ptr::eq(part, value) {
        return Err(reason);
    }
    Err(format!("{reason}; the first part that does not fit is {}", glimpse(part, program)))
}

pub(super) fn printed(
    program: &Program,
    position: usize,
    value: &Value,
    most: usize,
) -> PrintedCell {
    PrintedCell {
        name: name(program, position).to_owned(),
        value: abridged(value, program, most),
        is_volatile: program.declared().cells[position].storage == Storage::Volatile,
    }
}

fn name(program: &Program, position: usize) -> &str {
    &program.function(program.declared().cells[position].function).name
}

#[cfg(test)]
mod tests {
    use kripke_lang::{Options, Source, TopLevel, compile};

    use super::*;
    use crate::{Settings, library};

    #[test]
    fn a_value_that_would_not_load_is_not_committed() {
        for top_level in [TopLevel::AtHome, TopLevel::Served] {
            let source = Source::new("main.kr", "durable counts = [0]; load(counts)");
            let program = compile(source, &library(), &Options { top_level, ..Options::default() });
            let runtime = Runtime::new(program.unwrap().into(), Settings::default());
            let commit = |item: Value| {
                let mut cells = Cells::default();
                cells.set(0, Value::cons(item, Value::Nil));
                cells.encode(&BTreeSet::from([0]), Storage::Durable, &runtime, WorldId::HOME)
            };
            let (name, bytes) = commit(Value::Int(1)).unwrap().remove(0);
            assert!(Cells::default().restore(&name, &bytes, Storage::Durable, &runtime).is_ok());
            let refusal = commit("one".into()).unwrap_err().message;
            assert!(
                refusal.starts_with("the cell `counts` cannot be stored: it holds"),
                "{refusal}"
            );
        }
    }
}
