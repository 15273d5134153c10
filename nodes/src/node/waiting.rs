//! The frames that wait at a node while control is elsewhere.

use std::collections::BTreeMap;

use kripke_lang::WorldId;

use crate::Runtime;
use crate::machine::Stack;
use crate::value::memory::Lease;
use crate::value::{Continuation, Ticket};

/// One computation at a world.
#[derive(Debug)]
pub(super) struct Task {
    pub stack: Stack,
    /// The number of the request that it will answer, if a request started it.
    pub request: Option<u64>,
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

#[derive(Debug)]
pub(super) struct Entry {
    pub waiter: Waiter,
    /// A continuation may return to it again.
    pub pinned: bool,
    /// The peer that its crossing went to, and the number of that request.
    pub request: Option<(WorldId, u64)>,
    /// This is a copy of a waiter that has been returned to before.
    pub again: bool,
}

/// The waiters of one node, by the numbers of their tickets.
#[derive(Debug, Default)]
pub(super) struct Waiting {
    next: u64,
    entries: BTreeMap<u64, Entry>,
    frames: u64,
    /// Pinned waiters that have been returned to once. The continuation that pinned one can be
    /// anywhere, so it stays for the rest of the run.
    kept: BTreeMap<u64, Stored>,
    lease: Lease,
}

impl Waiting {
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
    pub(super) fn park(&mut self, waiter: Waiter, request: Option<(WorldId, u64)>) -> u64 {
        self.frames += waiter.frames();
        self.entries.insert(self.next, Entry { waiter, pinned: false, request, again: false });
        self.lease.resize((self.entries.len() + self.kept.len()) * 2 * size_of::<(u64, Entry)>());
        self.next += 1;
        self.next - 1
    }

    pub(super) fn pin(&mut self, ticket: u64) {
        if let Some(entry) = self.entries.get_mut(&ticket) {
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
        let Some(mut entry) = self.entries.remove(&ticket) else {
            let waiter = Waiter::Stored(self.kept.get(&ticket)?.clone());
            return Some(Entry { waiter, pinned: true, request: None, again: true });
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
            self.kept.insert(ticket, copy);
        }
        Some(entry)
    }

    /// Gives up every waiter. Their tickets are never used again.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = Waiter> + use<> {
        self.frames = 0;
        self.kept.clear();
        std::mem::take(&mut self.entries).into_values().map(|entry| entry.waiter)
    }
}
