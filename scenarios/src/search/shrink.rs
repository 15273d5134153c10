//! Turns a run that went wrong into a script of faults, none of which can be left out.

use kripke_core::{FailureKind, Tracing};

use super::{Progress, WrongRun, judge};
use crate::fault::Fault;
use crate::scenario::Finding;
use crate::sim::simulate_logged;
use crate::{Report, Scenario, Stop, simulate};

/// A run that did this much work before it passed a limit is not shrunk. It probably never ends,
/// so each try would take as long again, and a list of its faults could fill the memory.
const TOO_MUCH_WORK: u64 = 200_000_000;

/// A scenario that goes wrong. It draws no faults, unless it was too costly to shrink.
#[derive(Debug)]
pub struct Counterexample {
    pub(super) scenario: Scenario,
    pub(super) finding: Finding,
    /// Its run.
    pub report: Report,
    /// How many faults it had before it was shrunk.
    pub faults_at_first: usize,
}

impl Counterexample {
    /// How many faults it has.
    pub fn faults(&self) -> usize {
        if self.scenario.network.draws_faults() {
            self.report.faults.fired().map(|(_, count)| count as usize).sum()
        } else {
            self.scenario.faults.len()
        }
    }

    /// The kind of its failure, or `expectation` if it gave a value.
    pub fn kind(&self) -> &'static str {
        self.finding.name()
    }

    /// What went wrong, in one line.
    pub fn summary(&self) -> String {
        symptom(&self.scenario, &self.report)
    }
}

fn symptom(scenario: &Scenario, report: &Report) -> String {
    match &report.result {
        Err(failure) if scenario.expect.failure() != Some(failure.kind) => failure.message.clone(),
        _ => scenario.expect.broken_by(report).join("; "),
    }
}

pub(super) fn shrink(found: WrongRun, progress: &dyn Fn(Progress)) -> Counterexample {
    let WrongRun { mut scenario, report, finding } = found;
    let stop = std::mem::take(&mut scenario.stop);
    if finding == Finding::Failure(FailureKind::Limit) && report.work > TOO_MUCH_WORK {
        return Counterexample { scenario, finding, report, faults_at_first: 0 };
    }
    let drawn = simulate_logged(&scenario).1.drawn;
    scenario.faults.extend(drawn);
    scenario.network.remove_faults();
    scenario.stop = stop;
    let faults_at_first = scenario.faults.len();
    let mut best = Counterexample { scenario, finding, report, faults_at_first };

    // Without its jitter a counterexample does not depend on its seed, and shrinks further.
    loop {
        let mut steady = best.scenario.clone();
        steady.network.remove_jitter();
        let steadied = best.scenario.network.has_jitter() && best.consider(steady, progress);
        if !best.drop_faults(progress) && !steadied {
            best.scenario.stop = Stop::default();
            return best;
        }
    }
}

impl Counterexample {
    /// Tries without each run of faults, from all of them down to each alone. Says whether any went.
    fn drop_faults(&mut self, progress: &dyn Fn(Progress)) -> bool {
        let before = self.faults();
        for width in std::iter::successors(Some(before), |&it| (it > 1).then(|| it.div_ceil(2))) {
            // From the end, because a fault does not change what comes before it.
            let mut end = self.faults();
            while end > 0 {
                progress(Progress::Shrinking(self.faults()));
                let start = end.saturating_sub(width);
                let rest = [&self.scenario.faults[..start], &self.scenario.faults[end..]].concat();
                self.consider(self.scenario.with_script(rest), progress);
                end = start;
            }
        }
        self.faults() < before
    }

    /// Becomes `simpler`, if that goes wrong too.
    fn consider(&mut self, simpler: Scenario, progress: &dyn Fn(Progress)) -> bool {
        let report = simulate(&simpler, Tracing::Off, &mut |_| {});
        progress(Progress::Ran(1));
        let finding = judge(&simpler, &report).filter(|_| !simpler.stop.is_requested());
        let Some(finding) = finding else { return false };
        // `[expect]` may count on the scenario's own faults, so without one of those any run could
        // be wrong. It is the same bug only if it is wrong in just the same way.
        let own =
            |it: &Scenario| it.faults.iter().filter(|fault: &&Fault| fault.span.is_some()).count();
        if own(&simpler) < own(&self.scenario) && symptom(&simpler, &report) != self.summary() {
            return false;
        }
        (self.scenario, self.finding, self.report) = (simpler, finding, report);
        true
    }
}
