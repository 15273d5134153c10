//! Puts all that happened in a run in one order, so that no effect is drawn above its cause.

use std::collections::HashMap;
use std::time::Duration;

use serde::Serialize;

use super::outage::Outage;
use super::packet::{Packet, Payload};
use super::step::{Moment, StepAction};
use crate::fault::{Fate, WorldAction};
use crate::report::Recording;

/// What a row of a diagram shows. At one place in an instant, they come in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    /// A packet reaches its world.
    Land,
    /// A process takes a step that shows in more than its messages.
    Step,
    /// A line is printed.
    Print,
    /// An outage begins.
    Begin,
    /// An outage ends.
    End,
    /// A packet is sent.
    Send,
}

/// Where an event stands among those of its instant. The times alone do not say.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    /// Faults are undone before anything else is done.
    First,
    /// After this many of the run's packets were sent.
    After(usize),
    /// A world that fails in an instant has finished its steps of that instant.
    Last,
    /// What a world missed, it missed after it had failed.
    TooLate,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Event {
    pub at: Duration,
    place: Place,
    pub kind: Kind,
    /// The position of its packet, step, line or outage.
    pub subject: usize,
}

pub(super) fn events(
    recording: &Recording,
    packets: &[Packet],
    outages: &[Outage<'_>],
) -> Vec<Event> {
    let mut events = Vec::new();
    let mut add = |at, place, kind, subject| events.push(Event { at, place, kind, subject });
    // How many packets there were once each number of messages had been sent.
    let mut sent_by = vec![0; recording.trace.len() + 1];
    let mut first_blocked = HashMap::new();
    for (position, packet) in packets.iter().enumerate().rev() {
        let flight = &packet.flight;
        add(flight.sent, Place::After(position), Kind::Send, position);
        if let Payload::Message(message) = packet.payload {
            sent_by[message + 1] = position + 1;
        }
        match flight.fate {
            Fate::Arrived(at) => {
                add(at.max(flight.sent), Place::After(position + 1), Kind::Land, position);
            }
            Fate::Missed(at) => add(at.max(flight.sent), Place::TooLate, Kind::Land, position),
            Fate::Blocked => _ = first_blocked.insert(flight.sent, position),
            Fate::Dropped | Fate::Corrupted | Fate::Unknown => {}
        }
    }
    // A line or a step follows every packet of an earlier instant too, and so the landings of them all.
    let sent_before = |at| packets.partition_point(|packet| packet.flight.sent < at);
    let place_of = |moment: Moment| {
        Place::After(sent_by.get(moment.after).copied().unwrap_or(0).max(sent_before(moment.at)))
    };
    for (position, &line) in recording.printed.iter().enumerate() {
        add(line.at, place_of(line), Kind::Print, position);
    }
    // Steps keep their order, even if their messages leave a queue in another.
    let mut latest = (Duration::ZERO, Place::First);
    for (position, step) in recording.steps.list.iter().enumerate() {
        let place = if step.is_crash() { Place::TooLate } else { place_of(step.moment) };
        latest = latest.max((step.moment.at, place));
        if step.actions.iter().any(StepAction::is_inward) {
            add(latest.0, latest.1, Kind::Step, position);
        }
    }
    for (position, outage) in outages.iter().enumerate() {
        let place = match (outage.action, first_blocked.get(&outage.start)) {
            (WorldAction::Partition { .. }, Some(&blocked)) => Place::After(blocked),
            (WorldAction::Skew(..), _) => Place::After(sent_before(outage.start)),
            (
                WorldAction::Partition { .. }
                | WorldAction::Crash(_)
                | WorldAction::Amnesia(_)
                | WorldAction::Pause(_),
                _,
            ) => Place::Last,
        };
        add(outage.start, place, Kind::Begin, position);
        if let Some(end) = outage.end {
            add(end, if end == outage.start { place } else { Place::First }, Kind::End, position);
        }
    }
    events.sort_unstable();
    events
}
