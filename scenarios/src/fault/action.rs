//! One fault: what it does, and when it strikes.

use std::ops::Range;
use std::time::Duration;

use kripke_lang::WorldId;

use super::{FaultKind, Target};

/// How late a `delay` makes a packet, if nothing says.
pub(crate) const USUAL_DELAY: Duration = Duration::from_millis(100);

/// One direction between two worlds: a sender and a receiver.
pub(crate) type Link = [WorldId; 2];

/// One of the things that worlds send: the `number`th, from 1, on one link or else in the whole run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Nth {
    pub link: Option<Link>,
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
    pub(crate) fn link(self) -> Option<Link> {
        match self {
            Self::Message(nth, _) | Self::Signal(nth) | Self::After(nth) => nth.link,
            Self::At(_) => None,
        }
    }

    /// What the faults that strike at such a moment happen to.
    pub(crate) fn target(self) -> Target {
        match self {
            Self::Message(..) | Self::Signal(_) => Target::Packet,
            Self::After(_) | Self::At(_) => Target::Worlds,
        }
    }
}

/// What a fault does.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Action {
    Packet(PacketAction),
    /// The action, and how long it is until it is undone, if it ever is.
    Worlds(WorldAction, Option<Duration>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum PacketAction {
    Drop,
    /// The copy arrives this long after the original.
    Duplicate(Duration),
    Delay(Duration),
    Corrupt,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum WorldAction {
    /// Each side is sorted. If it is one-way, only the first side cannot reach the second.
    Partition {
        sides: [Vec<WorldId>; 2],
        one_way: bool,
    },
    Crash(WorldId),
    Amnesia(WorldId),
    Pause(WorldId),
    /// The clock is ahead by this many milliseconds.
    Skew(WorldId, i64),
}

impl Action {
    pub(crate) fn kind(&self) -> FaultKind {
        match self {
            Self::Packet(action) => action.kind(),
            Self::Worlds(action, _) => action.kind(),
        }
    }
}

impl PacketAction {
    pub(crate) fn kind(self) -> FaultKind {
        match self {
            Self::Drop => FaultKind::Drop,
            Self::Duplicate(_) => FaultKind::Duplicate,
            Self::Delay(_) => FaultKind::Delay,
            Self::Corrupt => FaultKind::Corrupt,
        }
    }
}

impl WorldAction {
    pub(crate) fn kind(&self) -> FaultKind {
        match self {
            Self::Partition { .. } => FaultKind::Partition,
            Self::Crash(_) => FaultKind::Crash,
            Self::Amnesia(_) => FaultKind::Amnesia,
            Self::Pause(_) => FaultKind::Pause,
            Self::Skew(..) => FaultKind::Skew,
        }
    }

    /// Whether it happens to the links between worlds, and not to one world.
    pub(crate) fn is_on_links(&self) -> bool {
        match self {
            Self::Partition { .. } => true,
            Self::Crash(_) | Self::Amnesia(_) | Self::Pause(_) | Self::Skew(..) => false,
        }
    }

    /// The world that takes no step while it lasts.
    pub(crate) fn halted_world(&self) -> Option<WorldId> {
        match *self {
            Self::Crash(world) | Self::Amnesia(world) | Self::Pause(world) => Some(world),
            Self::Partition { .. } | Self::Skew(..) => None,
        }
    }

    /// The senders and the receivers of each direction in which it loses packets.
    pub(crate) fn cuts(&self) -> impl Iterator<Item = [&[WorldId]; 2]> {
        let directions = match self {
            Self::Partition { one_way: true, .. } => 1,
            Self::Partition { one_way: false, .. } => 2,
            Self::Crash(_) | Self::Amnesia(_) | Self::Pause(_) | Self::Skew(..) => 0,
        };
        let [near, far] = self.sides();
        [[near, far], [far, near]].into_iter().take(directions)
    }

    /// The worlds that it strikes. Only a partition has a second side.
    pub(crate) fn sides(&self) -> [&[WorldId]; 2] {
        match self {
            Self::Partition { sides: [near, far], .. } => [near, far],
            Self::Crash(world)
            | Self::Amnesia(world)
            | Self::Pause(world)
            | Self::Skew(world, _) => [std::slice::from_ref(world), &[]],
        }
    }
}

/// One fault of a script.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Fault {
    pub action: Action,
    /// It has the same [`Target`] as the action.
    pub trigger: Trigger,
    /// Where the scenario file has it, unless it was drawn or placed.
    pub span: Option<Range<usize>>,
}

impl Fault {
    pub(crate) fn new(action: Action, trigger: Trigger) -> Self {
        debug_assert_eq!(action.kind().target(), trigger.target());
        Self { action, trigger, span: None }
    }
}
