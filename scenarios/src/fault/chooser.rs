//! Decides all that a scenario leaves to chance: latencies, and random faults.

use std::collections::BTreeMap;
use std::time::Duration;

use super::draw::draw;
use super::rng::Rng;
use super::{Action, Conditions, FaultKind, Link, Target};

pub(super) struct Chooser {
    seed: u64,
    worlds: u32,
    faults: Rng,
    latencies: BTreeMap<Link, Box<Rng>>,
}

impl Chooser {
    pub(super) fn new(seed: u64, worlds: u32) -> Self {
        Self { seed, worlds, faults: Rng::for_faults(seed), latencies: BTreeMap::new() }
    }

    /// How long the next packet of a link takes, from the least to the most.
    #[inline]
    pub(super) fn latency(&mut self, link: Link, range: [Duration; 2]) -> Duration {
        if range[0] == range[1] {
            return range[0];
        }
        let stream = self.latencies.entry(link);
        let rng = stream.or_insert_with(|| Box::new(Rng::for_latency(self.seed, link)));
        rng.between(range, Duration::from_micros(1))
    }

    /// The faults that strike a packet as it is transmitted, or worlds as it is delivered.
    #[inline(always)]
    pub(super) fn faults(
        &mut self,
        target: Target,
        link: Link,
        conditions: &Conditions,
    ) -> Vec<Action> {
        let mut actions = Vec::new();
        // The kinds that lose a packet come first, because nothing else can then happen to it.
        for loses_packet in [true, false] {
            for &kind in FaultKind::ALL {
                if (kind.target(), kind.loses_packet()) == (target, loses_packet)
                    && self.faults.chance(conditions.chance(kind))
                {
                    actions.push(draw(&mut self.faults, kind, conditions, link, self.worlds));
                    if loses_packet {
                        return actions;
                    }
                }
            }
        }
        actions
    }
}
