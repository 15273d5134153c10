//! `--explore`: a search that steers each run, and learns from what the runs reach.
//!
//! A run is either *fresh* or a *continuation*. A fresh run has a random *mix* of faults, latencies
//! and ties from its start. A continuation replays an earlier run up to the moment at which that
//! reached something rare, and has a new mix from there. So a bug that takes several unlikely steps
//! is found a step at a time. Half of all runs use a mix again that has reached something rare.
//!
//! `docs/performance.md` has what each of these was measured to do.
//!
//! | Module | Job |
//! | --- | --- |
//! | `archive` | Keeps the cheapest known way to each feature, and picks what to build on |
//! | `plan` | Makes one run |
//! | `guide` | Steers that run by its mix |
//! | `fault_mix`, `latency_mix`, `schedule` | The three parts of a mix |
//! | `fault_source` | Gives a run the faults that its mix calls for |
//! | `traffic` | Says when a run had messages under way, for faults to be aimed at |

mod archive;
mod fault_mix;
mod fault_source;
mod guide;
mod latency_mix;
mod plan;
mod schedule;
mod traffic;

use std::ops::ControlFlow;

use archive::{Archive, Outcome};
pub(super) use plan::Bounds;
use plan::Plan;
use traffic::Traffic;

use super::allowed::Allowed;
use super::{Explored, Flow, Progress, Searcher, Shard};
use crate::fault::Rng;
use crate::{Report, Scenario};

/// The most faults that a run may have. High rates for a whole run would starve a correct protocol,
/// which would then be accused of never finishing.
pub(super) const MOST_FAULTS: usize = 128;

/// The explorer learns only between batches, so these are small, and smallest at first.
const BATCH_SIZES: [u64; 2] = [16, 128];

/// The first runs have few faults. Each may have one more than this many runs earlier.
const RUNS_PER_FAULT: u64 = 3;

/// How many of each eight runs are continuations, unless some run is in focus.
const USUAL_EIGHTHS: usize = 3;

pub(super) struct Explorer {
    /// The scenario, with no faults to draw.
    pub base: Scenario,
    allowed: Allowed,
    archive: Archive,
    rng: Rng,
    runs: u64,
    /// That of a run with no faults but the scenario's own.
    usual_traffic: Traffic,
    /// How many of each eight runs are continuations.
    continued_eighths: usize,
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
            usual_traffic: Traffic::default(),
            continued_eighths: USUAL_EIGHTHS,
        }
    }

    /// Plans for at most `room` runs.
    pub(super) fn next_batch(&mut self, room: u64, bounds: Bounds) -> Vec<Plan> {
        if self.runs == 0 {
            return vec![Plan::AsWritten];
        }
        let [least, most] = BATCH_SIZES;
        let size = (self.runs / 8).clamp(least, most).min(room) as usize;
        let continued = size * self.continued_eighths / 8;
        let mut origins = self.archive.origins(continued, bounds.faults, &mut self.rng).into_iter();
        let mut known_mixes = self.archive.mix_seeds(size, &mut self.rng).into_iter();
        let plan = |_| {
            let known_mix = known_mixes.next().filter(|_| self.rng.chance(0.5));
            Plan::Varied {
                mix_seed: known_mix.unwrap_or_else(|| self.rng.next_u64()),
                seed: self.rng.next_u64(),
                origin: origins.next(),
                bounds,
            }
        };
        (0..size).map(plan).collect()
    }

    /// Makes a run, and leaves `scenario` as one that replays it.
    pub(super) fn run(&self, scenario: &mut Scenario, plan: &Plan) -> (Report, Outcome) {
        scenario.faults.clone_from(&self.base.faults);
        scenario.choices.clone_from(&self.base.choices);
        plan.run(scenario, &self.allowed, &self.usual_traffic)
    }

    pub(super) fn learn(&mut self, outcome: Outcome) {
        if self.runs == 0 {
            self.usual_traffic = outcome.run.traffic.clone();
        }
        self.runs += 1;
        self.archive.add(outcome, &self.usual_traffic);
    }

    /// From now on most runs are continuations, and mostly from the features of the run that
    /// `scenario` gives.
    pub(super) fn focus_on(&mut self, mut scenario: Scenario) {
        let (_, outcome) = Plan::AsWritten.run(&mut scenario, &self.allowed, &self.usual_traffic);
        self.continued_eighths = 7;
        self.archive.focus_on(&outcome.reached);
        self.learn(outcome);
    }

    pub(super) fn end_focus(&mut self) {
        self.continued_eighths = USUAL_EIGHTHS;
        self.archive.focus_on(&[]);
    }
}

impl Searcher<'_> {
    pub(super) fn explore(&mut self, explorer: &mut Explorer, runs: u64) -> Flow {
        (self.progress)(Progress::Exploring(runs));
        let mut explored = Explored { runs: 0 };
        self.verdict.explored = Some(explored);
        while explored.runs < runs {
            let faults = (1 + explored.runs / RUNS_PER_FAULT).min(MOST_FAULTS as u64) as usize;
            let plans = explorer.next_batch(runs - explored.runs, Bounds { faults, work: None });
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
