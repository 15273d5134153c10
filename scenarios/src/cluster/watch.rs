//! Finds a deadlock among processes that cannot all be looked at in the same instant.
//!
//! The members are polled in rounds. If two rounds in a row find each idle since the same time,
//! there was a moment between them when all were idle together.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use kripke_core::{Idle, Time};
use kripke_grpc::Traffic;
use kripke_lang::WorldId;

use super::PATIENCE;
use super::protocol::Status;
use crate::referee::is_deadlock;

const INTERVAL: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Watch {
    /// The longest that a packet is meant to take.
    slowest: Duration,
    /// The latest time that a message is due at, or that a fault changed anything at.
    stirred: Duration,
    began: Duration,
    /// The members of this round that have not answered, and those that have.
    silent: BTreeSet<WorldId>,
    answers: BTreeMap<WorldId, Status>,
    /// Since when each has been idle, and its traffic, if all were idle at the last round.
    lull: Option<Vec<(Duration, Traffic)>>,
}

impl Watch {
    pub(super) fn new(slowest: Duration) -> Self {
        Self { slowest, ..Self::default() }
    }

    pub(super) fn stir(&mut self, at: Duration) {
        self.stirred = self.stirred.max(at);
    }

    /// Whether it is time for another round.
    pub(super) fn is_due(&self, now: Duration) -> bool {
        self.silent.is_empty() && now >= self.began + INTERVAL
    }

    pub(super) fn begin_round(&mut self, now: Duration, members: &[WorldId]) {
        (self.began, self.silent) = (now, members.iter().copied().collect());
        self.answers.clear();
    }

    /// Stops waiting for a member that a fault has struck.
    pub(super) fn excuse(&mut self, world: WorldId) {
        self.silent.remove(&world);
    }

    /// Takes an answer, and says whether it ends the round.
    pub(super) fn hear(&mut self, world: WorldId, status: Status) -> bool {
        self.answers.insert(world, status);
        self.silent.remove(&world) && self.silent.is_empty()
    }

    /// Whether the members of the round that has ended have had every message that they sent.
    pub(super) fn is_balanced(&self) -> bool {
        let total = |figure: fn(Traffic) -> u64| -> u64 {
            self.answers.values().map(|status| figure(status.traffic)).sum()
        };
        total(|traffic| traffic.sent) == total(|traffic| traffic.received)
    }

    /// Whether the round that has ended shows a deadlock, given where messages are.
    pub(super) fn conclude(&mut self, mail: Mail) -> bool {
        let lull = self.answers.values().map(|status| Some((status.idle?[0], status.traffic)));
        let before = std::mem::replace(&mut self.lull, lull.collect());
        let Some(lull) = self.lull.as_ref().filter(|_| before == self.lull) else { return false };
        let quiet_since = lull.iter().map(|it| it.0).fold(self.stirred, Duration::max);
        // A message that takes this long on loopback went down with a connection.
        let wait = if mail == Mail::InFlight { PATIENCE } else { Duration::ZERO };
        let idles = self.answers.values().map(|status| {
            let [since, confirmed] = status.idle?.map(|at| Time::ZERO + at);
            Some(Idle { since, confirmed })
        });
        self.began > quiet_since.saturating_add(wait)
            && is_deadlock(idles, Time::ZERO + self.stirred, self.slowest)
    }
}

/// Where the messages that have been sent are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mail {
    Delivered,
    InFlight,
}
