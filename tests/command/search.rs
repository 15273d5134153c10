//! `kripke test` and `kripke new`.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::support::{Folder, STRATEGIES, kripke};

const PAY: &str = "durable paid = 0; get server { store(paid, load(paid) + 10); load(paid) }";
const RETRIES: &str = "delivery = \"at-least-once\"\nexpect.value = 10\n";
const PLANTED: [&str; 5] =
    ["payment", "two-phase-commit", "primary-backup", "quorum-register-broken", "raft-forgetful"];

/// A folder with a copy of one of the library's scenarios as `main.toml`, changed by `edit`.
fn from_library(name: &str, edit: impl Fn(String) -> String) -> Folder {
    let library = Path::new(env!("CARGO_MANIFEST_DIR")).join("scenarios/library");
    let read = |ending| fs::read_to_string(library.join(format!("{name}.{ending}"))).unwrap();
    Folder::with_program(read("kr"))
        .and("main.toml", edit(read("toml").replace(&format!("\"{name}.kr"), "\"main.kr")))
}

fn only(report: &Value) -> &Value {
    &report["scenarios"][0]
}

#[test]
fn a_counterexample_replays_from_anywhere_and_has_no_fault_to_spare() {
    for name in PLANTED {
        let folder = from_library(name, |text| text.replace("finds =", "# finds ="));
        let report = folder.kripke("test main.toml --json --out found").exits(1).json();
        let found = &only(&report)["counterexample"];
        let saved = folder.path().join(found["file"].as_str().unwrap());
        let replayed = kripke(&format!("run {} --json", saved.display())).exits(1).json();
        assert_eq!(replayed["value"], found["value"]);
        assert_eq!(replayed["failure"]["kind"].as_str().unwrap_or("expectation"), found["kind"]);

        let text = fs::read_to_string(&saved).unwrap();
        let parts: Vec<_> = text.split("[[fault]]").collect();
        assert!(parts.len() > 1 && found["faults"] == parts.len() - 1, "{text}");
        for spared in 1..parts.len() {
            fs::write(&saved, [&parts[..spared], &parts[spared + 1..]].concat().join("[[fault]]"))
                .unwrap();
            kripke(&format!("run {}", saved.display())).exits(0);
        }
    }
}

#[test]
fn a_scripts_own_faults_are_shrunk_unless_the_expectation_counts_on_them() {
    let noise = "fault = [{ kind = \"delay\", message = 1, by = \"1ms\" }, { kind = \"drop\", message = 2 }]";
    let report = Folder::with_scenario(PAY, &format!("{RETRIES}{noise}"))
        .kripke("test . --json")
        .exits(1)
        .json();
    assert_eq!(only(&report)["counterexample"]["faults"], 1);

    let needed = "delivery = \"at-least-once\"\nexpect.value = 20\nfault = [{ kind = \"drop\", message = 2 }]";
    let report =
        Folder::with_scenario(PAY, needed).kripke("test . --json --exhaustive 1").exits(1).json();
    assert_eq!(only(&report)["counterexample"]["value"], "30");
}

#[test]
fn the_result_does_not_depend_on_the_number_of_threads() {
    for name in ["raft-forgetful", "payment-fixed"] {
        let folder = from_library(name, |text| text);
        let [one, many] = [1, 7]
            .map(|threads| folder.kripke(&format!("test . --json --threads {threads}")).stdout);
        assert_eq!(one, many);
    }
}

#[test]
fn shards_together_do_exactly_the_whole() {
    let folder = from_library("payment-fixed", |text| text);
    let figures = |flags: &str| {
        let report = folder.kripke(&format!("test . --json --seeds 101 {flags}")).exits(0).json();
        ["/seeds", "/exhaustive/runs", "/faults/drop", "/faults/duplicate", "/faults/crash"]
            .map(|pointer| only(&report).pointer(pointer).unwrap().as_u64().unwrap())
    };
    for shards in [0..3, 1..4] {
        let parts: Vec<_> = shards.map(|index| figures(&format!("--shard {index}/3"))).collect();
        assert_eq!(
            std::array::from_fn(|which| parts.iter().map(|part| part[which]).sum::<u64>()),
            figures("")
        );
    }
    folder.kripke("test . --shard 4/3").exits(2).remarks("numbered 1 to 3, or 0 to 2");
}

#[test]
fn an_exhaustive_search_counts_its_placements_and_says_whether_it_finished() {
    // Three letters that nothing retries: 1 + 3 + 3 ways to drop up to two of them.
    let program = "world a, b runs sink; fun sink() { recv(); sink() } iter(fun (_) { processAt(b, sink) ! () }, [1..3])";
    let covered = |budget: u32| {
        let scenario =
            format!("delivery = \"at-most-once\"\n[search]\nfaults = [\"drop\"]\nruns = {budget}");
        let report = Folder::with_scenario(&format!("{program}; sleep(9)"), &scenario)
            .kripke("test . --exhaustive 2 --json")
            .exits(0)
            .json();
        only(&report)["exhaustive"].clone()
    };
    assert_eq!(covered(7), json!({"faults": 2, "runs": 7, "complete": true}));
    assert_eq!(covered(6), json!({"faults": 2, "runs": 6, "complete": false}));
}

#[test]
fn an_allowed_failure_is_no_counterexample() {
    let program = "fun ask() client { 1 } get server { ask() + 1 }";
    for (allow, status) in [("[]", 1), ("[\"state-lost\"]", 0)] {
        let scenario =
            format!("expect.value = 2\n[search]\nfaults = [\"drop\", \"crash\"]\nallow = {allow}");
        Folder::with_scenario(program, &scenario).kripke("test . --exhaustive 2").exits(status);
    }
}

#[test]
fn a_bug_that_should_be_found_and_is_not_fails_the_test() {
    let folder = from_library("payment", |text| text.replace("at-least-once", "exactly-once"));
    assert!(folder.kripke("test .").exits(1).stdout.contains("should find `expectation`"));
}

#[test]
fn delivery_survives_every_fault_under_every_strategy() {
    for strategy in STRATEGIES {
        let report = kripke(&format!(
            "test scenarios/library/ledger.toml --json --seeds 500 --strategy {strategy}"
        ))
        .exits(0)
        .json();
        let result = only(&report);
        // No delivery can outlast the loss of its receipts.
        for (kind, fired) in result["faults"].as_object().unwrap() {
            assert!(kind == "amnesia" || fired.as_u64() > Some(100), "{result}");
        }
        assert!(result["allowed"].as_u64() < Some(50), "{result}");
    }
}

#[test]
fn that_sweep_notices_when_duplicates_are_not_discarded() {
    let folder = from_library("ledger", |text| format!("delivery = \"at-least-once\"\n{text}"));
    let report = folder.kripke("test . --json").exits(1).json();
    assert_eq!(
        only(&report)["counterexample"]["message"],
        "the invariant `nothingIsRepeated` is broken"
    );
}

#[test]
fn a_folder_is_tested_to_its_end_and_reported_for_ci() {
    let folder = Folder::with_scenario("error(\"<&\\001>\")", "")
        .and("Cargo.toml", "[package]\nname = \"other\"")
        .and("deep/er/good.toml", "program = \"good.kr\"")
        .and("deep/er/good.kr", "1")
        .and("typo.toml", "progam = \"main.kr\"");
    let report = folder.kripke("test . --json --junit ci.xml").exits(2).json();
    let results =
        report["scenarios"].as_array().unwrap().iter().map(|it| json!([it["file"], it["passed"]]));
    assert_eq!(
        results.collect::<Value>(),
        json!([["./deep/er/good.toml", true], ["./main.toml", false], ["./typo.toml", false]])
    );
    let junit = fs::read_to_string(folder.path().join("ci.xml")).unwrap();
    assert!(
        junit.contains("tests=\"3\"")
            && junit.contains("errors=\"1\"")
            && junit.contains("failures=\"1\"")
    );
    assert!(junit.contains("&lt;&amp;") && !junit.contains('\u{1}'), "{junit}");
    folder.kripke("test main.toml --junit main.toml").exits(2).remarks("one of the files to test");
    Folder::with_program("1").kripke("test .").exits(2).remarks("there is no scenario in");
}

#[test]
fn saving_overwrites_no_other_file() {
    let folder = Folder::with_scenario(PAY, RETRIES);
    for _ in 0..2 {
        assert!(
            folder
                .kripke("test main.toml --exhaustive 1 --out .")
                .exits(1)
                .stdout
                .contains("run ./main-2.toml")
        );
    }
    folder.kripke("run main.toml").exits(0);
    folder.kripke("run main-2.toml").exits(1);
}

#[test]
fn a_new_project_passes_its_test_until_its_delivery_is_weakened() {
    let folder = Folder::with_program("");
    folder.kripke("new demo").exits(0);
    folder.kripke("test demo").exits(0);
    folder.kripke("new demo").exits(2).remarks("is there already");
    let scenario = fs::read_to_string(folder.path().join("demo/main.toml")).unwrap();
    folder
        .and("demo/main.toml", scenario.replace("\"exactly-once\"", "\"at-least-once\""))
        .kripke("test demo")
        .exits(1);
}

#[test]
fn junit_has_no_character_that_xml_forbids() {
    let folder = Folder::with_program(r#"error("a\u{FFFF}b\u{FFFE}c\001d")"#);
    folder.kripke("test main.kr --junit ci.xml").exits(1);
    let junit = fs::read_to_string(folder.path().join("ci.xml")).unwrap();
    assert!(junit.contains("a\u{FFFD}b\u{FFFD}c"), "{junit}");
    assert!(!junit.contains(['\u{FFFF}', '\u{FFFE}', '\u{1}']), "{junit}");
}

#[test]
fn an_interrupted_test_reports_what_had_finished_and_an_error_for_the_rest() {
    let folder = Folder::with_program("error(\"wrong\")")
        .and("endless.kr", "fun tick() { sleep(1); tick() } tick()")
        .and("last.kr", "1");
    let mut command = folder.command("test main.kr endless.kr last.kr --junit ci.xml --json");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut remarks = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(remarks.any(|line| line.starts_with("testing endless.kr")));
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    assert!(remarks.any(|line| line.contains("endless.kr: 0 seeds")));

    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(report["scenarios"][1]["reason"], "it was interrupted");
    assert_eq!(report["scenarios"][2]["passed"], false);
    let junit = fs::read_to_string(folder.path().join("ci.xml")).unwrap();
    for count in ["tests=\"3\"", "failures=\"1\"", "errors=\"2\""] {
        assert!(junit.contains(count), "{junit}");
    }
}

#[test]
fn a_protocol_that_never_ends_is_told_to_set_a_time_and_a_computation_is_not() {
    let limit = "limits.work = 2000000";
    for (program, is_endless) in [
        ("fun tick() { get server { () }; tick() } tick()", true),
        ("fun spin() { spin() } spin()", false),
    ] {
        let ran = Folder::with_scenario(program, limit).kripke("test main.toml").exits(1);
        assert_eq!(ran.stdout.contains("set `time` under `[limits]`"), is_endless, "{ran:?}");
    }
}

#[test]
fn a_search_whose_first_run_goes_on_soon_says_so_even_without_a_terminal() {
    let program = "fun tick() { get server { () }; tick() } tick()";
    let folder = Folder::with_scenario(program, "limits.work = 9000000000000000");
    let mut command = folder.command("test main.toml --for 60s");
    let mut search = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(search.stderr.take().unwrap()).lines().map(Result::unwrap);
    let said = ["set `time` under `[limits]`", "sweeping seeds: 0 runs after"]
        .map(|text| lines.any(|line| line.contains(text)));
    search.kill().unwrap();
    search.wait().unwrap();
    assert_eq!(said, [true, true]);
}

#[test]
fn a_world_that_is_paused_or_down_at_the_start_is_no_deadlock() {
    let program = "world a, b runs greet; fun greet() { () } get b { 1 }";
    for (kind, world) in [("pause", "a"), ("pause", "b"), ("crash", "b")] {
        let fault =
            format!("fault = [{{ kind = '{kind}', world = '{world}', at = '0ms', for = '5s' }}]");
        assert_eq!(
            Folder::with_scenario(program, &fault).kripke("run main.toml").exits(0).stdout,
            "1\n"
        );
    }
}
