//! Keeps the cheapest known way to each feature, and picks those to continue from.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::plan::{Origin, Outcome};
use crate::fault::Rng;
use crate::sim::Reached;

/// These two bound its memory. A run that has made more choices by then is not kept for a feature.
const MOST_ENTRIES: usize = 8192;
const MOST_CHOICES: usize = 1024;

/// How much likelier a feature is to be picked if it is in focus.
const FOCUS: f64 = 16.0;

struct Entry {
    origin: Origin,
    /// How many faults come before it.
    faults: usize,
    cost: f64,
    /// How many runs have reached it for themselves, rather than by replaying another.
    hits: u32,
    picks: u32,
}

#[derive(Default)]
pub(super) struct Archive {
    entries: BTreeMap<u64, Entry>,
    focus: BTreeSet<u64>,
}

impl Archive {
    pub(super) fn add(&mut self, outcome: Outcome, usual_length: Duration) {
        let Outcome { mut run, reached, replayed_until } = outcome;
        let last = run.choices.get(MOST_CHOICES).map_or(Duration::MAX, |&(at, _)| at);
        run.choices.truncate(MOST_CHOICES);
        run.choices.shrink_to_fit();
        let run = Arc::new(run);
        for Reached { feature, at, world } in reached.into_iter().filter(|it| it.at <= last) {
            let faults = run.faults.partition_point(|&(time, _)| time < at);
            // Few faults make a short counterexample, and an early moment leaves time to go on.
            let lateness = at.as_secs_f64() / usual_length.as_secs_f64().max(0.001);
            let cost = faults as f64 + 4.0 * lateness;
            let origin = || Origin { run: run.clone(), at, world };
            let has_room = self.entries.len() < MOST_ENTRIES;
            if let Some(entry) = self.entries.get_mut(&feature) {
                entry.hits = entry.hits.saturating_add((at >= replayed_until).into());
                if cost < entry.cost {
                    *entry = Entry { origin: origin(), faults, cost, ..*entry };
                }
            } else if has_room {
                let entry = Entry { origin: origin(), faults, cost, hits: 1, picks: 0 };
                self.entries.insert(feature, entry);
            }
        }
    }

    pub(super) fn focus_on(&mut self, reached: &[Reached]) {
        self.focus = reached.iter().map(|it| it.feature).collect();
        self.entries.values_mut().for_each(|entry| entry.picks = 0);
    }

    /// Picks `count` origins with at most `most_faults` before them, if there are any. A feature is
    /// likelier the rarer it is, the less it has been picked, and the fewer faults it takes.
    pub(super) fn pick(&mut self, count: usize, most_faults: usize, rng: &mut Rng) -> Vec<Origin> {
        let mut total = 0.0;
        let mut candidates = Vec::new();
        for (feature, entry) in &mut self.entries {
            if entry.faults <= most_faults {
                let focus = if self.focus.contains(feature) { FOCUS } else { 1.0 };
                let tried = f64::from(entry.hits) + f64::from(entry.picks);
                total += focus / (tried.sqrt() * (1.0 + entry.cost) * (1.0 + entry.cost));
                candidates.push((total, entry));
            }
        }
        let pick = |_| {
            let point = rng.fraction() * total;
            let position = candidates.partition_point(|&(sum, _)| sum <= point);
            let (_, entry) = candidates.get_mut(position)?;
            entry.picks = entry.picks.saturating_add(1);
            Some(entry.origin.clone())
        };
        (0..count).filter_map(pick).collect()
    }
}
