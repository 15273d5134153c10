//! Turns a run that went wrong into the simplest script that goes wrong in the same way.
//!
//! Leaving faults out only gives a script from which none can be dropped, and that may still be
//! long: one partition can do the work of twenty drops. So the shrinker also merges faults,
//! searches again for the same failure with fewer, and walks among the scripts near the best.

mod again;
mod merge;
mod mutate;
mod walk;

use std::time::Duration;

use kripke_core::FailureKind;

use super::counterexample::{judge, symptom};
use super::explore::Explorer;
use super::{Counterexample, Progress};
use crate::fault::{Action, Choice, Fault, Log, PacketAction};
use crate::scenario::Finding;
use crate::sim::simulate_logged;
use crate::{Report, Scenario, Stop};

/// A run that did this much work before it passed a limit is not shrunk. It probably never ends,
/// so each try would take as long again, and a list of its faults could fill the memory.
const TOO_MUCH_WORK: u64 = 200_000_000;

/// The most work that each stage may add. The budgets are in work rather than time so that the
/// result is the same on every machine.
const SEARCH_BUDGET: u64 = 4_000_000_000;
const WALK_BUDGET: u64 = 800_000_000;
const FINISHING_BUDGET: u64 = 500_000_000;

/// How many tries may go to leaving out choices, of which there can be thousands.
const TRIES_FOR_CHOICES: usize = 1000;

/// `original` is the scenario that was searched. With an `explorer`, and the number of runs that
/// it took to find the failure, it searches again.
pub(super) fn shrink(
    mut found: Counterexample,
    original: &Scenario,
    explorer: Option<(Explorer, u64)>,
    progress: &(dyn Fn(Progress) + Sync),
) -> Counterexample {
    // Even a search that has been stopped gives a script.
    found.scenario.stop = Stop::default();
    if found.finding == Finding::Failure(FailureKind::Limit) && found.report.work > TOO_MUCH_WORK {
        return found;
    }
    let log = simulate_logged(&found.scenario).1;
    found.scenario.replay(&log);
    found.scenario.stop = original.stop.clone();
    let mut shrinker =
        Shrinker { best: found, log, original, progress, work: 0, budget: SEARCH_BUDGET };
    shrinker.reduce_faults();
    if let Some((mut explorer, runs_to_find)) = explorer {
        shrinker.search_again(&mut explorer, runs_to_find);
        shrinker.budget = shrinker.work + WALK_BUDGET;
        shrinker.walk(&explorer.base);
    }
    shrinker.budget = shrinker.work + FINISHING_BUDGET;
    // Each of these can make another fault needless.
    loop {
        shrinker.drop_choices();
        shrinker.shorten_faults();
        shrinker.drop_choices();
        if !shrinker.reduce_faults() {
            shrinker.best.scenario.stop = Stop::default();
            return shrinker.best;
        }
    }
}

struct Shrinker<'a> {
    best: Counterexample,
    /// That of the best.
    log: Log,
    original: &'a Scenario,
    progress: &'a (dyn Fn(Progress) + Sync),
    /// What its runs have done so far.
    work: u64,
    /// Once they have done this much, it only leaves faults out.
    budget: u64,
}

impl Shrinker<'_> {
    fn has_budget(&self) -> bool {
        self.work < self.budget && !self.original.stop.is_requested()
    }

    /// What the best run costs, as a measure by which to end other runs early. There is none if the
    /// failure is a limit, since a run that is ended early would seem to have it.
    fn usual_work(&self) -> Option<u64> {
        let is_about_limits = self.best.finding == Finding::Failure(FailureKind::Limit);
        (!is_about_limits).then(|| cost_of(&self.best.report))
    }

    /// Goes on until no single fault can be left out. Says whether any went.
    fn reduce_faults(&mut self) -> bool {
        let at_first = self.best.faults();
        loop {
            let before = self.best.faults();
            let is_steadier = self.steady();
            self.leave_out(|scenario| &mut scenario.faults, usize::MAX);
            while self.has_budget() && self.merge() {}
            if self.best.faults() == before && !is_steadier {
                return before < at_first;
            }
        }
    }

    /// Tries it with no choices of each kind, and with no range of latency. A run that has neither
    /// changes less when a fault is left out. Says whether any of that worked.
    fn steady(&mut self) -> bool {
        let simplifications: [fn(&mut Scenario); 5] = [
            |it| it.choices.clear(),
            |it| it.choices.retain(|choice| !matches!(choice, Choice::Tie { .. })),
            |it| it.choices.retain(|choice| !matches!(choice, Choice::Latency { .. })),
            |it| {
                it.network.remove_jitter();
                it.choices.retain(|choice| matches!(choice, Choice::Seed { .. }));
            },
            |it| it.network.remove_jitter(),
        ];
        let size = |it: &Scenario| it.choices.len() + usize::from(it.network.has_jitter());
        let mut has_changed = false;
        for simplify in simplifications {
            let mut simpler = self.best.scenario.clone();
            simplify(&mut simpler);
            has_changed |= size(&simpler) < size(&self.best.scenario) && self.consider(simpler);
        }
        has_changed
    }

    /// Tries without each run of a list's items, from all of them down to each alone.
    fn leave_out<T>(&mut self, list: fn(&mut Scenario) -> &mut Vec<T>, mut tries: usize) {
        let all = list(&mut self.best.scenario).len();
        for width in std::iter::successors(Some(all), |&it| (it > 1).then(|| it.div_ceil(2))) {
            // From the end, because an item does not change what comes before it.
            let mut end = list(&mut self.best.scenario).len();
            while end > 0 && tries > 0 && !self.original.stop.is_requested() {
                let start = end.saturating_sub(width);
                let mut simpler = self.best.scenario.clone();
                list(&mut simpler).drain(start..end);
                self.consider(simpler);
                end = start.min(list(&mut self.best.scenario).len());
                tries -= 1;
            }
        }
    }

    /// Says whether it could put one fault in the place of several.
    fn merge(&mut self) -> bool {
        let own = self.best.scenario.faults.iter().filter(|it| it.span.is_some());
        let own: Vec<Fault> = own.cloned().collect();
        for merged in merge::scripts(&self.log.faults, self.original) {
            if self.has_budget()
                && self.consider(self.best.scenario.with_script([&own[..], &merged].concat()))
            {
                return true;
            }
        }
        false
    }

    fn drop_choices(&mut self) {
        if self.has_budget() {
            self.leave_out(|scenario| &mut scenario.choices, TRIES_FOR_CHOICES);
        }
    }

    /// Makes each outage and delay about as short as it can be, by bisection.
    fn shorten_faults(&mut self) {
        let shortest = self.original.shortest_fault();
        for position in 0..self.best.faults() {
            let mut too_short = None;
            while self.has_budget() {
                let mut simpler = self.best.scenario.clone();
                let Some(length) = simpler.faults.get_mut(position).and_then(length_of) else {
                    break;
                };
                let tried =
                    too_short.map_or(shortest, |too_short| round((too_short + *length) / 2));
                if tried >= *length || too_short.is_some_and(|too_short| tried <= too_short) {
                    break;
                }
                *length = tried;
                if !self.consider(simpler) {
                    too_short = Some(tried);
                }
            }
        }
    }

    /// Makes `simpler` the best, if it fails in the same way.
    fn consider(&mut self, mut simpler: Scenario) -> bool {
        (self.progress)(Progress::Shrinking(self.best.faults()));
        let (report, log) = simulate_logged(&simpler);
        (self.progress)(Progress::Ran(1));
        self.work += cost_of(&report);
        if simpler.stop.is_requested() || !self.is_same_failure(&simpler, &report) {
            return false;
        }
        simpler.replay(&log);
        self.best.scenario = simpler;
        self.best.report = report;
        self.log = log;
        true
    }

    fn is_same_failure(&self, scenario: &Scenario, report: &Report) -> bool {
        if judge(scenario, report) != Some(self.best.finding) {
            return false;
        }
        let (theirs, ours) = (symptom(scenario, report), self.best.summary());
        // `[expect]` may count on the scenario's own faults, so without one of those any run could
        // be wrong. It is the same bug only if it is wrong in just the same way.
        let own = |it: &Scenario| it.faults.iter().filter(|fault| fault.span.is_some()).count();
        if own(scenario) < own(&self.best.scenario) {
            return theirs == ours;
        }
        before_details(&theirs) == before_details(&ours)
    }
}

/// What a run costs, in work. Setting it up costs some too.
fn cost_of(report: &Report) -> u64 {
    report.work + 10_000
}

/// The words that a message starts with. What follows is usually values, which differ from run to
/// run of one bug.
fn before_details(message: &str) -> &str {
    let is_detail = |it: char| it.is_ascii_digit() || ":=,([\"".contains(it);
    message.split(is_detail).next().unwrap_or(message)
}

/// How long a fault lasts or delays a packet, unless it is one that the scenario itself has.
fn length_of(fault: &mut Fault) -> Option<&mut Duration> {
    match &mut fault.action {
        _ if fault.span.is_some() => None,
        Action::Packet(PacketAction::Delay(length) | PacketAction::Duplicate(length)) => {
            Some(length)
        }
        Action::Packet(PacketAction::Drop | PacketAction::Corrupt) => None,
        Action::Worlds(_, lasts) => lasts.as_mut(),
    }
}

/// Rounds down to two significant digits, which also ends a bisection after a few steps.
fn round(length: Duration) -> Duration {
    let micros = length.as_micros() as u64;
    let unit = 10u64.pow(micros.checked_ilog10().unwrap_or(0).saturating_sub(1));
    Duration::from_micros(micros / unit * unit)
}
