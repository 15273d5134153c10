//! Every packet of a run and every fault of its worlds, for drawing.

use std::time::Duration;

use super::{Action, Route};

/// Both lists are in the order that their entries began in.
#[derive(Debug, Clone, Default)]
pub(crate) struct Timeline {
    pub flights: Vec<Flight>,
    pub incidents: Vec<Incident>,
}

/// One copy of one packet.
#[derive(Debug, Clone)]
pub(crate) struct Flight {
    pub route: Route,
    /// The id of its message, as in [`Sent`](kripke_core::Sent). An acknowledgement or a probe has
    /// none, and a reply that is repeated from a receipt has one that no `Sent` has.
    pub id: Option<u64>,
    pub sent: Duration,
    /// Its message had been transmitted before.
    pub is_retry: bool,
    /// The network made it, as a duplicate of the flight before it.
    pub is_copy: bool,
    pub is_delayed: bool,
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

/// A partition, a crash, a pause or a skew.
#[derive(Debug, Clone)]
pub(crate) struct Incident {
    pub action: Action,
    pub start: Duration,
    /// When it was to be undone, if ever. This may be after the run has ended.
    pub end: Option<Duration>,
}
