//! The way out: how a crossing leaves a world by its strategy's route, and how it arrives.

use kripke_lang::WorldId;

use super::Node;
use super::control::Step;
use super::waiting::{Stored, Task, Waiter};
use crate::delivery::{Arrival, Purpose};
use crate::failure::{Fault, Reach};
use crate::machine::Call;
use crate::strategy::{Crossing, Route};
use crate::value::{Continuation, Ticket};
use crate::wire::{Message, Rest};

impl Node {
    pub(super) fn cross(&mut self, mut task: Box<Task>, to: WorldId, call: Call) -> Step {
        let (strategy, stack) = (self.runtime.settings.strategy, &mut task.stack);
        let (anchor, pinned, in_region) = (stack.anchor, stack.pins_anchor, stack.is_in_region());
        let crossing = Crossing {
            from_home: self.world == WorldId::HOME,
            in_region,
            in_tail_position: stack.depth() == 0,
        };
        let callback = |call, rest| {
            (
                WorldId::HOME,
                Purpose::answering(task.request),
                Message::Callback { to, call, rest, pinned },
            )
        };

        let (next_hop, purpose, message) = match (strategy.policy().route(crossing), anchor) {
            (Route::Direct, _) | (_, None) => return self.call(Waiter::Task(task), to, call),
            (Route::Forward, Some(anchor)) => {
                (to, Purpose::Notice, Message::Forward { anchor, pinned, call })
            }
            (Route::HoldSession, _) => callback(call, Rest::Held(self.waiting.next_ticket())),
            (Route::HandOver(_), _) if in_region => {
                return self
                    .fail(task, Fault::error(strategy.cannot_span()).reaching(Reach::Strategy));
            }
            (Route::HandOver(form), _) => {
                let rest =
                    Continuation { world: self.world, frames: stack.cut(&self.runtime), anchor };
                callback(call, Rest::HandedOver(form, rest))
            }
        };
        if let Err(fault) = self.post.send(&self.runtime, next_hop, purpose, &message) {
            return self.fail(task, fault);
        }
        if let Message::Callback { rest: Rest::Held(_), .. } = message {
            self.post.hold_session(&self.runtime, WorldId::HOME);
            self.park(Waiter::Task(task), None);
        } else {
            self.retire(task);
        }
        Step::Done
    }

    /// Sends a call straight to its world, and leaves `waiter` to wait for it.
    fn call(&mut self, waiter: Waiter, to: WorldId, call: Call) -> Step {
        let (ticket, limit) = (self.waiting.next_ticket(), self.runtime.settings.limits.depth);
        let sent = if self.waiting.frames() >= limit {
            Err(Fault::limit("depth", limit, "frames"))
        } else {
            self.post.send(
                &self.runtime,
                to,
                Purpose::Request { ticket },
                &Message::Call { ticket, call },
            )
        };
        self.park(waiter, sent.as_ref().ok().map(|&request| (to, request)));
        sent.map_or_else(|fault| Step::fail(ticket, fault), |_| Step::Done)
    }

    fn park(&mut self, waiter: Waiter, request: Option<(WorldId, u64)>) -> u64 {
        let ticket = self.waiting.park(waiter, request);
        let most = &mut self.post.counters.parked_frames;
        *most = self.waiting.frames().max(*most);
        ticket
    }

    pub(super) fn accept(
        &mut self,
        from: WorldId,
        Arrival { message, request, answers }: Arrival<Message>,
    ) -> Step {
        match message {
            Message::Call { ticket, call } => {
                self.begin(call, Ticket { world: from, number: ticket }, request, false)
            }
            Message::Forward { anchor, pinned, call } => self.begin(call, anchor, None, pinned),
            Message::Continue { rest, pinned, value } => self.thaw(rest, value, request, pinned),
            Message::Reply { ticket, pinned, outcome } => Step::Settle {
                ticket: answers.unwrap_or(ticket),
                pinned,
                outcome,
                request,
                answered: answers.is_some(),
            },
            Message::Callback { to, call, rest, pinned } => {
                let Some(anchor) = answers else { return Step::Done };
                if pinned {
                    self.waiting.pin(anchor);
                }
                let waiter = Waiter::Stored(match rest {
                    Rest::HandedOver(_, rest) => Stored::Frames(rest),
                    Rest::Held(number) => {
                        self.post.hold_session(&self.runtime, from);
                        Stored::Session { held: Ticket { world: from, number }, anchor }
                    }
                });
                if to != self.world {
                    return self.call(waiter, to, call);
                }
                let number = self.park(waiter, None);
                self.begin(call, Ticket { world: to, number }, None, false)
            }
        }
    }

    fn begin(&mut self, call: Call, anchor: Ticket, request: Option<u64>, pinned: bool) -> Step {
        let mut task = self.task(Some(anchor), request, pinned);
        let entered = task.stack.enter(call, &self.runtime);
        self.schedule(task, entered.map(|()| None))
    }

    /// Home has gone, so nothing will ever come for the frames that this server holds.
    pub(super) fn abandon_sessions(&mut self) {
        for waiter in self.waiting.drain() {
            if let Waiter::Task(task) = waiter {
                self.retire(task);
            }
        }
    }
}
