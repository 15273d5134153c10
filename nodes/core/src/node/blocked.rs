//! The tasks that wait at their own world: for mail, for a time, for rows, or for the cells.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use kripke_lang::Program;

use super::task::Task;
use crate::value::Process;
use crate::{Fingerprinter, Time};

#[derive(Debug, Clone)]
struct Sleeper {
    task: Box<Task>,
    until: Time,
    /// The number of the process whose mail would wake it.
    mailbox: Option<u64>,
}

/// When a sleeper is due.
pub(super) struct Alarm {
    pub at: Time,
    pub key: u64,
    pub process: Process,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Blocked {
    /// The tasks that wait for mail or a time. Their keys rise in the order that they began to wait.
    sleepers: BTreeMap<u64, Sleeper>,
    next: u64,
    /// When each sleeper is due, and its key.
    alarms: BTreeSet<(Time, u64)>,
    /// The mailbox that each sleeper waits on, and its key.
    listeners: BTreeSet<(u64, u64)>,
    /// The earliest alarm that the host holds.
    armed: Option<Time>,
    pub for_cells: VecDeque<Box<Task>>,
    /// By the ids of their queries.
    pub for_rows: BTreeMap<u64, Box<Task>>,
}

impl Blocked {
    /// Makes a task wait until a time, or for mail in `mailbox` if that comes first.
    pub(super) fn add(&mut self, task: Box<Task>, until: Time, mailbox: Option<u64>) {
        self.next += 1;
        if until != Time::NEVER {
            self.alarms.insert((until, self.next));
        }
        if let Some(mailbox) = mailbox {
            self.listeners.insert((mailbox, self.next));
        }
        self.sleepers.insert(self.next, Sleeper { task, until, mailbox });
    }

    pub(super) fn remove(&mut self, key: u64) -> Option<Box<Task>> {
        let Sleeper { task, until, mailbox } = self.sleepers.remove(&key)?;
        self.alarms.remove(&(until, key));
        if let Some(mailbox) = mailbox {
            self.listeners.remove(&(mailbox, key));
        }
        Some(task)
    }

    pub(super) fn wake_for_mail(&mut self, mailbox: u64) -> Option<Box<Task>> {
        let &(_, key) = self.listeners.range((mailbox, 0)..=(mailbox, u64::MAX)).next()?;
        self.remove(key)
    }

    pub(super) fn wake_for_time(&mut self, now: Time) -> Option<Box<Task>> {
        self.armed = self.armed.filter(|&at| at > now);
        let &(_, key) = self.alarms.first().filter(|&&(at, _)| at <= now)?;
        self.remove(key)
    }

    /// The time to set an alarm for, if the host holds none that is early enough.
    pub(super) fn alarm_to_set(&mut self) -> Option<Time> {
        let &(first, _) = self.alarms.first()?;
        if self.armed.is_some_and(|at| at <= first) {
            return None;
        }
        self.armed = Some(first);
        self.armed
    }

    /// Earliest first.
    pub(super) fn alarms(&self) -> impl Iterator<Item = Alarm> {
        let alarm = |&(at, key)| Alarm { at, key, process: self.sleepers[&key].task.process };
        self.alarms.iter().map(alarm)
    }

    /// Leaves out the order in which different processes began to wait. It decides only the order
    /// in which they become ready.
    pub(super) fn fingerprint(&self, out: &mut Fingerprinter, program: &Program) {
        let mut sleepers: Vec<_> = self.sleepers.values().collect();
        sleepers.sort_by_key(|sleeper| sleeper.task.process);
        out.each(sleepers, |out, Sleeper { task, until, mailbox }| {
            out.add(&(until, mailbox));
            task.fingerprint(out, program);
        });
        out.each(&self.for_cells, |out, task| task.fingerprint(out, program));
    }

    pub(super) fn has_alarms(&self) -> bool {
        !self.alarms.is_empty()
    }

    /// The tasks that wait for mail.
    pub(super) fn listeners(&self) -> impl Iterator<Item = &Task> {
        self.listeners.iter().map(|(_, key)| &*self.sleepers[key].task)
    }

    /// The waiting task that says most about a deadlock: the top level's, or else the latest.
    pub(super) fn task_to_blame(&self) -> Option<&Task> {
        let tasks = self.sleepers.values().map(|sleeper| &*sleeper.task);
        tasks.max_by_key(|task| task.process == Process::MAIN)
    }
}
