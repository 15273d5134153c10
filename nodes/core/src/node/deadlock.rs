//! Says what a node's processes wait for, when nothing more can happen.

use std::collections::BTreeMap;

use kripke_lang::Site;
use serde::{Deserialize, Serialize};

use super::Node;
use super::waiting::Awaits;
use crate::failure::ProgramError;
use crate::value::Process;
use crate::{Failure, FailureKind};

/// One node's part in a deadlock.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Deadlock {
    /// The failure to report, if one of the node's tasks waits for mail.
    pub failure: Option<Failure>,
    /// Its processes that wait for mail or for another process, by what they wait for and where.
    pub waiting: BTreeMap<String, Waiters>,
}

/// Processes that wait at the same place.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Waiters {
    /// The first of them, up to a limit.
    pub named: Vec<Process>,
    /// How many there are in all.
    pub count: u64,
}

impl Waiters {
    const MOST_NAMED: usize = 32;

    /// Adds others that wait there.
    pub fn absorb(&mut self, others: Self) {
        self.named.extend(others.named);
        self.named.truncate(Self::MOST_NAMED);
        self.count += others.count;
    }
}

impl Node {
    /// What to report of this node if the run is in deadlock.
    pub fn deadlock(&self) -> Deadlock {
        let program = &self.runtime.program;
        let mut groups: BTreeMap<(&str, Option<Site>), Waiters> = BTreeMap::new();
        let mut add = |wanted, site, process: Process| {
            let one = Waiters { named: vec![process.as_printed()], count: 1 };
            groups.entry((wanted, site)).or_default().absorb(one);
        };
        let mut crossings = BTreeMap::new();
        for (task, awaits) in self.waiting.tasks() {
            match awaits {
                Awaits::Child(_) => add("a process to end", task.stack.line(program), task.process),
                _ => _ = crossings.insert(task.process, task),
            }
        }
        for task in self.blocked.listeners() {
            // A process that is at another world comes back for its mail with no frames of its own.
            let crossing = || crossings.get(&task.process)?.stack.line(program);
            add("a message", task.stack.line(program).or_else(crossing), task.process);
        }
        let mut waiting: BTreeMap<String, Waiters> = BTreeMap::new();
        for ((wanted, site), waiters) in groups {
            let place = site.map(|site| format!(", at {}", program.place(site)));
            let wait = format!("for {wanted}{}", place.unwrap_or_default());
            waiting.entry(wait).or_default().absorb(waiters);
        }
        let failure = self.blocked.task_to_blame().map(|task| {
            let message = "every process is waiting, and no message is on its way";
            let mut error = ProgramError::new(FailureKind::Deadlock, message);
            error.unwind(self.world, task.stack.waiting_sites());
            error.report(program)
        });
        Deadlock { failure, waiting }
    }
}
