//! The way out: how a crossing leaves a world by its strategy's route, and how it arrives.
//!
//! The strategies speak of one home. With processes, each process's own world is home to it.

use kripke_lang::WorldId;

use super::Node;
use super::control::Step;
use super::waiting::{Awaits, Stored, Task, Waiter};
use crate::delivery::{Arrival, Purpose};
use crate::failure::{ProgramError, Reach};
use crate::strategy::{Crossing, Route};
use crate::value::{Call, Continuation, Ticket};
use crate::wire::{Message, Outcome, Rest};
use crate::{Cause, Delivery, FailureKind, Receipt, Role};

impl Node {
    pub(super) fn cross(&mut self, mut task: Box<Task>, to: WorldId, call: Call) -> Step {
        let (strategy, stack) = (self.runtime.settings.strategy, &mut task.stack);
        let (pinned, in_region) = (stack.pins_anchor, stack.is_in_region());
        let crossing = Crossing {
            from_home: self.world == self.process.world,
            in_region,
            in_tail_position: stack.depth() == 0,
        };
        let (anchor, rest) = match (strategy.policy().route(crossing), stack.anchor) {
            (Route::Direct, _) | (_, None) => {
                self.note_effect(&task);
                return self.call(Waiter::Task(task), to, call);
            }
            (Route::Forward, Some(anchor)) => return self.forward(task, anchor, to, call),
            (Route::HoldSession, Some(anchor)) => (anchor, Rest::Held(self.waiting.next_ticket())),
            (Route::HandOver(_), _) if in_region => {
                return self.fail(
                    task,
                    ProgramError::error(strategy.cannot_span()).reaching(Reach::Strategy),
                );
            }
            (Route::HandOver(form), Some(anchor)) => {
                let frames = stack.cut(&self.runtime);
                let rest = Continuation { world: self.world, frames, anchor: Some(anchor) };
                (anchor, Rest::HandedOver(form, rest))
            }
        };
        let (home, is_held) = (anchor.world, matches!(rest, Rest::Held(_)));
        let (purpose, message) =
            (Purpose::answering(task.request), Message::Callback { to, call, rest, pinned });
        if let Err(error) = self.post.send(&self.runtime, home, purpose, &message) {
            return self.fail(task, error);
        }
        if is_held {
            self.post.hold_session(&self.runtime, home);
            self.park(Waiter::Task(task), Awaits::Session(home));
        } else {
            self.retire(task);
        }
        Step::Done
    }

    /// Sends a call straight to its world, and leaves `waiter` to wait for it.
    fn call(&mut self, waiter: Waiter, to: WorldId, call: Call) -> Step {
        let ticket = self.waiting.next_ticket();
        let message = Message::Call { process: self.process, ticket, call };
        let sent = self.has_room().and_then(|()| {
            self.post.send(&self.runtime, to, Purpose::Request { ticket }, &message)
        });
        self.park(waiter, sent.as_ref().map_or(Awaits::Nothing, |&id| Awaits::Answer(to, id)));
        sent.map_or_else(|error| Step::fail(ticket, error), |_| Step::Done)
    }

    /// Sends a call on with its return address, and leaves nothing here.
    fn forward(&mut self, task: Box<Task>, anchor: Ticket, to: WorldId, call: Call) -> Step {
        let (process, pinned) = (self.process, task.stack.pins_anchor);
        let message = Message::Forward { process, anchor, pinned, call };
        if let Err(error) = self.post.send(&self.runtime, to, Purpose::Notice, &message) {
            return self.fail(task, error);
        }
        self.note_effect(&task);
        match task.request {
            // Nothing probes there, so the caller's link times the whole call.
            Some(_) if self.runtime.settings.delivery == Delivery::AtMostOnce => {}
            Some(request) => {
                self.post.repeat(&self.runtime, anchor.world, Purpose::Answer { request }, &[])
            }
            None if anchor.world == self.world => self.watch_forwarded(anchor.number),
            None => {}
        }
        self.retire(task);
        Step::Done
    }

    fn park(&mut self, waiter: Waiter, awaits: Awaits) -> u64 {
        let ticket = self.waiting.park(waiter, self.process, awaits);
        let most = &mut self.post.counters.parked_frames;
        *most = self.waiting.frames().max(*most);
        ticket
    }

    pub(super) fn accept(&mut self, from: WorldId, arrival: &Arrival, message: Message) -> Step {
        let cause = Cause { peer: from, id: arrival.id };
        let request = (arrival.role == Role::Request).then_some(cause);
        self.post.site = None;
        if self.runtime.keeps_receipts()
            && let Some(receipt) = self.post.admit(from, arrival)
        {
            return request.map_or(Step::Done, |request| self.answer_again(request, receipt));
        }
        if let Some(process) = message.process() {
            self.process = process;
            let opens_session = self.world != process.world && self.waiting.is_empty();
            self.post.counters.sessions += u64::from(opens_session);
        }
        let (id, answers) = (request.map(|request| request.id), arrival.answers);
        match message {
            Message::Call { ticket, call, .. } => {
                self.begin(call, Ticket { world: from, number: ticket }, id, false, None)
            }
            Message::Forward { anchor, pinned, call, .. } => {
                self.hold_forwarded(anchor);
                self.prepare_for_loss(cause, anchor);
                self.begin(call, anchor, None, pinned, Some(cause))
            }
            Message::Continue { rest, pinned, value, .. } => self.thaw(rest, value, id, pinned),
            Message::Reply { ticket, pinned, outcome } => {
                let (ticket, answered) = (answers.unwrap_or(ticket), answers.is_some());
                Step::Settle { ticket, pinned, outcome, request, answered }
            }
            Message::Callback { to, call, rest, pinned } => answers
                .map_or(Step::Done, |anchor| self.call_back(from, anchor, to, call, rest, pinned)),
            Message::Mail { process, value } => {
                self.deliver(process, value);
                Step::Done
            }
            Message::Forwarded => {
                answers.into_iter().for_each(|ticket| self.watch_forwarded(ticket));
                Step::Done
            }
        }
    }

    /// At home: makes the call that a server has answered the request for `anchor` with.
    fn call_back(
        &mut self,
        server: WorldId,
        anchor: u64,
        to: WorldId,
        call: Call,
        rest: Rest,
        pinned: bool,
    ) -> Step {
        let Some(process) = self.waiting.process(anchor) else { return Step::Done };
        self.process = process;
        if pinned {
            self.waiting.pin(anchor);
        }
        let waiter = Waiter::Stored(match rest {
            Rest::HandedOver(_, rest) => Stored::Frames(rest),
            Rest::Held(number) => {
                self.post.hold_session(&self.runtime, server);
                Stored::Session { held: Ticket { world: server, number }, anchor }
            }
        });
        if to != self.world {
            return self.call(waiter, to, call);
        }
        let number = self.park(waiter, Awaits::Nothing);
        self.begin(call, Ticket { world: to, number }, None, false, None)
    }

    pub(super) fn begin(
        &mut self,
        call: Call,
        anchor: Ticket,
        request: Option<u64>,
        pinned: bool,
        forwarded: Option<Cause>,
    ) -> Step {
        let mut task = self.task(Some(anchor), request, pinned);
        task.forwarded = forwarded;
        let entered = task.stack.enter(call, &self.runtime);
        self.schedule(task, entered.map(|()| None))
    }

    fn loss(&self, ticket: u64) -> Message {
        let name = self.runtime.program.worlds().name(self.world);
        let message = format!("world `{name}` crashed part of the way through this call");
        let outcome = Outcome::ProgramError(ProgramError::new(FailureKind::StateLost, message));
        Message::Reply { ticket, pinned: false, outcome }
    }

    /// Answers a request that an earlier life ran, or began to.
    fn answer_again(&mut self, Cause { peer, id }: Cause, receipt: Receipt) -> Step {
        let purpose = Purpose::Answer { request: id };
        let Some(reply) = receipt.reply else {
            let sent = self.post.send(&self.runtime, peer, purpose, &self.loss(0));
            return sent.map_or_else(|error| self.finish(Err(error)), |_| Step::Done);
        };
        self.post.repeat(&self.runtime, peer, purpose, &reply);
        Step::Done
    }

    /// Leaves word for the caller of a forwarded call, in case this world crashes while it has it.
    fn prepare_for_loss(&mut self, cause: Cause, anchor: Ticket) {
        if self.runtime.keeps_receipts() && anchor.world != self.world {
            let reply = self.runtime.encode(&self.loss(anchor.number), [self.world, anchor.world]);
            let receipt =
                Receipt { reply: reply.ok().map(|it| it.to_vec()), caller: Some(anchor.world) };
            self.post.journal.write(cause, receipt).running = true;
        }
    }
}
