//! One node's end of its link to one peer: what to transmit, and when.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use kripke_lang::WorldId;

use super::inbox::Inbox;
use super::outbox::{Outbox, Record, WINDOW};
use super::{Content, Incarnation, Life, Packet, Purpose, Role};
use crate::{Counters, Delivery, Fingerprinter, Output, Refusal, Settings, Time, Timer};

/// How long an acknowledgement waits for a message that it could ride on.
pub const ACKNOWLEDGEMENT_DELAY: Duration = Duration::from_millis(10);

/// The most messages that are resent at once to a peer that has stopped answering.
const MOST_RESENT_IN_SILENCE: usize = 4;

/// What a link needs from its node for one event.
pub(crate) struct LinkContext<'a> {
    pub now: Time,
    pub settings: &'a Settings,
    pub outputs: &'a mut VecDeque<Output>,
    pub counters: &'a mut Counters,
}

/// A message to act on.
#[derive(Debug, Clone)]
pub(crate) struct Arrival {
    /// Its encoding, if it has been held for a gap. Otherwise it is the message that was just read.
    pub held: Option<Rc<[u8]>>,
    pub role: Role,
    pub id: u64,
    pub number: u64,
    /// The ticket of the request that it answers, if it is an answer.
    pub answers: Option<u64>,
}

/// What to do with a message that has arrived before, in the modes that let duplicates through.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Repeat {
    ActAgain,
    Ignore,
}

/// What was given up when a peer had been silent for too long.
pub(crate) struct Expired {
    /// The tickets of the requests that had no answer.
    pub tickets: Vec<u64>,
    /// Whether a session was open.
    pub session: bool,
}

/// What a peer has yet to acknowledge.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Backlog {
    pub messages: usize,
    /// It has timed out, and has not been heard from since.
    pub lost: bool,
}

/// A deadline that moves further off each time that it passes.
#[derive(Debug, Clone, Default)]
struct Backoff {
    due: Time,
    interval: Duration,
}

impl Backoff {
    fn restart(&mut self, context: &LinkContext<'_>) {
        self.interval = context.settings.retry;
        self.due = context.now + self.interval;
    }

    /// Doubles the interval. It stays short while the peer is silent, to get many tries in.
    fn advance(&mut self, context: &LinkContext<'_>, silent_since: Time) {
        let (retry, longest) = (context.settings.retry, context.settings.longest_retry());
        let silent = silent_since + self.interval <= context.now;
        self.interval =
            (self.interval * 2).min(if silent { longest.min(retry * 8) } else { longest });
        self.due = context.now + self.interval;
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Link {
    peer: WorldId,
    /// This end's life, and the latest of the peer's that it has heard from.
    lives: [Incarnation; 2],
    outbox: Outbox,
    inbox: Inbox<Arrival>,
    /// The messages that are ready to be acted on, in order.
    arrivals: VecDeque<Arrival>,
    /// How many sets of frames one end holds for the other. While there are any, home probes, and
    /// the server takes silence to mean that home is gone.
    sessions: u64,
    /// Whether this end may start an exchange.
    may_probe: bool,
    /// When a packet last came from the peer.
    last_heard: Time,
    /// Since when this end has waited for the peer without hearing from it.
    silent_since: Time,
    /// Since when retransmission has brought no acknowledgement. This times out a peer whose
    /// packets arrive, but which receives none.
    stalled_since: Time,
    /// The peer has timed out, and has not been heard from since.
    lost: bool,
    /// Mail is kept after a time-out, but is not retransmitted until either end sends something.
    suspended: bool,
    /// When the peer last said that it had nothing more for this end.
    confirmed: Time,
    resend: Backoff,
    probe: Backoff,
    acknowledge_by: Time,
    /// What the peer was last told had arrived.
    last_acknowledged: u64,
    /// The earliest timer that the host holds.
    timer_due: Time,
}

/// What a node asks of a link, and tells it.
impl Link {
    pub(crate) fn new(peer: WorldId, life: Life, may_probe: bool) -> Self {
        Self {
            peer,
            lives: [life.incarnation, Incarnation::default()],
            outbox: Outbox::new(life.first_number()),
            inbox: Inbox::new(),
            arrivals: VecDeque::new(),
            sessions: 0,
            may_probe,
            last_heard: Time::ZERO,
            silent_since: Time::ZERO,
            stalled_since: Time::ZERO,
            lost: false,
            suspended: false,
            confirmed: Time::ZERO,
            resend: Backoff::default(),
            probe: Backoff::default(),
            acknowledge_by: Time::NEVER,
            last_acknowledged: 0,
            timer_due: Time::NEVER,
        }
    }

    fn is_retransmitting(&self) -> bool {
        self.outbox.retransmittable > 0 && !self.suspended
    }

    fn expects_more(&self) -> bool {
        !self.outbox.unanswered.is_empty() || self.sessions > 0
    }

    pub(crate) fn peer_life(&self) -> Incarnation {
        self.lives[1]
    }

    pub(crate) fn last_heard(&self) -> Time {
        self.last_heard
    }

    pub(crate) fn backlog(&self) -> Backlog {
        Backlog { messages: self.outbox.len(), lost: self.lost }
    }

    /// Whether the message that was sent with this id may not have arrived.
    pub(crate) fn is_in_doubt(&self, id: u64) -> bool {
        self.outbox.holds(id)
    }

    /// Whether the peer might yet send again the message that arrived with this number.
    pub(crate) fn may_repeat(&self, number: u64) -> bool {
        self.inbox.floor <= number
    }

    /// If it has nothing to deliver: when it last knew that nothing was on its way here either.
    pub(crate) fn settled(&self) -> Option<Time> {
        let waits = self.may_probe && self.expects_more();
        (!self.is_retransmitting()).then_some(if waits { self.confirmed } else { Time::NEVER })
    }

    /// Notes that one end has begun to hold frames for the other.
    pub(crate) fn open_session(&mut self, context: &mut LinkContext<'_>) {
        self.begin_to_wait(context);
        self.sessions += 1;
        self.set_timer(context);
    }

    /// Notes that those frames have been given up.
    pub(crate) fn close_session(&mut self) {
        self.sessions = self.sessions.saturating_sub(1);
    }

    /// Stops waiting for the answer to a request, which has come from another world.
    pub(crate) fn cancel_request(&mut self, request: u64) {
        self.outbox.unanswered.remove(request);
    }

    /// Does not count a time in which this end could not listen as the peer's silence.
    pub(crate) fn discount(&mut self, now: Time, stall: Duration) {
        self.silent_since = now.min(self.silent_since + stall);
        self.stalled_since = now.min(self.stalled_since + stall);
    }

    fn begin_to_wait(&mut self, context: &LinkContext<'_>) {
        if !self.is_retransmitting() && !self.expects_more() {
            self.silent_since = context.now;
        }
    }
}

/// Sending.
impl Link {
    /// Sends a message, and gives its id. It is `fresh` if it counts as a distinct message.
    pub(crate) fn send(
        &mut self,
        context: &mut LinkContext<'_>,
        purpose: Purpose,
        body: Rc<[u8]>,
        fresh: bool,
    ) -> u64 {
        self.begin_to_wait(context);
        if !self.is_retransmitting() {
            self.restart_retransmission(context);
        }
        if matches!(purpose, Purpose::Request { .. }) && self.outbox.unanswered.is_empty() {
            self.probe.restart(context);
        }
        let id = self.outbox.add(purpose, body, fresh);
        self.flush(context);
        if context.settings.delivery == Delivery::AtMostOnce {
            self.outbox.acknowledge(u64::MAX);
        }
        self.set_timer(context);
        id
    }

    fn restart_retransmission(&mut self, context: &LinkContext<'_>) {
        self.suspended = false;
        self.stalled_since = context.now;
        self.resend.restart(context);
    }

    #[inline]
    fn flush(&mut self, context: &mut LinkContext<'_>) {
        while self.outbox.is_behind()
            && let Some((content, fresh)) = self.outbox.next_in_window()
        {
            self.transmit(context, content, fresh);
        }
    }

    #[inline]
    pub(crate) fn transmit(
        &mut self,
        context: &mut LinkContext<'_>,
        content: Content,
        fresh: bool,
    ) {
        let ([incarnation, addressee], floor) = (self.lives, self.outbox.floor());
        let acknowledged = self.inbox.received;
        let packet = Packet { incarnation, addressee, acknowledged, floor, content };
        self.acknowledge_by = Time::NEVER;
        self.last_acknowledged = acknowledged;
        context.counters.transmissions += 1;
        context.outputs.push_back(Output::Transmit { to: self.peer, packet, fresh });
    }

    fn acknowledge(&mut self, context: &mut LinkContext<'_>) {
        self.transmit(context, Content::Acknowledgement { next: self.outbox.next }, false);
    }

    fn acknowledge_soon(&mut self, context: &LinkContext<'_>) {
        self.acknowledge_by = self.acknowledge_by.min(context.now + ACKNOWLEDGEMENT_DELAY);
    }

    /// Resends up to `most` of the records that `wanted` picks. Says whether there were any.
    fn resend(
        &mut self,
        context: &mut LinkContext<'_>,
        most: usize,
        wanted: impl Fn(&Record) -> bool,
    ) -> bool {
        let again: Vec<_> = self.outbox.transmitted(wanted).take(most).collect();
        let any = !again.is_empty();
        again.into_iter().for_each(|content| self.transmit(context, content, false));
        any
    }
}

/// Receiving.
impl Link {
    /// Checks a packet, and changes nothing. Gives its message, if that might be acted on, so that
    /// the caller can check it too before it calls [`receive`](Self::receive).
    #[inline]
    pub(crate) fn inspect<'p>(
        &self,
        packet: &'p Packet,
        delivery: Delivery,
    ) -> Result<Option<(Role, &'p [u8])>, Refusal> {
        if self.is_stale(packet, delivery) || !self.is_addressee(packet, delivery) {
            return Ok(None);
        }
        if delivery != Delivery::AtMostOnce && packet.acknowledged > self.outbox.next {
            return Err(Refusal::Malformed("it acknowledges a message that was never sent"));
        }
        let Content::Message { number, role, ref body, .. } = packet.content else {
            return Ok(None);
        };
        let is_in_window = number.checked_sub(packet.floor).is_some_and(|ahead| ahead < WINDOW);
        if !is_in_window || number == u64::MAX {
            return Err(Refusal::Malformed("its number is out of range"));
        }
        let is_duplicate = !self.is_from_new_life(packet) && self.inbox.has(number);
        Ok((!is_duplicate || delivery != Delivery::ExactlyOnce).then_some((role, &**body)))
    }

    /// Takes a packet that has passed [`inspect`](Self::inspect).
    /// [`poll_arrival`](Self::poll_arrival) then gives the messages to act on.
    pub(crate) fn receive(
        &mut self,
        context: &mut LinkContext<'_>,
        packet: &Packet,
        repeat: Repeat,
    ) {
        let delivery = context.settings.delivery;
        if self.is_stale(packet, delivery) {
            return;
        }
        if self.is_from_new_life(packet) {
            self.reset_for_peer_life(context, packet.incarnation);
        }
        self.last_heard = context.now;
        if self.is_addressee(packet, delivery) {
            self.process(context, packet, repeat);
        } else if !matches!(packet.content, Content::Acknowledgement { .. }) {
            self.acknowledge(context);
        }
        self.flush(context);
        self.set_timer(context);
    }

    /// The next message to act on.
    #[inline]
    pub(crate) fn poll_arrival(&mut self) -> Option<Arrival> {
        self.arrivals.pop_front()
    }

    fn is_from_new_life(&self, packet: &Packet) -> bool {
        packet.incarnation > self.lives[1]
    }

    /// Whether a packet is from a life of the peer that has ended. At-most-once ignores
    /// incarnations, so there a packet from before a crash is still delivered.
    fn is_stale(&self, packet: &Packet, delivery: Delivery) -> bool {
        packet.incarnation < self.lives[1] && delivery != Delivery::AtMostOnce
    }

    /// Whether a packet is for this life, or else lives are ignored.
    fn is_addressee(&self, packet: &Packet, delivery: Delivery) -> bool {
        packet.addressee == self.lives[0] || delivery == Delivery::AtMostOnce
    }

    /// Starts again with a new life of the peer.
    fn reset_for_peer_life(&mut self, context: &LinkContext<'_>, life: Incarnation) {
        self.lives[1] = life;
        self.inbox = Inbox::new();
        self.silent_since = context.now;
        if context.settings.delivery != Delivery::AtMostOnce {
            self.outbox.renumber();
            self.restart_retransmission(context);
        }
    }

    /// Takes the acknowledgement and the message of a packet that is for this life.
    fn process(&mut self, context: &mut LinkContext<'_>, packet: &Packet, repeat: Repeat) {
        self.silent_since = context.now;
        self.lost = false;
        if self.outbox.acknowledge(packet.acknowledged) || self.suspended {
            self.restart_retransmission(context);
        }
        let received = self.inbox.received;
        self.inbox.raise_floor(packet.floor);
        self.release_held(context);
        let mut repeated = false;
        let mut is_wanted = false;
        if let Content::Message { number, id, role, ref body } = packet.content {
            repeated = self.inbox.has(number);
            let arrival = |held| Arrival { held, role, id, number, answers: None };
            let in_order = context.settings.delivery == Delivery::ExactlyOnce;
            is_wanted = !repeated
                || (!in_order && (matches!(role, Role::Answer(_)) || repeat == Repeat::ActAgain));
            let must_wait = in_order && number > self.inbox.received;
            if !repeated {
                self.inbox.add(number, || must_wait.then(|| arrival(Some(body.clone()))));
            }
            if is_wanted && !must_wait {
                self.queue_arrival(context, arrival(None));
            }
            self.release_held(context);
        }
        if self.inbox.received > received {
            self.probe.restart(context);
        }
        if context.settings.delivery != Delivery::AtMostOnce {
            self.respond(context, &packet.content, repeated, is_wanted);
        }
    }

    #[inline]
    fn release_held(&mut self, context: &LinkContext<'_>) {
        while self.inbox.has_gap()
            && let Some(arrival) = self.inbox.release()
        {
            self.queue_arrival(context, arrival);
        }
    }

    #[inline]
    fn queue_arrival(&mut self, context: &LinkContext<'_>, mut arrival: Arrival) {
        if let Role::Answer(request) = arrival.role {
            // Only the first answer counts, in every mode: a frame can be returned to only once.
            let Some((ticket, _)) = self.outbox.unanswered.remove(request) else { return };
            arrival.answers = Some(ticket);
        } else if context.settings.delivery != Delivery::AtMostOnce {
            self.acknowledge_soon(context);
        }
        self.arrivals.push_back(arrival);
    }

    /// Tells the peer whatever a packet shows that it has missed.
    fn respond(
        &mut self,
        context: &mut LinkContext<'_>,
        content: &Content,
        repeated: bool,
        is_new: bool,
    ) {
        let replied = match *content {
            Content::Acknowledgement { next } if next == self.inbox.received => {
                self.confirmed = context.now;
                true
            }
            Content::Probe => {
                self.resend(context, usize::MAX, |record| !record.is_retransmittable())
            }
            Content::Message { role: Role::Answer(_), .. } if repeated => {
                self.acknowledge_soon(context);
                true
            }
            // It is about to run again, and the new answer replaces the old.
            Content::Message { id, .. } if repeated && is_new => {
                self.outbox.retain(|record| record.role != Role::Answer(id));
                true
            }
            Content::Message { id, role: Role::Request, .. } if repeated => {
                self.resend(context, 1, |record| record.role == Role::Answer(id))
            }
            Content::Message { .. } if repeated => false,
            // The peer's window must not fill while this end has nothing to say.
            Content::Message { .. } => {
                self.inbox.received
                    - self.last_acknowledged.max(self.inbox.floor).min(self.inbox.received)
                    < WINDOW / 4
            }
            Content::Acknowledgement { .. } | Content::Holding(_) => true,
        };
        if !replied {
            self.acknowledge(context);
        }
    }
}

/// Time.
impl Link {
    /// Does whatever has come due.
    pub(crate) fn handle_timer(&mut self, context: &mut LinkContext<'_>) -> Option<Expired> {
        if self.timer_due <= context.now {
            self.timer_due = Time::NEVER;
        }
        let [expiry, resend, probe] =
            self.deadlines(context.settings).map(|deadline| deadline <= context.now);
        let expired = expiry.then(|| self.give_up());
        if resend && !expiry {
            let is_silent = self.silent_since + 4 * context.settings.retry <= context.now;
            self.resend(
                context,
                if is_silent { MOST_RESENT_IN_SILENCE } else { usize::MAX },
                self.outbox.due(),
            );
            self.flush(context);
            self.resend.advance(context, self.silent_since);
        }
        if probe && !expiry {
            // A request that is being resent asks for its own answer.
            let unasked = self.outbox.unanswered.len() > self.outbox.retransmittable;
            if unasked || self.sessions > 0 || self.inbox.has_gap() {
                self.transmit(context, Content::Probe, false);
            }
            self.probe.advance(context, self.silent_since);
        }
        if self.acknowledge_by <= context.now {
            self.acknowledge(context);
        }
        self.set_timer(context);
        expired
    }

    /// Drops the requests and notices. Mail is kept, since its loss would be reported to nobody.
    pub(crate) fn give_up(&mut self) -> Expired {
        self.outbox.retain(|record| matches!(record.role, Role::Mail | Role::Answer(_)));
        self.lost = true;
        self.suspended = true;
        let unanswered = std::mem::take(&mut self.outbox.unanswered);
        Expired {
            tickets: unanswered.iter().rev().map(|(_, &(ticket, _))| ticket).collect(),
            session: std::mem::take(&mut self.sessions) > 0,
        }
    }

    /// When to give up, when to resend and when to probe.
    #[inline]
    fn deadlines(&self, settings: &Settings) -> [Time; 3] {
        let when = |needed: bool, due: Time| if needed { due } else { Time::NEVER };
        let (retransmitting, expecting) = (self.is_retransmitting(), self.expects_more());
        let since =
            when(retransmitting, self.stalled_since).min(when(expecting, self.silent_since));
        [
            since + settings.timeout,
            when(retransmitting, self.resend.due),
            when(
                self.may_probe && expecting && settings.delivery != Delivery::AtMostOnce,
                self.probe.due,
            ),
        ]
    }

    /// Asks for a timer only if the host holds none that is early enough. A timer that turns out to
    /// be too early is set again when it fires, so a busy link sets few.
    #[inline]
    fn set_timer(&mut self, context: &mut LinkContext<'_>) {
        self.outbox.check_invariants();
        self.inbox.check_invariants();
        let at = self.deadlines(context.settings).into_iter().fold(self.acknowledge_by, Time::min);
        if at < self.timer_due {
            self.timer_due = at;
            context.outputs.push_back(Output::SetTimer { at, timer: Timer::Link(self.peer) });
        }
        debug_assert!(
            self.timer_due < Time::NEVER
                || !(self.is_retransmitting() || self.expects_more())
                || context.now + context.settings.timeout == Time::NEVER,
            "a link that waits for its peer has a timer, so that the wait ends"
        );
    }
}

/// For a [`Snapshot`](crate::Snapshot), whose caller does the work of delivery.
impl Link {
    pub(crate) fn peer(&self) -> WorldId {
        self.peer
    }

    /// Transmits every message that is queued, and takes each as acknowledged.
    pub(crate) fn assume_delivered(&mut self, context: &mut LinkContext<'_>) {
        while self.outbox.len() > 0 {
            self.flush(context);
            self.outbox.acknowledge(self.outbox.floor() + WINDOW);
        }
    }

    /// Notes that a message has come. If it is the first answer to a request, gives that one's ticket.
    pub(crate) fn hear(&mut self, now: Time, role: Role) -> Option<u64> {
        self.silent_since = now;
        let Role::Answer(request) = role else { return None };
        self.outbox.unanswered.remove(request).map(|(ticket, _)| ticket)
    }

    /// Since when the peer has been silent, if it owes an answer or has a session.
    pub(crate) fn waiting_since(&self) -> Option<Time> {
        self.expects_more().then_some(self.silent_since)
    }

    /// The id and the body of each request that has no answer.
    pub(crate) fn unanswered(&self) -> impl Iterator<Item = (u64, &Rc<[u8]>)> {
        self.outbox.unanswered.iter().map(|(id, (_, body))| (id, body))
    }

    /// Adds what it waits for. The rest serves only to deliver messages.
    pub(crate) fn fingerprint(&self, out: &mut Fingerprinter) {
        out.add(&(self.peer, self.sessions, self.silent_since));
        out.each(self.outbox.unanswered.iter(), |out, request| out.add(&request));
    }
}

#[cfg(test)]
mod tests;
