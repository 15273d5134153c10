//! The forms of a report. Those for programs to read are a promise.

use std::collections::BTreeSet;

use crate::support::{Folder, kripke};

const CHECKOUT: &str = "scenarios/library/checkout.toml";

/// These snapshots also pin what a seed means, on every machine that runs the tests.
#[test]
fn the_forms_of_a_report() {
    insta::assert_snapshot!("table", kripke(&format!("compare {CHECKOUT}")).exits(0).stdout);
    insta::assert_snapshot!(
        "seeds",
        kripke(&format!("compare {CHECKOUT} --seeds 200")).exits(0).stdout
    );
    insta::assert_snapshot!("csv", kripke(&format!("compare {CHECKOUT} --csv")).exits(0).stdout);
    insta::assert_snapshot!(
        "json",
        kripke(&format!("run {CHECKOUT} --json --trace")).exits(0).stdout
    );
    let traces = ["trampoline", "encoded", "stateful"]
        .map(|it| kripke(&format!("run {CHECKOUT} --trace --strategy {it}")).stderr);
    insta::assert_snapshot!("trace", traces.join("\n"));
}

#[test]
fn explain_shows_types_places_cargo_and_tests() {
    let folder = Folder::with_program(include_str!("cases/explained.kr"));
    insta::assert_snapshot!(folder.kripke("explain main.kr --strategy encoded").exits(0).stdout);
}

#[test]
fn the_readme_shows_what_the_first_command_prints() {
    assert!(
        include_str!("../../README.md").contains(&kripke(&format!("compare {CHECKOUT}")).stdout)
    );
}

#[test]
fn a_seed_gives_the_same_report_in_another_process() {
    let report = |seed| {
        kripke(&format!("run {CHECKOUT} --json --trace --strategy trampoline --seed {seed}")).json()
    };
    let times = (0..8).map(|seed| {
        assert_eq!(report(seed), report(seed));
        report(seed)["time_ms"].to_string()
    });
    assert_eq!(times.collect::<BTreeSet<_>>().len(), 8);
}

#[test]
fn a_strategy_that_fails_or_refuses_is_a_row() {
    let folder = Folder::with_program("get server { runST { get client { 1 / 0 } } }");
    let table = folder.kripke("compare main.kr --strategies lambda5,trampoline").exits(0).stdout;
    assert!(
        table.contains("failed: error")
            && table.contains("lambda5: division by zero (at world `client`, main.kr:1:35)")
    );
    assert!(
        table.contains("refused") && table.contains("`mixed` allows it (main.kr:1:22)"),
        "{table}"
    );
    let rows = folder.kripke("compare main.kr --json").exits(0).rows();
    assert!(
        rows.len() == 6
            && rows.iter().all(|row| row["value"].is_null() && row["failure"]["kind"] == "error")
    );
}

#[test]
fn many_seeds_give_a_success_rate_and_percentiles() {
    let folder = Folder::with_scenario(
        "get server { 1 }",
        "delivery = 'at-most-once'\n[network]\ndrop = 0.3\nlatency = '1ms..9ms'",
    );
    let runs: Vec<_> = (5..45)
        .map(|seed| folder.kripke(&format!("run main.toml --json --seed {seed}")).json())
        .collect();
    let mut times: Vec<_> = runs
        .iter()
        .filter(|run| run["value"] == "1")
        .map(|run| run["time_ms"].as_f64().unwrap())
        .collect();
    times.sort_by(f64::total_cmp);
    assert!((10..35).contains(&times.len()));

    let row = &folder
        .kripke("compare main.toml --json --seed 5 --seeds 40 --strategies lambda5")
        .rows()[0];
    assert_eq!(row["success_rate"], times.len() as f64 / 40.0);
    assert_eq!(row["median_time_ms"], times[(times.len() - 1) / 2]);
    assert_eq!(row["p99_time_ms"], times[times.len() - 1]);
}

#[test]
fn text_in_csv_stays_text() {
    let cell = |program: &str, column| {
        let text = Folder::with_program(program).kripke("compare main.kr --csv").exits(0).stdout;
        csv::Reader::from_reader(text.as_bytes()).records().next().unwrap().unwrap()[column]
            .to_owned()
    };
    assert_eq!(cell(r#"stringToXml("=1+1,\"a\"\nb")"#, 2), "'=1+1,\"a\"\nb");
    assert_eq!(cell("-3", 2), "-3");
    assert!(cell(r#"error("@SUM(A1)")"#, 4).starts_with("'@SUM(A1)"));
}
