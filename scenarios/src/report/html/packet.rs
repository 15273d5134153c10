//! Joins each flight of a timeline to the message that it carried.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use crate::fault::{Fate, Flight};
use crate::report::Story;

/// What a packet carried.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Cargo {
    /// The message at this position of the trace.
    Message(usize),
    /// A reply from a receipt, or word that a call was forwarded. The trace has neither.
    Reply,
    /// An acknowledgement or a probe.
    Signal,
}

pub(super) struct Packet {
    pub flight: Flight,
    pub cargo: Cargo,
    /// It is the first copy of its message to have been sent that arrived.
    pub delivers: bool,
}

impl Packet {
    /// When it reached its world, whether or not that was up.
    pub(super) fn landing(&self) -> Option<Duration> {
        match self.flight.fate {
            Fate::Arrived(at) | Fate::Missed(at) => Some(at),
            Fate::Dropped | Fate::Corrupted | Fate::Blocked | Fate::Unknown => None,
        }
    }
}

/// Every packet, in the order that they were sent in.
pub(super) fn packets(story: &Story) -> Vec<Packet> {
    if story.timeline.flights.is_empty() {
        return unwatched(story);
    }
    let messages = story.trace.iter().map(|traced| &traced.message);
    let positions: HashMap<_, _> = messages.map(|it| ([it.from, it.to], it.id)).zip(0..).collect();
    let (mut sent, mut delivered) = (HashSet::new(), HashSet::new());
    let join = |flight: &Flight| {
        let mut flight = flight.clone();
        let Some(key) = flight.id.map(|id| (flight.route, id)) else {
            return Packet { flight, cargo: Cargo::Signal, delivers: false };
        };
        // The timeline knows the retries of numbered messages only.
        flight.is_retry |= !sent.insert(key) && !flight.is_copy;
        let delivers = matches!(flight.fate, Fate::Arrived(_)) && delivered.insert(key);
        let cargo = positions.get(&key).copied().map_or(Cargo::Reply, Cargo::Message);
        Packet { flight, cargo, delivers }
    };
    story.timeline.flights.iter().map(join).collect()
}

/// One packet for each message, for a net that did not watch its packets.
fn unwatched(story: &Story) -> Vec<Packet> {
    let packets = story.trace.iter().enumerate().map(|(position, traced)| Packet {
        flight: Flight {
            route: [traced.message.from, traced.message.to],
            id: Some(traced.message.id),
            sent: traced.at,
            is_retry: false,
            is_copy: false,
            is_delayed: false,
            fate: Fate::Unknown,
        },
        cargo: Cargo::Message(position),
        delivers: false,
    });
    packets.collect()
}
