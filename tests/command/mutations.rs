//! Damaged programs and scenarios. Each must be refused or must run, and none may panic.

use std::cell::Cell;

use kripke_lang::Source;
use kripke_nodes::{Strategy, Tracing, library};
use kripke_scenarios::{Scenario, simulate};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::{Folder, cases};

/// Splits text into words and single other characters.
fn pieces(text: &str) -> Vec<&str> {
    let ends = text
        .char_indices()
        .filter(|(_, c)| !c.is_alphanumeric())
        .flat_map(|(at, c)| [at, at + c.len_utf8()]);
    let mut cuts: Vec<_> = [0].into_iter().chain(ends).chain([text.len()]).collect();
    cuts.dedup();
    cuts.windows(2).map(|cut| &text[cut[0]..cut[1]]).collect()
}

/// Replaces, inserts or removes a few pieces of the samples, and gives each result to `accepts`.
fn mutate(samples: &[&str], cases: u32, accepts: impl Fn(&str) -> bool) {
    let odd =
        ["\u{a0}", "é", "😀", "\0", "\t", "\n", "\\", "99999999999999999999", "-", "\u{200b}"];
    let spare: Vec<_> = samples
        .iter()
        .flat_map(|sample| pieces(sample))
        .chain(odd.repeat(samples.len() / 4 + 1))
        .collect();
    let cases = Config::default().cases.max(cases);
    let mut runner = TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..Config::default()
    });
    let accepted = Cell::new(0);
    let edits = prop::collection::vec((any::<Index>(), 0..3usize, any::<Index>(), 0..3usize), 1..3);
    let damaged = (any::<Index>(), edits).prop_map(|(sample, edits)| {
        let mut text = pieces(sample.get(samples));
        for (at, removed, from, inserted) in edits {
            let at = at.index(text.len() + 1);
            text.splice(
                at..text.len().min(at + removed),
                spare[from.index(spare.len())..].iter().copied().take(inserted),
            );
        }
        text.concat()
    });
    let outcome = runner.run(&damaged, |text| {
        accepted.set(accepted.get() + u32::from(accepts(&text)));
        Ok(())
    });
    outcome.unwrap_or_else(|error| panic!("{error}"));
    assert!((cases / 20..cases * 9 / 10).contains(&accepted.get()), "{accepted:?}");
}

fn runs(loaded: Result<Scenario, kripke_lang::Diagnostic>, strategy: usize) -> bool {
    let Ok(mut scenario) =
        loaded.map_err(|error| assert!(error.to_string().starts_with("error: ")))
    else {
        return false;
    };
    (scenario.limits.work, scenario.limits.memory) = (200_000, 8 << 20);
    scenario.strategy = Strategy::ALL[strategy % Strategy::ALL.len()];
    if let Err(failure) = simulate(&scenario, Tracing::On, &mut |_| {}).result {
        assert!(
            !failure.message.contains("that should be"),
            "a checked program went wrong: {}",
            failure.message
        );
    }
    true
}

#[test]
fn a_damaged_program_is_refused_or_runs() {
    let files = [
        include_str!("cases/language.kr"),
        include_str!("cases/worlds.kr"),
        include_str!("cases/name_errors.kr"),
        include_str!("cases/type_errors.kr"),
    ];
    let code = |text: &'static str| text.split("\n#").next().unwrap();
    let samples: Vec<_> = files.into_iter().flat_map(cases).map(|case| code(case.text)).collect();
    mutate(&samples, 1_500, |text| {
        let source = Source::new("main.kr", text);
        let accepted = runs(Scenario::of_program(source.clone()), text.len());
        assert!(!accepted || kripke_lang::explain(source, &library(), &Default::default()).is_ok());
        accepted
    });
}

#[test]
fn a_damaged_scenario_is_refused_or_runs() {
    let manual = include_str!("../../docs/scenarios.md")
        .split("```")
        .nth(1)
        .unwrap()
        .strip_prefix("toml")
        .unwrap();
    let lines: Vec<_> = manual.lines().map(|line| line.split('#').next().unwrap().trim()).collect();
    let folder = Folder::with_program("")
        .and("transfer.kr", "world home, replica[3]; for (w <- replica) [get w { 1 }]");
    let path = folder.path().join("main.toml");
    mutate(&[&lines.join("\n")], 500, |text| {
        std::fs::write(&path, text).unwrap();
        runs(Scenario::load(&path), text.len())
    });
}
