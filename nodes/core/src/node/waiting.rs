//! The frames that wait at a node while control is elsewhere.

use std::collections::BTreeMap;

use kripke_lang::{Program, WorldId};

use super::reentry::Reentry;
use super::reply::{Carrier, Reply};
use super::task::Task;
use crate::ascending::Ascending;
use crate::value::memory::Lease;
use crate::value::{Continuation, Process, Ticket};
use crate::{Cause, Fingerprinter, Life, Runtime};

/// What waits for one crossing to end.
#[derive(Debug, Clone)]
pub(super) enum Waiter {
    /// A task of this world.
    Task(Box<Task>),
    Stored(Stored),
    /// A call of a continuation, which waits to learn the anchor of another world's frames.
    Reentry(Box<Reentry>),
}

/// A waiter that is only data, and so can be copied.
#[derive(Debug, Clone)]
pub(super) enum Stored {
    /// A server's frames, which it handed to home, or those that a continuation pinned.
    Frames(Continuation),
    /// At home: a server holds frames under its own ticket `held`, and they return to `anchor` here.
    Session { held: Ticket, anchor: u64 },
}

impl Waiter {
    /// How many frames it counts as. A crossing in tail position leaves one, to pass its result on.
    fn frames(&self) -> u64 {
        let depth = match self {
            Waiter::Task(task) => task.stack.depth(),
            Waiter::Reentry(reentry) => reentry.caller.stack.depth(),
            Waiter::Stored(Stored::Frames(rest)) => rest.frames.depth(),
            Waiter::Stored(Stored::Session { .. }) => 0,
        };
        depth.max(1)
    }

    /// A copy that a continuation can return to.
    fn copy(&mut self, runtime: &Runtime, world: WorldId) -> Option<Stored> {
        match self {
            Waiter::Task(task) => {
                let frames = task.stack.cut(runtime);
                Some(Stored::Frames(Continuation { world, frames, anchor: task.stack.anchor }))
            }
            Waiter::Stored(stored) => Some(stored.clone()),
            Waiter::Reentry(_) => None,
        }
    }
}

/// What a waiter waits for, which has to be let go of when its reply comes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Awaits {
    /// Nothing of its own: control is at this world, or a waiter further in waits for it.
    Nothing,
    /// The answer from this peer to the request with this id.
    Answer(WorldId, u64),
    /// The next request of a session from this home.
    Session(WorldId),
    /// The end of the process with this number.
    Child(u64),
}

/// A waiter that has not been returned to yet.
#[derive(Debug, Clone)]
struct Parked {
    waiter: Waiter,
    process: Process,
    awaits: Awaits,
    /// A continuation may return to it again.
    pinned: bool,
}

/// The copy of a pinned waiter.
#[derive(Debug, Clone)]
struct Kept {
    stored: Stored,
    process: Process,
}

/// A copy that waits again, because its continuation has been called.
#[derive(Debug, Clone)]
struct Reopened {
    copy: Kept,
    awaits: Awaits,
    /// The request that reopened it, if it was reopened from another world.
    request: Option<Cause>,
}

/// A waiter that is about to be given its outcome.
pub(super) struct Taken {
    pub waiter: Waiter,
    pub process: Process,
    pub awaits: Awaits,
    /// A continuation may return to it again.
    pub pinned: bool,
    /// It is the copy of a waiter that has been returned to before.
    pub is_copy: bool,
    /// The request that it must now answer, in place of any that it had.
    pub request: Option<Cause>,
}

/// The waiters of one node, by the numbers of their tickets.
#[derive(Debug, Clone, Default)]
pub(super) struct Waiting {
    next_ticket: u64,
    parked: Ascending<Parked>,
    /// How many frames are parked.
    frames: u64,
    /// The continuation that pinned a waiter can be anywhere, so its copy stays for the whole run.
    kept: BTreeMap<u64, Kept>,
    /// Oldest first, since several processes can call one continuation at once. No list is empty.
    reopened: BTreeMap<u64, Vec<Reopened>>,
    lease: Lease,
}

impl Waiting {
    pub(super) fn new(life: Life) -> Self {
        Self { next_ticket: life.first_number(), ..Self::default() }
    }

    /// Whether something waits under a ticket.
    pub(super) fn has(&self, ticket: u64) -> bool {
        self.parked.get(ticket).is_some() || self.reopened.contains_key(&ticket)
    }

    /// The process whose frames are under a ticket.
    pub(super) fn process(&self, ticket: u64) -> Option<Process> {
        let kept = || self.kept.get(&ticket).map(|kept| kept.process);
        self.parked.get(ticket).map(|parked| parked.process).or_else(kept)
    }

    /// Whether nothing is parked.
    pub(super) fn is_empty(&self) -> bool {
        self.parked.is_empty()
    }

    /// The tasks that are parked, oldest first, with what each waits for.
    pub(super) fn tasks(&self) -> impl Iterator<Item = (&Task, Awaits)> {
        self.parked.iter().filter_map(|(_, parked)| match &parked.waiter {
            Waiter::Task(task) => Some((&**task, parked.awaits)),
            Waiter::Stored(_) | Waiter::Reentry(_) => None,
        })
    }

    /// How many frames are parked.
    pub(super) fn frames(&self) -> u64 {
        self.frames
    }

    /// The number that the next waiter's ticket will have.
    pub(super) fn next_ticket(&self) -> u64 {
        self.next_ticket
    }

    /// Parks a waiter, and gives the number of its ticket.
    pub(super) fn park(&mut self, waiter: Waiter, process: Process, awaits: Awaits) -> u64 {
        let ticket = self.next_ticket;
        self.next_ticket += 1;
        self.frames += waiter.frames();
        self.parked.push(ticket, Parked { waiter, process, awaits, pinned: false });
        self.lease.resize((self.parked.len() + self.kept.len()) * 2 * size_of::<(u64, Parked)>());
        ticket
    }

    pub(super) fn pin(&mut self, ticket: u64) {
        if let Some(parked) = self.parked.get_mut(ticket) {
            parked.pinned = true;
        }
    }

    /// The copy that is kept under a ticket of `world`. If the waiter is still parked, as when
    /// another process calls its continuation, the copy is made now.
    pub(super) fn keep(
        &mut self,
        ticket: u64,
        runtime: &Runtime,
        world: WorldId,
    ) -> Option<&Stored> {
        if let Some(parked) = self.parked.get_mut(ticket) {
            let stored = parked.waiter.copy(runtime, world)?;
            self.kept.insert(ticket, Kept { stored, process: parked.process });
        }
        self.kept.get(&ticket).map(|kept| &kept.stored)
    }

    /// Makes the copy under a ticket wait again. Says whether there is one.
    pub(super) fn reopen(&mut self, ticket: u64, request: Option<Cause>) -> bool {
        let Some(copy) = self.kept.get(&ticket).cloned() else { return false };
        let reopened = Reopened { copy, awaits: Awaits::Nothing, request };
        self.reopened.entry(ticket).or_default().push(reopened);
        true
    }

    /// Records what the copy that was last reopened under a ticket waits for.
    pub(super) fn set_reopened_awaits(&mut self, ticket: u64, awaits: Awaits) {
        if let Some(newest) = self.reopened.get_mut(&ticket).and_then(|all| all.last_mut()) {
            newest.awaits = awaits;
        }
    }

    /// Takes the waiter of `world` that a reply is for. If it is pinned, a copy stays behind.
    #[inline]
    pub(super) fn take(
        &mut self,
        reply: &Reply,
        runtime: &Runtime,
        world: WorldId,
    ) -> Option<Taken> {
        let is_for_copy = !self.reopened.is_empty() && self.answered_copy(reply).is_some();
        let parked = if is_for_copy { None } else { self.parked.remove(reply.ticket) };
        let Some(Parked { mut waiter, process, awaits, pinned }) = parked else {
            return self.take_copy(reply, runtime);
        };
        self.frames -= waiter.frames();
        let pinned = pinned || reply.pinned;
        if pinned && let Some(stored) = waiter.copy(runtime, world) {
            self.kept.insert(reply.ticket, Kept { stored, process });
        }
        let request = reply.carrier.request();
        Some(Taken { waiter, process, awaits, pinned, is_copy: false, request })
    }

    /// The position of the reopened copy whose own request a reply answers.
    fn answered_copy(&self, reply: &Reply) -> Option<usize> {
        let Carrier::Answer(peer, id) = reply.carrier else { return None };
        let copies = self.reopened.get(&reply.ticket)?;
        copies.iter().position(|copy| copy.awaits == Awaits::Answer(peer, id))
    }

    #[cold]
    fn take_copy(&mut self, reply: &Reply, runtime: &Runtime) -> Option<Taken> {
        let ticket = reply.ticket;
        let position = self.answered_copy(reply).unwrap_or(0);
        let reopened = match (self.reopened.get_mut(&ticket), reply.carrier) {
            (Some(copies), _) => copies.remove(position),
            // Nothing has asked for this result, so it is a late or repeated one.
            (None, Carrier::Notice) => return None,
            // A server's frames wait only while home's request does, so they need no reopening.
            (None, _) => {
                let copy = self.kept.get(&ticket)?.clone();
                Reopened { copy, awaits: Awaits::Nothing, request: None }
            }
        };
        if self.reopened.get(&ticket).is_some_and(Vec::is_empty) {
            self.reopened.remove(&ticket);
        }
        // What a continuation returns is always pinned, so any other reply says that the call was
        // given up. If it was forwarded, its result may yet come, naming nothing but this ticket.
        // Dropping the copy stops a later call of the continuation from taking that for its own.
        if !reply.pinned && runtime.settings.strategy.forwards() {
            self.kept.remove(&ticket);
        }
        Some(Taken {
            waiter: Waiter::Stored(reopened.copy.stored),
            process: reopened.copy.process,
            awaits: reopened.awaits,
            pinned: true,
            is_copy: true,
            request: reply.carrier.request().or(reopened.request),
        })
    }

    /// Gives up the frames that are held for a home. Their tickets are never used again.
    pub(super) fn drain_sessions(&mut self, home: WorldId) -> Vec<Waiter> {
        let held = self.parked.iter().filter(|(_, parked)| parked.awaits == Awaits::Session(home));
        let tickets: Vec<u64> = held.map(|(ticket, _)| ticket).collect();
        let removed = tickets.iter().filter_map(|&ticket| self.parked.remove(ticket));
        let waiters: Vec<Waiter> = removed.map(|parked| parked.waiter).collect();
        self.frames -= waiters.iter().map(Waiter::frames).sum::<u64>();
        waiters
    }
}

/// Fingerprints.
impl Waiting {
    pub(super) fn fingerprint(&self, out: &mut Fingerprinter, program: &Program) {
        let Self { next_ticket, parked, frames: _, kept, reopened, lease: _ } = self;
        out.add(next_ticket);
        out.each(parked.iter(), |out, (ticket, Parked { waiter, process, awaits, pinned })| {
            out.add(&(ticket, process, awaits, pinned, std::mem::discriminant(waiter)));
            match waiter {
                Waiter::Task(task) => task.fingerprint(out, program),
                Waiter::Stored(stored) => stored.fingerprint(out),
                Waiter::Reentry(reentry) => reentry.fingerprint(out, program),
            }
        });
        out.each(kept, |out, (ticket, Kept { stored, process })| {
            out.add(&(ticket, process));
            stored.fingerprint(out);
        });
        let copies =
            reopened.iter().flat_map(|(ticket, all)| all.iter().map(move |it| (ticket, it)));
        out.each(copies, |out, (ticket, Reopened { copy, awaits, request })| {
            out.add(&(ticket, copy.process, awaits, request));
            copy.stored.fingerprint(out);
        });
    }
}

impl Stored {
    fn fingerprint(&self, out: &mut Fingerprinter) {
        out.add(&std::mem::discriminant(self));
        match self {
            Self::Frames(frames) => frames.fingerprint(out),
            Self::Session { held, anchor } => out.add(&(held, anchor)),
        }
    }
}
