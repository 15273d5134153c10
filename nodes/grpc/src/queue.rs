//! The timers that a node has set, and the packets that are not yet due.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::Duration;

use kripke_core::{Packet, Time, Timer};
use kripke_lang::WorldId;

use crate::Flight;

/// A timer that is this late shows that the process has stalled: it was stopped, or starved.
const STALL: Duration = Duration::from_millis(100);

/// After a stall, timers wait for a tenth of its length, and at most this long. What arrived during
/// the stall is then read before a timer gives up on it.
const MAX_GRACE: Duration = Duration::from_millis(500);

pub(crate) struct DelayedPacket {
    pub from: WorldId,
    pub packet: Packet,
    pub flight: Option<Flight>,
}

#[derive(Default)]
pub(crate) struct EventQueue {
    timers: BinaryHeap<Reverse<(Time, Timer)>>,
    /// No timer fires before this.
    grace_ends: Time,
    /// By their time, and then by the order that they were added in.
    packets: BTreeMap<(Time, u64), DelayedPacket>,
    packets_added: u64,
}

impl EventQueue {
    pub(crate) fn push_timer(&mut self, at: Time, timer: Timer) {
        self.timers.push(Reverse((at, timer)));
    }

    pub(crate) fn push_packet(&mut self, due: Time, packet: DelayedPacket) {
        self.packets_added += 1;
        self.packets.insert((due, self.packets_added), packet);
    }

    fn first_timer(&self) -> Time {
        self.timers.peek().map_or(Time::NEVER, |&Reverse((at, _))| at)
    }

    pub(crate) fn next_due(&self) -> Time {
        let timer = self.first_timer().max(self.grace_ends);
        self.packets.keys().next().map_or(timer, |&(at, _)| at.min(timer))
    }

    pub(crate) fn due_packet(&self, now: Time) -> Option<&DelayedPacket> {
        let (&(due, _), packet) = self.packets.first_key_value()?;
        (due <= now).then_some(packet)
    }

    pub(crate) fn pop_packet(&mut self) -> Option<DelayedPacket> {
        self.packets.pop_first().map(|(_, packet)| packet)
    }

    /// If the first timer shows a stall, starts a grace period, and gives the length of the stall.
    pub(crate) fn detect_stall(&mut self, now: Time) -> Option<Duration> {
        let at = self.first_timer();
        let lateness = now.elapsed().saturating_sub(at.elapsed());
        // A timer gets one grace period at most, or a node that is always behind would fire none.
        if lateness <= STALL || at <= self.grace_ends {
            return None;
        }
        self.grace_ends = now + MAX_GRACE.min(lateness / 10);
        Some(lateness)
    }

    pub(crate) fn pop_timer(&mut self, now: Time) -> Option<Timer> {
        if self.first_timer().max(self.grace_ends) > now {
            return None;
        }
        self.timers.pop().map(|Reverse((_, timer))| timer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(milliseconds: u64) -> Time {
        Time::ZERO + Duration::from_millis(milliseconds)
    }

    #[test]
    fn a_late_timer_waits_for_one_grace_period_only() {
        let mut queue = EventQueue::default();
        queue.push_timer(at(1000), Timer::Alarm);
        assert_eq!(queue.detect_stall(at(1050)), None);
        assert_eq!(queue.detect_stall(at(3000)), Some(Duration::from_secs(2)));
        assert_eq!((queue.pop_timer(at(3000)), queue.next_due()), (None, at(3200)));
        assert_eq!(queue.detect_stall(at(9000)), None);
        assert_eq!(queue.pop_timer(at(9000)), Some(Timer::Alarm));
    }
}
