//! Keeps track of forwarded calls, which no link watches.
//!
//! A world that forwards a call answers its request with word of that. From then on, whichever
//! world has the call reports to the caller at intervals, and the call times out when none does.
//! So a chain of any length leaves nothing behind it, and a quick one sends no report at all.

use std::collections::BTreeMap;

use kripke_lang::WorldId;

use super::Node;
use super::control::Step;
use crate::failure::ProgramError;
use crate::value::Ticket;
use crate::{Delivery, FailureKind, Output, Time, Timer};

#[derive(Debug, Default)]
pub(super) struct Roaming {
    /// This world's tickets whose calls were forwarded, and when each was last reported.
    watched: BTreeMap<u64, Time>,
    /// The forwarded calls that have been here since the last report, and how many still are.
    held: BTreeMap<Ticket, u32>,
    armed: bool,
}

impl Roaming {
    #[inline]
    pub(super) fn unwatch(&mut self, ticket: u64) {
        if !self.watched.is_empty() {
            self.watched.remove(&ticket);
        }
    }

    pub(super) fn reported(&mut self, tickets: &[u64], now: Time) {
        for ticket in tickets {
            self.watched.entry(*ticket).and_modify(|heard| *heard = now);
        }
    }

    pub(super) fn release(&mut self, anchor: Ticket) {
        self.held.entry(anchor).and_modify(|count| *count = count.saturating_sub(1));
    }

    /// The call has ended, so its caller needs no report.
    pub(super) fn finish(&mut self, anchor: Ticket) {
        if self.held.get(&anchor) == Some(&0) {
            self.held.remove(&anchor);
        }
    }

    /// The earliest of the latest reports.
    pub(super) fn confirmed(&self) -> Time {
        self.watched.values().copied().min().unwrap_or(Time::NEVER)
    }
}

impl Node {
    pub(super) fn watch_forwarded(&mut self, ticket: u64) {
        if self.waiting.has(ticket) {
            self.roaming.watched.insert(ticket, self.post.now);
            self.arm_report();
        }
    }

    pub(super) fn hold_forwarded(&mut self, anchor: Ticket) {
        *self.roaming.held.entry(anchor).or_default() += 1;
        self.arm_report();
    }

    fn arm_report(&mut self) {
        if !std::mem::replace(&mut self.roaming.armed, true) {
            let at = self.post.now + self.runtime.settings.longest_retry();
            self.post.outputs.push_back(Output::SetTimer { at, timer: Timer::Report });
        }
    }

    pub(super) fn report_forwarded(&mut self) {
        let (now, settings) = (self.post.now, self.runtime.settings);
        let mut reports: BTreeMap<WorldId, Vec<u64>> = BTreeMap::new();
        self.roaming.held.retain(|anchor, count| {
            reports.entry(anchor.world).or_default().push(anchor.number);
            *count > 0
        });
        for (caller, tickets) in reports {
            match settings.delivery {
                Delivery::AtMostOnce => {}
                _ if caller == self.world => self.roaming.reported(&tickets, now),
                _ => self.post.report_holding(&self.runtime, caller, &tickets),
            }
        }

        let watched = self.roaming.watched.iter().rev();
        let overdue = watched.filter(|&(_, &heard)| heard + settings.timeout <= now);
        for ticket in overdue.map(|(&ticket, _)| ticket).collect::<Vec<_>>() {
            self.roaming.unwatch(ticket);
            let message = format!(
                "the world that this call was forwarded to has been silent for {:?}",
                settings.timeout
            );
            self.drive(Step::fail(ticket, ProgramError::new(FailureKind::Timeout, message)));
        }
        self.roaming.armed = false;
        if !self.roaming.held.is_empty() || !self.roaming.watched.is_empty() {
            self.arm_report();
        }
    }
}
