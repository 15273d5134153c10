//! The way back: where control goes when a computation returns, fails or escapes.
//!
//! A crossing leaves a waiter under a ticket, and the computation that it starts is anchored to
//! that ticket. However that computation ends, its outcome goes back to its anchor, so no waiter is
//! left behind. An error passes down through all the waiters, and an escape as far as the one that
//! its continuation rests on.
//!
//! An `attempt` is a frame, wherever its strategy keeps it. An error stops at the first that it meets.
//!
//! A continuation that is called after its `escape` has ended rests on no waiter, so the escape
//! reaches the top level. From there its frames are sent to their world, and return to the copies
//! that were kept when it pinned them.

use super::Node;
use super::waiting::{Awaits, Entry, Stored, Task, Waiter};
use crate::delivery::Purpose;
use crate::failure::{ProgramError, Reach, Result, handler};
use crate::library::Pending;
use crate::machine::Stack;
use crate::value::{Continuation, Escape, Process, Ticket, Value, print};
use crate::wire::{Message, Outcome};
use crate::{Cause, Output, Receipt, Topology};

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
        request: Option<Cause>,
        /// It came as the answer to the waiter's own request.
        answered: bool,
    },
}

impl Step {
    pub(super) fn fail(ticket: u64, error: Box<ProgramError>) -> Self {
        Self::Settle {
            ticket,
            pinned: false,
            outcome: Outcome::ProgramError(error),
            request: None,
            answered: false,
        }
    }
}

impl Node {
    #[inline]
    pub(super) fn drive(&mut self, step: Step) {
        if let Step::Settle { .. } = step {
            self.settle_all(step);
        }
    }

    fn settle_all(&mut self, mut step: Step) {
        while let Step::Settle { ticket, pinned, outcome, request, answered } = step {
            self.roaming.unwatch(ticket);
            step = match (self.waiting.take(ticket, pinned, &self.runtime, self.world), request) {
                (Some(entry), _) => {
                    match entry.awaits {
                        // The call was forwarded, and its result has overtaken word of that.
                        Awaits::Answer(peer, id) if !answered => {
                            self.post.forget(&self.runtime, peer, id)
                        }
                        Awaits::Session(home) => self.post.release_session(&self.runtime, home),
                        Awaits::Child(number) => self.state.mailboxes.close(number),
                        Awaits::Answer(..) | Awaits::Nothing => {}
                    }
                    self.process = entry.process;
                    self.settle(entry, outcome, request.map(|request| request.id))
                }
                (None, Some(request)) => self.disown(ticket, request, outcome),
                // It is late: its call has timed out, or was made by an earlier life.
                (None, None) => Step::Done,
            };
        }
    }

    /// Answers home, which has brought an outcome for a session that this server does not have.
    fn disown(&mut self, ticket: u64, request: Cause, outcome: Outcome) -> Step {
        let error = match outcome {
            Outcome::ProgramError(cause) => cause,
            _ => ProgramError::lost(&self.runtime, self.world, "this session"),
        };
        let (home, purpose) = (
            Ticket { world: request.peer, number: ticket },
            Purpose::Answer { request: request.id },
        );
        self.reply(home, purpose, false, Outcome::ProgramError(error))
    }

    /// A task for the process that has control.
    pub(super) fn task(
        &mut self,
        anchor: Option<Ticket>,
        request: Option<u64>,
        pinned: bool,
    ) -> Box<Task> {
        let process = self.process;
        let mut task = self.spare.take().unwrap_or_else(|| {
            Box::new(Task {
                stack: Stack::new(),
                process,
                request,
                forwarded: None,
                step: Pending::default(),
            })
        });
        (task.stack.anchor, task.stack.pins_anchor) = (anchor, pinned);
        (task.process, task.request) = (process, request);
        task
    }

    pub(super) fn retire(&mut self, mut task: Box<Task>) {
        if let Some((cause, anchor)) = task.forwarded.take().zip(task.stack.anchor) {
            self.roaming.release(anchor);
            if self.post.journal.progress(cause).is_some() {
                self.post.journal.write(cause, Receipt::default()).running = false;
            }
        }
        task.stack.clear(&mut self.state);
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
        task.stack.replace(rest.frames, &mut self.state);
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
            Err(error) => self.fail(task, error),
        }
    }

    /// Ends a task with an error from the instruction that it is at.
    pub(super) fn fail(&mut self, task: Box<Task>, mut error: Box<ProgramError>) -> Step {
        error.unwind(self.world, [task.stack.site()].into_iter());
        self.unwind(task, error)
    }

    /// Takes an error out through a task's frames, as far as an `attempt`.
    fn unwind(&mut self, task: Box<Task>, mut error: Box<ProgramError>) -> Step {
        if error.reach == Reach::Call
            && let Some(depth) = task.stack.handler(&self.runtime)
        {
            let exit = Escape::Exit { anchor: task.stack.anchor, depth };
            return self.escape(task, exit, self.failed(&error));
        }
        error.unwind(self.world, task.stack.waiting_sites());
        self.end(task, Outcome::ProgramError(error))
    }

    /// `Failed(reason)`
    fn failed(&self, error: &ProgramError) -> Value {
        let tag = self.runtime.program.name("Failed").expect("the prelude's `attempt` names it");
        Value::variant(tag, error.message.clone().into())
    }

    /// A task calls a continuation, or an escape from further in has reached it.
    pub(super) fn escape(&mut self, mut task: Box<Task>, escape: Escape, value: Value) -> Step {
        match task.stack.follow(escape, self.world, &mut self.state) {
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
        let (anchor, pinned) = (task.stack.anchor, task.stack.pins_anchor);
        // A pinned ticket takes every result that it is sent, so a restart must not repeat one.
        let forwarded = task.forwarded.filter(|_| !pinned);
        let purpose = forwarded.map_or(Purpose::answering(task.request), Purpose::Result);
        self.retire(task);
        anchor.into_iter().for_each(|anchor| self.roaming.finish(anchor));
        self.pass(anchor, purpose, pinned, outcome)
    }

    /// Takes an outcome to the waiter that `anchor` names.
    fn pass(
        &mut self,
        anchor: Option<Ticket>,
        purpose: Purpose,
        pinned: bool,
        outcome: Outcome,
    ) -> Step {
        let (Ticket { world, number: ticket }, outcome) = match (anchor, outcome) {
            (Some(_), Outcome::ProgramError(error)) if error.reach != Reach::Call => {
                return self.finish(Err(error));
            }
            (Some(anchor), outcome) => (anchor, outcome),
            (None, Outcome::Escape(Escape::Whole(rest), value)) => {
                return self.resume(rest, value, None, false);
            }
            (None, Outcome::Escape(..)) => {
                return self.finish(Err(ProgramError::error(
                    "the frames that this escape leaves to are gone",
                )));
            }
            (None, Outcome::Value(value)) => return self.finish(Ok(value)),
            (None, Outcome::ProgramError(error)) => return self.finish(Err(error)),
        };
        if world == self.world && purpose.request().is_none() {
            return Step::Settle { ticket, pinned, outcome, request: None, answered: false };
        }
        self.reply(Ticket { world, number: ticket }, purpose, pinned, outcome)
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
            .or_else(|error| send(Outcome::ProgramError(error)))
            .map_or_else(|error| self.finish(Err(error)), |_| Step::Done)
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
                task.request = request.or(task.request);
                match outcome {
                    Outcome::Value(value) => self.wake(task, value),
                    Outcome::Escape(rest, value) => self.escape(task, rest, value),
                    Outcome::ProgramError(error) if error.calls.is_empty() => {
                        self.fail(task, error)
                    }
                    Outcome::ProgramError(error) => self.unwind(task, error),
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
                    Outcome::ProgramError(ref mut error) => {
                        let (program, frames) = (&self.runtime.program, &held.frames);
                        if let Some(depth) = handler(program, frames.depth(), frames.sites()) {
                            let (exit, failed) =
                                (Escape::Exit { anchor: held.anchor, depth }, self.failed(error));
                            return self.resume(exit.within(held), failed, request, pinned);
                        }
                        error.unwind(held.world, frames.sites());
                    }
                }
                self.pass(held.anchor, Purpose::answering(request), pinned, outcome)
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
            (Topology::Star, Some(anchor)) if anchor.world == self.world => {
                Purpose::Request { ticket: anchor.number }
            }
            _ => Purpose::Notice,
        };
        let message = Message::Continue { process: self.process, rest, pinned, value };
        match self.post.send(&self.runtime, to, purpose, &message) {
            Ok(_) => Step::Done,
            Err(error) => {
                self.pass(anchor, Purpose::answering(request), pinned, Outcome::ProgramError(error))
            }
        }
    }

    /// Ends the process that has control. That ends the run if it is the top level, or has failed.
    pub(super) fn finish(&mut self, result: Result<Value>) -> Step {
        self.broken |= result.as_ref().is_err_and(|error| error.reach != Reach::Call);
        if self.process.world == self.world {
            self.state.mailboxes.close(self.process.number);
        }
        if result.is_ok() && self.process != Process::MAIN {
            return Step::Done;
        }
        let (program, limits) = (&self.runtime.program, &self.runtime.settings.limits);
        let too_long = |_| {
            ProgramError::limit(
                "memory",
                limits.memory,
                "bytes, an eighth of which is for the printed value",
            )
        };
        let printed =
            result.and_then(|value| print(&value, program, limits.text()).map_err(too_long));
        self.post
            .outputs
            .push_back(Output::Finished(printed.map_err(|error| error.report(program).into())));
        Step::Done
    }
}
