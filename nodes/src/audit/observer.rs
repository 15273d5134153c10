//! Runs a program's checks from outside its worlds. A crossing is free, and nothing can be changed.

use std::collections::BTreeMap;
use std::rc::Rc;

use kripke_lang::{Program, WorldId};

use crate::failure::{Fault, Result};
use crate::library::{Cells, Context, Pending, Table};
use crate::machine::{Stack, Stop};
use crate::value::{Call, Value};
use crate::{Incarnation, Node, Runtime};

#[derive(Debug)]
pub(super) struct Observer {
    runtime: Rc<Runtime>,
    tables: BTreeMap<WorldId, Table>,
}

impl Observer {
    pub(super) fn new(runtime: Rc<Runtime>) -> Self {
        Self { runtime, tables: BTreeMap::new() }
    }

    pub(super) fn runtime(&self) -> &Runtime {
        &self.runtime
    }

    pub(super) fn program(&self) -> &Program {
        &self.runtime.program
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = (WorldId, &Cells)> {
        let all = self.tables.iter().map(|(&world, table)| (world, &table.cells));
        all.filter(|(_, cells)| cells.named(self.program()).next().is_some())
    }

    pub(super) fn store(&mut self, world: WorldId, cells: &[(String, Vec<u8>)]) -> Result<()> {
        let table = table(&mut self.tables, world);
        cells.iter().try_for_each(|(name, bytes)| table.cells.restore(name, bytes, &self.runtime))
    }

    /// Makes a call at home. A `get` is a call on a stack of its own, at the world that it names.
    pub(super) fn evaluate(&mut self, call: Call) -> Result<Value> {
        let runtime = &*self.runtime;
        let (mut world, mut stack, mut callers) = (WorldId::HOME, Stack::new(), Vec::new());
        stack.start(call, runtime)?;
        loop {
            let mut step = Pending { has_cells: true, ..Pending::default() };
            let mut context =
                Context::new(runtime, world, table(&mut self.tables, world), &mut step);
            let mut fuel = Node::SLICE;
            let stopped = stack.run(&mut context, &mut fuel, runtime.settings.limits.depth);
            runtime.spend(20 + Node::SLICE.abs_diff(fuel));
            let acted = context.has_effect || context.wait.is_some();
            let mut result = match stopped.and_then(|stop| runtime.afford(0).map(|()| stop)) {
                Ok(Stop::Paused) if !acted => continue,
                Ok(Stop::Returned(value)) if !acted => Ok(value),
                Ok(Stop::Crossing(to, call)) if !acted => {
                    callers.push((world, std::mem::replace(&mut stack, Stack::new())));
                    world = to;
                    stack.enter(call, runtime)?;
                    continue;
                }
                Ok(_) => Err(Fault::error(
                    "an invariant or a model may only compute and read cells, and this does more",
                )),
                Err(fault) => Err(fault),
            };
            loop {
                let value = result.map_err(|mut fault| {
                    fault.unwind(world, [stack.site()].into_iter().chain(stack.waiting_sites()));
                    fault
                })?;
                let Some(caller) = callers.pop() else { return Ok(value) };
                (world, stack) = caller;
                let Some(passed_on) = stack.give(value, runtime).transpose() else { break };
                result = passed_on;
            }
        }
    }
}

fn table(tables: &mut BTreeMap<WorldId, Table>, world: WorldId) -> &mut Table {
    tables.entry(world).or_insert_with(|| Table::new(Incarnation::default()))
}
