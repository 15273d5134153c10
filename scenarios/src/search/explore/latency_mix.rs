//! How one run uses the ranges of latency.
//!
//! With latencies drawn evenly, a chain of quick messages seldom overtakes a slow one. So some runs
//! give most packets the least latency, and a few the most.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::fault::{Latencies, Link, Network, Rng};

/// A run slows no more packets than this, since each is a choice to record.
const MOST_SLOWED: u32 = 2048;

enum Style {
    /// As the seed draws them.
    Even,
    /// Each packet has this chance of being slow.
    SlowPackets(f64),
    /// Some links are slow for all their packets. Each is settled when it is first used.
    SlowLinks(BTreeMap<Link, bool>),
}

pub(super) struct LatencyMix {
    style: Style,
    slowed: u32,
}

impl LatencyMix {
    pub(super) fn draw(network: &Network, rng: &mut Rng) -> Self {
        let style = match rng.below(8) {
            _ if !network.has_jitter() => Style::Even,
            0..5 => Style::Even,
            5..7 => Style::SlowPackets(*rng.pick(&[0.03, 0.12, 0.4])),
            _ => Style::SlowLinks(BTreeMap::new()),
        };
        Self { style, slowed: 0 }
    }

    /// What a packet takes unless it is slowed.
    pub(super) fn usual(&self) -> Latencies {
        match self.style {
            Style::Even => Latencies::Drawn,
            Style::SlowPackets(_) | Style::SlowLinks(_) => Latencies::Steady,
        }
    }

    pub(super) fn latency(
        &mut self,
        link: Link,
        [_, most]: [Duration; 2],
        rng: &mut Rng,
    ) -> Option<Duration> {
        let is_slow = match &mut self.style {
            _ if self.slowed == MOST_SLOWED => false,
            Style::Even => false,
            Style::SlowPackets(chance) => rng.chance(*chance),
            Style::SlowLinks(links) => *links.entry(link).or_insert_with(|| rng.chance(0.3)),
        };
        self.slowed += u32::from(is_slow);
        is_slow.then_some(most)
    }
}
