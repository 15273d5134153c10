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
    pub history: HistoryId,
    /// How many lines of the expected output have been printed, unless some other line has been.
    pub lines_matched: Option<usize>,
    pub settling: Option<Rc<Settling>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct InFlight {
    pub link: Link,
    pub message: MessageId,
    /// A `duplicate` made it. No other fault strikes it.
    pub is_copy: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Outage {
    pub action: Rc<WorldAction>,
    pub since: Time,
    /// [`Time::NEVER`] if it is for good.
    pub until: Time,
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

impl Outage {
    /// The world that it keeps down, if it is a crash.
    pub(super) fn crashed(&self) -> Option<WorldId> {
        match *self.action {
            WorldAction::Crash(world) | WorldAction::Amnesia(world) => Some(world),
            WorldAction::Pause(_) | WorldAction::Skew(..) | WorldAction::Partition { .. } => None,
        }
    }

    pub(super) fn halts(&self, world: WorldId) -> bool {
        self.crashed() == Some(world) || *self.action == WorldAction::Pause(world)
    }

    fn cuts(&self, [from, to]: Link) -> bool {
        let WorldAction::Partition { sides: [near, far], one_way } = &*self.action else {
            return false;
        };
        let parts = |a, b| near.contains(a) && far.contains(b);
        parts(&from, &to) || !one_way && parts(&to, &from)
    }

    /// Whether it keeps one world from exchanging packets with another.
    pub(super) fn silences(&self, [world, peer]: Link) -> bool {
        self.halts(peer) || self.cuts([world, peer]) || self.cuts([peer, world])
    }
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
        self.outages.iter().any(|outage| outage.cuts(link))
    }

    /// Whether messages can arrive by a link now.
    pub(super) fn is_open(&self, link: Link) -> bool {
        !self.is_halted(link[1]) && !self.is_cut(link)
    }

    pub(super) fn clock(&self, world: WorldId) -> Clock {
        let skew = |outage: &Outage| match *outage.action {
            WorldAction::Skew(skewed, by) if skewed == world => by,
            _ => 0,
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
        size_of::<Self>() + size_of_val(&self.locals[..]) + size_of_val(&self.network[..])
    }
}
