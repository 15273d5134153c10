//! What a scenario says that a run should give.

use kripke_core::FailureKind;

use super::pasted::reads_as;
use crate::Report;
use crate::referee::Ending;

/// The `[expect]` table.
#[derive(Debug, Clone, Default)]
pub struct Expect {
    pub(super) value: Option<String>,
    pub(super) failure: Option<FailureKind>,
    pub(super) messages: Option<u64>,
    pub(super) output: Option<Vec<String>>,
}

impl Expect {
    pub(crate) fn failure(&self) -> Option<FailureKind> {
        self.failure
    }

    /// Whether it says anything of what a run costs.
    pub(crate) fn has_counts(&self) -> bool {
        self.messages.is_some()
    }

    pub(crate) fn output(&self) -> Option<&[String]> {
        self.output.as_deref()
    }

    /// Whether the output is expected to have this line at a position.
    pub(crate) fn has_line(&self, position: usize, line: &str) -> bool {
        self.output().and_then(|all| all.get(position)).is_some_and(|it| reads_as(it, line))
    }

    /// Whether a run's value or failure is as expected.
    pub(crate) fn is_met_by_ending(&self, ending: &Ending) -> bool {
        let is_expected = |value| self.value.as_ref().is_none_or(|it| reads_as(it, value));
        match ending {
            Ok(value) => self.failure.is_none() && is_expected(value),
            Err(failure) => self.failure == Some(failure.kind) && self.value.is_none(),
        }
    }

    /// Whether a run is a success: it met every expectation, and failed only if it was meant to.
    pub fn is_met_by(&self, report: &Report) -> bool {
        self.is_met_by_ending(&report.result) && self.broken_by(report).is_empty()
    }

    /// Whether a run gave a value, and the expected one if there is one.
    pub(crate) fn has_value_of(&self, report: &Report) -> bool {
        report
            .result
            .as_ref()
            .is_ok_and(|value| self.value.as_ref().is_none_or(|expected| reads_as(expected, value)))
    }

    /// A sentence for each expectation that a run did not meet.
    pub fn broken_by(&self, report: &Report) -> Vec<String> {
        let got = match &report.result {
            Ok(value) => format!("the value is `{value}`"),
            Err(failure) => format!("the run failed with `{}`", failure.kind.name()),
        };
        let mut broken = Vec::new();
        if let Some(value) = self.value.as_ref().filter(|_| !self.has_value_of(report)) {
            broken.push(format!("expected the value `{value}`, but {got}"));
        }
        if let Some(kind) =
            self.failure.filter(|&kind| !report.result.as_ref().is_err_and(|it| it.kind == kind))
        {
            broken.push(format!("expected the failure `{}`, but {got}", kind.name()));
        }
        if let Some(messages) = self.messages.filter(|&messages| messages != report.messages) {
            broken
                .push(format!("expected {messages} messages, but there were {}", report.messages));
        }
        if let Some(output) = &self.output
            && let line =
                output.iter().zip(&report.output).take_while(|(a, b)| reads_as(a, b)).count()
            && line < output.len().max(report.output.len())
        {
            let [wanted, found] = [output, &report.output]
                .map(|it| it.get(line).map_or("missing".into(), |it| format!("{it:?}")));
            broken.push(format!(
                "expected line {} of the output to be {wanted}, but it is {found}",
                line + 1
            ));
        }
        broken
    }
}
