//! The verdicts of `kripke test`: for people, as JSON, and as JUnit XML. The fields of the last two
//! are a promise: add to them, and change none.

use std::fmt::Write;
use std::time::Duration;

use kripke_lang::{Diagnostic, counted};
use quick_junit::{NonSuccessKind, TestCase, TestCaseStatus, TestSuite};
use serde_json::{Value, json};

use super::plain;
use crate::{Counterexample, Orders, Report, StopReason, Verdict};

/// One file's test.
#[derive(Debug)]
pub struct Tested {
    /// The file, as it was named.
    pub file: String,
    /// What the search found, or why there was none.
    pub verdict: Result<Verdict, Diagnostic>,
    /// Where its counterexample was saved.
    pub saved: Option<String>,
    /// How long it took.
    pub time: Duration,
}

impl Tested {
    /// A file whose turn has not come.
    pub fn not_reached(file: String) -> Self {
        let error = Diagnostic::new("the command ended before this file was tested");
        Self { file, verdict: Err(error), saved: None, time: Duration::ZERO }
    }

    /// Whether it passed.
    pub fn passed(&self) -> bool {
        self.verdict.as_ref().is_ok_and(|verdict| verdict.reason.is_none())
    }

    /// A line that says how it went, and under a failure the counterexample.
    pub fn text(&self) -> String {
        let (file, verdict) = match &self.verdict {
            Ok(verdict) => (&self.file, verdict),
            Err(error) => return format!("ERROR {}\n{}", self.file, indented(&error.to_string())),
        };
        let mark = if self.passed() { "ok   " } else { "FAIL " };
        let mut text = format!("{mark} {file}: {}", coverage(verdict));
        for line in verdict.orders.iter().flat_map(Orders::extent) {
            _ = write!(text, "\n{}", indented(&plain(&line)));
        }
        match (&verdict.reason, &verdict.counterexample) {
            (None, None) => {}
            (None, Some(found)) => {
                let faults = counted(found.faults() as u64, "fault");
                _ = write!(
                    text,
                    "\n      found as expected, with {faults}: {}",
                    plain(&found.summary())
                );
            }
            (Some(reason), None) => _ = write!(text, "\n{}", indented(reason)),
            (Some(_), Some(found)) => _ = write!(text, "\n{}", indented(&account(found))),
        }
        self.saved
            .iter()
            .for_each(|path| _ = write!(text, "\n      to replay it: kripke run {path}\n      to see every step, add --trace, or --html FILE"));
        text
    }

    fn json(&self) -> Value {
        let (verdict, error) = (self.verdict.as_ref().ok(), self.verdict.as_ref().err());
        let counterexample = verdict.and_then(|it| it.counterexample.as_ref()).map(|found| {
            json!({
                "kind": found.kind(),
                "message": found.summary(),
                "value": found.report.result.as_ref().ok(),
                "seed": found.report.seed,
                "faults": found.faults(),
                "file": self.saved,
            })
        });
        json!({
            "file": self.file,
            "passed": self.passed(),
            "reason": error.map(Diagnostic::summary).or(verdict.and_then(|it| it.reason.clone())),
            "seeds": verdict.map(|it| it.seeds),
            "exhaustive": verdict.and_then(|it| it.placements),
            "orders": verdict.and_then(|it| it.orders.as_ref()),
            "explored": verdict.and_then(|it| it.explored),
            "allowed": verdict.map(|it| it.allowed),
            "inconclusive": verdict.map(|it| it.evidence.inconclusive_runs()),
            "sometimes": verdict.map(|it| &it.goals),
            "faults": verdict.map(|it| it.faults),
            "warnings": verdict.iter().flat_map(|it| &it.warnings).map(Diagnostic::summary).collect::<Vec<_>>(),
            "counterexample": counterexample,
        })
    }

    fn junit(&self) -> TestCase {
        let problem = match &self.verdict {
            Ok(verdict) => {
                let is_undecided = verdict.stopped == Some(StopReason::Interrupted)
                    && verdict.counterexample.is_none();
                let kind =
                    if is_undecided { NonSuccessKind::Error } else { NonSuccessKind::Failure };
                verdict.reason.clone().map(|it| (kind, it))
            }
            Err(error) => Some((NonSuccessKind::Error, error.summary())),
        };
        let text = xml_text(&self.text());
        let status = problem.map_or_else(TestCaseStatus::success, |(kind, message)| {
            let mut status = TestCaseStatus::non_success(kind);
            status.set_message(xml_text(&message)).set_description(text.as_str());
            status
        });
        let mut case = TestCase::new(xml_text(&self.file), status);
        case.set_classname("kripke").set_time(self.time).set_system_out(text);
        case
    }
}

/// XML has no way to write these two characters. `quick_junit` removes only control characters.
fn xml_text(text: &str) -> String {
    text.replace(['\u{FFFE}', '\u{FFFF}'], "\u{FFFD}")
}

fn coverage(verdict: &Verdict) -> String {
    let mut parts = Vec::new();
    if let Some(covered) = &verdict.orders {
        let extent = match verdict.counterexample {
            _ if covered.complete => " (complete)",
            Some(_) => "",
            None => " (NOT complete)",
        };
        parts.push(format!("orders through {}{extent}", counted(covered.states, "state")));
    }
    if let Some(covered) = verdict.placements {
        let extent = match verdict.counterexample {
            None if covered.complete && verdict.orders.is_none() => {
                " (complete, but other orders were not tried; `--orders` tries them)"
            }
            _ if covered.complete => " (complete)",
            Some(_) => "",
            None if verdict.stopped.is_some() => " (NOT complete)",
            None => " (NOT complete: it reached the limit of `runs` under `[search]`)",
        };
        let (runs, faults) =
            (counted(covered.runs, "placement"), counted(covered.faults.into(), "fault"));
        parts.push(format!("{runs} of up to {faults}{extent}"));
    }
    let has_seeds = verdict.seeds > 0 || parts.is_empty() && verdict.explored.is_none();
    parts.extend(has_seeds.then(|| counted(verdict.seeds, "seed")));
    parts.extend(verdict.explored.map(|it| format!("{} explored", counted(it.runs, "run"))));
    if verdict.stopped == Some(StopReason::OutOfTime) {
        parts.push("and then its time was up".into());
    }
    parts.extend((verdict.allowed > 0).then(|| counted(verdict.allowed, "allowed failure")));
    let inconclusive = verdict.evidence.inconclusive_runs();
    parts.extend((inconclusive > 0).then(|| format!("{inconclusive} inconclusive")));
    // A search of orders makes no runs, and so counts no faults.
    if verdict.runs == 0 && verdict.orders.is_some() {
        return parts.join(", ");
    }
    let faults =
        verdict.faults.summary().map_or("no fault fired".into(), |it| format!("faults: {it}"));
    format!("{}; {faults}", parts.join(", "))
}

fn account(found: &Counterexample) -> String {
    let what = match &found.report.result {
        Err(failure) if failure.message == found.summary() => failure.explanation.clone(),
        _ => Diagnostic::new(found.summary()).to_string(),
    };
    let faults = match found.faults() {
        0 => "no fault".into(),
        count if count < found.faults_at_first => {
            format!("{}, shrunk from {}", counted(count as u64, "fault"), found.faults_at_first)
        }
        count => counted(count as u64, "fault"),
    };
    let needs = match found.choice_count() {
        0 => format!("with seed {}, it takes {faults}", found.report.seed),
        count => format!(
            "with {} of order or timing, it takes {faults}",
            counted(count as u64, "choice")
        ),
    };
    let traced = found.traced();
    let story = traced.and_then(Report::story).unwrap_or_else(|| {
        format!("the run is too long to tell step by step\n\n{}", found.script_text()).trim().into()
    });
    let parts = [Some(story), traced.unwrap_or(&found.report).cells_table()];
    let parts: Vec<_> = parts.into_iter().flatten().filter(|part| !part.is_empty()).collect();
    match parts.join("\n\n") {
        none if none.is_empty() => format!("{what}\n{needs}"),
        parts => format!("{what}\n{needs}:\n\n{parts}\n"),
    }
}

fn indented(text: &str) -> String {
    text.split('\n')
        .map(|line| format!("      {line}").trim_end().to_owned())
        .collect::<Vec<_>>()
        .join("\n")
}

/// One JSON object. It has no times, so the same tests always give the same bytes.
pub fn tests_json(tests: &[Tested]) -> String {
    let scenarios: Vec<_> = tests.iter().map(Tested::json).collect();
    json!({ "format": 1, "passed": tests.iter().all(Tested::passed), "scenarios": scenarios })
        .to_string()
}

/// A JUnit report with a test case for each file.
pub fn tests_junit<'a>(tests: impl Iterator<Item = &'a Tested>) -> String {
    let mut suite = TestSuite::new("kripke");
    suite.add_test_cases(tests.map(Tested::junit));
    let mut report = quick_junit::Report::new("kripke");
    report.add_test_suite(suite).to_string().expect("it writes to memory")
}
