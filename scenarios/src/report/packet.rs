//! Joins each flight of a timeline to the message that it carried.

use std::collections::{HashMap, HashSet};
use std::iter;
use std::time::Duration;

use crate::fault::{Fate, Flight};
use crate::report::{Recording, Traced};

/// What a packet carried.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Payload {
    /// The message at this position of the trace.
    Message(usize),
    /// A reply from a receipt, or word that a call was forwarded. The trace has neither.
    Reply,
    /// An acknowledgement or a probe.
    Signal,
}

pub(super) struct Packet {
    pub flight: Flight,
    pub payload: Payload,
    /// It is the first copy of its message to have been sent that arrived.
    pub delivers: bool,
    /// It stands for a message that the timeline has no flight of.
    pub is_stand_in: bool,
}

impl Packet {
    /// The position of its message in the trace.
    pub(super) fn message(&self) -> Option<usize> {
        if let Payload::Message(position) = self.payload { Some(position) } else { None }
    }

    /// Whether a fault struck it in particular, as a partition or a crash does not.
    pub(super) fn is_struck(&self) -> bool {
        let Flight { fate, is_copy, is_delayed, .. } = self.flight;
        matches!(fate, Fate::Dropped | Fate::Corrupted) || is_copy || is_delayed
    }

    pub(super) fn is_lost(&self) -> bool {
        !matches!(self.flight.fate, Fate::Arrived(_) | Fate::Unknown)
    }

    /// When it reached its world, whether or not that was up.
    pub(super) fn landing(&self) -> Option<Duration> {
        match self.flight.fate {
            Fate::Arrived(at) | Fate::Missed(at) => Some(at),
            Fate::Dropped | Fate::Corrupted | Fate::Blocked | Fate::Unknown => None,
        }
    }
}

/// Every packet, in the order that they were sent in. Each message has one at least, even if it
/// never left its link's queue, or the net did not watch its packets.
pub(super) fn packets(recording: &Recording) -> Vec<Packet> {
    let flown = flown(recording);
    let seen: HashSet<_> = flown.iter().filter_map(Packet::message).collect();
    let unseen =
        recording.trace.iter().enumerate().filter(|(position, _)| !seen.contains(position));
    let mut stand_ins = unseen.map(|(position, traced)| stand_in(position, traced)).peekable();
    let mut packets = Vec::new();
    for packet in flown {
        let order = |it: &Packet| (it.flight.sent, it.message());
        packets.extend(iter::from_fn(|| stand_ins.next_if(|it| order(it) < order(&packet))));
        packets.push(packet);
    }
    packets.extend(stand_ins);
    packets
}

fn flown(recording: &Recording) -> Vec<Packet> {
    let messages = recording.trace.iter().map(|traced| &traced.message);
    let positions: HashMap<_, _> = messages.map(|it| ([it.from, it.to], it.id)).zip(0..).collect();
    let (mut sent, mut delivered) = (HashSet::new(), HashSet::new());
    let join = |flight: &Flight| {
        let mut flight = flight.clone();
        let Some(key) = flight.id.map(|id| (flight.link, id)) else {
            return Packet {
                flight,
                payload: Payload::Signal,
                delivers: false,
                is_stand_in: false,
            };
        };
        // The timeline knows the retries of numbered messages only.
        flight.is_retry |= !sent.insert(key) && !flight.is_copy;
        let delivers = matches!(flight.fate, Fate::Arrived(_)) && delivered.insert(key);
        let payload = positions.get(&key).copied().map_or(Payload::Reply, Payload::Message);
        Packet { flight, payload, delivers, is_stand_in: false }
    };
    recording.timeline.flights.iter().map(join).collect()
}

fn stand_in(position: usize, Traced { at, message }: &Traced) -> Packet {
    let flight = Flight {
        link: [message.from, message.to],
        id: Some(message.id),
        sent: *at,
        is_retry: false,
        is_copy: false,
        is_delayed: false,
        chosen_latency: None,
        fate: Fate::Unknown,
    };
    Packet { flight, payload: Payload::Message(position), delivers: false, is_stand_in: true }
}
