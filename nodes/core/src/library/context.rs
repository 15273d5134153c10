//! What running code can see of the world that it runs at.

use std::any::Any;
use std::rc::Rc;

use kripke_lang::{Program, Site, WorldId};

use super::cell_set::CellSet;
use super::rows::RowReader;
use super::state::WorldState;
use crate::delivery::Backlog;
use crate::failure::{ProgramError, Result};
use crate::value::{Call, Head, Parts, Process, Value};
use crate::{Fingerprinter, Note, Output, Runtime, Time, Topology, Tracing};

/// What a step has begun, and takes with it from slice to slice.
#[derive(Debug, Clone, Default)]
pub(crate) struct Pending {
    /// No other step may touch a cell until this one ends.
    pub has_cells: bool,
    pub deferred: Vec<Deferred>,
    /// What to make of the rows that it has asked for.
    pub reader: Option<Box<RowReader>>,
}

impl Pending {
    pub(crate) fn fingerprint(&self, out: &mut Fingerprinter) {
        // A search of orders runs no query, so there is no reader.
        let Self { has_cells, deferred, reader: _ } = self;
        out.add(has_cells);
        out.each(deferred, |out, deferred| {
            out.add(&std::mem::discriminant(deferred));
            match deferred {
                Deferred::Spawn(process, call) => {
                    out.add(&(process, call.function));
                    out.values(&call.inputs);
                }
                Deferred::LocalMail(to, value) | Deferred::RemoteMail { to, value, .. } => {
                    out.add(to);
                    out.value(value);
                }
            }
        });
    }
}

/// Something that no other process may see before the step's writes are committed.
#[derive(Debug, Clone)]
pub(crate) enum Deferred {
    Spawn(Process, Call),
    /// Mail for a process of this world.
    LocalMail(Process, Value),
    /// Mail for another world. It is encoded already, so that its sender hears if it cannot travel.
    RemoteMail {
        to: Process,
        value: Value,
        body: Rc<[u8]>,
        site: Site,
    },
}

/// What a built-in asks its task to wait for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Wait {
    Time(Time),
    /// Mail, or else this time.
    Mail(Time),
    /// The end of the step that has the cells.
    Cells,
    /// The answer to the query with this id.
    Rows(u64),
}

/// One slice of one task.
pub struct Context<'a> {
    /// The program and its budget.
    pub runtime: &'a Runtime,
    pub(crate) world: WorldId,
    /// The process that is running.
    pub process: Process,
    pub(crate) now: Time,
    pub(crate) state: &'a mut WorldState,
    pub(crate) step: &'a mut Pending,
    pub(crate) backlog: &'a dyn Fn(WorldId) -> Backlog,
    pub(crate) outputs: Vec<Output>,
    pub(crate) location_checks: u64,
    /// It has done something that must not be done twice.
    pub(crate) has_effect: bool,
    /// The cells that have been loaded.
    pub(crate) loaded: CellSet,
    /// It has drawn a random number.
    pub(crate) has_drawn: bool,
    /// The machine stops as soon as this is set.
    pub(crate) wait: Option<Wait>,
    /// The call of the built-in that is running.
    pub(crate) site: Site,
    /// The innermost `runST` that the running computation has open.
    pub(crate) region: Option<u64>,
    /// What the current instruction has cost beyond the usual, in instructions.
    pub work: u64,
}

impl<'a> Context<'a> {
    pub(crate) fn new(
        runtime: &'a Runtime,
        world: WorldId,
        state: &'a mut WorldState,
        step: &'a mut Pending,
    ) -> Self {
        Self {
            runtime,
            world,
            process: Process::MAIN,
            now: Time::ZERO,
            state,
            step,
            backlog: &|_| Backlog::default(),
            outputs: Vec::new(),
            location_checks: 0,
            has_effect: false,
            loaded: CellSet::default(),
            has_drawn: false,
            wait: None,
            site: 0,
            region: None,
            work: 0,
        }
    }

    /// The state of the [`RequestNode`](crate::RequestNode) that this runs at, if it is a `T`.
    pub fn request<T: Any>(&mut self) -> Option<&mut T> {
        self.state.request.as_mut()?.downcast_mut()
    }

    pub(super) fn emit(&mut self, output: Output) {
        self.has_effect = true;
        self.outputs.push(output);
    }

    /// Makes a note if tracing is on. That is no effect, and no work.
    #[inline]
    pub(super) fn note(&mut self, note: impl FnOnce(&Program) -> Note) {
        if self.runtime.settings.tracing == Tracing::On {
            self.outputs.push(Output::Noted(Box::new(note(&self.runtime.program))));
        }
    }

    pub(super) fn defer(&mut self, deferred: Deferred) {
        self.has_effect = true;
        self.work += 50;
        self.step.deferred.push(deferred);
    }

    /// Accounts for a result of `bytes` before it is built.
    pub(super) fn allocate(&mut self, bytes: usize) -> Result<()> {
        self.scan(bytes);
        self.runtime.afford(bytes as u64)
    }

    /// Accounts for one quick pass over `bytes`.
    pub(super) fn scan(&mut self, bytes: usize) {
        self.work += 10 + bytes as u64 / 8;
    }

    /// Makes a string, and accounts for it.
    pub fn string(&mut self, text: impl AsRef<str> + Into<Value>) -> Result<Value> {
        self.allocate(text.as_ref().len()).map(|()| text.into())
    }

    /// Gives an address for a value: the rule (♢i-r). In a star a server keeps nothing after a
    /// session, so there the address carries the value.
    pub(super) fn here(&mut self, value: Value) -> Value {
        if self.runtime.settings.strategy.topology() == Topology::Star
            && self.world != self.process.world
        {
            return Value::gather(Head::Parcel(self.world), &mut [value]);
        }
        let slot = self.state.life.first_number() + self.state.addressed.add(value) as u64;
        Value::block(Head::Address { world: self.world, slot }, Parts::new())
    }

    pub(super) fn new_var(&mut self, value: Value) -> Result<Value> {
        let open =
            self.region.and_then(|region| Some((region, self.state.regions.get_mut(&region)?)));
        let (region, cells) = open
            .ok_or_else(|| ProgramError::error("`newVar` can be used only inside `runST { … }`"))?;
        Ok(Value::block(
            Head::Var { region, slot: cells.add(value) as u32, site: self.site },
            Parts::new(),
        ))
    }

    /// What a variable of a `runST` holds.
    pub(super) fn cell(&mut self, variable: &Value) -> Result<&mut Value> {
        let Some(&Head::Var { region, slot, site }) = variable.head() else {
            return Err(ProgramError::ill_typed("a variable"));
        };
        let cell = self
            .state
            .regions
            .get_mut(&region)
            .and_then(|cells| cells.values.get_mut(slot as usize));
        cell.ok_or_else(|| {
            ProgramError::about_state(
                &self.runtime.program,
                site,
                "is used after its `runST` block has ended",
            )
        })
    }

    /// The value at one of this world's addresses: the rule (lookup).
    pub(crate) fn open(&self, address: &Value) -> Result<Value> {
        let value = match address.head() {
            _ if world_of(address)? != self.world => None,
            Some(&Head::Address { slot, .. }) => {
                let Some(position) = self.state.life.offset(slot) else {
                    return Err(ProgramError::lost(
                        self.runtime,
                        self.world,
                        "the value at this address",
                    ));
                };
                usize::try_from(position).ok().and_then(|it| self.state.addressed.values.get(it))
            }
            _ => address.parts().first(),
        };
        value.cloned().ok_or_else(|| ProgramError::error("this address is not one of this world's"))
    }
}

pub(crate) fn world_of(address: &Value) -> Result<WorldId> {
    match address.head() {
        Some(&(Head::Address { world, .. } | Head::Parcel(world))) => Ok(world),
        _ => Err(ProgramError::ill_typed("an address")),
    }
}
