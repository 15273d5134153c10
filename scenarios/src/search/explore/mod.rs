//! `--explore`: a search that steers each run, and learns from what the runs reach.
//!
//! A run is either *fresh* or a *continuation*. A fresh run has a random mix of faults, latencies
//! and ties from its start, which is swarm testing. A continuation replays an earlier run up to the
//! moment at which that reached something rare, and has a new mix from there. So a bug that takes
//! several unlikely steps is found a step at a time.
//!
//! | Module | Job |
//! | --- | --- |
//! | `archive` | Keeps the cheapest known way to each feature, and picks those to continue from |
//! | `plan` | Makes one run |
//! | `allowed` | Says which faults the scenario allows, and draws one |
//! | `fault_mix`, `latency_mix`, `schedule` | The three parts of a run's mix |

mod allowed;
mod archive;
mod fault_mix;
mod latency_mix;
mod plan;
mod schedule;

use std::ops::ControlFlow;
use std::time::Duration;

use allowed::Allowed;
use archive::Archive;
use plan::{Outcome, Plan};

use super::{Explored, Flow, Progress, Searcher, Shard};
use crate::fault::Rng;
use crate::{Report, Scenario};

/// The most faults that a run may have. High rates for a whole run would starve a correct protocol,
/// which would then be accused of never finishing.
const MOST_FAULTS: usize = 128;

/// The explorer learns only between batches, so these are small, and smallest at first.
const BATCH_SIZES: [u64; 2] = [16, 128];

pub(super) struct Explorer {
    /// The scenario, with no faults to draw.
    pub base: Scenario,
    allowed: Allowed,
    archive: Archive,
    rng: Rng,
    runs: u64,
    /// How long a run takes with no faults but the scenario's own.
    usual_length: Duration,
}

impl Explorer {
    /// Each shard draws from a stream of its own.
    pub(super) fn new(scenario: &Scenario, shard: Shard) -> Self {
        let mut base = scenario.clone();
        base.network.remove_faults();
        Self {
            base,
            allowed: Allowed::by(scenario),
            archive: Archive::default(),
            rng: Rng::for_search(scenario.seed, shard.index().into()),
            runs: 0,
            usual_length: Duration::ZERO,
        }
    }

    /// Plans for at most `room` runs, each of which adds at most `most_faults` to the scenario's own.
    pub(super) fn next_batch(&mut self, room: u64, most_faults: usize) -> Vec<Plan> {
        if self.runs == 0 {
            return vec![Plan::AsWritten];
        }
        let [least, most] = BATCH_SIZES;
        let size = (self.runs / 8).clamp(least, most).min(room) as usize;
        let mut origins = self.archive.pick(size * 3 / 4, most_faults, &mut self.rng).into_iter();
        let plan =
            |_| Plan::Steered { seed: self.rng.next_u64(), origin: origins.next(), most_faults };
        (0..size).map(plan).collect()
    }

    /// Makes a run, and leaves `scenario` as one that replays it.
    pub(super) fn run(&self, scenario: &mut Scenario, plan: &Plan) -> (Report, Outcome) {
        plan.run(self, scenario)
    }

    pub(super) fn learn(&mut self, outcome: Outcome) {
        if self.runs == 0 {
            self.usual_length = outcome.run.length;
        }
        self.runs += 1;
        self.archive.add(outcome, self.usual_length);
    }

    /// From now on, continues mostly from the features of the run that `scenario` gives.
    pub(super) fn focus_on(&mut self, scenario: &Scenario) {
        let outcome = Outcome::of_script(scenario);
        self.archive.focus_on(&outcome.reached);
        self.learn(outcome);
    }
}

impl Searcher<'_> {
    pub(super) fn explore(&mut self, explorer: &mut Explorer, runs: u64) -> Flow {
        (self.progress)(Progress::Exploring(runs));
        let mut explored = Explored { runs: 0 };
        self.verdict.explored = Some(explored);
        while explored.runs < runs {
            let plans = explorer.next_batch(runs - explored.runs, MOST_FAULTS);
            let (outcomes, flow) =
                self.judge_all(&explorer.base, &plans, |it, plan| explorer.run(it, plan));
            explored.runs += outcomes.len() as u64;
            self.verdict.explored = Some(explored);
            outcomes.into_iter().for_each(|outcome| explorer.learn(outcome));
            flow?;
        }
        ControlFlow::Continue(())
    }
}
