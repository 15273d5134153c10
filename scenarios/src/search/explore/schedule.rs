//! How one run settles ties.
//!
//! Picking evenly at each tie seldom keeps one process waiting for long. So some runs use
//! probabilistic concurrency testing (PCT; Burckhardt and others, 2010): each process, timer and
//! link has a random priority, the highest goes first, and now and then the highest becomes the
//! lowest.

use std::collections::BTreeMap;

use crate::fault::{Contender, Rng};

/// After this many ties the rest go the usual way, since each may be a choice to record.
const MOST_TIES: u32 = 16_384;

enum Style {
    Usual,
    Even,
    Priorities(Priorities),
}

struct Priorities {
    of: BTreeMap<Contender, i64>,
    /// The chance at each tie that the winner is demoted. It is never zero, so nothing starves.
    demotion: f64,
    lowest: i64,
}

pub(super) struct Schedule {
    style: Style,
    ties: u32,
}

impl Schedule {
    pub(super) fn draw(rng: &mut Rng) -> Self {
        let style = match rng.below(4) {
            0 => Style::Usual,
            1 => Style::Even,
            _ => Style::Priorities(Priorities {
                of: BTreeMap::new(),
                demotion: *rng.pick(&[0.25, 0.08, 0.02, 0.005]),
                lowest: 0,
            }),
        };
        Self { style, ties: 0 }
    }

    pub(super) fn tie(&mut self, contenders: &[Contender], rng: &mut Rng) -> usize {
        if self.ties == MOST_TIES {
            return 0;
        }
        self.ties += 1;
        match &mut self.style {
            Style::Usual => 0,
            Style::Even => rng.below(contenders.len() as u64) as usize,
            Style::Priorities(priorities) => priorities.tie(contenders, rng),
        }
    }
}

impl Priorities {
    fn tie(&mut self, contenders: &[Contender], rng: &mut Rng) -> usize {
        let mut winner = 0;
        let mut highest = i64::MIN;
        for (position, &contender) in contenders.iter().enumerate() {
            let priority =
                *self.of.entry(actor(contender)).or_insert_with(|| rng.below(1 << 32) as i64);
            if priority > highest {
                (winner, highest) = (position, priority);
            }
        }
        if rng.chance(self.demotion) {
            self.lowest -= 1;
            self.of.insert(actor(contenders[winner]), self.lowest);
        }
        winner
    }
}

/// What has the priority. All the packets of a link share one.
fn actor(contender: Contender) -> Contender {
    match contender {
        Contender::Packet(link, _) => Contender::Packet(link, None),
        Contender::Timer(..) | Contender::Work(_) | Contender::Process(..) => contender,
    }
}
