//! The frames that wait at a node while control is elsewhere.

use std::collections::BTreeMap;

use kripke_lang::WorldId;

use crate::ascending::Ascending;
use crate::library::Pending;
use crate::machine::Stack;
use crate::value::memory::Lease;
use crate::value::{Continuation, Process, Ticket};
use crate::{Cause, Incarnation, Runtime};

/// One computation at a world.
#[derive(Debug)]
pub(super) struct Task {
    pub stack: Stack,
    pub process: Process,
    /// The id of the request that it will answer, if a request started it.
    pub request: Option<u64>,
    /// The message that started it, if that was a forwarded call.
    pub forwarded: Option<Cause>,
    pub step: Pending,
}

/// What waits for one crossing to end.
#[derive(Debug)]
pub(super) enum Waiter {
    /// A task of this world.
    Task(Box<Task>),
    Stored(Stored),
}

/// A waiter that is only data, and so can be copied.
#[derive(Debug, Clone)]
pub(super) enum Stored {
    /// A server's frames, which it handed to home, or those that a continuation pinned.
    Frames(Continuation),
    /// At home: a server holds frames under its own ticket `held`, and they rest on `anchor` here.
    Session { held: Ticket, anchor: u64 },
}

impl Waiter {
    /// A crossing in tail position leaves no frame but the one that passes its result on.
    fn frames(&self) -> u64 {
        match self {
            Waiter::Task(task) => task.stack.depth().max(1),
            Waiter::Stored(Stored::Frames(rest)) => rest.frames.depth().max(1),
            Waiter::Stored(Stored::Session { .. }) => 1,
        }
    }
}

/// What has to be let go of when a waiter stops waiting.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Awaits {
    Nothing,
    /// The answer from this peer to the request with this id.
    Answer(WorldId, u64),
    /// The next request of a session from this home.
    Session(WorldId),
    /// The end of the process with this number.
    Child(u64),
}

#[derive(Debug)]
pub(super) struct Entry {
    pub waiter: Waiter,
    /// A continuation may return to it again.
    pub pinned: bool,
    pub process: Process,
    pub awaits: Awaits,
    /// This is a copy of a waiter that has been returned to before.
    pub again: bool,
}

/// The waiters of one node, by the numbers of their tickets.
#[derive(Debug, Default)]
pub(super) struct Waiting {
    next: u64,
    entries: Ascending<Entry>,
    frames: u64,
    /// Pinned waiters that have been returned to once. The continuation that pinned one can be
    /// anywhere, so it stays for the rest of the run.
    kept: BTreeMap<u64, (Stored, Process)>,
    lease: Lease,
}

impl Waiting {
    pub(super) fn new(life: Incarnation) -> Self {
        Self { next: life.first_number(), ..Self::default() }
    }

    pub(super) fn has(&self, ticket: u64) -> bool {
        self.entries.get(ticket).is_some()
    }

    pub(super) fn process(&self, ticket: u64) -> Option<Process> {
        let kept = || self.kept.get(&ticket).map(|kept| kept.1);
        self.entries.get(ticket).map(|entry| entry.process).or_else(kept)
    }
    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// How many frames wait.
    pub(super) fn frames(&self) -> u64 {
        self.frames
    }

    /// The number that the next waiter's ticket will have.
    pub(super) fn next_ticket(&self) -> u64 {
        self.next
    }

    /// Parks a waiter, and gives the number of its ticket.
    pub(super) fn park(&mut self, waiter: Waiter, process: Process, awaits: Awaits) -> u64 {
        self.frames += waiter.frames();
        self.entries
            .push(self.next, Entry { waiter, pinned: false, process, awaits, again: false });
        self.lease.resize((self.entries.len() + self.kept.len()) * 2 * size_of::<(u64, Entry)>());
        self.next += 1;
        self.next - 1
    }

    pub(super) fn pin(&mut self, ticket: u64) {
        if let Some(entry) = self.entries.get_mut(ticket) {
            entry.pinned = true;
        }
    }

    /// Takes a waiter of `world`. If it was pinned, or is `pinned` now, a copy stays behind.
    pub(super) fn take(
        &mut self,
        ticket: u64,
        pinned: bool,
        runtime: &Runtime,
        world: WorldId,
    ) -> Option<Entry> {
        let Some(mut entry) = self.entries.remove(ticket) else {
            let (stored, process) = self.kept.get(&ticket)?.clone();
            let (waiter, awaits) = (Waiter::Stored(stored), Awaits::Nothing);
            return Some(Entry { waiter, pinned: true, process, awaits, again: true });
        };
        self.frames -= entry.waiter.frames();
        entry.pinned |= pinned;
        if entry.pinned {
            let copy = match &mut entry.waiter {
                Waiter::Task(task) => Stored::Frames(Continuation {
                    world,
                    frames: task.stack.cut(runtime),
                    anchor: task.stack.anchor,
                }),
                Waiter::Stored(stored) => stored.clone(),
            };
            self.kept.insert(ticket, (copy, entry.process));
        }
        Some(entry)
    }

    /// Gives up the frames that are held for a home. Their tickets are never used again.
    pub(super) fn drain_sessions(&mut self, home: WorldId) -> Vec<Waiter> {
        let held = self.entries.iter().filter(|(_, entry)| entry.awaits == Awaits::Session(home));
        let tickets: Vec<u64> = held.map(|(ticket, _)| ticket).collect();
        let entries = tickets.iter().filter_map(|&ticket| self.entries.remove(ticket));
        let waiters: Vec<Waiter> = entries.map(|entry| entry.waiter).collect();
        self.frames -= waiters.iter().map(Waiter::frames).sum::<u64>();
        waiters
    }
}
