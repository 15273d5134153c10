//! Runs a program's checks from outside its worlds. A crossing is free, and nothing can be changed.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use kripke_lang::{FunctionId, Program, WorldId};

use super::Interrupt;
use crate::failure::{ProgramError, Result};
use crate::library::{CellSet, Cells, Context, Pending, WorldState};
use crate::machine::{Stack, Stop};
use crate::value::{Call, Parts, Value};
use crate::{Commit, Evidence, FailureKind, Life, Limit, Loss, Node, Note, Output, Runtime};

#[derive(Debug)]
pub(super) struct Observer {
    runtime: Rc<Runtime>,
    worlds: BTreeMap<WorldId, WorldState>,
    /// The answers that are still right, since no cell that they depend on has been written.
    answers: BTreeMap<FunctionId, Answer>,
    /// The cells that the latest call loaded, at any world. None if it drew a random number, and so
    /// depends on more than cells.
    loaded: Option<CellSet>,
    /// The most work that one call may take.
    call_limit: u64,
    /// It adds the calls of `sometimes` that checks make.
    pub evidence: Evidence,
    pub interrupt: Option<Box<dyn Interrupt>>,
    /// If tracing is on, it adds each cell that a check loads.
    pub cells_loaded: BTreeSet<(WorldId, usize)>,
    /// The worlds that its calls have run at.
    pub visited: BTreeSet<WorldId>,
}

#[derive(Debug)]
struct Answer {
    holds: bool,
    loaded: CellSet,
}

impl Observer {
    pub(super) fn new(runtime: Rc<Runtime>) -> Self {
        Self {
            runtime,
            worlds: BTreeMap::new(),
            answers: BTreeMap::new(),
            loaded: None,
            call_limit: u64::MAX,
            evidence: Evidence::default(),
            interrupt: None,
            cells_loaded: BTreeSet::new(),
            visited: BTreeSet::new(),
        }
    }

    pub(super) fn limit_calls(&mut self, work: u64) {
        self.call_limit = work;
    }

    /// Fails if the checks are past a limit, or have been interrupted.
    pub(super) fn may_go_on(&self) -> Result<()> {
        if self.interrupt.as_ref().is_some_and(|it| it.is_requested()) {
            return Err(ProgramError::new(FailureKind::Limit, "past the time that it was given"));
        }
        self.runtime.afford(0)
    }

    pub(super) fn runtime(&self) -> &Runtime {
        &self.runtime
    }

    pub(super) fn program(&self) -> &Program {
        &self.runtime.program
    }

    pub(super) fn cells(&self, world: WorldId) -> Option<&Cells> {
        self.worlds.get(&world).map(|state| &state.cells)
    }

    pub(super) fn store(&mut self, world: WorldId, commit: &Commit) -> Result<()> {
        self.evidence.has_written_cells = true;
        let program = &self.runtime.program;
        for (position, cell) in program.declared().cells.iter().enumerate() {
            let name = &program.function(cell.function).name;
            if commit.cells.iter().chain(&commit.volatile).any(|(written, _)| written == name) {
                self.answers.retain(|_, answer| !answer.loaded.may_contain(position));
            }
        }
        let cells = &mut state_of(&mut self.worlds, world).cells;
        cells.restore_all(&commit.cells, &commit.volatile, &self.runtime)
    }

    /// Resets the cells that a world has lost, and says whether there were any.
    pub(super) fn forget(&mut self, world: WorldId, loss: Loss) -> bool {
        let Some(state) = self.worlds.get_mut(&world) else { return false };
        self.answers.clear();
        state.cells.reset(&self.runtime.program, |storage| loss.includes(storage))
    }

    /// Whether a condition on the cells holds. It is run again only if its answer may have changed.
    pub(super) fn holds(&mut self, function: FunctionId) -> Result<bool> {
        if let Some(answer) = self.answers.get(&function) {
            return Ok(answer.holds);
        }
        let holds = matches!(self.evaluate(Call { function, inputs: Parts::new() })?, Value::True);
        if let Some(loaded) = self.loaded {
            self.answers.insert(function, Answer { holds, loaded });
        }
        Ok(holds)
    }

    /// Makes a call at home. A `get` is a call on a stack of its own, at the world that it names.
    pub(super) fn evaluate(&mut self, call: Call) -> Result<Value> {
        let runtime = &*self.runtime;
        let (mut world, mut stack, mut callers) = (WorldId::HOME, Stack::new(), Vec::new());
        let last_work = runtime.work_done().saturating_add(self.call_limit);
        self.loaded = Some(CellSet::default());
        stack.start(call, runtime)?;
        loop {
            self.visited.insert(world);
            let mut step = Pending { has_cells: true, ..Pending::default() };
            let mut context =
                Context::new(runtime, world, state_of(&mut self.worlds, world), &mut step);
            let mut fuel = Node::SLICE;
            let stopped = stack.run(&mut context, &mut fuel, runtime.settings.limits.depth);
            runtime.spend(20 + Node::SLICE.abs_diff(fuel));
            self.loaded =
                self.loaded.filter(|_| !context.has_drawn).map(|it| it.union(context.loaded));
            let acted = context.has_effect || context.wait.is_some();
            for output in context.outputs {
                if let Output::Evaluated(evaluation) = output {
                    self.evidence.add_evaluation(*evaluation);
                } else if let Output::Noted(note) = output
                    && let Note::Loaded(cell) = *note
                {
                    self.cells_loaded.insert((world, cell));
                }
            }
            let mut result = match stopped.and_then(|stop| self.may_go_on().map(|()| stop)) {
                Ok(_) if runtime.work_done() > last_work => {
                    Err(ProgramError::limit(Limit::Work, runtime.settings.limits.work, "steps"))
                }
                Ok(Stop::Paused) if !acted => continue,
                Ok(Stop::Returned(value)) if !acted => Ok(value),
                Ok(Stop::Crossing(to, call)) if !acted => {
                    callers.push((world, std::mem::replace(&mut stack, Stack::new())));
                    world = to;
                    stack.enter(call, runtime)?;
                    continue;
                }
                Ok(_) => Err(ProgramError::error(
                    "an invariant, an `eventually` or a model may only compute and read cells, and \
                     this does more",
                )),
                Err(error) => Err(error),
            };
            loop {
                let value = result.map_err(|mut error| {
                    error.unwind(world, [stack.site()].into_iter().chain(stack.waiting_sites()));
                    error
                })?;
                let Some(caller) = callers.pop() else { return Ok(value) };
                (world, stack) = caller;
                let Some(passed_on) = stack.give(value, runtime).transpose() else { break };
                result = passed_on;
            }
        }
    }
}

fn state_of(worlds: &mut BTreeMap<WorldId, WorldState>, world: WorldId) -> &mut WorldState {
    worlds.entry(world).or_insert_with(|| WorldState::new(Life::default()))
}
