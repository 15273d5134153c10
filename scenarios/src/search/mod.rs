//! Looks for faults that break a scenario, and shrinks them to a script that does.
//!
//! Runs are made on every core, but are judged in a fixed order, and the first that is wrong ends
//! the search. So a verdict does not depend on the number of threads.

mod allowed;
mod assess;
mod batch;
mod counterexample;
mod exhaustive;
mod explore;
mod orders;
mod save;
mod shard;
mod shrink;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use batch::{BATCH, run_in_order};
pub use counterexample::Counterexample;
use counterexample::judge;
use explore::Explorer;
use kripke_core::{Evidence, Tracing};
use kripke_lang::Diagnostic;
pub use orders::Orders;
pub use shard::Shard;

use crate::{Faults, Report, Scenario, Stop, StopReason, simulate};

/// Which searches to make, and how far. What is left out is as the scenario says.
#[derive(Debug, Clone, Copy, Default)]
pub struct SearchOptions {
    /// How many seeds to run, from the scenario's own upward.
    pub seeds: Option<u64>,
    /// How many runs a guided search may make.
    pub explore: Option<u64>,
    /// The most faults to place in every possible way.
    pub exhaustive: Option<u32>,
    /// Whether to try every order of delivery and of ready processes.
    pub orders: bool,
    /// The part of all that to do here.
    pub shard: Shard,
}

/// How far a search has got.
#[derive(Debug, Clone, Copy)]
pub enum Progress {
    /// It is about to run this many seeds.
    Sweeping(u64),
    /// It is about to explore for this many runs.
    Exploring(u64),
    /// It is about to try each placement of this many faults.
    Placing(u32),
    /// It is about to try every order with up to this many faults.
    Ordering(u32),
    /// It has a counterexample with this many faults, and is looking for one with fewer.
    Shrinking(usize),
    /// It has made this many more runs, or reached this many more states.
    Ran(usize),
}

/// What an exhaustive search covered.
#[derive(Debug, Clone, Copy, Default, serde::Serialize)]
pub struct Placements {
    /// The most faults that it was to place.
    pub faults: u32,
    /// How many placements it tried.
    pub runs: u64,
    /// Whether those were all that there are.
    pub complete: bool,
}

/// What a guided search covered.
#[derive(Debug, Clone, Copy, serde::Serialize)]
pub struct Explored {
    /// How many runs it made.
    pub runs: u64,
}

/// What a search found.
#[derive(Debug, Default)]
pub struct Verdict {
    /// How many seeds it ran.
    pub seeds: u64,
    /// What it covered exhaustively, if it was asked to and got that far.
    pub placements: Option<Placements>,
    /// What it covered of every order, if it was asked to and got that far.
    pub orders: Option<Orders>,
    /// What it explored, if it was asked to and got that far.
    pub explored: Option<Explored>,
    /// The faults that fired in all those runs.
    pub faults: Faults,
    /// How many of them ended in a failure that the scenario allows.
    pub allowed: u64,
    /// How many runs it judged, of every kind.
    pub(crate) runs: u64,
    /// What the checks of those runs had to look at.
    pub(crate) evidence: Evidence,
    /// Each name of a `sometimes`, with the number of runs that made it true.
    pub(crate) goals: BTreeMap<String, u64>,
    /// The first run that was wrong, shrunk.
    pub counterexample: Option<Counterexample>,
    /// Why the test fails, unless it passes.
    pub reason: Option<String>,
    /// One for each scripted fault that fired in no run, and each way in which a pass proves little.
    pub warnings: Vec<Diagnostic>,
    /// Why it ended before it had done all that was asked, if it did.
    pub stopped: Option<StopReason>,
}

/// Searches a scenario in the simulator, on the current pool of threads.
pub fn search(
    scenario: &Scenario,
    options: SearchOptions,
    stop: &Stop,
    progress: &(dyn Fn(Progress) + Sync),
) -> Verdict {
    let scenario = &scenario.with_stop(stop.clone());
    let mut searcher = Searcher { progress, verdict: Verdict::default(), unfired: None };
    let mut explorer = Explorer::new(scenario, options.shard);
    let found = searcher.search(scenario, options, &mut explorer).break_value().flatten();
    let Searcher { mut verdict, unfired, .. } = searcher;
    // An exhaustive search tries the fewest faults first, so there is no point in searching again.
    let has_tried_more =
        verdict.seeds > 0 || verdict.explored.is_some() || verdict.orders.is_some();
    let explorer = has_tried_more.then_some((explorer, verdict.runs));
    let allowed = verdict.orders.as_ref().map(|_| orders::allowing_holds(scenario));
    let allowed = allowed.as_ref().unwrap_or(scenario);
    verdict.counterexample = found.map(|it| shrink::shrink(*it, allowed, explorer, progress));
    verdict.stopped = stop.reason();

    let finding = verdict.counterexample.as_ref().map(|it| (it.finding, it.summary()));
    verdict.reason = match (scenario.search.finds, finding) {
        (Some(wanted), Some((found, _))) if wanted == found => None,
        (_, Some((_, summary))) => Some(summary),
        (_, None) if verdict.stopped == Some(StopReason::Interrupted) => {
            Some("it was interrupted".into())
        }
        // The bug may lie in another shard.
        (Some(wanted), None) if options.shard == Shard::default() => {
            Some(format!("the search should find `{}`, but found nothing", wanted.name()))
        }
        (_, None) => None,
    };
    let spans = scenario.faults.iter().filter_map(|fault| fault.span.as_ref());
    let unfired = spans.filter(|span| unfired.as_ref().is_some_and(|it| it.contains(&span.start)));
    verdict.warnings = unfired.filter_map(|span| scenario.never_fired(span)).collect();
    assess::assess(&mut verdict, scenario, options.shard);
    verdict
}

/// A search breaks with a run that went wrong, or with none if it has been stopped.
type Flow = ControlFlow<Option<Box<Counterexample>>>;

struct Searcher<'a> {
    progress: &'a (dyn Fn(Progress) + Sync),
    verdict: Verdict,
    /// Where the scripted faults start that have fired in no run, once there has been one.
    unfired: Option<BTreeSet<usize>>,
}

/// What is kept of a run.
struct Tally {
    faults: Faults,
    wrong: Option<Box<Counterexample>>,
    is_allowed: bool,
    evidence: Evidence,
    unfired: BTreeSet<usize>,
}

impl Tally {
    fn of(scenario: &Scenario, mut report: Report) -> Self {
        let finding = judge(scenario, &report);
        Self {
            faults: report.faults,
            is_allowed: finding.is_none() && !scenario.expect.is_met_by(&report),
            evidence: std::mem::take(&mut report.evidence),
            unfired: report.unfired.iter().map(|span| span.start).collect(),
            wrong: finding.map(|it| Box::new(Counterexample::new(scenario.clone(), report, it))),
        }
    }
}

impl Searcher<'_> {
    /// Makes each kind of search that is asked for, the most systematic first.
    fn search(
        &mut self,
        scenario: &Scenario,
        options: SearchOptions,
        explorer: &mut Explorer,
    ) -> Flow {
        let most = options.exhaustive.or(scenario.search.exhaustive);
        if options.orders || scenario.search.orders {
            self.try_orders(scenario, most.unwrap_or(0), options.shard)?;
        }
        let flow = self.make_runs(scenario, options, most, explorer);
        if let (ControlFlow::Break(Some(_)), Some(orders)) = (&flow, &mut self.verdict.orders) {
            orders.note_missed_run();
        }
        flow
    }

    /// Makes the searches that run the simulator. `most` is the number of faults to place.
    fn make_runs(
        &mut self,
        scenario: &Scenario,
        options: SearchOptions,
        most: Option<u32>,
        explorer: &mut Explorer,
    ) -> Flow {
        let explore = options.explore.or(scenario.search.explore);
        // An exhaustive search starts with the scenario as it is, but for the faults that it draws.
        let once = explore.is_none() && (most.is_none() || scenario.network.draws_faults());
        let seeds = options.seeds.or(scenario.search.seeds).unwrap_or(once.into());
        if let Some(most) = most {
            self.exhaust(scenario, most, options.shard)?;
        }
        self.sweep(scenario, seeds, options.shard)?;
        if let Some(runs) = explore {
            self.explore(explorer, options.shard.share_of(runs))?;
        }
        ControlFlow::Continue(())
    }

    fn sweep(&mut self, scenario: &Scenario, seeds: u64, shard: Shard) -> Flow {
        (self.progress)(Progress::Sweeping(shard.share_of(seeds)));
        let mut mine = shard.positions(seeds).map(|it| scenario.seed.wrapping_add(it)).peekable();
        while mine.peek().is_some() {
            let batch: Vec<u64> = mine.by_ref().take(BATCH).collect();
            let (runs, flow) = self.try_all(scenario, &batch, |it, &seed| it.seed = seed);
            self.verdict.seeds += runs;
            flow?;
        }
        ControlFlow::Continue(())
    }

    /// Runs `base` as `vary` leaves it for each item, up to the first that is wrong. Says how many
    /// that was. Each variation must undo the one before.
    fn try_all<T: Sync>(
        &mut self,
        base: &Scenario,
        items: &[T],
        vary: impl Fn(&mut Scenario, &T) + Sync,
    ) -> (u64, Flow) {
        let (runs, flow) = self.judge_all(base, items, |scenario, item| {
            vary(scenario, item);
            (simulate(scenario, Tracing::Off, &mut |_| {}), ())
        });
        (runs.len() as u64, flow)
    }

    /// Judges the run of each item, up to the first that is wrong, and adds them to the verdict.
    /// `run` leaves its scenario as one that replays the run, and gives whatever else it has learnt.
    fn judge_all<T: Sync, R: Send>(
        &mut self,
        base: &Scenario,
        items: &[T],
        run: impl Fn(&mut Scenario, &T) -> (Report, R) + Sync,
    ) -> (Vec<R>, Flow) {
        let tally = |scenario: &mut Scenario, item: &T| {
            let (report, learnt) = run(scenario, item);
            (Tally::of(scenario, report), learnt)
        };
        let is_wrong = |(tally, _): &(Tally, R)| tally.wrong.is_some();
        let mut all_learnt = Vec::new();
        for (tally, learnt) in run_in_order(base, items, self.progress, tally, is_wrong) {
            all_learnt.push(learnt);
            self.verdict.faults += tally.faults;
            self.verdict.allowed += u64::from(tally.is_allowed);
            self.verdict.runs += 1;
            self.verdict.evidence.absorb(tally.evidence);
            self.unfired
                .get_or_insert_with(|| tally.unfired.clone())
                .retain(|it| tally.unfired.contains(it));
            if tally.wrong.is_some() {
                return (all_learnt, ControlFlow::Break(tally.wrong));
            }
        }
        let is_whole = all_learnt.len() == items.len();
        (all_learnt, if is_whole { ControlFlow::Continue(()) } else { ControlFlow::Break(None) })
    }
}
