//! A run that goes wrong.

use std::sync::OnceLock;

use kripke_core::Tracing;

use crate::scenario::Finding;
use crate::{Report, Scenario, Stop, simulate};

/// A run that takes more work than this is not repeated with tracing on, which is far slower.
const MOST_TRACED_WORK: u64 = 100_000_000;

/// A scenario that goes wrong. Once it is shrunk it draws no faults.
#[derive(Debug, Clone)]
pub struct Counterexample {
    pub(super) scenario: Scenario,
    pub(super) finding: Finding,
    /// Its run.
    pub report: Report,
    /// How many faults it had before it was shrunk.
    pub faults_at_first: usize,
    /// The same run with tracing on, which is made once it has been shrunk.
    traced: OnceLock<Box<Report>>,
}

impl Counterexample {
    pub(super) fn new(scenario: Scenario, report: Report, finding: Finding) -> Self {
        let mut found =
            Self { scenario, finding, report, faults_at_first: 0, traced: OnceLock::new() };
        found.faults_at_first = found.faults();
        found
    }

    /// How many faults it has.
    pub fn faults(&self) -> usize {
        if self.scenario.network.draws_faults() {
            self.report.faults.fired().map(|(_, count)| count as usize).sum()
        } else {
            self.scenario.faults.len()
        }
    }

    /// Its run with tracing on and with its cells, unless it is too long to trace.
    pub(crate) fn traced(&self) -> Option<&Report> {
        if self.report.work > MOST_TRACED_WORK {
            return None;
        }
        let traced = self.traced.get_or_init(|| {
            // The search may have been stopped, but this run is known to end.
            let mut scenario = self.scenario.with_stop(Stop::default());
            scenario.reports_cells = true;
            Box::new(simulate(&scenario, Tracing::On, &mut |_| {}))
        });
        Some(&**traced).filter(|traced| traced.result == self.report.result)
    }

    /// How many choices it needs.
    pub(crate) fn choice_count(&self) -> usize {
        self.scenario.choices.len()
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

/// How a run is wrong, if it is.
pub(super) fn judge(scenario: &Scenario, report: &Report) -> Option<Finding> {
    match &report.result {
        _ if scenario.expect.is_met_by(report) => None,
        Err(failure) if scenario.search.allows(failure) => None,
        Err(failure) => Some(Finding::Failure(failure.kind)),
        Ok(_) => Some(Finding::Unexpected),
    }
}

/// What is wrong with a run, in one line.
pub(super) fn symptom(scenario: &Scenario, report: &Report) -> String {
    match &report.result {
        Err(failure) if scenario.expect.failure() != Some(failure.kind) => failure.message.clone(),
        _ => scenario.expect.broken_by(report).join("; "),
    }
}
