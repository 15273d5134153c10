//! The checks that no one world can make: conditions on every world's cells, and linearizability.
//!
//! | Module | Job |
//! | --- | --- |
//! | `observer` | Runs the program's own conditions and models, from outside its worlds |
//! | `history` | Keeps the recorded operations, and shares the limits among their objects |
//! | `order` | Searches for an order of one object's operations |
//! | `model`, `register` | Say how an order can go on, for a program's model and for the library's |
//! | `evidence` | Notes what the checks have had to look at |
//! | `ranks` | Says how the worlds' copies of each cell compare, for a search to learn from |

mod evidence;
mod history;
mod model;
mod observer;
mod order;
mod ranks;
mod register;

use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Duration;

use kripke_lang::{FunctionId, Storage, WorldId};

use crate::failure::ProgramError;
use crate::value::{Call, Parts};
use crate::{Commit, Evaluation, Failure, FailureKind, Operation, PrintedCell, Runtime};
pub use evidence::Evidence;
use history::{History, Outcome};
use observer::Observer;
pub use ranks::{CellRanks, RankChange};

/// What a world loses when it crashes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Loss {
    /// All but what it has committed to its store.
    Memory,
    /// Its store too.
    Everything,
}

impl Loss {
    /// Whether the cells of one kind are lost.
    pub fn includes(self, storage: Storage) -> bool {
        self == Self::Everything || storage == Storage::Volatile
    }
}

/// Lets a host end a check that is under way, since one may take as long as a whole run.
pub trait Interrupt: std::fmt::Debug {
    /// Once this is true, each check ends as if it had reached a limit.
    fn is_requested(&self) -> bool;
}

/// Watches a whole run from outside. It must be told what happens in the order that it happened.
#[derive(Debug)]
pub struct Auditor {
    observer: Observer,
    history: History,
    /// Once the top level has ended: the conditions of `eventually` that have not held since.
    awaited: Vec<FunctionId>,
    refuted_at: Option<usize>,
}

impl Auditor {
    /// It spends the budget of `runtime`, which should not be the nodes' own.
    pub fn new(runtime: Rc<Runtime>, interrupt: Box<dyn Interrupt>) -> Self {
        let mut observer = Observer::new(runtime);
        observer.interrupt = Some(interrupt);
        Self { observer, history: History::default(), awaited: Vec::new(), refuted_at: None }
    }

    /// Takes what a world has committed.
    ///
    /// # Errors
    ///
    /// Those of [`check_cells`](Self::check_cells).
    pub fn committed(&mut self, world: WorldId, commit: &Commit) -> Result<(), Failure> {
        if !commit.has_cells() {
            return Ok(());
        }
        let stored = self.observer.store(world, commit);
        self.reported(stored)?;
        self.check_cells()
    }

    /// Gives a world exactly these cells, and checks nothing.
    ///
    /// # Errors
    ///
    /// They are not this program's.
    pub fn replace_cells(&mut self, world: WorldId, cells: &Commit) -> Result<(), Failure> {
        self.observer.forget(world, Loss::Everything);
        let stored = if cells.has_cells() { self.observer.store(world, cells) } else { Ok(()) };
        self.reported(stored)
    }

    /// The worlds that its conditions have looked at so far.
    pub fn worlds_read(&self) -> impl Iterator<Item = WorldId> {
        self.observer.visited.iter().copied()
    }

    /// Stops waiting for the conditions of `eventually`, and gives those that have not held.
    pub fn take_awaited(&mut self) -> Vec<FunctionId> {
        std::mem::take(&mut self.awaited)
    }

    /// Resets the cells that a world has lost.
    ///
    /// # Errors
    ///
    /// Those of [`check_cells`](Self::check_cells).
    pub fn crashed(&mut self, world: WorldId, loss: Loss) -> Result<(), Failure> {
        if self.observer.forget(world, loss) { self.check_cells() } else { Ok(()) }
    }

    /// Checks the invariants, and the conditions that are awaited, against the cells as they are.
    ///
    /// # Errors
    ///
    /// An invariant does not hold, or a condition fails to give an answer.
    pub fn check_cells(&mut self) -> Result<(), Failure> {
        for position in 0..self.observer.program().declared().invariants.len() {
            let invariant = self.observer.program().declared().invariants[position];
            if !self.holds(invariant)? {
                let message = format!("the invariant `{}` is broken", self.name(invariant));
                return Err(Failure::new(FailureKind::Assertion, message));
            }
        }
        for condition in std::mem::take(&mut self.awaited) {
            if !self.holds(condition)? {
                self.awaited.push(condition);
            }
        }
        Ok(())
    }

    /// The top level has ended, so each condition of an `eventually` must now come to hold.
    ///
    /// # Errors
    ///
    /// Those of [`check_cells`](Self::check_cells).
    pub fn begin_settling(&mut self) -> Result<(), Failure> {
        self.awaited.clone_from(&self.observer.program().declared().eventualities);
        self.check_cells()
    }

    /// Whether no condition is still awaited.
    pub fn is_settled(&self) -> bool {
        self.awaited.is_empty()
    }

    /// The failure for the conditions that are still awaited, when they have had time to `settle`.
    pub fn unsettled(&self, settle: Duration) -> Failure {
        let names: Vec<_> = self.awaited.iter().map(|&it| format!("`{}`", self.name(it))).collect();
        let message = format!(
            "eventually {} did not come to hold in the {settle:?} after faults stopped",
            names.join(", ")
        );
        Failure::new(FailureKind::Assertion, message)
    }

    /// As for [`Node::printed_cells`](crate::Node::printed_cells), as the conditions last saw them.
    pub fn printed_cells(&self, world: WorldId, most: usize) -> Vec<PrintedCell> {
        let cells = self.observer.cells(world);
        cells.map(|cells| cells.printed(self.observer.program(), most)).unwrap_or_default()
    }

    /// The cells that are loaded by the first invariant that does not hold, or else by the conditions
    /// that are awaited. It finds none unless tracing is on.
    pub fn cells_to_blame(&mut self) -> BTreeSet<(WorldId, usize)> {
        let invariants = self.observer.program().declared().invariants.clone();
        let broken = invariants.into_iter().find(|&it| self.holds(it) != Ok(true));
        self.observer.cells_loaded.clear();
        for function in broken.map_or_else(|| self.awaited.clone(), |it| vec![it]) {
            _ = self.observer.evaluate(Call { function, inputs: Parts::new() });
        }
        std::mem::take(&mut self.observer.cells_loaded)
    }

    /// Takes a call of `sometimes`.
    pub fn evaluated(&mut self, evaluation: Evaluation) {
        self.observer.evidence.add_evaluation(evaluation);
    }

    /// Takes the start or the end of an operation that `record` was given at a world.
    ///
    /// # Errors
    ///
    /// It is not in this program's encoding.
    pub fn recorded(&mut self, world: WorldId, event: &Operation) -> Result<(), Failure> {
        let added = self.history.add(world, event, self.observer.runtime());
        self.reported(added)
    }

    /// Checks that the recorded operations could have happened one at a time. If finding out is
    /// past a limit, that is no failure, and the [evidence](Self::into_evidence) says so.
    ///
    /// # Errors
    ///
    /// They could not, or a model fails to give an answer.
    pub fn check_history(&mut self) -> Result<(), Failure> {
        let outcome = self.history.check(&mut self.observer);
        match self.reported(outcome)? {
            Outcome::Violated(failure, moment) => {
                self.refuted_at = usize::try_from(moment).ok();
                return Err(failure);
            }
            Outcome::Unrefuted(undecided) => self.observer.evidence.set_undecided(undecided),
        }
        Ok(())
    }

    /// If the history was refuted: how many beginnings and ends of operations that took.
    pub fn refuted_at(&self) -> Option<usize> {
        self.refuted_at
    }

    /// What the checks have had to look at.
    pub fn into_evidence(mut self) -> Evidence {
        for (name, has_result) in self.history.successes() {
            self.observer.evidence.add_object(name.to_owned(), has_result);
        }
        self.observer.evidence
    }

    fn holds(&mut self, function: FunctionId) -> Result<bool, Failure> {
        let answer = self.observer.holds(function);
        self.reported(answer)
    }

    fn name(&self, function: FunctionId) -> &str {
        &self.observer.program().function(function).name
    }

    fn reported<T>(&self, result: Result<T, Box<ProgramError>>) -> Result<T, Failure> {
        result.map_err(|error| error.report(self.observer.program()))
    }
}
