//! A scenario and a seed give the run that they gave.

use std::fmt::Write;

use serde_json::Value;

use super::{FIXTURES, files, still_has_its_lines};
use crate::support::kripke;

const WHY: &str = "\
A scenario and a seed no longer give the run that they gave.

Users keep seeds and saved counterexamples as regression tests, and these would now test something
else. Draw new choices from new streams, and only under new keys or flags.";

/// How a run ended, and what it cost. The wording of a failure is free to improve.
fn outcome(run: &Value) -> String {
    let ending = match &run["failure"] {
        Value::Null => run["value"].to_string().chars().take(80).collect(),
        failure => format!("failure {}", failure["kind"]),
    };
    let figure = |name: &str| {
        assert!(run[name].is_number(), "no {name} in {run}");
        format!(" {name}={}", run[name])
    };
    let figures = ["messages", "bytes", "transmissions", "time_ms"].map(figure).concat();
    let counts = run["faults"].as_object().unwrap().iter().filter(|(_, count)| **count != 0);
    let faults: String = counts.map(|(kind, count)| format!(" {kind}={count}")).collect();
    format!("{ending}{figures}{faults}")
}

#[test]
fn every_scenario_of_the_library_runs_as_it_did_under_each_strategy() {
    let mut text = String::new();
    for name in files("library", ".toml") {
        let is_seeded = super::read(&format!("library/{name}")).contains("..");
        for seed in 1..=if is_seeded { 4 } else { 1 } {
            let ran = kripke(&format!("compare {FIXTURES}/library/{name} --seed {seed} --json"));
            for row in ran.rows() {
                let strategy = row["strategy"].as_str().unwrap();
                writeln!(text, "{name} {strategy} seed={seed}: {}", outcome(&row)).unwrap();
            }
        }
    }
    still_has_its_lines("library.runs", &text, WHY);
}

#[test]
fn every_saved_counterexample_fails_as_it_did() {
    let mut text = String::new();
    for name in files("saved", ".toml") {
        let ran = kripke(&format!("run {FIXTURES}/saved/{name} --json")).exits(1);
        writeln!(text, "{name}: {}", outcome(&ran.json())).unwrap();
    }
    still_has_its_lines("saved.runs", &text, WHY);
}
