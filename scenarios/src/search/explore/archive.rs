//! Keeps the cheapest known way to each feature, and picks what later runs build on.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use kripke_lang::WorldId;

use super::traffic::Traffic;
use crate::fault::{Choice, Fault, Rng};
use crate::sim::Reached;

/// These two bound its memory. A run that has made more choices by then is not kept for a feature.
const MOST_ENTRIES: usize = 8192;
const MOST_CHOICES: usize = 1024;

/// How much likelier a feature is to be picked if it is in focus.
const FOCUS: f64 = 16.0;

/// To reach a feature at the end of a run, and not at its start, costs as much as this many faults.
const COST_OF_LATENESS: f64 = 4.0;

/// The faults and choices that a run had, each with its time.
pub(super) struct Run {
    pub faults: Vec<(Duration, Fault)>,
    pub choices: Vec<(Duration, Choice)>,
    pub traffic: Traffic,
}

/// What an explorer learns from.
pub(in crate::search) struct Outcome {
    pub(super) run: Run,
    pub(super) reached: Vec<Reached>,
    /// Up to this time it only repeated an earlier run.
    pub(super) replayed_until: Duration,
    pub(super) mix_seed: Option<u64>,
}

/// The moment at which a world was about to take a step, in an earlier run.
#[derive(Clone)]
pub(in crate::search) struct Origin {
    pub(super) run: Arc<Run>,
    pub(super) at: Duration,
    pub(super) world: WorldId,
}

struct Entry {
    origin: Origin,
    /// How many faults come before it.
    faults: usize,
    cost: f64,
    /// How many runs have reached it for themselves, rather than by replaying another.
    hits: u32,
    /// That of the latest of those runs.
    mix_seed: Option<u64>,
    /// How many runs have continued from it.
    picks: u32,
    /// How many runs have taken their mix from it.
    reuses: u32,
}

#[derive(Default)]
pub(super) struct Archive {
    entries: BTreeMap<u64, Entry>,
    focus: BTreeSet<u64>,
}

impl Archive {
    /// `usual` is the traffic of the scenario as it is.
    pub(super) fn add(&mut self, outcome: Outcome, usual: &Traffic) {
        let Outcome { mut run, reached, replayed_until, mix_seed } = outcome;
        let last = run.choices.get(MOST_CHOICES).map_or(Duration::MAX, |&(at, _)| at);
        run.choices.truncate(MOST_CHOICES);
        run.choices.shrink_to_fit();
        let run = Arc::new(run);
        for Reached { feature, at, world } in reached.into_iter().filter(|it| it.at <= last) {
            let faults = run.faults.partition_point(|&(time, _)| time < at);
            // Few faults make a short counterexample, and an early moment leaves time to go on.
            let cost = faults as f64 + COST_OF_LATENESS * usual.share_before(at);
            let origin = || Origin { run: run.clone(), at, world };
            let has_room = self.entries.len() < MOST_ENTRIES;
            if let Some(entry) = self.entries.get_mut(&feature) {
                if at >= replayed_until {
                    entry.hits = entry.hits.saturating_add(1);
                    entry.mix_seed = mix_seed;
                }
                if cost < entry.cost {
                    *entry = Entry { origin: origin(), faults, cost, ..*entry };
                }
            } else if has_room {
                let entry = Entry {
                    origin: origin(),
                    faults,
                    cost,
                    hits: 1,
                    mix_seed,
                    picks: 0,
                    reuses: 0,
                };
                self.entries.insert(feature, entry);
            }
        }
    }

    pub(super) fn focus_on(&mut self, reached: &[Reached]) {
        self.focus = reached.iter().map(|it| it.feature).collect();
        self.entries.values_mut().for_each(|entry| entry.picks = 0);
    }

    /// Picks `count` origins, if there are any that leaving out one fault would bring within
    /// `most_faults`. A feature is likelier the rarer it is, the less it has been picked, and the
    /// less it costs.
    pub(super) fn origins(
        &mut self,
        count: usize,
        most_faults: usize,
        rng: &mut Rng,
    ) -> Vec<Origin> {
        let affordable = self.entries.iter_mut().filter(|(_, it)| it.faults <= most_faults + 1);
        let mut candidates = Weighted::new(affordable.map(|(feature, entry)| {
            let focus = if self.focus.contains(feature) { FOCUS } else { 1.0 };
            let tried = f64::from(entry.hits) + f64::from(entry.picks);
            let weight = focus / (tried.sqrt() * (1.0 + entry.cost) * (1.0 + entry.cost));
            (entry, weight)
        }));
        let pick = |_| {
            let entry = candidates.pick(rng)?;
            entry.picks = entry.picks.saturating_add(1);
            Some(entry.origin.clone())
        };
        (0..count).filter_map(pick).collect()
    }

    /// Picks the seeds of `count` mixes, if there are any. A mix is likelier the rarer the features
    /// are that it was the last to reach. That wears off with use, or one lucky mix would take over.
    pub(super) fn mix_seeds(&mut self, count: usize, rng: &mut Rng) -> Vec<u64> {
        let with_mix = self.entries.values_mut().filter(|entry| entry.mix_seed.is_some());
        let mut candidates = Weighted::new(with_mix.map(|entry| {
            let weight = 1.0 / (f64::from(entry.hits) + f64::from(entry.reuses) / 4.0);
            (entry, weight)
        }));
        let pick = |_| {
            let entry = candidates.pick(rng)?;
            entry.reuses = entry.reuses.saturating_add(1);
            entry.mix_seed
        };
        (0..count).filter_map(pick).collect()
    }
}

/// Items, each with the sum of the weights up to and including its own.
struct Weighted<T>(Vec<(T, f64)>);

impl<T> Weighted<T> {
    fn new(items: impl Iterator<Item = (T, f64)>) -> Self {
        let mut sum = 0.0;
        let accumulate = |(item, weight)| {
            sum += weight;
            (item, sum)
        };
        Self(items.map(accumulate).collect())
    }

    fn pick(&mut self, rng: &mut Rng) -> Option<&mut T> {
        let point = rng.fraction() * self.0.last()?.1;
        let position = self.0.partition_point(|&(_, sum)| sum <= point);
        self.0.get_mut(position).map(|(item, _)| item)
    }
}
