//! Explores again for the same failure, in the hope of a run that needs fewer faults.
//!
//! In a long run most faults matter only by shifting the timing of what follows, so none can be
//! left out. A run that fails early has few of those. So this looks both for a run with fewer
//! faults, and for any other that is no longer, which may have fewer once it is reduced.

use std::time::Duration;

use super::{Shrinker, cost_of};
use crate::Scenario;
use crate::fault::{Choice, Fault, Latencies};
use crate::search::batch::run_in_order;
use crate::search::explore::{Bounds, Explorer, MOST_FAULTS};

/// How much work the runs of a batch may do, in quarters of what the best does. Each bound gets
/// about the same share of the budget.
const QUARTERS: [u64; 7] = [2, 5, 2, 10, 2, 5, 2];

impl Shrinker<'_> {
    /// Goes on for as long as it finds runs with fewer faults.
    pub(super) fn search_again(&mut self, explorer: &mut Explorer, runs_to_find: u64) {
        let mut known = vec![self.best.scenario.faults.clone()];
        while let Some(fewer) = self.best.faults().checked_sub(explorer.base.faults.len() + 1) {
            // The more faults it has, the likelier it is that fewer will do.
            let (focused, unfocused) = match fewer {
                0 => (64, 0),
                1 => (512 + runs_to_find, 0),
                2 => (1024 + 2 * runs_to_find, 0),
                3 => (8192 + 4 * runs_to_find, 8192),
                _ => (8192 + 4 * runs_to_find, 32_768),
            };
            explorer.focus_on(self.best_on(&explorer.base));
            if self.search_for(fewer, focused, explorer, &mut known) {
                continue;
            }
            // The best run may be a roundabout way to the failure, with no short way near it.
            explorer.end_focus();
            if !self.search_for(fewer, unfocused, explorer, &mut known) {
                return;
            }
        }
    }

    /// Says whether it found a run with at most `fewer` faults, for the cost of this many of the best.
    fn search_for(
        &mut self,
        fewer: usize,
        runs: u64,
        explorer: &mut Explorer,
        known: &mut Vec<Vec<Fault>>,
    ) -> bool {
        let budget = self.work.saturating_add(runs.saturating_mul(cost_of(&self.best.report)));
        let mut batches = self.bounds(fewer);
        while self.best.faults() > explorer.base.faults.len() + fewer {
            if self.work >= budget || !self.has_budget() {
                return false;
            }
            if let Some(found) = batches.next().and_then(|it| self.find(explorer, it, known)) {
                known.extend(self.keep_if_it_reduces_further(found));
            }
        }
        true
    }

    /// The bounds of each batch, without end.
    fn bounds(&self, fewer: usize) -> impl Iterator<Item = Bounds> + use<> {
        let work = self.usual_work();
        let most = if fewer < 2 { fewer } else { MOST_FAULTS };
        let faults = [fewer, most].into_iter().cycle();
        let quarters = QUARTERS.into_iter().cycle();
        faults.zip(quarters).map(move |(faults, quarters)| Bounds {
            faults,
            work: work.map(|work| work / 4 * if fewer == 0 { 10 } else { quarters }),
        })
    }

    /// Makes one batch of runs, up to the first with the same failure that is not just one of the
    /// `known` scripts with more faults.
    fn find(
        &mut self,
        explorer: &mut Explorer,
        bounds: Bounds,
        known: &[Vec<Fault>],
    ) -> Option<Scenario> {
        let plans = explorer.next_batch(64, bounds);
        let run = |scenario: &mut Scenario, plan: &_| {
            let (report, outcome) = explorer.run(scenario, plan);
            let is_promising = self.is_same_failure(scenario, &report)
                && (scenario.faults.len() < self.best.faults()
                    || !known.iter().any(|script| has_most_of(scenario, script)));
            (cost_of(&report), outcome, is_promising.then(|| scenario.clone()))
        };
        let results = run_in_order(&explorer.base, &plans, self.progress, run, |it| it.2.is_some());
        let mut last = None;
        for (work, outcome, found) in results {
            self.work += work;
            explorer.learn(outcome);
            last = found;
        }
        last
    }

    /// Reduces another run that fails, and makes it the best if it then has fewer faults. Gives the
    /// faults that it was reduced to.
    fn keep_if_it_reduces_further(&mut self, found: Scenario) -> Option<Vec<Fault>> {
        let mut rival = Self { best: self.best.clone(), log: self.log.clone(), ..*self };
        if !rival.consider(found) {
            return None;
        }
        rival.reduce_faults();
        let script = rival.best.scenario.faults.clone();
        self.work = rival.work;
        if rival.best.faults() < self.best.faults() {
            *self = rival;
        }
        Some(script)
    }

    /// The best run, on the network of `base`. That may have ranges of latency that the best has
    /// done without.
    pub(super) fn best_on(&self, base: &Scenario) -> Scenario {
        let mut scenario = self.best.scenario.clone();
        if scenario.network.has_jitter() != base.network.has_jitter() {
            for choice in &mut scenario.choices {
                if let Choice::Seed { latencies, .. } = choice {
                    *latencies = Latencies::Steady;
                }
            }
            let (at, seed) = (Duration::ZERO, scenario.seed);
            scenario.choices.insert(0, Choice::Seed { at, seed, latencies: Latencies::Steady });
        }
        scenario.network = base.network.clone();
        scenario
    }
}

/// Whether a scenario has at least half of the faults that a search put in a script.
fn has_most_of(scenario: &Scenario, script: &[Fault]) -> bool {
    let searched = script.iter().filter(|fault| fault.span.is_none());
    // An outage may have been shortened.
    let is_like =
        |a: &Fault, b: &Fault| (a.trigger, a.action.kind()) == (b.trigger, b.action.kind());
    let shared = searched.clone().filter(|&it| scenario.faults.iter().any(|own| is_like(own, it)));
    2 * shared.count() >= searched.count()
}
