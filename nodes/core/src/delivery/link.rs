//! One node's end of its link to one peer: what to transmit, and when.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use kripke_lang::WorldId;

use super::inbox::Inbox;
use super::outbox::{Outbox, Record, WINDOW};
use super::{Content, Incarnation, Packet, Purpose, Role};
use crate::{Counters, Delivery, Output, Refusal, Settings, Time, Timer};

/// How long an acknowledgement waits for a message that it could ride on.
const ACKNOWLEDGEMENT_DELAY: Duration = Duration::from_millis(10);

/// The most messages that are resent at once to a peer that has stopped answering.
const TRICKLE: usize = 4;

/// What a link needs from its node for one event.
pub(crate) struct Wire<'a> {
    pub now: Time,
    pub settings: &'a Settings,
    pub outputs: &'a mut VecDeque<Output>,
    pub counters: &'a mut Counters,
}

/// A message to act on.
#[derive(Debug)]
pub(crate) struct Arrival {
    /// Its encoding, if it has been held for a gap. Otherwise it is the message that was just read.
    pub held: Option<Rc<[u8]>>,
    pub role: Role,
    pub id: u64,
    pub number: u64,
    /// The ticket of the request that it answers, if it is an answer.
    pub answers: Option<u64>,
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
#[derive(Debug, Default)]
struct Backoff {
    due: Time,
    interval: Duration,
}

impl Backoff {
    fn restart(&mut self, wire: &Wire<'_>) {
        self.interval = wire.settings.retry;
        self.due = wire.now + self.interval;
    }

    /// Doubles the interval. It stays short while the peer is silent, to get many tries in.
    fn advance(&mut self, wire: &Wire<'_>, silent_since: Time) {
        let (retry, longest) = (wire.settings.retry, wire.settings.longest_retry());
        let silent = silent_since + self.interval <= wire.now;
        self.interval =
            (self.interval * 2).min(if silent { longest.min(retry * 8) } else { longest });
        self.due = wire.now + self.interval;
    }
}

#[derive(Debug)]
pub(crate) struct Link {
    peer: WorldId,
    /// This end's life, and the latest of the peer's that it has heard from.
    lives: [Incarnation; 2],
    outbox: Outbox,
    inbox: Inbox<Arrival>,
    /// How many sets of frames one end holds for the other. While there are any, home probes, and
    /// the server takes silence to mean that home is gone.
    sessions: u64,
    /// Whether this end may start an exchange.
    may_probe: bool,
    silent_since: Time,
    /// Since when nothing that is chased has been acknowledged. A peer that can be heard, but
    /// cannot hear, is as good as silent.
    stalled_since: Time,
    lost: bool,
    /// Mail outlasts a time-out, but is not chased again until there is some news.
    dormant: bool,
    /// When the peer last said that it had nothing more for this end.
    confirmed: Time,
    resend: Backoff,
    probe: Backoff,
    acknowledge_by: Time,
    /// What the peer was last told had arrived.
    told: u64,
    /// The earliest timer that the host holds.
    armed: Time,
}

/// What a node asks of a link, and tells it.
impl Link {
    pub(crate) fn new(peer: WorldId, life: Incarnation, may_probe: bool) -> Self {
        Self {
            peer,
            lives: [life, Incarnation::default()],
            outbox: Outbox::new(life.first_number()),
            inbox: Inbox::new(),
            sessions: 0,
            may_probe,
            silent_since: Time::ZERO,
            stalled_since: Time::ZERO,
            lost: false,
            dormant: false,
            confirmed: Time::ZERO,
            resend: Backoff::default(),
            probe: Backoff::default(),
            acknowledge_by: Time::NEVER,
            told: 0,
            armed: Time::NEVER,
        }
    }

    fn is_chasing(&self) -> bool {
        self.outbox.chased > 0 && !self.dormant
    }

    fn expects_more(&self) -> bool {
        !self.outbox.unanswered.is_empty() || self.sessions > 0
    }

    pub(crate) fn peer_life(&self) -> Incarnation {
        self.lives[1]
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
        (!self.is_chasing()).then_some(if waits { self.confirmed } else { Time::NEVER })
    }

    /// Notes that one end has begun to hold frames for the other.
    pub(crate) fn hold(&mut self, wire: &mut Wire<'_>) {
        self.begin_to_wait(wire);
        self.sessions += 1;
        self.arm(wire);
    }

    /// Notes that it has stopped.
    pub(crate) fn release(&mut self) {
        self.sessions = self.sessions.saturating_sub(1);
    }

    /// Stops waiting for the answer to a request, which has come from another world.
    pub(crate) fn forget(&mut self, request: u64) {
        self.outbox.unanswered.remove(request);
    }

    fn begin_to_wait(&mut self, wire: &Wire<'_>) {
        if !self.is_chasing() && !self.expects_more() {
            self.silent_since = wire.now;
        }
    }
}

/// Sending.
impl Link {
    /// Sends a message, and gives its id. It is `fresh` if it counts as a distinct message.
    pub(crate) fn send(
        &mut self,
        wire: &mut Wire<'_>,
        purpose: Purpose,
        body: Rc<[u8]>,
        fresh: bool,
    ) -> u64 {
        self.begin_to_wait(wire);
        if !self.is_chasing() {
            self.chase_anew(wire);
        }
        if matches!(purpose, Purpose::Request { .. }) && self.outbox.unanswered.is_empty() {
            self.probe.restart(wire);
        }
        let id = self.outbox.add(purpose, body, fresh);
        self.flush(wire);
        if wire.settings.delivery == Delivery::AtMostOnce {
            self.outbox.acknowledge(u64::MAX);
        }
        self.arm(wire);
        id
    }

    fn chase_anew(&mut self, wire: &Wire<'_>) {
        (self.dormant, self.stalled_since) = (false, wire.now);
        self.resend.restart(wire);
    }

    #[inline]
    fn flush(&mut self, wire: &mut Wire<'_>) {
        while self.outbox.is_behind()
            && let Some((content, fresh)) = self.outbox.release()
        {
            self.transmit(wire, content, fresh);
        }
    }

    #[inline]
    pub(crate) fn transmit(&mut self, wire: &mut Wire<'_>, content: Content, fresh: bool) {
        let ([incarnation, addressee], floor) = (self.lives, self.outbox.floor());
        let acknowledged = self.inbox.received;
        let packet = Packet { incarnation, addressee, acknowledged, floor, content };
        (self.acknowledge_by, self.told) = (Time::NEVER, acknowledged);
        wire.counters.transmissions += 1;
        wire.outputs.push_back(Output::Transmit { to: self.peer, packet, fresh });
    }

    fn acknowledge(&mut self, wire: &mut Wire<'_>) {
        self.transmit(wire, Content::Acknowledgement { next: self.outbox.next }, false);
    }

    fn acknowledge_soon(&mut self, wire: &Wire<'_>) {
        self.acknowledge_by = self.acknowledge_by.min(wire.now + ACKNOWLEDGEMENT_DELAY);
    }

    /// Resends up to `most` of the records that `wanted` picks. Says whether there were any.
    fn resend(
        &mut self,
        wire: &mut Wire<'_>,
        most: usize,
        wanted: impl Fn(&Record) -> bool,
    ) -> bool {
        let again: Vec<_> = self.outbox.again(wanted).take(most).collect();
        let any = !again.is_empty();
        again.into_iter().for_each(|content| self.transmit(wire, content, false));
        any
    }
}

/// Receiving.
impl Link {
    /// Takes a packet, and adds what is now to be acted on to `arrivals`. `read` decodes a message
    /// before anything changes, so a packet that is refused changes nothing. It says whether the
    /// message is repeatable: one that is not is acted on only once, in every mode.
    pub(crate) fn receive(
        &mut self,
        wire: &mut Wire<'_>,
        packet: &Packet,
        read: impl FnOnce(Role, &[u8]) -> Result<bool, Refusal>,
        arrivals: &mut Vec<Arrival>,
    ) -> Result<(), Refusal> {
        // A raw network knows nothing of lives.
        let delivery = wire.settings.delivery;
        let raw = delivery == Delivery::AtMostOnce;
        let (restarted, addressed) =
            (packet.incarnation > self.lives[1], raw || packet.addressee == self.lives[0]);
        if packet.incarnation < self.lives[1] && !raw {
            return Ok(());
        }
        if addressed && !raw && packet.acknowledged > self.outbox.next {
            return Err(Refusal::Malformed("it acknowledges a message that was never sent"));
        }
        let mut is_wanted = false;
        if let (&Content::Message { number, role, ref body, .. }, true) =
            (&packet.content, addressed)
        {
            if number.checked_sub(packet.floor).is_none_or(|ahead| ahead >= WINDOW)
                || number == u64::MAX
            {
                return Err(Refusal::Malformed("its number is out of range"));
            }
            let repeated = !restarted && self.inbox.has(number);
            if !repeated || delivery != Delivery::ExactlyOnce {
                let is_repeatable = read(role, body)?;
                is_wanted = !repeated || matches!(role, Role::Answer(_)) || is_repeatable;
            }
        }

        if restarted {
            self.greet(wire, packet.incarnation);
        }
        if addressed {
            self.hear(wire, packet, is_wanted, arrivals);
        } else if !matches!(packet.content, Content::Acknowledgement { .. }) {
            self.acknowledge(wire);
        }
        self.flush(wire);
        self.arm(wire);
        Ok(())
    }

    /// Starts again with a new life of the peer.
    fn greet(&mut self, wire: &Wire<'_>, life: Incarnation) {
        (self.lives[1], self.inbox, self.silent_since) = (life, Inbox::new(), wire.now);
        if wire.settings.delivery != Delivery::AtMostOnce {
            self.outbox.renumber();
            self.chase_anew(wire);
        }
    }

    fn hear(
        &mut self,
        wire: &mut Wire<'_>,
        packet: &Packet,
        is_wanted: bool,
        arrivals: &mut Vec<Arrival>,
    ) {
        (self.silent_since, self.lost) = (wire.now, false);
        if self.outbox.acknowledge(packet.acknowledged) || self.dormant {
            self.chase_anew(wire);
        }
        let received = self.inbox.received;
        self.inbox.raise_floor(packet.floor);
        self.release_held(wire, arrivals);
        let mut repeated = false;
        if let Content::Message { number, id, role, ref body } = packet.content {
            repeated = self.inbox.has(number);
            let arrival = |held| Arrival { held, role, id, number, answers: None };
            let in_order = wire.settings.delivery == Delivery::ExactlyOnce;
            let must_wait = in_order && number > self.inbox.received;
            if !repeated {
                self.inbox
                    .add(number, || (is_wanted && must_wait).then(|| arrival(Some(body.clone()))));
            }
            if is_wanted && !(in_order && repeated) && !must_wait {
                self.hand_over(wire, arrival(None), arrivals);
            }
            self.release_held(wire, arrivals);
        }
        if self.inbox.received > received {
            self.probe.restart(wire);
        }
        if wire.settings.delivery != Delivery::AtMostOnce {
            self.respond(wire, &packet.content, repeated, is_wanted);
        }
    }

    #[inline]
    fn release_held(&mut self, wire: &Wire<'_>, arrivals: &mut Vec<Arrival>) {
        while self.inbox.has_gap()
            && let Some(arrival) = self.inbox.release()
        {
            self.hand_over(wire, arrival, arrivals);
        }
    }

    #[inline]
    fn hand_over(&mut self, wire: &Wire<'_>, mut arrival: Arrival, to: &mut Vec<Arrival>) {
        if let Role::Answer(request) = arrival.role {
            // Only the first answer counts, in every mode: a frame can be returned to only once.
            let Some((ticket, _)) = self.outbox.unanswered.remove(request) else { return };
            arrival.answers = Some(ticket);
        } else if wire.settings.delivery != Delivery::AtMostOnce {
            self.acknowledge_soon(wire);
        }
        to.push(arrival);
    }

    /// Tells the peer whatever a packet shows that it has missed.
    fn respond(&mut self, wire: &mut Wire<'_>, content: &Content, repeated: bool, is_new: bool) {
        let replied = match *content {
            Content::Acknowledgement { next } if next == self.inbox.received => {
                self.confirmed = wire.now;
                true
            }
            Content::Probe => self.resend(wire, usize::MAX, |record| !record.is_chased()),
            Content::Message { role: Role::Answer(_), .. } if repeated => {
                self.acknowledge_soon(wire);
                true
            }
            // It is about to run again, and the new answer replaces the old.
            Content::Message { id, .. } if repeated && is_new => {
                self.outbox.retain(|record| record.role != Role::Answer(id));
                true
            }
            Content::Message { id, role: Role::Request, .. } if repeated => {
                self.resend(wire, 1, |record| record.role == Role::Answer(id))
            }
            Content::Message { .. } if repeated => false,
            // The peer's window must not fill while this end has nothing to say.
            Content::Message { .. } => {
                self.inbox.received - self.told.max(self.inbox.floor).min(self.inbox.received)
                    < WINDOW / 4
            }
            Content::Acknowledgement { .. } | Content::Holding(_) => true,
        };
        if !replied {
            self.acknowledge(wire);
        }
    }
}

/// Time.
impl Link {
    /// Does whatever has come due.
    pub(crate) fn wake(&mut self, wire: &mut Wire<'_>) -> Option<Expired> {
        if self.armed <= wire.now {
            self.armed = Time::NEVER;
        }
        let [expiry, resend, probe] =
            self.deadlines(wire.settings).map(|deadline| deadline <= wire.now);
        let expired = expiry.then(|| self.give_up());
        if resend && !expiry {
            let is_silent = self.silent_since + 4 * wire.settings.retry <= wire.now;
            self.resend(wire, if is_silent { TRICKLE } else { usize::MAX }, self.outbox.due());
            self.flush(wire);
            self.resend.advance(wire, self.silent_since);
        }
        if probe && !expiry {
            // A request that is being resent asks for its own answer.
            let unasked = self.outbox.unanswered.len() > self.outbox.chased;
            if unasked || self.sessions > 0 || self.inbox.has_gap() {
                self.transmit(wire, Content::Probe, false);
            }
            self.probe.advance(wire, self.silent_since);
        }
        if self.acknowledge_by <= wire.now {
            self.acknowledge(wire);
        }
        self.arm(wire);
        expired
    }

    /// Mail is kept, since a hole in it could change a result without anyone being told.
    fn give_up(&mut self) -> Expired {
        self.outbox.retain(|record| matches!(record.role, Role::Mail | Role::Answer(_)));
        (self.lost, self.dormant) = (true, true);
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
        let (chasing, expecting) = (self.is_chasing(), self.expects_more());
        let since = when(chasing, self.stalled_since).min(when(expecting, self.silent_since));
        [
            since + settings.timeout,
            when(chasing, self.resend.due),
            when(
                self.may_probe && expecting && settings.delivery != Delivery::AtMostOnce,
                self.probe.due,
            ),
        ]
    }

    /// Asks for a timer only if the host holds none that is early enough. A timer that turns out to
    /// be too early is set again when it fires, so a busy link sets few.
    #[inline]
    fn arm(&mut self, wire: &mut Wire<'_>) {
        let at = self.deadlines(wire.settings).into_iter().fold(self.acknowledge_by, Time::min);
        if at < self.armed {
            self.armed = at;
            wire.outputs.push_back(Output::SetTimer { at, timer: Timer::Link(self.peer) });
        }
    }
}
