//! The state of the whole system. Two runs that reach equal states have the same futures.

use std::ops::Range;
use std::rc::Rc;

use kripke_core::Time;
use kripke_lang::{FunctionId, WorldId};

use super::checks::HistoryId;
use super::steps::{Clock, LocalId, MessageId};
use crate::fault::{Link, WorldAction};

#[derive(Debug, Clone, Hash)]
pub(super) struct State {
    pub now: Time,
    /// One for each world.
    pub locals: Vec<LocalId>,
    /// Sorted by link. Within one they are in the order of sending if the link keeps that, and
    /// otherwise sorted too.
    pub network: Vec<InFlight>,
    /// The faults of worlds that hold now, sorted.
    pub outages: Vec<Outage>,
    /// The messages that an amnesia would make arrive again, with the times that they came at.
    /// Sorted by link, and then oldest first.
    pub unacknowledged: Vec<(InFlight, Time)>,
    /// Sorted by link.
    pub stalls: Vec<Stall>,
    pub history: HistoryId,
    /// How many lines of the expected output have been printed, unless some other line has been.
    pub lines_matched: Option<usize>,
    pub settling: Option<Rc<Settling>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct InFlight {
    pub link: Link,
    pub message: MessageId,
    /// It has arrived once already.
    pub is_copy: bool,
    /// It has reached a paused world, and waits there. Only a crash of that world can lose it.
    pub is_queued: bool,
}

/// A link that retransmits in vain, because of an outage.
#[derive(Debug, Clone, Copy, Hash)]
pub(super) struct Stall {
    pub link: Link,
    pub since: Time,
    /// It is *suspended*: it retransmits nothing until either end sends something.
    pub has_timed_out: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Outage {
    pub action: Rc<WorldAction>,
    pub since: Time,
    /// [`Time::NEVER`] if it is for good.
    pub until: Time,
    pub source: Source,
}

/// Where an outage comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Source {
    Script,
    Search,
}

/// The top level has ended, and the run goes on for the sake of `eventually`.
#[derive(Debug, Clone, Hash)]
pub(super) struct Settling {
    /// The top level's value.
    pub value: String,
    pub deadline: Time,
    /// The conditions that have not held yet.
    pub awaited: Vec<FunctionId>,
}

impl InFlight {
    pub(super) fn new(link: Link, message: MessageId) -> Self {
        Self { link, message, is_copy: false, is_queued: false }
    }
}

impl Outage {
    /// The world that it keeps down, if it is a crash.
    pub(super) fn crashed(&self) -> Option<WorldId> {
        match *self.action {
            WorldAction::Crash(world) | WorldAction::Amnesia(world) => Some(world),
            WorldAction::Pause(_) | WorldAction::Skew(..) | WorldAction::Partition { .. } => None,
        }
    }

    pub(super) fn halts(&self, world: WorldId) -> bool {
        self.action.halted_world() == Some(world)
    }

    /// Whether it keeps one world from exchanging packets with another.
    pub(super) fn silences(&self, [world, peer]: Link) -> bool {
        self.halts(peer) || cuts(&self.action, [world, peer]) || cuts(&self.action, [peer, world])
    }
}

/// Whether a fault is a partition that loses the packets of a link.
pub(super) fn cuts(action: &WorldAction, [from, to]: Link) -> bool {
    action.cuts().any(|[senders, receivers]| senders.contains(&from) && receivers.contains(&to))
}

impl State {
    pub(super) fn local(&self, world: WorldId) -> LocalId {
        self.locals[world.index()]
    }

    pub(super) fn worlds(&self) -> impl Iterator<Item = WorldId> + use<> {
        (0..self.locals.len() as u32).map(WorldId)
    }

    /// The worlds that are neither down nor paused.
    pub(super) fn running(&self) -> impl Iterator<Item = WorldId> {
        self.worlds().filter(|&world| !self.is_halted(world))
    }

    pub(super) fn is_halted(&self, world: WorldId) -> bool {
        self.outages.iter().any(|outage| outage.halts(world))
    }

    pub(super) fn is_down(&self, world: WorldId) -> bool {
        self.outages.iter().any(|outage| outage.crashed() == Some(world))
    }

    pub(super) fn is_cut(&self, link: Link) -> bool {
        self.outages.iter().any(|outage| cuts(&outage.action, link))
    }

    /// Whether a packet that is sent by a link now is taken.
    pub(super) fn is_open(&self, link: Link) -> bool {
        !self.is_halted(link[1]) && !self.is_cut(link)
    }

    /// Whether the sender on a link can get no acknowledgement.
    pub(super) fn is_silenced(&self, link: Link) -> bool {
        self.outages.iter().any(|outage| outage.silences(link))
    }

    pub(super) fn is_suspended(&self, link: Link) -> bool {
        self.stalls.iter().any(|stall| stall.link == link && stall.has_timed_out)
    }

    /// Makes a link retransmit again, if it is suspended.
    pub(super) fn resume(&mut self, link: Link) {
        self.stalls.retain(|stall| stall.link != link || !stall.has_timed_out);
    }

    pub(super) fn can_arrive(&self, in_flight: &InFlight) -> bool {
        let link = in_flight.link;
        match in_flight.is_queued {
            true => !self.is_halted(link[1]),
            false => self.is_open(link) && !self.is_suspended(link),
        }
    }

    pub(super) fn clock(&self, world: WorldId) -> Clock {
        let skew = |outage: &Outage| match *outage.action {
            WorldAction::Skew(skewed, by) if skewed == world => by,
            WorldAction::Skew(..)
            | WorldAction::Partition { .. }
            | WorldAction::Crash(_)
            | WorldAction::Amnesia(_)
            | WorldAction::Pause(_) => 0,
        };
        (self.now, self.outages.iter().map(skew).sum())
    }

    /// Where the messages of one link are in the network.
    pub(super) fn on_link(&self, link: Link) -> Range<usize> {
        let start = self.network.partition_point(|it| it.link < link);
        start..start + self.network[start..].partition_point(|it| it.link == link)
    }

    /// Roughly what it takes.
    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>()
            + size_of_val(&self.locals[..])
            + size_of_val(&self.network[..])
            + size_of_val(&self.unacknowledged[..])
    }
}
