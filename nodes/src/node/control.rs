//! Where control goes when a computation crosses, returns, fails or escapes.
//!
//! Every crossing leaves a waiter under a ticket, and the computation that it starts is anchored to
//! that ticket. However that computation ends, its outcome goes back to its anchor, so every call
//! gets one reply and no waiter is left behind. An error passes down through all the waiters, and
//! an escape as far as the one that its continuation rests on.
//!
//! A continuation that is called after its `escape` has ended rests on no waiter, so the escape
//! reaches the top level. From there its frames are sent to their world, and return to the copies
//! that were kept when it pinned them.

use kripke_lang::WorldId;

use super::Node;
use super::waiting::{Task, Waiter};
use crate::delivery::Arrival;
use crate::failure::{Fault, Result};
use crate::machine::{Call, Stack};
use crate::strategy::Route;
use crate::value::{Continuation, Ticket, Value, print};
use crate::wire::{Message, Outcome};
use crate::{Output, Role, Topology};

/// What is left to do. A chain of waiters can be long, so it is followed by a loop.
#[must_use]
pub(super) enum Step {
    Done,
    /// Give an outcome to the waiter with one of this node's tickets.
    Settle {
        ticket: u64,
        pinned: bool,
        outcome: Outcome,
    },
}

impl Node {
    pub(super) fn drive(&mut self, mut step: Step) {
        while let Step::Settle { ticket, pinned, outcome } = step {
            step = self.settle(ticket, pinned, outcome);
        }
    }

    pub(super) fn accept(
        &mut self,
        from: WorldId,
        Arrival { message, request }: Arrival<Message>,
    ) -> Step {
        match message {
            Message::Call { ticket, call } => {
                self.begin(call, Ticket { world: from, number: ticket }, request)
            }
            Message::Reply { ticket, pinned, outcome } => Step::Settle { ticket, pinned, outcome },
            Message::Continue { rest, value } => {
                let mut task = self.task(rest.anchor, request);
                task.stack.replace(rest.frames);
                self.wake(task, value)
            }
            Message::Bounce { to, call, rest, pinned } => {
                if let (Some(anchor), true) = (rest.anchor, pinned) {
                    self.waiting.pin(anchor.number);
                }
                if to != self.world {
                    return self.call(Waiter::Frames(rest), to, call);
                }
                let number = self.park(Waiter::Frames(rest));
                self.begin(call, Ticket { world: to, number }, None)
            }
        }
    }

    pub(super) fn task(&mut self, anchor: Option<Ticket>, request: Option<u64>) -> Box<Task> {
        let mut task =
            self.spare.take().unwrap_or_else(|| Box::new(Task { stack: Stack::new(), request }));
        (task.stack.anchor, task.request) = (anchor, request);
        task
    }

    fn retire(&mut self, mut task: Box<Task>) {
        task.stack.clear();
        self.spare = Some(task);
    }

    fn begin(&mut self, call: Call, anchor: Ticket, request: Option<u64>) -> Step {
        let mut task = self.task(Some(anchor), request);
        let entered = task.stack.enter(call, &self.runtime);
        self.schedule(task, entered.map(|()| None))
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

    pub(super) fn cross(&mut self, mut task: Box<Task>, to: WorldId, call: Call) -> Step {
        match self.runtime.settings.strategy.policy().route(self.world) {
            Route::Direct => self.call(Waiter::Task(task), to, call),
            Route::ThroughHome => {
                let (frames, anchor) = (task.stack.cut(&self.runtime), task.stack.anchor);
                let rest = Continuation { world: self.world, frames, anchor };
                let bounce = Message::Bounce { to, call, rest, pinned: task.stack.pins_anchor };
                if let Err(fault) =
                    self.post.send(&self.runtime, WorldId::HOME, answering(task.request), &bounce)
                {
                    return self.fail(task, fault);
                }
                self.retire(task);
                Step::Done
            }
        }
    }

    fn park(&mut self, waiter: Waiter) -> u64 {
        let ticket = self.waiting.park(waiter);
        let most = &mut self.post.counters.parked_frames;
        *most = self.waiting.frames().max(*most);
        ticket
    }

    fn call(&mut self, waiter: Waiter, to: WorldId, call: Call) -> Step {
        let ticket = self.park(waiter);
        let limit = self.runtime.settings.limits.depth;
        let sent = if self.waiting.frames() > limit {
            Err(Fault::limit("depth", limit, "frames"))
        } else {
            self.post.send(&self.runtime, to, Role::Request, &Message::Call { ticket, call })
        };
        sent.map_or_else(
            |fault| Step::Settle { ticket, pinned: false, outcome: Outcome::Fault(fault) },
            |()| Step::Done,
        )
    }

    /// Ends a task with an error from the instruction that it ran last.
    pub(super) fn fail(&mut self, task: Box<Task>, mut fault: Box<Fault>) -> Step {
        fault.unwind(self.world, [task.stack.site()].into_iter().chain(task.stack.waiting_sites()));
        self.end(task, Outcome::Fault(fault))
    }

    /// A task calls a continuation, or an escape from further in has reached it.
    pub(super) fn escape(&mut self, mut task: Box<Task>, rest: Continuation, value: Value) -> Step {
        if (rest.world, rest.anchor) != (self.world, task.stack.anchor) {
            return self.end(task, Outcome::Escape(rest, value));
        }
        task.stack.replace(rest.frames);
        self.wake(task, value)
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
            (_, Outcome::Fault(fault)) if fault.fatal || anchor.is_none() => {
                return self.finished(Err(fault));
            }
            (None, Outcome::Escape(rest, value)) => return self.resume(rest, value),
            (None, Outcome::Value(value)) => return self.finished(Ok(value)),
            (anchor, outcome) => {
                (anchor.expect("every outcome without an anchor is handled above"), outcome)
            }
        };
        if world == self.world && request.is_none() {
            return Step::Settle { ticket, pinned, outcome };
        }
        let reply = |outcome| Message::Reply { ticket, pinned, outcome };
        let sent = self
            .post
            .send(&self.runtime, world, answering(request), &reply(outcome))
            .or_else(|too_large| {
                self.post.send(
                    &self.runtime,
                    world,
                    answering(request),
                    &reply(Outcome::Fault(too_large)),
                )
            });
        sent.map_or_else(|fault| self.finished(Err(fault)), |()| Step::Done)
    }

    fn settle(&mut self, ticket: u64, pinned: bool, mut outcome: Outcome) -> Step {
        // A reply with no waiter is late: its call has timed out.
        let Some((waiter, pinned)) = self.waiting.take(ticket, pinned, &self.runtime, self.world)
        else {
            return Step::Done;
        };
        // Frames that can be returned to again can return again themselves.
        let anchor = waiter.anchor();
        match waiter {
            Waiter::Task(mut task) => {
                task.stack.pins_anchor |= pinned;
                match outcome {
                    Outcome::Value(value) => self.wake(task, value),
                    Outcome::Escape(rest, value) => self.escape(task, rest, value),
                    Outcome::Fault(mut fault) => {
                        let crossing = fault.calls.is_empty().then(|| task.stack.site());
                        fault.unwind(
                            self.world,
                            crossing.into_iter().chain(task.stack.waiting_sites()),
                        );
                        self.end(task, Outcome::Fault(fault))
                    }
                }
            }
            Waiter::Frames(held) => {
                if let Some(anchor) = anchor.filter(|anchor| pinned && anchor.world == self.world) {
                    self.waiting.pin(anchor.number);
                }
                match outcome {
                    Outcome::Value(value) => return self.resume(held, value),
                    Outcome::Escape(rest, value) if rest.anchor == anchor => {
                        return self.resume(rest, value);
                    }
                    Outcome::Escape(..) => {}
                    Outcome::Fault(ref mut fault) => fault.unwind(held.world, held.frames.sites()),
                }
                self.pass(anchor, None, pinned, outcome)
            }
        }
    }

    /// Gives a value to frames that are data, at whichever world they belong to.
    fn resume(&mut self, rest: Continuation, value: Value) -> Step {
        if rest.world == self.world {
            return self.accept(
                self.world,
                Arrival { message: Message::Continue { rest, value }, request: None },
            );
        }
        // In a star, the server's answer is the only way for control to come back.
        let role = match self.runtime.settings.strategy.topology() {
            Topology::Star => Role::Request,
            Topology::Mesh => Role::Notice,
        };
        let (to, anchor) = (rest.world, rest.anchor);
        match self.post.send(&self.runtime, to, role, &Message::Continue { rest, value }) {
            Ok(()) => Step::Done,
            Err(fault) => self.pass(anchor, None, false, Outcome::Fault(fault)),
        }
    }

    fn finished(&mut self, result: Result<Value>) -> Step {
        self.finish(result);
        Step::Done
    }

    pub(super) fn finish(&mut self, result: Result<Value>) {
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
    }
}

fn answering(request: Option<u64>) -> Role {
    request.map_or(Role::Notice, Role::Answer)
}
