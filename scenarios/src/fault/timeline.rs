//! Every packet of a run and every fault of its worlds, for drawing.

use std::collections::BTreeMap;
use std::time::Duration;

use super::{Contender, Link, WorldAction};

/// Each list is in the order that their entries began in.
#[derive(Debug, Clone, Default)]
pub(crate) struct Timeline {
    pub flights: Vec<Flight>,
    pub incidents: Vec<Incident>,
    pub ties: Vec<Tie>,
    /// How many times the run has begun to draw from another seed.
    pub reseeds: usize,
    /// When each flight that is still on its way is due, and its position.
    under_way: BTreeMap<Link, Vec<(Duration, usize)>>,
}

impl Timeline {
    /// Adds a flight, and its copy if it has one. `copies` says how long each takes.
    pub(super) fn depart(&mut self, flight: Flight, copies: [Option<Duration>; 2]) {
        if flight.fate != Fate::Unknown {
            return self.flights.push(flight);
        }
        for (latency, is_copy) in copies.into_iter().flatten().zip([false, true]) {
            let due = flight.sent + latency;
            self.under_way.entry(flight.link).or_default().push((due, self.flights.len()));
            self.flights.push(Flight { is_copy, ..flight });
        }
    }

    /// Brings forward the end of each incident that has one, and of every partition.
    pub(super) fn end_incidents(&mut self, now: Duration) {
        for Incident { action, end, .. } in &mut self.incidents {
            *end = end.or(action.is_on_links().then_some(now)).map(|end| end.min(now));
        }
    }

    /// Ends the flight of a packet. Of several that are alike, it is the one that was due first.
    pub(super) fn land(&mut self, link: Link, id: Option<u64>, fate: Fate) {
        let under_way = self.under_way.entry(link).or_default();
        let alike =
            under_way.iter().enumerate().filter(|(_, (_, flight))| self.flights[*flight].id == id);
        if let Some((position, _)) = alike.min_by_key(|&(_, due)| due) {
            let (_, flight) = under_way.swap_remove(position);
            self.flights[flight].fate = fate;
        }
    }
}

/// One copy of one packet.
#[derive(Debug, Clone)]
pub(crate) struct Flight {
    pub link: Link,
    /// The id of its message, as in [`Sent`](kripke_core::Sent). An acknowledgement or a probe has
    /// none, and a reply that is repeated from a receipt has one that no `Sent` has.
    pub id: Option<u64>,
    pub sent: Duration,
    /// Its message had been transmitted before.
    pub is_retry: bool,
    /// The network made it, as a duplicate of the flight before it.
    pub is_copy: bool,
    pub is_delayed: bool,
    /// Its latency, if a recorded choice set that.
    pub chosen_latency: Option<Duration>,
    pub fate: Fate,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fate {
    Arrived(Duration),
    Dropped,
    Corrupted,
    /// A partition was in its way.
    Blocked,
    /// Its world was down when it got there.
    Missed(Duration),
    /// The run ended first.
    Unknown,
}

/// A tie that did not go the usual way.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tie {
    pub at: Duration,
    pub first: Contender,
    /// The one that had waited longest.
    pub overtaken: Contender,
}

/// A partition, a crash, a pause or a skew.
#[derive(Debug, Clone)]
pub(crate) struct Incident {
    pub action: WorldAction,
    pub start: Duration,
    /// When it was to be undone, if ever. This may be after the run has ended.
    pub end: Option<Duration>,
}
