//! Faults: what they are, and the one place that decides when they strike, on either net.

mod dice;
mod injector;
mod network;
mod timeline;

use std::ops::{AddAssign, Index, Range};
use std::time::Duration;

pub(crate) use injector::{Change, Injector, Log, Passage};
use kripke_lang::WorldId;
pub(crate) use network::Override;
pub use network::{Conditions, Network};
use serde::{Serialize, Serializer};
pub(crate) use timeline::{Fate, Flight, Incident, Timeline};

/// How late a `delay` makes a packet, if nothing says.
pub(crate) const USUAL_DELAY: Duration = Duration::from_millis(100);

/// A kind of fault.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FaultKind {
    /// A packet is lost.
    Drop,
    /// A packet arrives twice.
    Duplicate,
    /// A packet is late.
    Delay,
    /// A bit of a packet is flipped, so its checksum fails and it is thrown away.
    Corrupt,
    /// Some worlds cannot reach some others.
    Partition,
    /// A world loses all that it has not committed.
    Crash,
    /// A world stands still.
    Pause,
    /// A world's clock is wrong.
    Skew,
}

impl FaultKind {
    /// Every kind, in the order that reports list them.
    pub const ALL: [Self; 8] = [
        Self::Drop,
        Self::Duplicate,
        Self::Delay,
        Self::Corrupt,
        Self::Partition,
        Self::Crash,
        Self::Pause,
        Self::Skew,
    ];

    /// The name that scenarios and reports use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Drop => "drop",
            Self::Duplicate => "duplicate",
            Self::Delay => "delay",
            Self::Corrupt => "corrupt",
            Self::Partition => "partition",
            Self::Crash => "crash",
            Self::Pause => "pause",
            Self::Skew => "skew",
        }
    }

    /// Whether it happens to one packet, rather than to worlds.
    pub(crate) fn strikes_packet(self) -> bool {
        matches!(self, Self::Drop | Self::Duplicate | Self::Delay | Self::Corrupt)
    }
}

/// A sender and a receiver.
pub(crate) type Route = [WorldId; 2];

/// One of the things that worlds send: the `number`th, from 1, on one route or else in the whole run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Nth {
    pub route: Option<Route>,
    pub number: u64,
}

/// When a fault strikes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Trigger {
    /// As a distinct message is transmitted for this time, counting from 1.
    Message(Nth, u64),
    /// As a packet is transmitted that has no distinct message, such as an acknowledgement.
    Signal(Nth),
    /// As a distinct message is first delivered.
    After(Nth),
    At(Duration),
}

impl Trigger {
    pub(crate) fn route(self) -> Option<Route> {
        match self {
            Self::Message(nth, _) | Self::Signal(nth) | Self::After(nth) => nth.route,
            Self::At(_) => None,
        }
    }
}

/// What a fault does.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Action {
    Drop,
    /// The copy arrives this long after the original.
    Duplicate(Duration),
    Delay(Duration),
    Corrupt,
    Partition {
        sides: [Vec<WorldId>; 2],
        one_way: bool,
    },
    Crash(WorldId),
    Pause(WorldId),
    /// The clock is ahead by this many milliseconds.
    Skew(WorldId, i64),
}

impl Action {
    pub(crate) fn kind(&self) -> FaultKind {
        match self {
            Self::Drop => FaultKind::Drop,
            Self::Duplicate(_) => FaultKind::Duplicate,
            Self::Delay(_) => FaultKind::Delay,
            Self::Corrupt => FaultKind::Corrupt,
            Self::Partition { .. } => FaultKind::Partition,
            Self::Crash(_) => FaultKind::Crash,
            Self::Pause(_) => FaultKind::Pause,
            Self::Skew(..) => FaultKind::Skew,
        }
    }
}

/// One scripted fault.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Fault {
    pub action: Action,
    pub trigger: Trigger,
    /// For a fault of worlds: how long until it is undone, if it ever is.
    pub lasts: Option<Duration>,
    /// Where the scenario file has it, unless it was drawn or placed.
    pub span: Option<Range<usize>>,
}

impl Fault {
    pub(crate) fn new(action: Action, trigger: Trigger, lasts: Option<Duration>) -> Self {
        Self { action, trigger, lasts, span: None }
    }
}

/// How many faults of each kind fired.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Faults([u64; FaultKind::ALL.len()]);

impl Faults {
    /// Such as `drop 2, crash 1`, unless none fired.
    pub fn summary(self) -> Option<String> {
        let parts: Vec<_> =
            self.fired().map(|(kind, count)| format!("{} {count}", kind.name())).collect();
        (!parts.is_empty()).then(|| parts.join(", "))
    }
    /// The kinds that fired, and how often.
    pub fn fired(self) -> impl Iterator<Item = (FaultKind, u64)> {
        FaultKind::ALL.into_iter().zip(self.0).filter(|&(_, count)| count > 0)
    }
}

impl Index<FaultKind> for Faults {
    type Output = u64;

    fn index(&self, kind: FaultKind) -> &u64 {
        &self.0[kind as usize]
    }
}

impl AddAssign for Faults {
    fn add_assign(&mut self, more: Self) {
        self.0.iter_mut().zip(more.0).for_each(|(count, more)| *count += more);
    }
}

impl Serialize for Faults {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(FaultKind::ALL.map(FaultKind::name).into_iter().zip(self.0))
    }
}
