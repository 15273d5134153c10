//! Choices: what a run may do in more than one way without any fault.

use std::time::Duration;

use kripke_core::Timer;
use kripke_core::value::Process;
use kripke_lang::WorldId;

use super::{Action, Link, Target};

/// One recorded choice. Whatever no choice settles goes the usual way, or is drawn from the seed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Choice {
    /// At the `number`th tie of the run, from 1, the contender at `position`, from 0, goes first.
    Tie { number: u64, position: usize },
    /// The `packet`th packet of a link, from 1, takes this long.
    Latency { link: Link, packet: u64, latency: Duration },
    /// From a time on, the run draws from another seed.
    Seed { at: Duration, seed: u64, latencies: Latencies },
}

/// What a packet takes if its link has a range of latency, and no choice names the packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Latencies {
    Drawn,
    /// The least of the range.
    Steady,
}

/// One of several things that could each happen next, at one instant. Usually the one that has
/// waited longest does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Contender {
    /// A packet arrives. It has the message with this id, if any.
    Packet(Link, Option<u64>),
    Timer(WorldId, Timer),
    /// A world starts, goes on with a long computation, or takes the rows of a query.
    Work(WorldId),
    /// A world runs a process that is ready.
    Process(WorldId, Process),
}

/// A moment at which a fault could strike: a packet is transmitted, or a message is delivered.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Moment {
    pub now: Duration,
    pub link: Link,
    /// What a fault would happen to.
    pub target: Target,
    /// The packet is a retry, an acknowledgement or a probe.
    pub is_retry_or_signal: bool,
}

/// How a search steers a run. It is asked whatever the scenario's script and choices leave open,
/// and its answers are [logged](super::Log), so that the run can be replayed without it.
pub(crate) trait Guide {
    /// The position of the contender that goes first. There are at least two.
    fn tie(&mut self, now: Duration, contenders: &[Contender]) -> usize;

    /// How long a packet takes, within its link's range. With none, the seed decides.
    fn latency(&mut self, now: Duration, link: Link, range: [Duration; 2]) -> Option<Duration>;

    /// The fault that strikes at a moment, if any.
    fn fault(&mut self, moment: Moment) -> Option<Action>;

    /// Learns of a packet, before it is asked for its latency and its fault. The packet has the
    /// message with this id, if any.
    fn transmitting(&mut self, _link: Link, _id: Option<u64>) {}

    /// Learns that a world takes such a packet.
    fn delivering(&mut self, _now: Duration, _link: Link, _id: Option<u64>) {}
}
