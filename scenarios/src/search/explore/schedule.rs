//! How one run settles ties.
//!
//! Picking evenly at each tie seldom keeps one process waiting for long. So each process, timer and
//! link has a random priority, and the highest goes first. Runs differ in what then becomes of the
//! winner's priority.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::fault::{Contender, Rng};

/// After this many ties the rest go the usual way, since each may be a choice to record.
const MOST_TIES: u32 = 16_384;

#[derive(Clone, Copy, PartialEq)]
enum Style {
    /// There are no priorities: what has waited longest goes first.
    Usual,
    /// It is drawn afresh, as in partial-order sampling (Yuan and others, 2018). This gives many
    /// short waits.
    Redrawn,
    /// By some chance it becomes the lowest, as in probabilistic concurrency testing (Burckhardt and
    /// others, 2010). This gives a few long waits. The chance is never zero, so nothing starves.
    Demoted(f64),
}

pub(super) struct Schedule {
    style: Style,
    priorities: BTreeMap<Contender, i64>,
    ties: u32,
}

impl Schedule {
    pub(super) fn draw(rng: &mut Rng) -> Self {
        let demoted = Style::Demoted(*rng.pick(&[0.25, 0.08, 0.02, 0.005]));
        let style = rng.weighted(&[(Style::Usual, 1), (Style::Redrawn, 2), (demoted, 1)]);
        Self { style, priorities: BTreeMap::new(), ties: 0 }
    }

    pub(super) fn tie(&mut self, contenders: &[Contender], rng: &mut Rng) -> usize {
        if self.ties == MOST_TIES || self.style == Style::Usual {
            return 0;
        }
        self.ties += 1;
        let priority_of = |position: &usize| {
            let priority = self.priorities.entry(actor(contenders[*position]));
            Reverse(*priority.or_insert_with(|| rng.below(1 << 32) as i64))
        };
        let position = (0..contenders.len()).min_by_key(priority_of).unwrap_or(0);
        let winner = actor(contenders[position]);
        match self.style {
            Style::Redrawn => _ = self.priorities.remove(&winner),
            Style::Demoted(chance) if rng.chance(chance) => {
                self.priorities.insert(winner, -i64::from(self.ties));
            }
            Style::Demoted(_) | Style::Usual => {}
        }
        position
    }
}

/// What has the priority. All the packets of a link share one.
fn actor(contender: Contender) -> Contender {
    match contender {
        Contender::Packet(link, _) => Contender::Packet(link, None),
        Contender::Timer(..) | Contender::Work(_) | Contender::Process(..) => contender,
    }
}
