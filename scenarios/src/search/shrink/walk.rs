//! A random walk among the runs that have the same failure, towards those with fewer faults.
//!
//! A fault that cannot be left out can often be replaced: by a slow packet, which is no fault, or by
//! making another fault longer. Each step keeps a [mutation](super::mutate) if the run still fails
//! and has no more faults, so the walk also moves between scripts that are equally long.

use super::mutate::Mutator;
use super::{Shrinker, cost_of};
use crate::fault::{Log, Rng};
use crate::search::allowed::Allowed;
use crate::search::batch::run_in_order;
use crate::sim::simulate_logged;
use crate::{Progress, Scenario};

/// This many walks are made side by side, whatever the number of threads.
const WALKS: usize = 4;

/// After each round of this many steps, the walks end if one of them has lost a fault.
const STEPS: u64 = 32;

/// Where a walk has got to.
#[derive(Clone)]
struct Place {
    scenario: Scenario,
    log: Log,
}

impl Shrinker<'_> {
    /// Goes on for as long as it finds runs with fewer faults. `base` is the scenario that was
    /// searched, with no faults to draw.
    pub(super) fn walk(&mut self, base: &Scenario) {
        let allowed = Allowed::by(self.original);
        let mut rng = Rng::for_run(base.seed);
        while let Some(fewer) = self.best.faults().checked_sub(base.faults.len() + 1) {
            // The more faults it has, the likelier it is that fewer will do.
            let runs = match fewer {
                0 => 128,
                1 => 1024,
                2 => 2048,
                _ => 16384,
            };
            let Some(found) = self.walk_to_fewer(base, runs, &allowed, &mut rng) else { return };
            if !self.consider(found) {
                return;
            }
            self.reduce_faults();
        }
    }

    fn walk_to_fewer(
        &mut self,
        base: &Scenario,
        runs: u64,
        allowed: &Allowed,
        rng: &mut Rng,
    ) -> Option<Scenario> {
        let start = Place { scenario: self.best_on(base), log: self.log.clone() };
        let mut places = vec![start; WALKS];
        let budget = self.work.saturating_add(runs.saturating_mul(cost_of(&self.best.report)));
        while self.work < budget && self.has_budget() {
            let starts: Vec<_> = places.into_iter().map(|it| (it, rng.next_u64())).collect();
            let walk = |_: &mut Scenario, (place, seed): &(Place, u64)| {
                self.take_steps(place.clone(), allowed, &mut Rng::for_run(*seed))
            };
            let ends = run_in_order(base, &starts, &|_| {}, walk, |_| false);
            (self.progress)(Progress::Ran(WALKS * STEPS as usize));
            self.work += ends.iter().map(|(_, work)| work).sum::<u64>();
            places = ends.into_iter().map(|(place, _)| place).collect();
            let shortest = places.iter().min_by_key(|it| it.scenario.faults.len())?;
            if shortest.scenario.faults.len() < self.best.faults() {
                return Some(shortest.scenario.clone());
            }
        }
        None
    }

    /// Also gives the work that the steps took.
    fn take_steps(&self, mut place: Place, allowed: &Allowed, rng: &mut Rng) -> (Place, u64) {
        let mut work = 0;
        for _ in 0..STEPS {
            let mut scenario = place.scenario.clone();
            Mutator { scenario: &mut scenario, log: &place.log, allowed, rng }.mutate();
            scenario.most_work = self.usual_work().map(|work| work / 2 * 3);
            let (report, log) = simulate_logged(&scenario);
            work += cost_of(&report);
            if self.is_same_failure(&scenario, &report) {
                scenario.replay(&log);
                place = Place { scenario, log };
            }
        }
        (place, work)
    }
}
