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
    /// Frames as data: a server's, which it handed to home, or those that a continuation pinned.
    Frames(Continuation),
}

impl Waiter {
    pub(super) fn anchor(&self) -> Option<Ticket> {
        match self {
            Waiter::Task(task) => task.stack.anchor,
            Waiter::Frames(rest) => rest.anchor,
        }
    }

    /// A crossing in tail position leaves no frame but the one that passes its result on.
    fn frames(&self) -> u64 {
        match self {
            Waiter::Task(task) => task.stack.depth().max(1),
            Waiter::Frames(rest) => rest.frames.depth().max(1),
        }
    }
}

/// The waiters of one node, by the numbers of their tickets.
#[derive(Debug, Default)]
pub(super) struct Waiting {
    next: u64,
    /// Each waiter, and whether a continuation has pinned it.
    waiters: BTreeMap<u64, (Waiter, bool)>,
    frames: u64,
    /// Pinned waiters that have been returned to once. The continuation that pinned one can be
    /// anywhere, so it stays for the rest of the run.
    kept: BTreeMap<u64, Continuation>,
    lease: Lease,
}

impl Waiting {
    pub(super) fn is_empty(&self) -> bool {
        self.waiters.is_empty()
    }

    /// How many frames wait.
    pub(super) fn frames(&self) -> u64 {
        self.frames
    }

    /// Parks a waiter, and gives the number of its ticket.
    pub(super) fn park(&mut self, waiter: Waiter) -> u64 {
        self.frames += waiter.frames();
        self.waiters.insert(self.next, (waiter, false));
        self.lease.resize((self.waiters.len() + self.kept.len()) * 2 * size_of::<(u64, Waiter)>());
        self.next += 1;
        self.next - 1
    }

    pub(super) fn pin(&mut self, ticket: u64) {
        if let Some((_, pinned)) = self.waiters.get_mut(&ticket) {
            *pinned = true;
        }
    }

    /// Takes a waiter, and says whether it is pinned: if so, a copy stays behind.
    pub(super) fn take(
        &mut self,
        ticket: u64,
        pinned: bool,
        runtime: &Runtime,
        world: WorldId,
    ) -> Option<(Waiter, bool)> {
        let Some((mut waiter, was_pinned)) = self.waiters.remove(&ticket) else {
            return self.kept.get(&ticket).map(|rest| (Waiter::Frames(rest.clone()), true));
        };
        self.frames -= waiter.frames();
        let pinned = pinned || was_pinned;
        if pinned {
            let copy = match &mut waiter {
                Waiter::Task(task) => Continuation {
                    world,
                    frames: task.stack.cut(runtime),
                    anchor: task.stack.anchor,
                },
                Waiter::Frames(rest) => rest.clone(),
            };
            self.kept.insert(ticket, copy);
        }
        Some((waiter, pinned))
    }
}
