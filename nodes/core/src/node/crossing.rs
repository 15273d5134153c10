//! The path of a call: how a crossing leaves a world, by the route that its strategy picks.
//!
//! The strategies speak of one home. With processes, each process's own world is home to it.

use kripke_lang::WorldId;

use super::Node;
use super::reply::Next;
use super::task::{Origin, Task};
use super::waiting::{Awaits, Waiter};
use crate::delivery::Purpose;
use crate::failure::{ProgramError, Reach, Result};
use crate::strategy::{Crossing, Form, Route};
use crate::value::{Call, Continuation, Ticket};
use crate::wire::{Message, Rest};
use crate::{Cause, Limit};

impl Node {
    pub(super) fn cross(&mut self, task: Box<Task>, to: WorldId, call: Call) -> Next {
        let route = self.runtime.settings.strategy.policy().route(Crossing {
            from_home: self.world == self.process.world,
            in_region: task.stack.is_in_region(),
            in_tail_position: task.stack.depth() == 0,
        });
        match (route, task.stack.anchor, task.origin) {
            (Route::Forward, Some(anchor), _) => self.forward_call(task, anchor, to, call),
            (Route::HoldSession, Some(_), Origin::Request(request)) => {
                self.hold_session(task, request, to, call)
            }
            (Route::HandOver(form), Some(_), Origin::Request(request)) => {
                self.hand_over(task, request, form, to, call)
            }
            // The other routes need a caller to pass on, or a request to answer.
            _ => {
                self.note_effect(task.origin);
                self.call(Waiter::Task(task), to, call)
            }
        }
    }

    /// Sends a call straight to its world, and leaves `waiter` to wait for it.
    pub(super) fn call(&mut self, waiter: Waiter, to: WorldId, call: Call) -> Next {
        let ticket = self.waiting.next_ticket();
        let message = Message::Call { process: self.process, ticket, call };
        let sent = self.check_depth().and_then(|()| {
            self.endpoint.send(&self.runtime, to, Purpose::Request { ticket }, &message)
        });
        self.await_answer(waiter, to, sent)
    }

    /// Sends a call on with its return address, and leaves nothing here.
    fn forward_call(&mut self, task: Box<Task>, anchor: Ticket, to: WorldId, call: Call) -> Next {
        let pinned = task.stack.pins_anchor;
        let message = Message::Forward { process: self.process, anchor, pinned, call };
        if let Err(error) = self.forward(to, &message, anchor, task.origin) {
            return self.fail(task, error);
        }
        self.retire(task);
        Next::Done
    }

    /// At a server: answers home with the call, and keeps the frames that wait for it.
    fn hold_session(&mut self, task: Box<Task>, request: Cause, to: WorldId, call: Call) -> Next {
        let rest = Rest::Held(self.waiting.next_ticket());
        let callback = Message::Callback { to, call, rest, pinned: task.stack.pins_anchor };
        if let Err(error) = self.endpoint.answer(&self.runtime, request, &callback) {
            return self.fail(task, error);
        }
        self.endpoint.hold_session(&self.runtime, request.peer);
        self.park(Waiter::Task(task), Awaits::Session(request.peer));
        Next::Done
    }

    /// At a server: answers home with the call and the frames that wait for it, and keeps nothing.
    fn hand_over(
        &mut self,
        mut task: Box<Task>,
        request: Cause,
        form: Form,
        to: WorldId,
        call: Call,
    ) -> Next {
        if task.stack.is_in_region() {
            let error = ProgramError::error(self.runtime.settings.strategy.cannot_span());
            return self.fail(task, error.reaching(Reach::Strategy));
        }
        let frames = task.stack.cut(&self.runtime);
        let frames = Continuation { world: self.world, frames, anchor: task.stack.anchor };
        let rest = Rest::HandedOver(form, frames);
        let callback = Message::Callback { to, call, rest, pinned: task.stack.pins_anchor };
        if let Err(error) = self.endpoint.answer(&self.runtime, request, &callback) {
            return self.fail(task, error);
        }
        self.retire(task);
        Next::Done
    }

    /// Parks the waiter for a request that named the next ticket. `sent` is the request's id, or
    /// else the reason that it could not be sent, which fails the waiter.
    pub(super) fn await_answer(
        &mut self,
        waiter: Waiter,
        from: WorldId,
        sent: Result<u64>,
    ) -> Next {
        match sent {
            Ok(id) => {
                self.park(waiter, Awaits::Answer(from, id));
                Next::Done
            }
            Err(error) => Next::fail(self.park(waiter, Awaits::Nothing), error),
        }
    }

    /// Leaves a waiter under a new ticket, and gives the ticket's number.
    pub(super) fn park(&mut self, waiter: Waiter, awaits: Awaits) -> u64 {
        let ticket = self.waiting.park(waiter, self.process, awaits);
        let peak = &mut self.endpoint.counters.parked_frames;
        *peak = self.waiting.frames().max(*peak);
        ticket
    }

    /// Fails if no more frames may wait at this world.
    pub(super) fn check_depth(&self) -> Result<()> {
        let limit = self.runtime.settings.limits.depth;
        if self.waiting.frames() < limit {
            Ok(())
        } else {
            Err(ProgramError::limit(Limit::Depth, limit, "frames"))
        }
    }
}
