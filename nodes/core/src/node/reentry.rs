//! Calls a continuation whose `escape` has ended.
//!
//! Such a continuation returns to a ticket that has been answered already, so the escape passes every
//! waiter and reaches the outermost frames of its process. The worlds that it once returned through
//! have each kept a copy of their frames, but none of them is waiting any more. They are made to
//! wait again before it runs:
//!
//! 1. **Locate.** The process's world follows the anchors outwards, and asks other worlds what their
//!    copies return to. Nothing has run yet, so a failure is raised in the caller's outermost frames.
//! 2. **Reopen.** The continuation travels back in through those worlds. Each reopens its copy, and
//!    sends the continuation on in a request.
//!
//! That leaves the chain of requests that nested calls would, so a world that crashes or is cut off
//! fails the frames that wait for it in the usual way. The trip counts as the one message that
//! brings the continuation to its world; the rest are only transmissions.

use kripke_lang::Program;

use super::Node;
use super::endpoint::Transport;
use super::reply::Next;
use super::task::{Origin, ReturnAddress, Task};
use super::waiting::{Awaits, Stored, Waiter};
use crate::delivery::Purpose;
use crate::failure::{ProgramError, Result};
use crate::value::{Continuation, Escape, Frames, Ticket, Value};
use crate::wire::{Message, Outcome};
use crate::{Cause, Fingerprinter, Limit};

/// A call of a continuation whose anchors are being located.
#[derive(Debug, Clone)]
pub(super) struct Reentry {
    /// The outermost frames of the process that made the call.
    pub caller: Box<Task>,
    rest: Continuation,
    value: Value,
    /// The tickets that it returns through, innermost first, as far as they are known.
    via: Vec<Ticket>,
}

impl Reentry {
    pub(super) fn fingerprint(&self, out: &mut Fingerprinter, program: &Program) {
        let Self { caller, rest, value, via } = self;
        caller.fingerprint(out, program);
        rest.fingerprint(out);
        out.value(value);
        out.add(via);
    }
}

/// Locating.
impl Node {
    pub(super) fn reenter(&mut self, caller: Box<Task>, rest: Continuation, value: Value) -> Next {
        let anchor = rest.anchor;
        if matches!(self.endpoint.transport, Transport::Host(_)) && rest.world == self.world {
            // A browser keeps its own frames, and watches its own requests.
            self.retire(caller);
            let return_to = ReturnAddress { anchor, ..ReturnAddress::NONE };
            return self.start_frames(rest.frames, value, return_to);
        }
        self.locate(Box::new(Reentry { caller, rest, value, via: Vec::new() }), anchor)
    }

    fn locate(&mut self, mut reentry: Box<Reentry>, mut anchor: Option<Ticket>) -> Next {
        while let Some(ticket) = anchor {
            // Only a damaged message could make a chain that never ends.
            let limit = self.runtime.settings.limits.depth;
            if reentry.via.len() as u64 >= limit {
                return self
                    .unwind(reentry.caller, ProgramError::limit(Limit::Depth, limit, "frames"));
            }
            reentry.via.push(ticket);
            if ticket.world != self.world {
                return self.ask_for_anchor(reentry, ticket);
            }
            match self.anchor_of(ticket.number) {
                Ok(outer) => anchor = outer,
                Err(error) => return self.unwind(reentry.caller, error),
            }
        }
        let Reentry { caller, rest, value, via } = *reentry;
        self.retire(caller);
        self.reopen(rest, value, via, Origin::Local)
    }

    /// The anchor of the frames that are kept under one of this world's tickets.
    fn anchor_of(&mut self, ticket: u64) -> Result<Option<Ticket>> {
        match self.waiting.keep(ticket, &self.runtime, self.world) {
            Some(Stored::Frames(frames)) => Ok(frames.anchor),
            Some(&Stored::Session { anchor, .. }) => {
                Ok(Some(Ticket { world: self.world, number: anchor }))
            }
            None => Err(self.frames_lost()),
        }
    }

    fn frames_lost(&self) -> Box<ProgramError> {
        let what = "the frames that this continuation returns to";
        ProgramError::lost(&self.runtime, self.world, what)
    }

    fn ask_for_anchor(&mut self, reentry: Box<Reentry>, of: Ticket) -> Next {
        let purpose = Purpose::Request { ticket: self.waiting.next_ticket() };
        let question = Message::Locate { ticket: of.number };
        let sent = self.endpoint.send_uncounted(&self.runtime, of.world, purpose, &question);
        self.await_answer(Waiter::Reentry(reentry), of.world, sent)
    }

    /// Answers a [`Message::Locate`].
    pub(super) fn tell_anchor(&mut self, request: Cause, ticket: u64) {
        let outcome = match self.anchor_of(ticket) {
            Ok(anchor) => Outcome::Escape(Escape::Exit { anchor, depth: 0 }, Value::Unit),
            Err(error) => Outcome::Error(error),
        };
        let purpose = Purpose::Answer { request: request.id };
        let answer = Message::Reply { ticket, pinned: false, outcome };
        if let Err(error) =
            self.endpoint.send_uncounted(&self.runtime, request.peer, purpose, &answer)
        {
            self.end_process(Err(error));
        }
    }

    /// Takes the answer to a [`Message::Locate`].
    pub(super) fn deliver_to_reentry(&mut self, reentry: Box<Reentry>, answer: Outcome) -> Next {
        match answer {
            Outcome::Escape(exit, _) => self.locate(reentry, exit.anchor()),
            Outcome::Error(error) => self.unwind(reentry.caller, error),
            Outcome::Value(_) => self.unwind(reentry.caller, ProgramError::ill_typed("an anchor")),
        }
    }
}

/// Reopening.
impl Node {
    /// Reopens the outermost tickets of `via`, as far as they are this world's. Then sends the
    /// continuation on, or runs it if it has arrived.
    pub(super) fn reopen(
        &mut self,
        rest: Continuation,
        value: Value,
        mut via: Vec<Ticket>,
        origin: Origin,
    ) -> Next {
        let mut return_to = ReturnAddress { anchor: None, origin, pinned: true };
        while let Some(ticket) = via.pop_if(|ticket| ticket.world == self.world) {
            if !self.waiting.reopen(ticket.number, return_to.origin.request()) {
                return self.return_outcome(return_to, Outcome::Error(self.frames_lost()));
            }
            return_to = ReturnAddress { pinned: true, ..ReturnAddress::local(ticket) };
        }
        let to = via.last().map_or(rest.world, |ticket| ticket.world);
        if to == self.world {
            self.count_session();
            return_to.anchor = rest.anchor;
            return self.start_frames(rest.frames, value, return_to);
        }

        let arrives = to == rest.world && via.iter().all(|ticket| ticket.world == to);
        let is_counted = arrives && to != self.process.world;
        let ticket = return_to.anchor.map_or(self.waiting.next_ticket(), |anchor| anchor.number);
        let purpose = Purpose::Request { ticket };
        let message = Message::Continue { process: self.process, rest, pinned: true, value, via };
        let sent = if is_counted {
            self.endpoint.send(&self.runtime, to, purpose, &message)
        } else {
            self.endpoint.send_uncounted(&self.runtime, to, purpose, &message)
        };
        if return_to.anchor.is_none() {
            // The continuation is that of another world's process. This process ends when it does.
            let nothing = Continuation { world: self.world, frames: Frames::NONE, anchor: None };
            return self.await_answer(Waiter::Stored(Stored::Frames(nothing)), to, sent);
        }
        match sent {
            Ok(id) => {
                self.waiting.set_reopened_awaits(ticket, Awaits::Answer(to, id));
                Next::Done
            }
            Err(error) => self.return_outcome(return_to, Outcome::Error(error)),
        }
    }
}
