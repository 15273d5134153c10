//! The timers that a node has set, and the packets that wait for their time.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::Duration;

use kripke_core::{Packet, Time, Timer};
use kripke_lang::WorldId;

use crate::Flight;

/// A timer that is this late shows that the process has been standing still.
const LATE: Duration = Duration::from_millis(100);

/// How long timers then wait, so that what has arrived is read before they give up on it.
const GRACE: Duration = Duration::from_millis(10);

pub(crate) struct Held {
    pub from: WorldId,
    pub packet: Packet,
    pub flight: Option<Flight>,
}

#[derive(Default)]
pub(crate) struct Agenda {
    timers: BinaryHeap<Reverse<(Time, Timer)>>,
    /// No timer fires before this.
    grace: Time,
    /// By their time, and then by the order that they came in.
    packets: BTreeMap<(Time, u64), Held>,
    count: u64,
}

impl Agenda {
    pub(crate) fn set(&mut self, at: Time, timer: Timer) {
        self.timers.push(Reverse((at, timer)));
    }

    pub(crate) fn hold(&mut self, until: Time, held: Held) {
        self.count += 1;
        self.packets.insert((until, self.count), held);
    }

    pub(crate) fn next_due(&self) -> Time {
        let timer = self.timers.peek().map_or(Time::NEVER, |first| first.0.0.max(self.grace));
        self.packets.keys().next().map_or(timer, |&(at, _)| at.min(timer))
    }

    pub(crate) fn due_packet(&self, now: Time) -> Option<&Held> {
        self.packets.first_key_value().filter(|(key, _)| key.0 <= now).map(|(_, held)| held)
    }

    pub(crate) fn pop_packet(&mut self) -> Option<Held> {
        self.packets.pop_first().map(|(_, held)| held)
    }

    pub(crate) fn pop_timer(&mut self, now: Time) -> Option<Timer> {
        let &Reverse((at, timer)) = self.timers.peek()?;
        // A timer gets one grace at most, or a node that is always behind would fire none.
        if at + LATE < now && self.grace < at {
            self.grace = now + GRACE;
        }
        if at.max(self.grace) > now {
            return None;
        }
        self.timers.pop().map(|_| timer)
    }
}
