//! Watches forwarded calls, which no link waits for.
//!
//! The first world to forward a call answers its request by saying so. From then on, whichever
//! world has the call reports to the caller at intervals, and the call times out when none does.
//! So a chain of any length leaves nothing behind it, and a quick one sends no report at all.

use std::collections::BTreeMap;
use std::time::Duration;

use kripke_lang::WorldId;

use super::Node;
use super::reply::Next;
use super::task::Origin;
use crate::delivery::Purpose;
use crate::failure::{ProgramError, Result};
use crate::value::Ticket;
use crate::wire::Message;
use crate::{Content, Delivery, FailureKind, Fingerprinter, Incarnation, Output, Time, Timer};

#[derive(Debug, Clone, Default)]
pub(super) struct ForwardedCalls {
    /// This world's tickets whose calls were forwarded, each with its latest report.
    watched: BTreeMap<u64, Report>,
    /// The anchors of the forwarded calls that have been here since this world last reported, and
    /// how many tasks still run each.
    held: BTreeMap<Ticket, u32>,
    /// The host holds a [`Timer::Report`].
    timer_is_set: bool,
}

/// Word that a world had a call.
#[derive(Debug, Clone, Copy, Hash)]
struct Report {
    at: Time,
    holder: WorldId,
    /// The life that had it, unless that is known to have ended.
    life: Option<Incarnation>,
}

impl ForwardedCalls {
    /// A task that ran a forwarded call has gone. The call is reported once more, which covers its
    /// trip to the next world.
    pub(super) fn release(&mut self, anchor: Ticket) {
        self.held.entry(anchor).and_modify(|tasks| *tasks = tasks.saturating_sub(1));
    }

    /// The call has ended, so its caller needs no report.
    pub(super) fn finish(&mut self, anchor: Ticket) {
        if self.held.get(&anchor) == Some(&0) {
            self.held.remove(&anchor);
        }
    }

    /// Does not count a time in which this world could not listen as a time without reports.
    pub(super) fn discount(&mut self, now: Time, stall: Duration) {
        self.watched.values_mut().for_each(|report| report.at = now.min(report.at + stall));
    }

    /// Whether a task here runs the call that has this anchor.
    pub(super) fn holds(&self, anchor: Ticket) -> bool {
        self.held.get(&anchor).is_some_and(|&tasks| tasks > 0)
    }

    /// The ticket of each call that is watched, and when it was last reported.
    pub(super) fn watched(&self) -> impl Iterator<Item = (u64, Time)> {
        self.watched.iter().map(|(&ticket, report)| (ticket, report.at))
    }

    /// The calls that are held can be told from the tasks.
    pub(super) fn fingerprint(&self, out: &mut Fingerprinter) {
        out.add(&self.watched);
    }

    /// The latest time since which every watched call has been reported.
    pub(super) fn confirmed(&self) -> Time {
        self.watched.values().map(|report| report.at).min().unwrap_or(Time::NEVER)
    }
}

/// At the worlds that a call passes through.
impl Node {
    /// Sends control on to `to` without waiting for it, and has the world of `anchor` watch it.
    pub(super) fn forward(
        &mut self,
        to: WorldId,
        message: &Message,
        anchor: Ticket,
        origin: Origin,
    ) -> Result<()> {
        self.endpoint.send(&self.runtime, to, Purpose::Notice, message)?;
        self.note_effect(origin);
        match origin {
            // At-most-once sends no reports, so the caller's link times the whole call.
            Origin::Request(_) if self.runtime.settings.delivery == Delivery::AtMostOnce => {}
            Origin::Request(request) => {
                let purpose = Purpose::Answer { request: request.id };
                let answer = &Message::Forwarded { before_crash: false };
                self.endpoint.send_uncounted(&self.runtime, request.peer, purpose, answer)?;
            }
            _ if anchor.world == self.world => {
                self.watch_forwarded(anchor.number, self.world, None)
            }
            // The anchor's world has been watching since the call was first forwarded.
            _ => {}
        }
        Ok(())
    }

    /// Begins to report a call that was forwarded here.
    pub(super) fn hold_forwarded(&mut self, anchor: Ticket) {
        *self.forwarded.held.entry(anchor).or_default() += 1;
        self.set_report_timer();
    }

    fn set_report_timer(&mut self) {
        if !self.forwarded.timer_is_set {
            self.forwarded.timer_is_set = true;
            let at = self.endpoint.now + self.runtime.settings.longest_retry();
            self.endpoint.outputs.push_back(Output::SetTimer { at, timer: Timer::Report });
        }
    }

    pub(super) fn handle_report_timer(&mut self) {
        self.send_reports();
        self.check_reports();
        self.forwarded.timer_is_set = false;
        if !self.forwarded.held.is_empty() || !self.forwarded.watched.is_empty() {
            self.set_report_timer();
        }
    }

    fn send_reports(&mut self) {
        let mut reports: BTreeMap<WorldId, Vec<u64>> = BTreeMap::new();
        for anchor in self.forwarded.held.keys() {
            reports.entry(anchor.world).or_default().push(anchor.number);
        }
        self.forwarded.held.retain(|_, tasks| *tasks > 0);
        if self.runtime.settings.delivery == Delivery::AtMostOnce {
            return;
        }
        for (caller, tickets) in reports {
            if caller == self.world {
                self.handle_report(caller, &tickets);
            } else {
                self.endpoint.signal(&self.runtime, caller, Content::Holding(tickets.into()));
            }
        }
    }
}

/// At the caller.
impl Node {
    /// Begins to expect reports of the call with this ticket, which `holder` has passed on.
    pub(super) fn watch_forwarded(
        &mut self,
        ticket: u64,
        holder: WorldId,
        life: Option<Incarnation>,
    ) {
        if self.waiting.has(ticket) {
            self.forwarded.watched.insert(ticket, Report { at: self.endpoint.now, holder, life });
            self.set_report_timer();
        }
    }

    /// Stops expecting reports for a ticket, once nothing waits under it.
    #[inline]
    pub(super) fn stop_watching(&mut self, ticket: u64) {
        if !self.forwarded.watched.is_empty() && !self.waiting.has(ticket) {
            self.forwarded.watched.remove(&ticket);
        }
    }

    pub(super) fn handle_report(&mut self, holder: WorldId, tickets: &[u64]) {
        let report = Report { at: self.endpoint.now, holder, life: Some(self.life_of(holder)) };
        for &ticket in tickets {
            self.forwarded.watched.entry(ticket).and_modify(|latest| *latest = report);
        }
    }

    /// Fails the calls that have not been reported for too long, newest first. Shortly before that,
    /// it probes the last world to have each, so that the failure can say what became of that world.
    fn check_reports(&mut self) {
        let now = self.endpoint.now;
        let settings = self.runtime.settings;
        let watched = self.forwarded.watched.iter().rev();
        let overdue: Vec<(u64, Report)> = watched
            .filter(|(_, report)| report.at + settings.timeout / 4 * 3 <= now)
            .map(|(&ticket, &report)| (ticket, report))
            .collect();
        for (ticket, report) in overdue {
            if report.at + settings.timeout <= now {
                self.time_out_forwarded(ticket);
            } else if report.holder != self.world {
                self.endpoint.signal(&self.runtime, report.holder, Content::Probe);
            }
        }
    }

    pub(super) fn time_out_forwarded(&mut self, ticket: u64) {
        if let Some(&last) = self.forwarded.watched.get(&ticket) {
            self.follow(Next::fail(ticket, self.explain_silence(last)));
        }
    }

    fn explain_silence(&self, last: Report) -> Box<ProgramError> {
        let name = self.runtime.program.worlds().name(last.holder);
        let timeout = self.runtime.settings.timeout;
        let link = self.endpoint.links.get(last.holder);
        let is_here = last.holder == self.world;
        let is_up = is_here || link.is_some_and(|link| link.last_heard() > last.at + timeout / 2);
        let message = if !is_here && last.life != Some(self.life_of(last.holder)) {
            format!(
                "world `{name}` crashed after it passed this call on, and nothing has been heard \
                 of the call for {timeout:?}"
            )
        } else if is_up {
            format!(
                "world `{name}` passed this call on to a world that has been silent for {timeout:?}"
            )
        } else {
            format!(
                "world `{name}` had this call or was passing it on, and has been silent for \
                 {timeout:?}: it has crashed or is cut off"
            )
        };
        ProgramError::new(FailureKind::Timeout, message)
    }
}
