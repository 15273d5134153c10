//! The checks that no one world can make: invariants over every world's cells, and linearizability.

mod history;
mod observer;

use std::rc::Rc;

use kripke_lang::WorldId;

use crate::failure::{ProgramError, Result};
use crate::value::{Call, Parts, Value, glimpse};
use crate::{Commit, Failure, FailureKind, Operation, Runtime};
use history::History;
use observer::Observer;

/// How many worlds' cells a broken invariant shows.
const MOST_WORLDS: usize = 12;

/// Watches a whole run from outside. It must be told what happens in the order that it happened.
#[derive(Debug)]
pub struct Auditor {
    observer: Observer,
    history: History,
}

impl Auditor {
    /// It spends the budget of `runtime`, which should not be the nodes' own.
    pub fn new(runtime: Rc<Runtime>) -> Self {
        Self { observer: Observer::new(runtime), history: History::default() }
    }

    /// Takes what a world has committed.
    ///
    /// # Errors
    ///
    /// An invariant no longer holds.
    pub fn committed(
        &mut self,
        world: WorldId,
        commit: &Commit,
    ) -> std::result::Result<(), Failure> {
        let has_invariants = !self.observer.program().declared().invariants.is_empty();
        if commit.cells.is_empty() || !has_invariants {
            return Ok(());
        }
        let stored = self.observer.store(world, &commit.cells);
        self.reported(stored)?;
        self.check_invariants()
    }

    /// Checks the invariants against what has been committed so far.
    ///
    /// # Errors
    ///
    /// One of them does not hold, or fails to give an answer.
    pub fn check_invariants(&mut self) -> std::result::Result<(), Failure> {
        for position in 0..self.observer.program().declared().invariants.len() {
            let function = self.observer.program().declared().invariants[position];
            let holds = self.observer.evaluate(Call { function, inputs: Parts::new() });
            if let Value::False = self.reported(holds)? {
                let invariant = self.observer.program().function(function);
                let message = format!("the invariant `{}` is broken", invariant.name);
                return Err(Failure::new(FailureKind::Assertion, message).noting(self.cells()));
            }
        }
        Ok(())
    }

    /// Takes the start or the end of an operation that `record` was given at a world.
    ///
    /// # Errors
    ///
    /// It is not in this program's encoding.
    pub fn recorded(
        &mut self,
        world: WorldId,
        event: &Operation,
    ) -> std::result::Result<(), Failure> {
        let added = self.history.add(world, event, self.observer.runtime());
        self.reported(added)
    }

    /// Checks that the recorded operations could have happened one at a time.
    ///
    /// # Errors
    ///
    /// They could not, or finding out is past a limit.
    pub fn check_history(&mut self) -> std::result::Result<(), Failure> {
        let violation = self.history.violation(&mut self.observer);
        self.reported(violation)?.map_or(Ok(()), Err)
    }

    fn reported<T>(&self, result: Result<T>) -> std::result::Result<T, Failure> {
        result.map_err(|error: Box<ProgramError>| error.report(self.observer.program()))
    }

    fn cells(&self) -> String {
        let program = self.observer.program();
        let lines = self.observer.cells().take(MOST_WORLDS).map(|(world, cells)| {
            let cells =
                cells.named(program).map(|(name, it)| format!("{name} = {}", glimpse(it, program)));
            format!(
                "\n  {}: {}",
                program.worlds().name(world),
                cells.collect::<Vec<_>>().join(", ")
            )
        });
        match lines.collect::<String>() {
            none if none.is_empty() => "no cell has been written".into(),
            lines => format!("the cells that have been written:{lines}"),
        }
    }
}
