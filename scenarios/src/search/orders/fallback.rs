//! Explores for a wrong run, once the simulator has failed to repeat one of the model's.
//!
//! A schedule cannot foresee acknowledgements and retries, and an exploration does not need to.

use super::{Found, Gap, Orders};
use crate::Scenario;
use crate::search::batch::run_in_order;
use crate::search::explore::{Bounds, Explorer};
use crate::search::{Counterexample, Progress, Searcher, Shard, judge};

const MOST_RUNS: u64 = 2000;

/// The most instructions that those runs may take together, unless the first takes more.
const MOST_WORK: u64 = 200_000_000;

impl Searcher<'_> {
    /// Gives what was `found`, unless that is an unconfirmed run and exploring does better. It uses
    /// only such faults as the search of orders could place.
    pub(super) fn explore_if_unconfirmed(
        &self,
        scenario: &Scenario,
        found: Found,
        covered: &Orders,
    ) -> Found {
        let mut gaps = covered.gaps.iter().chain(found.as_ref().err());
        if matches!(found, Ok(Some(_))) || !gaps.any(|gap| matches!(gap, Gap::Unconfirmed(_))) {
            return found;
        }
        let mut placing = scenario.clone();
        placing.network.remove_faults();
        placing.search.kinds = Some(scenario.search.kinds_to_place().to_vec());
        let mut lengths = scenario.search.lengths_to_place().to_vec();
        // The search of orders lets an outage end early, unless it is for good.
        if lengths.iter().any(Option::is_some) {
            lengths.push(Some(scenario.shortest_fault()));
        }
        placing.search.lengths = Some(lengths);
        self.explore_briefly(&placing, covered.faults).map_or(found, |wrong| Ok(Some(wrong)))
    }

    fn explore_briefly(&self, scenario: &Scenario, faults: u32) -> Option<Box<Counterexample>> {
        (self.progress)(Progress::Exploring(MOST_RUNS));
        let mut explorer = Explorer::new(scenario, Shard::default());
        let bounds = Bounds { faults: faults as usize, work: None };
        let (mut runs, mut work) = (0, 0);
        while runs < MOST_RUNS && work < MOST_WORK && !scenario.stop.is_requested() {
            let plans = explorer.next_batch(MOST_RUNS - runs, bounds);
            let run = |scenario: &mut Scenario, plan: &_| {
                let (report, outcome) = explorer.run(scenario, plan);
                let work = report.work;
                let wrong = judge(scenario, &report)
                    .map(|it| Box::new(Counterexample::new(scenario.clone(), report, it)));
                (wrong, work, outcome)
            };
            let results =
                run_in_order(&explorer.base, &plans, self.progress, run, |it| it.0.is_some());
            for (wrong, its_work, outcome) in results {
                if wrong.is_some() {
                    return wrong;
                }
                runs += 1;
                work += its_work;
                explorer.learn(outcome);
            }
        }
        None
    }
}
