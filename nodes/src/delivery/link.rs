//! One node's end of its link to one peer.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use kripke_lang::WorldId;

use super::{Content, Packet, Role};
use crate::{Counters, Delivery, Output, Refusal, Settings, Time, Timer};

/// How long an acknowledgement waits for a message that it could ride on.
const ACKNOWLEDGEMENT_DELAY: Duration = Duration::from_millis(10);

/// The most messages that are resent at once.
const BURST: usize = 256;

/// What a link needs from its node for one event.
pub(crate) struct Wire<'a> {
    pub now: Time,
    pub settings: &'a Settings,
    pub outputs: &'a mut VecDeque<Output>,
    pub counters: &'a mut Counters,
}

/// Why a message is sent.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Purpose {
    /// Its ticket comes back with its answer, or when it expires.
    Request {
        ticket: u64,
    },
    Answer {
        request: u64,
    },
    Notice,
}

impl Purpose {
    /// That of the message which ends a computation's turn, given the request that began it.
    pub(crate) fn answering(request: Option<u64>) -> Self {
        request.map_or(Self::Notice, |request| Self::Answer { request })
    }
}

/// A message to act on.
pub(crate) struct Arrival<T> {
    pub message: T,
    /// Its number, if it is a request.
    pub request: Option<u64>,
    /// The ticket of the request that it answers, if it is an answer.
    pub answers: Option<u64>,
}

/// What was given up when a peer had been silent for too long.
pub(crate) struct Expired {
    /// The tickets of the requests that had no answer.
    pub tickets: Vec<u64>,
    /// Whether a notice may never have arrived.
    pub notice: bool,
    /// Whether a session was open.
    pub session: bool,
}

/// A message that the peer has not acknowledged.
#[derive(Debug)]
struct Record {
    number: u64,
    role: Role,
    body: Rc<[u8]>,
}

impl Record {
    fn is_chased(&self) -> bool {
        !matches!(self.role, Role::Answer(_))
    }

    fn content(&self) -> Content {
        Content::Message { number: self.number, role: self.role, body: self.body.clone() }
    }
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
        let Settings { retry, timeout, .. } = *wire.settings;
        let longest =
            (timeout / 10).clamp(retry.min(Duration::from_secs(1)), Duration::from_secs(1));
        let silent = silent_since + self.interval <= wire.now;
        self.interval =
            (self.interval * 2).min(if silent { longest.min(retry * 8) } else { longest });
        self.due = wire.now + self.interval;
    }
}

#[derive(Debug)]
pub(crate) struct Link {
    peer: WorldId,
    /// The number of the next message to send.
    next: u64,
    unacknowledged: VecDeque<Record>,
    /// How many of those are resent by the timer.
    chased: usize,
    /// The ticket of each request that has no answer yet, by the request's number.
    unanswered: BTreeMap<u64, u64>,
    /// How many sets of frames the server on this link holds for home. While there are any, home
    /// probes, and the server takes silence to mean that home is gone.
    sessions: u64,
    /// Whether this end may start an exchange.
    may_probe: bool,
    /// Every message numbered below this has arrived.
    received: u64,
    /// Those that have arrived from beyond a gap.
    early: BTreeSet<u64>,
    silent_since: Time,
    resend: Backoff,
    probe: Backoff,
    acknowledge_by: Time,
    /// The earliest timer that the host holds.
    armed: Time,
}

impl Link {
    pub(crate) fn new(peer: WorldId, may_probe: bool) -> Self {
        Self {
            peer,
            sessions: 0,
            may_probe,
            next: 0,
            unacknowledged: VecDeque::new(),
            chased: 0,
            unanswered: BTreeMap::new(),
            received: 0,
            early: BTreeSet::new(),
            silent_since: Time::ZERO,
            resend: Backoff::default(),
            probe: Backoff::default(),
            acknowledge_by: Time::NEVER,
            armed: Time::NEVER,
        }
    }

    fn is_waiting(&self) -> bool {
        self.chased > 0 || self.expects_more()
    }

    fn expects_more(&self) -> bool {
        !self.unanswered.is_empty() || self.sessions > 0
    }

    /// Notes that the server on this link has begun to hold frames for home.
    pub(crate) fn hold(&mut self, wire: &mut Wire<'_>) {
        if !self.is_waiting() {
            self.silent_since = wire.now;
        }
        self.sessions += 1;
        self.arm(wire);
    }

    /// Notes that it has stopped.
    pub(crate) fn release(&mut self) {
        self.sessions = self.sessions.saturating_sub(1);
    }

    /// Stops waiting for the answer to a request, which has come from another world.
    pub(crate) fn forget(&mut self, request: u64) {
        self.unanswered.remove(&request);
    }

    /// Sends a new message, and gives its number.
    pub(crate) fn send(&mut self, wire: &mut Wire<'_>, purpose: Purpose, body: Rc<[u8]>) -> u64 {
        if !self.is_waiting() {
            self.silent_since = wire.now;
        }
        let role = match purpose {
            Purpose::Request { ticket } => {
                if self.unanswered.is_empty() {
                    self.probe.restart(wire);
                }
                self.unanswered.insert(self.next, ticket);
                Role::Request
            }
            Purpose::Answer { request } => Role::Answer(request),
            Purpose::Notice => Role::Notice,
        };
        let record = Record { number: self.next, role, body };
        self.transmit(wire, record.content());
        self.next += 1;
        if wire.settings.delivery != Delivery::AtMostOnce {
            if record.is_chased() && self.chased == 0 {
                self.resend.restart(wire);
            }
            self.chased += usize::from(record.is_chased());
            self.unacknowledged.push_back(record);
        }
        self.arm(wire);
        self.next - 1
    }

    fn transmit(&mut self, wire: &mut Wire<'_>, content: Content) {
        let floor = self.unacknowledged.front().map_or(self.next, |oldest| oldest.number);
        let packet = Packet { acknowledged: self.received, floor, content };
        self.acknowledge_by = Time::NEVER;
        wire.counters.transmissions += 1;
        wire.outputs.push_back(Output::Transmit { to: self.peer, packet });
    }

    /// Resends the records that `wanted` picks. Says whether there were any.
    fn resend(&mut self, wire: &mut Wire<'_>, wanted: impl Fn(&Record) -> bool) -> bool {
        let again: Vec<_> = self
            .unacknowledged
            .iter()
            .filter(|it| wanted(it))
            .take(BURST)
            .map(Record::content)
            .collect();
        let any = !again.is_empty();
        again.into_iter().for_each(|content| self.transmit(wire, content));
        any
    }

    /// Takes a packet. If its message is one to act on, `read` decodes it first, so that a packet
    /// that is refused changes nothing. A message that is not `repeatable` is acted on only once.
    pub(crate) fn receive<T>(
        &mut self,
        wire: &mut Wire<'_>,
        packet: &Packet,
        read: impl FnOnce(Role, &[u8]) -> Result<T, Refusal>,
        repeatable: fn(&T) -> bool,
    ) -> Result<Option<Arrival<T>>, Refusal> {
        if packet.acknowledged > self.next {
            return Err(Refusal::Malformed("it acknowledges a message that was never sent"));
        }
        let Content::Message { number, role, ref body } = packet.content else {
            self.hear(wire, packet, None);
            if packet.content == Content::Probe && !self.resend(wire, |record| !record.is_chased())
            {
                self.transmit(wire, Content::Acknowledgement);
            }
            self.arm(wire);
            return Ok(None);
        };
        if number < packet.floor || number == u64::MAX {
            return Err(Refusal::Malformed("its number is out of range"));
        }
        let repeated = number < self.received || self.early.contains(&number);
        let wanted = match role {
            // Only the first answer counts, in every mode: a frame can be returned to only once.
            Role::Answer(request) => self.unanswered.contains_key(&request),
            Role::Request | Role::Notice => {
                !repeated || wire.settings.delivery != Delivery::ExactlyOnce
            }
        };
        let message = wanted.then(|| read(role, body)).transpose()?;
        let message = message
            .filter(|message| !repeated || matches!(role, Role::Answer(_)) || repeatable(message));

        self.hear(wire, packet, Some(number));
        let its_answer = |record: &Record| record.role == Role::Answer(number);
        let mut answers = None;
        match role {
            Role::Answer(request) => answers = self.unanswered.remove(&request),
            _ if wire.settings.delivery == Delivery::AtMostOnce => {}
            _ if message.is_some() => {
                // It is about to run again, and the new answer replaces the old.
                if repeated {
                    self.unacknowledged.retain(|record| !its_answer(record));
                }
                self.acknowledge_by = self.acknowledge_by.min(wire.now + ACKNOWLEDGEMENT_DELAY);
            }
            _ if self.resend(wire, its_answer) => {}
            _ => self.transmit(wire, Content::Acknowledgement),
        }
        self.arm(wire);
        Ok(message.map(|message| Arrival {
            message,
            answers,
            request: (role == Role::Request).then_some(number),
        }))
    }

    /// Notes what any packet tells: that the peer is alive, and how far each direction has got.
    fn hear(&mut self, wire: &Wire<'_>, packet: &Packet, number: Option<u64>) {
        self.silent_since = wire.now;
        let chased = self.chased;
        while let Some(oldest) =
            self.unacknowledged.front().filter(|it| it.number < packet.acknowledged)
        {
            self.chased -= usize::from(oldest.is_chased());
            self.unacknowledged.pop_front();
        }
        if self.chased < chased {
            self.resend.restart(wire);
        }

        let received = self.received;
        self.received = received.max(packet.floor);
        match number {
            Some(number) if number == self.received => self.received += 1,
            Some(number) if number > self.received => _ = self.early.insert(number),
            _ => {}
        }
        while let Some(&first) = self.early.first().filter(|&&first| first <= self.received) {
            self.received += u64::from(first == self.received);
            self.early.pop_first();
        }
        if self.received > received {
            self.probe.restart(wire);
        }
    }

    /// Does whatever has come due.
    pub(crate) fn wake(&mut self, wire: &mut Wire<'_>) -> Option<Expired> {
        if self.armed <= wire.now {
            self.armed = Time::NEVER;
        }
        let [expiry, resend, probe] =
            self.deadlines(wire.settings).map(|deadline| deadline <= wire.now);
        let expired = expiry.then(|| self.give_up());
        if resend && !expiry {
            self.resend(wire, Record::is_chased);
            self.resend.advance(wire, self.silent_since);
        }
        if probe && !expiry {
            // A request that is being resent asks for its own answer.
            if self.unanswered.len() > self.chased || self.sessions > 0 || !self.early.is_empty() {
                self.transmit(wire, Content::Probe);
            }
            self.probe.advance(wire, self.silent_since);
        }
        if self.acknowledge_by <= wire.now {
            self.transmit(wire, Content::Acknowledgement);
        }
        self.arm(wire);
        expired
    }

    fn give_up(&mut self) -> Expired {
        let notice = self.unacknowledged.iter().any(|record| record.role == Role::Notice);
        self.unacknowledged.retain(|record| !record.is_chased());
        self.chased = 0;
        Expired {
            tickets: std::mem::take(&mut self.unanswered).into_values().rev().collect(),
            notice,
            session: std::mem::take(&mut self.sessions) > 0,
        }
    }

    /// When to give up, when to resend and when to probe.
    fn deadlines(&self, settings: &Settings) -> [Time; 3] {
        let when = |needed: bool, due: Time| if needed { due } else { Time::NEVER };
        [
            when(self.is_waiting(), self.silent_since + settings.timeout),
            when(self.chased > 0, self.resend.due),
            when(
                self.may_probe && self.expects_more() && settings.delivery != Delivery::AtMostOnce,
                self.probe.due,
            ),
        ]
    }

    /// Asks for a timer only if the host holds none that is early enough. A timer that turns out to
    /// be too early is set again when it fires, so a busy link sets few.
    fn arm(&mut self, wire: &mut Wire<'_>) {
        let at = self.deadlines(wire.settings).into_iter().fold(self.acknowledge_by, Time::min);
        if at < self.armed {
            self.armed = at;
            wire.outputs.push_back(Output::SetTimer { at, timer: Timer::Link(self.peer) });
        }
    }
}
