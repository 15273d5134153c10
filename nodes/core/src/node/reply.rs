//! The path of a reply: where control goes when a computation returns, fails or escapes.
//!
//! A crossing leaves a waiter under a ticket, and the computation that it starts is anchored to
//! that ticket. However the computation ends, its outcome goes back to its anchor, so no waiter is
//! left behind. This file follows that path in order:
//!
//! 1. [`Node::end_task`] ends the computation. An error or an escape first looks for its place
//!    among the task's own frames, in [`Node::fail`] or [`Node::escape`].
//! 2. [`Node::return_outcome`] sends the outcome to the world of the anchor.
//! 3. [`Node::deliver_reply`], at that world, takes the waiter and gives it the outcome.
//!
//! If that ends the waiter too, the path starts again. So an error passes through the waiters as
//! far as an `attempt`, and an escape as far as the one that its continuation returns to.

use kripke_lang::WorldId;

use super::Node;
use super::task::{Origin, ReturnAddress, Task};
use super::waiting::{Awaits, Stored, Taken, Waiter};
use crate::delivery::Purpose;
use crate::failure::{ProgramError, Reach, Result, handler};
use crate::value::{Continuation, Escape, Frames, Process, Ticket, Value, print};
use crate::wire::{Message, Outcome};
use crate::{Cause, Detail, Limit, Operation, Output, Topology};

/// What is left to do. A chain of waiters can be longer than Rust's stack allows, so a function
/// gives this back instead of answering the next waiter itself, and [`Node::follow`] loops.
#[must_use]
pub(super) enum Next {
    Done,
    Deliver(Reply),
}

impl Next {
    /// Fails the waiter with one of this node's tickets.
    pub(super) fn fail(ticket: u64, error: Box<ProgramError>) -> Self {
        let outcome = Outcome::Error(error);
        Self::Deliver(Reply { ticket, pinned: false, outcome, carrier: Carrier::Local })
    }
}

/// An outcome for the waiter with one of this node's tickets.
pub(super) struct Reply {
    pub ticket: u64,
    /// A continuation may return to the ticket again.
    pub pinned: bool,
    pub outcome: Outcome,
    pub carrier: Carrier,
}

/// How a reply reached this world.
#[derive(Debug, Clone, Copy)]
pub(super) enum Carrier {
    /// It arose here.
    Local,
    /// It answers the request with this id, which the waiter sent to this peer.
    Answer(WorldId, u64),
    /// Home brought it to a server in this request, which the waiter must answer in its turn.
    Request(Cause),
    /// It came unasked, from the world that a call was forwarded to.
    Notice,
}

impl Carrier {
    pub(super) fn request(self) -> Option<Cause> {
        if let Self::Request(request) = self { Some(request) } else { None }
    }
}

/// Ending a task.
impl Node {
    /// Raises an error at the instruction that a task is at.
    pub(super) fn fail(&mut self, task: Box<Task>, mut error: Box<ProgramError>) -> Next {
        error.unwind(self.world, std::iter::once(task.stack.site()));
        self.unwind(task, error)
    }

    /// Takes an error out through a task's frames, as far as an `attempt`.
    pub(super) fn unwind(&mut self, mut task: Box<Task>, mut error: Box<ProgramError>) -> Next {
        if error.detail == Some(Detail::Aborted) {
            let frames = task.stack.cut(&self.runtime);
            self.abort_operation(&mut error, frames, self.world);
        }
        if error.reach == Reach::Call
            && let Some(depth) = task.stack.handler(&self.runtime)
        {
            let exit = Escape::Exit { anchor: task.stack.anchor, depth };
            return self.escape(task, exit, self.failed(&error));
        }
        error.unwind(self.world, task.stack.waiting_sites());
        self.end_task(task, Outcome::Error(error))
    }

    /// An error of `abort` is leaving some frames of a world. If it meets a `record` there before an
    /// `attempt`, that operation had no effect. Further out it is an error like any other.
    fn abort_operation(&mut self, error: &mut ProgramError, mut frames: Frames, world: WorldId) {
        let program = &self.runtime.program;
        while let Some((site, live, below)) = frames.top().filter(|top| !program.is_handler(top.0))
        {
            // All that `record` still needs, while it waits for its body, is the operation's id.
            if let [Value::Int(id)] = live
                && program.is_library_function(program.function_at(site), "record")
            {
                let aborted = Operation::Aborted { world, id: id.cast_unsigned() };
                self.endpoint.outputs.push_back(Output::Recorded(Box::new(aborted)));
                error.detail = None;
                return;
            }
            frames = below;
        }
    }

    /// The value `Failed(reason)`, which an `attempt` gives for an error.
    fn failed(&self, error: &ProgramError) -> Value {
        let tag = self.runtime.program.name("Failed").expect("the prelude's `attempt` names it");
        Value::variant(tag, error.message.clone().into())
    }

    /// A task calls a continuation, or an escape from further in has reached it.
    pub(super) fn escape(&mut self, mut task: Box<Task>, escape: Escape, value: Value) -> Next {
        let return_to = task.return_address();
        match task.stack.follow(escape, self.world, &mut self.state) {
            Ok(()) => self.wake(task, value),
            Err(Escape::Whole(rest)) if return_to.is_outermost() => self.reenter(task, rest, value),
            // A call was forwarded between this world and the one that the frames belong to.
            Err(Escape::Whole(rest)) if rest.anchor == return_to.anchor => {
                self.retire(task);
                self.resume(rest, value, return_to)
            }
            Err(further) => self.end_task(task, Outcome::Escape(further, value)),
        }
    }

    pub(super) fn end_task(&mut self, task: Box<Task>, outcome: Outcome) -> Next {
        let return_to = task.return_address();
        self.retire(task);
        if let Some(anchor) = return_to.anchor {
            self.forwarded.finish(anchor);
        }
        self.return_outcome(return_to, outcome)
    }
}

/// Returning its outcome.
impl Node {
    pub(super) fn return_outcome(&mut self, to: ReturnAddress, outcome: Outcome) -> Next {
        let outcome = match outcome {
            Outcome::Error(error) if error.reach != Reach::Call => {
                self.end_process(Err(error));
                return Next::Done;
            }
            outcome => outcome,
        };
        let pinned = to.pinned;
        match (to.origin, to.anchor) {
            (Origin::Request(request), anchor) => {
                let number = anchor.map_or(0, |anchor| anchor.number);
                let ticket = Ticket { world: request.peer, number };
                self.send_reply(ticket, Purpose::Answer { request: request.id }, pinned, outcome)
            }
            (_, None) => return self.leave_outermost_frames(outcome),
            (_, Some(Ticket { world, number: ticket })) if world == self.world => {
                return Next::Deliver(Reply { ticket, pinned, outcome, carrier: Carrier::Local });
            }
            // A restart sends such a result again. A pinned ticket could take it for the result of
            // a later call of its continuation, so that one is sent as a plain notice.
            (Origin::Forwarded(cause), Some(anchor)) if !pinned => {
                self.send_reply(anchor, Purpose::Result(cause), pinned, outcome)
            }
            (_, Some(anchor)) => self.send_reply(anchor, Purpose::Notice, pinned, outcome),
        }
        Next::Done
    }

    /// Sends an outcome to another world's ticket, or else the reason that it cannot travel.
    fn send_reply(&mut self, to: Ticket, purpose: Purpose, pinned: bool, outcome: Outcome) {
        let reply = |outcome| Message::Reply { ticket: to.number, pinned, outcome };
        let Err(error) = self.endpoint.send(&self.runtime, to.world, purpose, &reply(outcome))
        else {
            return;
        };
        let reason = reply(Outcome::Error(error));
        if let Err(error) = self.endpoint.send(&self.runtime, to.world, purpose, &reason) {
            self.end_process(Err(error));
        }
    }

    fn leave_outermost_frames(&mut self, outcome: Outcome) -> Next {
        let result = match outcome {
            Outcome::Value(value) => Ok(value),
            Outcome::Error(error) => Err(error),
            Outcome::Escape(Escape::Whole(rest), value) => {
                let caller = self.new_task(ReturnAddress::NONE);
                return self.reenter(caller, rest, value);
            }
            Outcome::Escape(Escape::Exit { .. }, _) => {
                Err(ProgramError::error("the frames that this escape leaves to are gone"))
            }
        };
        self.end_process(result);
        Next::Done
    }

    /// Ends the process that has control. That ends the run if it is the top level, or has failed.
    pub(super) fn end_process(&mut self, result: Result<Value>) {
        self.broken |= result.as_ref().is_err_and(|error| error.reach != Reach::Call);
        if self.process.world == self.world {
            self.state.mailboxes.close(self.process.number);
        }
        if result.is_ok() && self.process != Process::MAIN {
            return;
        }
        let program = &self.runtime.program;
        let limits = &self.runtime.settings.limits;
        let too_long = |_| {
            let unit = "bytes, an eighth of which is for the printed value";
            ProgramError::limit(Limit::Memory, limits.memory, unit)
        };
        let printed = result
            .and_then(|value| print(&value, program, limits.text()).map_err(too_long))
            .map_err(|error| Box::new(error.report(program)));
        self.has_new_failure |= printed.is_err();
        self.endpoint.outputs.push_back(Output::Finished(printed));
    }
}

/// Delivering it to the waiter.
impl Node {
    /// Delivers replies until a task is ready to run, or control has left this world.
    #[inline]
    pub(super) fn follow(&mut self, mut next: Next) {
        while let Next::Deliver(reply) = next {
            next = self.deliver_reply(reply);
        }
    }

    fn deliver_reply(&mut self, reply: Reply) -> Next {
        let taken = self.waiting.take(&reply, &self.runtime, self.world);
        self.stop_watching(reply.ticket);
        let Some(Taken { waiter, process, awaits, pinned, is_copy, request }) = taken else {
            // Unless home is waiting to hear, the reply is merely late: its call has timed out, or
            // was made by an earlier life.
            if let Carrier::Request(request) = reply.carrier {
                self.refuse_session(request, reply);
            }
            return Next::Done;
        };
        self.process = process;
        self.release(awaits, reply.carrier);

        match waiter {
            Waiter::Task(mut task) => {
                // These frames may be returned to again, so their caller must be kept as well.
                task.stack.pins_anchor |= pinned;
                if let Some(request) = request {
                    task.origin = Origin::Request(request);
                }
                self.deliver_to_task(task, reply.outcome)
            }
            Waiter::Stored(Stored::Frames(frames)) => {
                let origin = request.map_or(Origin::Local, Origin::Request);
                let return_to = ReturnAddress { anchor: frames.anchor, origin, pinned };
                self.deliver_to_frames(frames, reply.outcome, return_to)
            }
            // Even an error goes to the server, which releases its frames as it passes it on.
            Waiter::Stored(Stored::Session { held, anchor }) => {
                if !is_copy {
                    self.endpoint.release_session(&self.runtime, held.world);
                }
                self.send_reply(held, Purpose::Request { ticket: anchor }, pinned, reply.outcome);
                Next::Done
            }
            Waiter::Reentry(reentry) => self.deliver_to_reentry(reentry, reply.outcome),
        }
    }

    /// Lets go of what a waiter was waiting for.
    fn release(&mut self, awaits: Awaits, carrier: Carrier) {
        match (awaits, carrier) {
            (Awaits::Nothing, _) | (Awaits::Answer(..), Carrier::Answer(..)) => {}
            // The call was forwarded, and its result has overtaken the answer that says so.
            (Awaits::Answer(peer, id), _) => self.endpoint.cancel_request(&self.runtime, peer, id),
            (Awaits::Session(home), _) => self.endpoint.release_session(&self.runtime, home),
            (Awaits::Child(number), _) => self.state.mailboxes.close(number),
        }
    }

    /// Answers home, which has brought an outcome for a session that this server does not have.
    fn refuse_session(&mut self, request: Cause, reply: Reply) {
        let error = match reply.outcome {
            Outcome::Error(error) => error,
            _ => ProgramError::lost(&self.runtime, self.world, "this session"),
        };
        let home = Ticket { world: request.peer, number: reply.ticket };
        self.send_reply(
            home,
            Purpose::Answer { request: request.id },
            false,
            Outcome::Error(error),
        );
    }

    fn deliver_to_task(&mut self, task: Box<Task>, outcome: Outcome) -> Next {
        match outcome {
            Outcome::Value(value) => self.wake(task, value),
            Outcome::Escape(escape, value) => self.escape(task, escape, value),
            // An error with no trace, such as a time-out, is reported at the remote call.
            Outcome::Error(error) if error.calls.is_empty() => self.fail(task, error),
            Outcome::Error(error) => self.unwind(task, error),
        }
    }

    /// Frames that are data may belong to a server. An outcome that only passes through them does
    /// not need to go there.
    fn deliver_to_frames(
        &mut self,
        waiting: Continuation,
        outcome: Outcome,
        return_to: ReturnAddress,
    ) -> Next {
        match outcome {
            Outcome::Value(value) => self.resume(waiting, value, return_to),
            Outcome::Escape(escape, value) if escape.anchor() == waiting.anchor => {
                self.resume(escape.within(waiting), value, return_to)
            }
            Outcome::Escape(..) => self.return_outcome(return_to, outcome),
            Outcome::Error(mut error) => {
                let frames = &waiting.frames;
                if error.detail == Some(Detail::Aborted) {
                    self.abort_operation(&mut error, frames.clone(), waiting.world);
                }
                if let Some(depth) = handler(&self.runtime.program, frames.depth(), frames.sites())
                {
                    let exit = Escape::Exit { anchor: waiting.anchor, depth };
                    return self.resume(exit.within(waiting), self.failed(&error), return_to);
                }
                error.unwind(waiting.world, frames.sites());
                self.return_outcome(return_to, Outcome::Error(error))
            }
        }
    }

    /// Gives a value to frames that return to the anchor of `return_to`, at whichever world they
    /// belong to.
    fn resume(&mut self, rest: Continuation, value: Value, return_to: ReturnAddress) -> Next {
        if rest.world == self.world {
            return self.start_frames(rest.frames, value, return_to);
        }
        let Some(anchor) = rest.anchor else {
            // They are the outermost frames of another world's process.
            return self.return_outcome(return_to, Outcome::Escape(Escape::Whole(rest), value));
        };
        let to = rest.world;
        let message = Message::Continue {
            process: self.process,
            rest,
            pinned: return_to.pinned,
            value,
            via: Vec::new(),
        };
        let is_star = self.runtime.settings.strategy.topology() == Topology::Star;
        let sent = if is_star && anchor.world == self.world {
            let purpose = Purpose::Request { ticket: anchor.number };
            self.endpoint.send(&self.runtime, to, purpose, &message).map(drop)
        } else {
            self.forward(to, &message, anchor, return_to.origin)
        };
        match sent {
            Ok(()) => Next::Done,
            Err(error) => self.return_outcome(return_to, Outcome::Error(error)),
        }
    }
}
