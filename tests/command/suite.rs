//! Programs with the output that they must give, and the library's scenarios.

use serde_json::{Value, json};

use crate::support::{Case, Folder, cases};

#[test]
fn the_language_gives_these_values() {
    for case in cases(include_str!("cases/language.kr")) {
        let ran = Folder::with_program(case.text).kripke("run main.kr");
        assert_eq!(
            ran.stdout.lines().collect::<Vec<_>>(),
            case.marked("#> "),
            "{}\n{}",
            case.name,
            ran.stderr
        );
    }
}

/// The figures that must not depend on the net, or on what it loses.
fn portable(row: &Value) -> Value {
    let fields = [
        "value",
        "failure",
        "output",
        "messages",
        "bytes",
        "sessions",
        "parked_frames",
        "location_checks",
    ];
    fields.iter().map(|&field| (field.to_owned(), row[field].clone())).collect()
}

/// Runs the suite of distributed programs under every strategy, and holds each row to what the
/// case says and to what a simulator without faults reports.
fn conforms(net: &str, network: &str) {
    let mut dropped = 0;
    for case in cases(include_str!("cases/worlds.kr")) {
        let folder = Folder::with_scenario(case.text, network);
        let rows = folder.kripke(&format!("compare main.toml --json --net {net}")).exits(0).rows();
        let reference = folder.kripke("compare main.kr --json").exits(0).rows();
        for (row, reference) in rows.iter().zip(&reference) {
            let about = format!("{} under {}", case.name, row["strategy"]);
            let mut printed = row["output"].as_array().unwrap().clone();
            printed.push(if row["value"].is_null() {
                row["failure"]["message"].clone()
            } else {
                row["value"].clone()
            });
            assert_eq!(json!(printed), json!(case.marked("#> ")), "{about}");
            assert_eq!(portable(row), portable(reference), "{about}");
            dropped += row["faults"]["drop"].as_u64().unwrap();
        }
        for (field, figures) in case.marked("#= ").iter().map(|line| line.split_once(": ").unwrap())
        {
            let found: Vec<_> = rows
                .iter()
                .map(|row| row.pointer(&format!("/{field}")).unwrap().to_string())
                .collect();
            assert_eq!(found.join(" "), figures, "{field} of {}", case.name);
        }
    }
    assert_eq!(dropped > 0, !network.is_empty());
}

#[test]
fn the_suite_passes_in_the_simulator() {
    conforms("sim", "");
}

#[test]
fn the_suite_passes_in_the_simulator_under_faults() {
    conforms("sim", "[network]\nlatency = \"1ms..40ms\"\ndrop = 0.3\nduplicate = 0.3");
}

#[test]
fn the_suite_passes_on_grpc() {
    conforms("grpc", "");
}

#[test]
fn the_suite_passes_on_grpc_under_faults() {
    conforms("grpc", "[network]\nlatency = \"0ms..2ms\"\ndrop = 0.08\nduplicate = 0.2");
}

#[test]
fn the_examples_in_the_manual_print_what_they_say() {
    let pages = [
        include_str!("../../README.md"),
        include_str!("../../docs/language.md"),
        include_str!("../../docs/protocols.md"),
        include_str!("../../docs/strategies.md"),
    ];
    let examples: Vec<_> = pages.iter().flat_map(|page| blocks(page, "kr")).collect();
    assert!(examples.len() >= 6);
    for text in examples {
        let ran = Folder::with_program(text).kripke("run main.kr").exits(0);
        assert_eq!(
            ran.stdout.lines().collect::<Vec<_>>(),
            Case { name: "", text }.marked("#> "),
            "{text}"
        );
    }
    let pages = [include_str!("../../docs/scenarios.md"), include_str!("../../docs/testing.md")];
    let mut parts = pages.map(|page| blocks(page, "toml")).concat();
    // A key of the file itself must come before any table.
    parts.sort_by_key(|part| !part.starts_with("choices"));
    let scenario = parts.concat();
    let program = r#"world home, replica[3]; print("first line"); sum(for (w <- take(3, replica)) [get w { 2 }])"#;
    Folder::with_program("")
        .and("transfer.kr", program)
        .and("manual.toml", scenario)
        .kripke("run manual.toml")
        .exits(0);
}

#[test]
fn the_terms_in_the_manual_give_what_they_say() {
    for ending in ["l5", "rpc"] {
        let [text] = blocks(include_str!("../../docs/calculi.md"), ending)[..] else {
            panic!("the page has one term of each calculus");
        };
        let file = format!("term.{ending}");
        let ran = Folder::with_program("").and(&file, text).kripke(&format!("run {file}")).exits(0);
        assert_eq!([ran.stdout.trim_end()], Case { name: "", text }.marked("#> ")[..]);
    }
}

#[test]
fn the_strategies_compare_as_the_manual_shows() {
    let page = include_str!("../../docs/strategies.md");
    let ran = Folder::with_program(blocks(page, "kr")[0]).kripke("compare main.kr").exits(0);
    assert!(ran.stdout.starts_with(blocks(page, "text")[0]), "{}", ran.stdout);
}

/// Saves each program and scenario of a page under `name` as it comes, and runs each command. Says
/// how many there were.
fn follow(page: &str, name: &str) -> usize {
    let (mut folder, mut commands) = (Folder::with_program(""), 0);
    for block in page.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("console", session) => {
                for turn in session.split("$ kripke ").skip(1) {
                    let (arguments, printed) = turn.split_once('\n').unwrap();
                    assert_eq!(folder.kripke(arguments).stdout, printed, "{arguments}");
                    commands += 1;
                }
            }
            (ending, text) => folder = folder.and(&format!("{name}.{ending}"), text),
        }
    }
    commands
}

#[test]
fn the_tutorial_goes_as_it_says() {
    assert_eq!(follow(include_str!("../../docs/tutorial.md"), "bank"), 6);
}

#[test]
fn the_test_of_a_protocol_goes_as_the_manual_says() {
    assert_eq!(follow(include_str!("../../docs/protocols.md"), "news"), 2);
}

/// The fenced blocks of one language in a page of Markdown.
fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```").filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}
