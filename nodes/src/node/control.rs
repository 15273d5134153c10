//! The way back: where control goes when a computation returns, fails or escapes.
//!
//! A crossing leaves a waiter under a ticket, and the computation that it starts is anchored to
//! that ticket. However that computation ends, its outcome goes back to its anchor, so no waiter is
//! left behind. An error passes down through all the waiters, and an escape as far as the one that
//! its continuation rests on.
//!
//! A continuation that is called after its `escape` has ended rests on no waiter, so the escape
//! reaches the top level. From there its frames are sent to their world, and return to the copies
//! that were kept when it pinned them.

use kripke_lang::WorldId;

use super::Node;
use super::waiting::{Entry, Stored, Task, Waiter};
use crate::delivery::Purpose;
use crate::failure::{Fault, Reach, Result};
use crate::machine::Stack;
use crate::value::{Continuation, Escape, Ticket, Value, print};
use crate::wire::{Message, Outcome};
use crate::{FailureKind, Output, Topology};

/// What is left to do. A chain of waiters can be long, so it is followed by a loop.
#[must_use]
pub(super) enum Step {
    Done,
    /// Give an outcome to the waiter with one of this node's tickets.
    Settle {
        ticket: u64,
        pinned: bool,
        outcome: Outcome,
        /// The request that brought it, which the waiter must now answer instead of its first.
        request: Option<u64>,
        /// It came as the answer to the waiter's own request.
        answered: bool,
    },
}

impl Step {
    pub(super) fn fail(ticket: u64, fault: Box<Fault>) -> Self {
        Self::Settle {
            ticket,
            pinned: false,
            outcome: Outcome::Fault(fault),
            request: None,
            answered: false,
        }
    }
}

impl Node {
    pub(super) fn drive(&mut self, mut step: Step) {
        while let Step::Settle { ticket, pinned, outcome, request, answered } = step {
            step = match self.waiting.take(ticket, pinned, &self.runtime, self.world) {
                Some(entry) => {
                    // The call was forwarded, so the peer that it went to will never answer.
                    if let (Some((peer, number)), false) = (entry.request, answered) {
                        self.post.forget(&self.runtime, peer, number);
                    }
                    self.settle(entry, outcome, request)
                }
                None if request.is_some() => self.disown(ticket, request, outcome),
                // It is late: its call has timed out.
                None => Step::Done,
            };
        }
    }

    /// Answers home, which has brought an outcome for a session that this server has given up.
    fn disown(&mut self, ticket: u64, request: Option<u64>, outcome: Outcome) -> Step {
        let name = self.runtime.program.worlds().name(self.world);
        let fault = match outcome {
            Outcome::Fault(cause) => cause,
            _ => Fault::new(
                FailureKind::StateLost,
                format!("world `{name}` no longer holds this session"),
            ),
        };
        self.reply(
            Ticket { world: WorldId::HOME, number: ticket },
            Purpose::answering(request),
            false,
            Outcome::Fault(fault),
        )
    }

    pub(super) fn task(
        &mut self,
        anchor: Option<Ticket>,
        request: Option<u64>,
        pinned: bool,
    ) -> Box<Task> {
        let mut task =
            self.spare.take().unwrap_or_else(|| Box::new(Task { stack: Stack::new(), request }));
        (task.stack.anchor, task.stack.pins_anchor, task.request) = (anchor, pinned, request);
        task
    }

    pub(super) fn retire(&mut self, mut task: Box<Task>) {
        task.stack.clear(&mut self.table);
        self.spare = Some(task);
    }

    /// Starts a task that gives a value to frames of this world.
    pub(super) fn thaw(
        &mut self,
        rest: Continuation,
        value: Value,
        request: Option<u64>,
        pinned: bool,
    ) -> Step {
        let mut task = self.task(rest.anchor, request, pinned);
        task.stack.replace(rest.frames, &mut self.table);
        self.wake(task, value)
    }

    fn wake(&mut self, mut task: Box<Task>, value: Value) -> Step {
        let left_over = task.stack.give(value, &self.runtime);
        self.schedule(task, left_over)
    }

    /// Queues a task, unless it has failed or has a result already.
    pub(super) fn schedule(&mut self, task: Box<Task>, result: Result<Option<Value>>) -> Step {
        match result {
            Ok(None) => {
                self.ready.push_back(task);
                Step::Done
            }
            Ok(Some(value)) => self.end(task, Outcome::Value(value)),
            Err(fault) => self.fail(task, fault),
        }
    }

    /// Ends a task with an error from the instruction that it is at.
    pub(super) fn fail(&mut self, task: Box<Task>, mut fault: Box<Fault>) -> Step {
        fault.unwind(self.world, [task.stack.site()].into_iter().chain(task.stack.waiting_sites()));
        self.end(task, Outcome::Fault(fault))
    }

    /// A task calls a continuation, or an escape from further in has reached it.
    pub(super) fn escape(&mut self, mut task: Box<Task>, escape: Escape, value: Value) -> Step {
        match task.stack.follow(escape, self.world, &mut self.table) {
            Ok(()) => self.wake(task, value),
            // The anchor was forwarded here from the world that the frames belong to.
            Err(Escape::Whole(rest)) if rest.anchor == task.stack.anchor => {
                let pinned = task.stack.pins_anchor;
                self.retire(task);
                self.resume(rest, value, None, pinned)
            }
            Err(further) => self.end(task, Outcome::Escape(further, value)),
        }
    }

    pub(super) fn end(&mut self, task: Box<Task>, outcome: Outcome) -> Step {
        let (anchor, request, pinned) = (task.stack.anchor, task.request, task.stack.pins_anchor);
        self.retire(task);
        self.pass(anchor, request, pinned, outcome)
    }

    /// Takes an outcome to the waiter that `anchor` names.
    fn pass(
        &mut self,
        anchor: Option<Ticket>,
        request: Option<u64>,
        pinned: bool,
        outcome: Outcome,
    ) -> Step {
        let (Ticket { world, number: ticket }, outcome) = match (anchor, outcome) {
            (Some(_), Outcome::Fault(fault)) if fault.reach != Reach::Call => {
                return self.finish(Err(fault));
            }
            (Some(anchor), outcome) => (anchor, outcome),
            (None, Outcome::Escape(Escape::Whole(rest), value)) => {
                return self.resume(rest, value, None, false);
            }
            (None, Outcome::Escape(..)) => {
                return self
                    .finish(Err(Fault::error("the frames that this escape leaves to are gone")));
            }
            (None, Outcome::Value(value)) => return self.finish(Ok(value)),
            (None, Outcome::Fault(fault)) => return self.finish(Err(fault)),
        };
        if world == self.world && request.is_none() {
            return Step::Settle { ticket, pinned, outcome, request: None, answered: false };
        }
        self.reply(Ticket { world, number: ticket }, Purpose::answering(request), pinned, outcome)
    }

    /// Sends an outcome to another world's ticket, or else the reason that it cannot travel.
    fn reply(&mut self, to: Ticket, purpose: Purpose, pinned: bool, outcome: Outcome) -> Step {
        let mut send = |outcome| {
            self.post.send(
                &self.runtime,
                to.world,
                purpose,
                &Message::Reply { ticket: to.number, pinned, outcome },
            )
        };
        send(outcome)
            .or_else(|fault| send(Outcome::Fault(fault)))
            .map_or_else(|fault| self.finish(Err(fault)), |_| Step::Done)
    }

    /// Frames that can be returned to again can return again themselves, so a pin spreads down.
    fn settle(
        &mut self,
        Entry { waiter, pinned, again, .. }: Entry,
        mut outcome: Outcome,
        request: Option<u64>,
    ) -> Step {
        match waiter {
            Waiter::Task(mut task) => {
                task.stack.pins_anchor |= pinned;
                if request.is_some() {
                    task.request = request;
                    self.post.release_session(&self.runtime, WorldId::HOME);
                }
                match outcome {
                    Outcome::Value(value) => self.wake(task, value),
                    Outcome::Escape(rest, value) => self.escape(task, rest, value),
                    Outcome::Fault(fault) if fault.calls.is_empty() => self.fail(task, fault),
                    Outcome::Fault(ref mut fault) => {
                        fault.unwind(self.world, task.stack.waiting_sites());
                        self.end(task, outcome)
                    }
                }
            }
            // Even an error goes to the server, which releases its frames as it passes it on.
            Waiter::Stored(Stored::Session { held, anchor }) => {
                if !again {
                    self.post.release_session(&self.runtime, held.world);
                }
                self.reply(held, Purpose::Request { ticket: anchor }, pinned, outcome)
            }
            Waiter::Stored(Stored::Frames(held)) => {
                match outcome {
                    Outcome::Value(value) => return self.resume(held, value, request, pinned),
                    Outcome::Escape(escape, value) if escape.anchor() == held.anchor => {
                        return self.resume(escape.within(held), value, request, pinned);
                    }
                    Outcome::Escape(..) => {}
                    Outcome::Fault(ref mut fault) => fault.unwind(held.world, held.frames.sites()),
                }
                self.pass(held.anchor, request, pinned, outcome)
            }
        }
    }

    /// Gives a value to frames that are data, at whichever world they belong to.
    fn resume(
        &mut self,
        rest: Continuation,
        value: Value,
        request: Option<u64>,
        pinned: bool,
    ) -> Step {
        if rest.world == self.world {
            return self.thaw(rest, value, request, pinned);
        }
        // In a star, the server's answer is the only way for control to come back.
        let (to, anchor) = (rest.world, rest.anchor);
        let purpose = match (self.runtime.settings.strategy.topology(), anchor) {
            (Topology::Star, Some(anchor)) => Purpose::Request { ticket: anchor.number },
            _ => Purpose::Notice,
        };
        match self.post.send(&self.runtime, to, purpose, &Message::Continue { rest, pinned, value })
        {
            Ok(_) => Step::Done,
            Err(fault) => self.pass(anchor, request, pinned, Outcome::Fault(fault)),
        }
    }

    pub(super) fn finish(&mut self, result: Result<Value>) -> Step {
        let (program, limits) = (&self.runtime.program, &self.runtime.settings.limits);
        let too_long = |_| {
            Fault::limit(
                "memory",
                limits.memory,
                "bytes, an eighth of which is for the printed value",
            )
        };
        let printed =
            result.and_then(|value| print(&value, program, limits.text()).map_err(too_long));
        self.post
            .outputs
            .push_back(Output::Finished(printed.map_err(|fault| fault.report(program).into())));
        Step::Done
    }
}
