//! Acts on each message that arrives.

use kripke_lang::WorldId;

use super::Node;
use super::reply::{Carrier, Next, Reply};
use super::task::{Origin, ReturnAddress};
use super::waiting::{Awaits, Stored, Waiter};
use crate::delivery::{Arrival, Purpose};
use crate::failure::ProgramError;
use crate::value::{Call, Process, Ticket, abridged};
use crate::wire::{Message, Outcome, Rest};
use crate::{Cause, Content, FailureKind, Note, Packet, Receipt, Refusal, Role, Time};

impl Node {
    /// Takes a packet from the network.
    ///
    /// # Errors
    ///
    /// The packet is malformed, or comes from another program. The node goes on as before.
    pub fn handle_packet(
        &mut self,
        now: Time,
        from: WorldId,
        packet: &Packet,
    ) -> Result<(), Refusal> {
        self.endpoint.now = now;
        let mut received = self.endpoint.receive(&self.runtime, from, packet)?;
        if received.peer_restarted {
            self.abandon_sessions(from);
        }
        if let Content::Holding(tickets) = &packet.content {
            self.handle_report(from, tickets);
        }
        // A packet that closes a gap also releases the messages that arrived ahead of it.
        while let Some(arrival) = self.endpoint.poll_arrival(from) {
            self.last_active = now;
            let message = match &arrival.held {
                Some(body) => self.runtime.decode(body, self.world).ok(),
                None => received.message.take(),
            };
            if let Some(message) = message {
                let (id, is_mail) = (arrival.id, matches!(message, Message::Mail { .. }));
                let mark = self.mark();
                let next = self.handle_message(from, &arrival, message);
                self.follow(next);
                if !is_mail {
                    self.note_at(mark, |process| Note::Arrived { from, id, process });
                }
            }
        }
        if self.runtime.keeps_receipts() {
            self.endpoint.sweep_receipts();
        }
        Ok(())
    }

    /// The endpoint has checked that the message fits the role that it arrived in.
    #[inline(always)]
    pub(super) fn handle_message(
        &mut self,
        from: WorldId,
        arrival: &Arrival,
        message: Message,
    ) -> Next {
        let cause = Cause { peer: from, id: arrival.id };
        self.endpoint.site = None;
        if self.runtime.keeps_receipts()
            && let Some(receipt) = self.endpoint.earlier_receipt(from, arrival)
        {
            if arrival.role == Role::Request {
                self.answer_again(cause, receipt);
            }
            return Next::Done;
        }
        match message {
            Message::Call { process, ticket, call } => {
                self.process = process;
                self.count_session();
                let return_to = ReturnAddress {
                    anchor: Some(Ticket { world: from, number: ticket }),
                    origin: Origin::Request(cause),
                    pinned: false,
                };
                self.start_call(call, return_to)
            }
            Message::Forward { process, anchor, pinned, call } => {
                self.process = process;
                let return_to = self.take_forwarded(cause, anchor, pinned);
                self.start_call(call, return_to)
            }
            Message::Continue { process, rest, pinned, value, via } => {
                self.process = process;
                if !via.is_empty() {
                    return self.reopen(rest, value, via, Origin::Request(cause));
                }
                let return_to = match (arrival.role, rest.anchor) {
                    (Role::Notice, Some(anchor)) => self.take_forwarded(cause, anchor, pinned),
                    (_, anchor) => {
                        self.count_session();
                        ReturnAddress { anchor, origin: Origin::Request(cause), pinned }
                    }
                };
                self.start_frames(rest.frames, value, return_to)
            }
            Message::Reply { ticket, pinned, outcome } => {
                let carrier = match arrival.role {
                    Role::Answer(request) => Carrier::Answer(from, request),
                    Role::Request => Carrier::Request(cause),
                    Role::Notice | Role::Mail => Carrier::Notice,
                };
                let ticket = arrival.answers.unwrap_or(ticket);
                Next::Deliver(Reply { ticket, pinned, outcome, carrier })
            }
            Message::Callback { to, call, rest, pinned } => {
                let Some(anchor) = arrival.answers else { return Next::Done };
                if pinned {
                    self.waiting.pin(anchor);
                }
                self.call_back(from, anchor, rest, to, call)
            }
            Message::Mail { process, value } => {
                let to = Process { world: self.world, number: process };
                self.note(|program| {
                    let text = abridged(&value, program, Note::MOST_TEXT);
                    Note::Delivered { from, id: arrival.id, to: to.as_printed(), text }
                });
                self.deliver_mail(process, value);
                Next::Done
            }
            Message::Forwarded { before_crash } => {
                if let Some(ticket) = arrival.answers {
                    let life = (!before_crash).then(|| self.life_of(from));
                    self.watch_forwarded(ticket, from, life);
                }
                Next::Done
            }
            Message::Locate { ticket } => {
                self.tell_anchor(cause, ticket);
                Next::Done
            }
        }
    }

    /// Counts a session, if the process that has just come finds this server holding nothing.
    pub(super) fn count_session(&mut self) {
        if self.world != self.process.world && self.waiting.is_empty() {
            self.endpoint.counters.sessions += 1;
        }
    }

    /// At home: makes the call with which a server has answered the request for `anchor`.
    fn call_back(
        &mut self,
        server: WorldId,
        anchor: u64,
        rest: Rest,
        to: WorldId,
        call: Call,
    ) -> Next {
        let Some(process) = self.waiting.process(anchor) else { return Next::Done };
        self.process = process;
        let waiter = Waiter::Stored(match rest {
            Rest::HandedOver(_, frames) => Stored::Frames(frames),
            Rest::Held(number) => {
                self.endpoint.hold_session(&self.runtime, server);
                Stored::Session { held: Ticket { world: server, number }, anchor }
            }
        });
        if to != self.world {
            return self.call(waiter, to, call);
        }
        let number = self.park(waiter, Awaits::Nothing);
        self.start_call(call, ReturnAddress::local(Ticket { world: to, number }))
    }

    /// Takes charge of a call that was forwarded here, and gives its return address.
    fn take_forwarded(&mut self, cause: Cause, anchor: Ticket, pinned: bool) -> ReturnAddress {
        self.count_session();
        self.hold_forwarded(anchor);
        // The caller has no request to repeat, so the next life tells it if this one crashes.
        if self.runtime.keeps_receipts() && anchor.world != self.world {
            let reply = self.crash_reply(anchor.number);
            let reply = self.runtime.encode(&reply, [self.world, anchor.world]).ok();
            let receipt =
                Receipt { reply: reply.map(|body| body.to_vec()), caller: Some(anchor.world) };
            self.endpoint.journal.write(cause, receipt).running = true;
        }
        ReturnAddress { anchor: Some(anchor), origin: Origin::Forwarded(cause), pinned }
    }

    /// Answers a request that an earlier life ran, or began to.
    fn answer_again(&mut self, request: Cause, receipt: Receipt) {
        let purpose = Purpose::Answer { request: request.id };
        let sent = match receipt.reply.as_deref() {
            // The first life to forward a call says so with an empty answer.
            Some([]) => {
                let answer = Message::Forwarded { before_crash: true };
                self.endpoint
                    .send_uncounted(&self.runtime, request.peer, purpose, &answer)
                    .map(drop)
            }
            Some(reply) => {
                return self.endpoint.send_again(&self.runtime, request.peer, purpose, reply);
            }
            None => self.endpoint.answer(&self.runtime, request, &self.crash_reply(0)),
        };
        if let Err(error) = sent {
            self.end_process(Err(error));
        }
    }

    /// The reply to a call that a crash of this world has cut off.
    fn crash_reply(&self, ticket: u64) -> Message {
        let name = self.runtime.program.worlds().name(self.world);
        let message = format!("world `{name}` crashed part of the way through this call");
        let outcome = Outcome::Error(ProgramError::new(FailureKind::StateLost, message));
        Message::Reply { ticket, pinned: false, outcome }
    }
}
