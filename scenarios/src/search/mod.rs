//! Looks for faults that break a scenario, and shrinks them to a script that does.
//!
//! Runs are made on every core, but are judged in a fixed order, and the first that is wrong ends
//! the search. So a verdict does not depend on the number of threads.

mod coverage;
mod exhaustive;
mod save;
mod shard;
mod shrink;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use kripke_core::{Evidence, Tracing};
use kripke_lang::Diagnostic;
use rayon::prelude::*;
pub use shard::Shard;
pub use shrink::Counterexample;

use crate::scenario::Finding;
use crate::{Faults, Report, Scenario, Stop, StopReason, simulate};

/// How many runs are shared among the threads at once.
const BATCH: usize = 2048;

/// How hard to search. What is left out is as the scenario says.
#[derive(Debug, Clone, Copy, Default)]
pub struct Effort {
    /// How many seeds to run, from the scenario's own upward.
    pub seeds: Option<u64>,
    /// The most faults to place in every possible way.
    pub exhaustive: Option<u32>,
    /// The part of all that to do here.
    pub shard: Shard,
}

/// How far a search has got.
#[derive(Debug, Clone, Copy)]
pub enum Progress {
    /// It is about to run this many seeds.
    Sweeping(u64),
    /// It is about to try each placement of this many faults.
    Placing(u32),
    /// It has a counterexample with this many faults, and is looking for one with fewer.
    Shrinking(usize),
    /// It has made this many more runs.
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

/// What a search found.
#[derive(Debug, Default)]
pub struct Verdict {
    /// How many seeds it ran.
    pub seeds: u64,
    /// What it covered exhaustively, if it was asked to and got that far.
    pub placements: Option<Placements>,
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
    effort: Effort,
    stop: &Stop,
    progress: &(dyn Fn(Progress) + Sync),
) -> Verdict {
    let scenario = &scenario.with_stop(stop.clone());
    let mut searcher = Searcher { progress, verdict: Verdict::default(), unfired: None };
    let found = searcher.explore(scenario, effort).break_value().flatten();
    let Searcher { mut verdict, unfired, .. } = searcher;
    verdict.counterexample = found.map(|found| shrink::shrink(*found, progress));
    verdict.stopped = stop.reason();

    let finding = verdict.counterexample.as_ref().map(|it| (it.finding, it.summary()));
    verdict.reason = match (scenario.search.finds, finding) {
        (Some(wanted), Some((found, _))) if wanted == found => None,
        (_, Some((_, summary))) => Some(summary),
        (_, None) if verdict.stopped.is_some() => Some("it was interrupted".into()),
        // The bug may lie in another shard.
        (Some(wanted), None) if effort.shard == Shard::default() => {
            Some(format!("the search should find `{}`, but found nothing", wanted.name()))
        }
        (_, None) => None,
    };
    let spans = scenario.faults.iter().filter_map(|fault| fault.span.as_ref());
    let unfired = spans.filter(|span| unfired.as_ref().is_some_and(|it| it.contains(&span.start)));
    verdict.warnings = unfired.filter_map(|span| scenario.never_fired(span)).collect();
    coverage::assess(&mut verdict, scenario, effort.shard);
    verdict
}

/// How a run is wrong, if it is.
fn judge(scenario: &Scenario, report: &Report) -> Option<Finding> {
    match &report.result {
        _ if scenario.expect.is_met_by(report) => None,
        Err(failure) if scenario.search.allow.contains(&failure.kind) && !failure.refused => None,
        Err(failure) => Some(Finding::Failure(failure.kind)),
        Ok(_) => Some(Finding::Unexpected),
    }
}

/// A run that went wrong.
struct WrongRun {
    scenario: Scenario,
    report: Report,
    finding: Finding,
}

/// A search breaks with a run that went wrong, or with none if it has been stopped.
type Flow = ControlFlow<Option<Box<WrongRun>>>;

struct Searcher<'a> {
    progress: &'a (dyn Fn(Progress) + Sync),
    verdict: Verdict,
    /// Where the scripted faults start that have fired in no run, once there has been one.
    unfired: Option<BTreeSet<usize>>,
}

/// What is kept of a run.
struct Tally {
    faults: Faults,
    wrong: Option<Box<WrongRun>>,
    is_allowed: bool,
    evidence: Evidence,
    unfired: BTreeSet<usize>,
}

impl Tally {
    /// There is none if the run may have been stopped before its end.
    fn of(scenario: &Scenario) -> Option<Self> {
        let mut report = simulate(scenario, Tracing::Off, &mut |_| {});
        let evidence = std::mem::take(&mut report.evidence);
        let (finding, faults) = (judge(scenario, &report), report.faults);
        let is_allowed = finding.is_none() && !scenario.expect.is_met_by(&report);
        let unfired = report.unfired.iter().map(|span| span.start).collect();
        let wrong = finding
            .map(|finding| Box::new(WrongRun { scenario: scenario.clone(), report, finding }));
        (!scenario.stop.is_requested()).then_some(Self {
            faults,
            wrong,
            is_allowed,
            evidence,
            unfired,
        })
    }
}

impl Searcher<'_> {
    fn explore(&mut self, scenario: &Scenario, effort: Effort) -> Flow {
        let most = effort.exhaustive.or(scenario.search.exhaustive);
        // An exhaustive search starts with the scenario as it is, but for the faults that it draws.
        let once = most.is_none() || scenario.network.draws_faults();
        let seeds = effort.seeds.or(scenario.search.seeds).unwrap_or(once.into());
        if let Some(most) = most {
            self.exhaust(scenario, most, effort.shard)?;
        }

        (self.progress)(Progress::Sweeping(effort.shard.share_of(seeds)));
        let mut mine =
            effort.shard.positions(seeds).map(|it| scenario.seed.wrapping_add(it)).peekable();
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
        let (first_wrong, progress) = (AtomicUsize::new(usize::MAX), self.progress);
        // A run can be so short that threads would spend their time taking turns at what they share.
        let size = items.len().div_ceil(64 * rayon::current_num_threads()).max(1);
        let run = |(chunk, start): (&[T], usize)| {
            let (mut scenario, mut tallies) = (base.clone(), Vec::with_capacity(size));
            for (item, position) in chunk.iter().zip(start..) {
                if position > first_wrong.load(Ordering::Relaxed) {
                    break;
                }
                vary(&mut scenario, item);
                let Some(tally) = Tally::of(&scenario) else { break };
                if tally.wrong.is_some() {
                    first_wrong.fetch_min(position, Ordering::Relaxed);
                }
                tallies.push((position, tally));
            }
            progress(Progress::Ran(tallies.len()));
            tallies
        };
        // A bridge hands items out in order, so that few are run in vain beyond one that is wrong.
        let chunks = items.chunks(size).zip((0..).step_by(size));
        let mut tallies: Vec<_> = chunks.par_bridge().flat_map_iter(run).collect();
        tallies.sort_unstable_by_key(|&(position, _)| position);
        let mut runs = 0;
        for (_, tally) in tallies {
            runs += 1;
            self.verdict.faults += tally.faults;
            self.verdict.allowed += u64::from(tally.is_allowed);
            self.verdict.runs += 1;
            self.verdict.evidence.absorb(tally.evidence);
            self.unfired
                .get_or_insert_with(|| tally.unfired.clone())
                .retain(|it| tally.unfired.contains(it));
            if tally.wrong.is_some() {
                return (runs, ControlFlow::Break(tally.wrong));
            }
        }
        let is_whole = runs == items.len() as u64;
        (runs, if is_whole { ControlFlow::Continue(()) } else { ControlFlow::Break(None) })
    }
}
