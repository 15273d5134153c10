//! Finds a deadlock among processes that cannot all be looked at in the same instant.
//!
//! The members are polled in rounds. If two rounds in a row find each idle since the same time,
//! there was a moment between them when all were idle together.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use kripke_core::Time;
use kripke_grpc::Traffic;
use kripke_lang::WorldId;

use crate::cluster::RESPONSE_TIMEOUT;
use crate::cluster::protocol::Status;
use crate::referee::is_deadlock;

const ROUND_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct DeadlockDetector {
    /// The longest that a packet is meant to take.
    slowest: Duration,
    /// The latest time that a message is due at, or that a fault changed anything at.
    last_activity: Duration,
    round_began: Duration,
    /// The members of this round that have not answered.
    unanswered: BTreeSet<WorldId>,
    answers: BTreeMap<WorldId, Status>,
    /// If every member was idle in the last round: since when, and with what traffic.
    all_idle: Option<Vec<(Time, Traffic)>>,
}

/// Where the messages that have been sent are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Messages {
    Delivered,
    InFlight,
}

impl DeadlockDetector {
    pub(super) fn new(slowest: Duration) -> Self {
        Self { slowest, ..Self::default() }
    }

    pub(super) fn note_activity(&mut self, at: Duration) {
        self.last_activity = self.last_activity.max(at);
    }

    /// Whether it is time for another round.
    pub(super) fn is_due(&self, now: Duration) -> bool {
        self.unanswered.is_empty() && now >= self.round_began + ROUND_INTERVAL
    }

    pub(super) fn begin_round(&mut self, now: Duration, members: &[WorldId]) {
        self.round_began = now;
        self.unanswered = members.iter().copied().collect();
        self.answers.clear();
    }

    /// Stops waiting for a member that has crashed or is paused.
    pub(super) fn skip(&mut self, world: WorldId) {
        self.unanswered.remove(&world);
    }

    /// Takes an answer, and says whether it ends the round.
    pub(super) fn add_answer(&mut self, world: WorldId, status: Status) -> bool {
        self.answers.insert(world, status);
        self.unanswered.remove(&world) && self.unanswered.is_empty()
    }

    /// Whether the members of the round that has ended have had every message that they sent.
    pub(super) fn is_balanced(&self) -> bool {
        let total = |figure: fn(Traffic) -> u64| -> u64 {
            self.answers.values().map(|status| figure(status.traffic)).sum()
        };
        total(|traffic| traffic.sent) == total(|traffic| traffic.received)
    }

    /// Whether the round that has ended shows a deadlock.
    pub(super) fn end_round(&mut self, messages: Messages) -> bool {
        let idle = self.answers.values().map(|status| Some((status.idle?.since, status.traffic)));
        let before = std::mem::replace(&mut self.all_idle, idle.collect());
        let Some(idle) = self.all_idle.as_ref().filter(|_| before == self.all_idle) else {
            return false;
        };
        let quiet_since =
            idle.iter().map(|(since, _)| since.elapsed()).fold(self.last_activity, Duration::max);
        // A message that takes this long on loopback was lost with a connection.
        let wait = if messages == Messages::InFlight { RESPONSE_TIMEOUT } else { Duration::ZERO };
        let idles = self.answers.values().map(|status| status.idle);
        self.round_began > quiet_since.saturating_add(wait)
            && is_deadlock(idles, Time::ZERO + self.last_activity, self.slowest)
    }
}
