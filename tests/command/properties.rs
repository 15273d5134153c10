//! The checks of a protocol, and what a search says of how much they proved.

use serde_json::{Value, json};

use crate::support::{Folder, STRATEGIES, cases};

/// `settings` are added to each scenario.
fn cases_hold(net: &str, settings: &str, strategies: &[&str]) {
    for case in cases(include_str!("cases/properties.txt")) {
        let (program, scenario) = case.text.split_once("\n---\n").unwrap();
        let folder = Folder::with_scenario(program, &format!("{settings}\n{scenario}"));
        for strategy in strategies {
            let ran =
                folder.kripke(&format!("run main.toml --json --net {net} --strategy {strategy}"));
            let about = format!("{} under {strategy}:\n{}", case.name, ran.stderr);
            assert!(ran.status == 0 && !ran.stderr.contains("warning"), "{about}");
            for (pointer, wanted) in case.marked("#= ").iter().filter_map(|it| it.split_once(": "))
            {
                let wanted: Value = serde_json::from_str(wanted).unwrap();
                assert_eq!(ran.json().pointer(pointer), Some(&wanted), "{about}");
            }
        }
    }
}

#[test]
fn each_check_does_what_it_says_under_every_strategy() {
    cases_hold("sim", "", &STRATEGIES);
}

#[test]
fn each_check_does_the_same_on_grpc() {
    cases_hold("grpc", "", &["trampoline"]);
}

#[test]
fn each_check_does_the_same_in_lockstep() {
    cases_hold("grpc", "lockstep = true", &["lambda5"]);
}

/// The report of `kripke test` on one scenario.
#[track_caller]
fn tested(program: &str, scenario: &str, flags: &str, status: i32) -> Value {
    let ran =
        Folder::with_scenario(program, scenario).kripke(&format!("test main.toml --json {flags}"));
    ran.exits(status).json()["scenarios"][0].take()
}

const DICE: &str = r#"
    var face = randomInt(1, 6);
    sometimes("a six", face == 6);
    sometimes("a seven", face == 7);
    if (face > 7) { sometimes("an eight", true); sometimes("a six", true); sometimes(show(face), true) } else ()"#;

#[test]
fn a_search_names_each_goal_that_no_run_met_even_if_none_evaluated_it() {
    let report = tested(DICE, "", "--seeds 60", 1);
    assert_eq!(
        report["reason"],
        "no run made a `sometimes` true: \"a seven\", \"an eight\" (never evaluated), \
         the one at main.kr:5:76 (never evaluated)"
    );
    assert_eq!(report["counterexample"], Value::Null);
    assert!((1..60).contains(&report["sometimes"]["a six"].as_u64().unwrap()), "{report}");
    assert_eq!(report["sometimes"]["an eight"], 0);
}

#[test]
fn a_goal_can_be_met_at_any_world_in_an_invariant_or_under_a_computed_name() {
    let program = r#"
        durable n = 0;
        invariant small { sometimes("one", get server { load(n) } == 1); true }
        iter(fun (i) { get server { store(n, i); sometimes("turn " ^^ show(i), true) } }, [1, 2, 2])"#;
    let report = tested(program, "", "--seeds 3", 0);
    assert_eq!(report["sometimes"], json!({ "one": 3, "turn 1": 3, "turn 2": 3 }));
}

#[test]
fn an_unmet_goal_only_warns_where_the_whole_search_was_not_made() {
    for (scenario, flags) in [("", "--seeds 60 --shard 1/2"), ("seed = 7", "")] {
        let report = tested(DICE, scenario, flags, 0);
        assert!(report["warnings"][0].as_str().unwrap().contains("a seven"), "{report}");
    }
    let buggy = r#"sometimes("never", false); assert(randomInt(1, 6) < 6)"#;
    let report = tested(buggy, "search.finds = 'assertion'", "--seeds 60", 0);
    assert_eq!(report["warnings"], json!([]));
}

/// None of these searches would end but for `--for`.
#[test]
fn a_search_whose_time_is_up_is_judged_by_the_runs_that_it_made() {
    let (unlimited, flags) =
        ("limits.work = 1_000_000_000_000_000", "--explore 1000000000000 --for 50ms");
    let report = tested(DICE, "", flags, 1);
    assert!(report["reason"].as_str().unwrap().contains("a seven"), "{report}");

    for endless in [
        "spin(0, 0)",
        "invariant slow { spin(0, 0) }",
        r#"record((name = "a", initial = 0, step = spin), 0, fun () { 0 })"#,
    ] {
        let program = format!("fun spin(a, b) {{ spin(a, b) }} {endless}");
        let report = tested(&program, unlimited, flags, 0);
        assert_eq!(report["warnings"], json!(["no run had ended when the time was up"]));
    }
}

#[test]
fn no_allowed_failure_hides_a_history_that_is_wrong() {
    for (ending, kind) in [("sleep(5000)", "limit"), (r#"error("gave up")"#, "error")] {
        let program =
            format!(r#"ignore(record(register("x", 0), Read, fun () {{ 1 }})); {ending}"#);
        let report =
            tested(&program, &format!("limits.time = '1s'\nsearch.allow = '{kind}'"), "", 1);
        assert_eq!(report["counterexample"]["kind"], "assertion");
    }
}

#[test]
fn a_pass_that_proves_nothing_says_so() {
    let never_answers = r#"attempt { record(register("x", 0), Read, fun () { error("no") }) }"#;
    let never_records = r#"if (now() > 0) record(register("x", 0), Read, fun () { 0 }) else 0"#;
    for (program, scenario, warning) in [
        (never_answers, "", "no recorded operation succeeded on `x`"),
        (never_records, "", "no operation was recorded"),
        ("durable n = 0; invariant small { load(n) < 9 }", "", "no cell was written"),
        ("recv() + 1", "search.allow = 'deadlock'", "every run ended in an allowed failure"),
        ("1 + 1", "network.drop = 0.5", "no fault fired in any run"),
    ] {
        assert_eq!(tested(program, scenario, "--seeds 5", 0)["warnings"], json!([warning]));
    }
    assert_eq!(
        tested("1 + 1", "search.faults = 'drop'", "--explore 5", 0)["warnings"],
        json!(["no fault fired in any run"])
    );
    Folder::with_program(never_answers).kripke("run main.kr").exits(0).remarks("succeeded on `x`");

    let sometimes_answers = never_answers.replace("error", "if (random() < 0.2) 0 else error");
    assert_eq!(tested(&sometimes_answers, "", "--seeds 50", 0)["warnings"], json!([]));
}

/// Any subset of 30 additions may have happened, and none of the subsets gives an odd total.
const HARD: &str = r#"
    var sum = (name = "sum", initial = 0, step = fun (total, n) { (total + n, total + n) });
    iter(fun (i) { ignore(attempt { record(sum, 2 ^ i, fun () { error("lost") }) }) }, [1..30]);
    ignore(record(sum, 0, fun () { 1 }));"#;

#[test]
fn a_history_that_is_too_hard_is_inconclusive_and_not_a_bug() {
    let budget = "limits.work = 2000000";
    let report = tested(HARD, budget, "--seeds 3", 0);
    assert_eq!((&report["inconclusive"], &report["counterexample"]), (&json!(3), &Value::Null));
    let warning = report["warnings"][0].as_str().unwrap();
    for part in ["`sum` is inconclusive", "`work` limit", "30 never ended: 2 at `client`, 4 at"] {
        assert!(warning.contains(part), "{warning}");
    }
    let ran = Folder::with_scenario(HARD, budget).kripke("run main.toml --json").exits(0);
    assert_eq!(ran.remarks("is inconclusive").json()["inconclusive"], 1);

    let with_a_bug = format!(r#"{HARD} record(register("x", 0), Read, fun () {{ 1 }})"#);
    let report = tested(&with_a_bug, budget, "", 1);
    assert!(report["reason"].as_str().unwrap().starts_with("`x` is not linearizable"), "{report}");
}

#[test]
fn a_model_that_never_returns_leaves_other_objects_their_share() {
    let program = r#"
        fun spin(state, operation) { spin(state, operation) }
        ignore(record((name = "a", initial = 0, step = spin), 0, fun () { 0 }));
        record(register("x", 0), Read, fun () { 1 })"#;
    assert_eq!(
        tested(program, "limits.work = 2000000", "", 1)["counterexample"]["kind"],
        "assertion"
    );
}

const FORGETS: &str = "
    durable n = 0;
    get server { store(n, 1) };
    assert(get server { load(n) } == 1)";

#[test]
fn a_search_draws_and_places_amnesia_and_its_counterexample_replays() {
    for (scenario, flags) in
        [("network.amnesia = 0.3", "--seeds 50"), ("search.faults = 'amnesia'", "--exhaustive 1")]
    {
        let folder = Folder::with_scenario(FORGETS, scenario);
        let report = folder.kripke(&format!("test main.toml --json --out found {flags}")).exits(1);
        let found = &report.json()["scenarios"][0]["counterexample"];
        let file = found["file"].as_str().unwrap();
        let replayed =
            folder.kripke(&format!("run {file} --json --html page.html")).exits(1).json();
        assert_eq!(replayed["failure"]["kind"], "assertion");
        assert_eq!((&found["faults"], &replayed["faults"]["amnesia"]), (&json!(1), &json!(1)));
        let page = std::fs::read_to_string(folder.path().join("page.html")).unwrap();
        assert!(page.contains("server crashes, and loses its store"));
    }
    tested(FORGETS, "search.faults = 'crash'", "--exhaustive 1", 0);
}

#[test]
fn a_search_places_no_fault_after_until_or_while_a_run_settles() {
    let late = "sleep(1000); get server { () }";
    let settling = "
        volatile heard = false;
        eventually told { get server { load(heard) } }
        ignore(spawn { sleep(10); get server { store(heard, true) } })";
    for (program, scenario) in [(late, "network.until = '500ms'"), (settling, "")] {
        let scenario = format!("delivery = 'at-most-once'\n{scenario}");
        assert_eq!(tested(program, &scenario, "--exhaustive 2", 0)["exhaustive"]["runs"], 1);
    }
}

#[test]
fn every_search_keeps_to_until_and_what_it_saves_replays_without_it() {
    let program = r#"
        durable paid = 0;
        iter(fun (i) { assertWith(get server { store(paid, load(paid) + 1); load(paid) } == i, "twice") }, [1..9])"#;
    let scenario = |until| {
        format!(
            "delivery = 'at-least-once'\nnetwork = {{ drop = 0.3, latency = '1ms..3ms', until = '{until}' }}"
        )
    };
    for flags in ["--seeds 100", "--explore 100", "--exhaustive 1"] {
        tested(program, &scenario("0ms"), flags, 0);
        let folder = Folder::with_scenario(program, &scenario("4ms"));
        let report = folder.kripke(&format!("test main.toml --json --out found {flags}")).exits(1);
        let found = &report.json()["scenarios"][0]["counterexample"];
        let replayed = folder.kripke("run found/main.toml --json").exits(1).json();
        assert_eq!(replayed["failure"]["kind"], "assertion");
        let fired = replayed["faults"].as_object().unwrap().values().filter_map(Value::as_u64);
        assert_eq!(found["faults"], fired.sum::<u64>());
    }
}

#[test]
fn a_condition_fails_at_once_if_nothing_more_can_happen() {
    let program = "volatile n = 0; eventually grows { load(n) > 1 } store(n, 1)";
    let ran = Folder::with_program(program).kripke("run main.kr --json").exits(1);
    let report = ran.remarks("n  client  1").json();
    assert_eq!(
        (&report["failure"]["kind"], &report["time_ms"]),
        (&json!("assertion"), &json!(0.0))
    );
}

#[test]
fn an_invariant_is_checked_again_whichever_cell_it_has_come_to_depend_on() {
    let cells = "durable isOn = false; durable level = 0; durable other = 0;
        invariant low { not(load(isOn)) || load(level) < 5 }";
    for steps in [["isOn, true", "other, 1", "level, 9"], ["level, 9", "other, 1", "isOn, true"]] {
        let steps = steps.map(|step| format!("store({step}); sleep(1);")).concat();
        let folder = Folder::with_program(format!("{cells} {steps} store(level, 0)"));
        folder.kripke("run main.kr").exits(1).remarks("the invariant `low` is broken");
    }
    let by_chance = "durable count = 0; invariant lucky { random() < 0.99 }
        iter(fun (n) { store(count, n); sleep(1) }, [1..2000])";
    let report = Folder::with_program(by_chance).kripke("run main.kr --json").exits(1).json();
    assert!(report["time_ms"].as_f64() > Some(0.0), "it should hold at first: {report}");
}

#[test]
fn an_endless_history_ends_at_the_memory_limit() {
    let program =
        r#"fun read() { ignore(record(register("r", 0), Read, fun () { 0 })); read() } read()"#;
    let folder = Folder::with_scenario(program, "limits.memory = '1 MiB'");
    folder.kripke("run main.toml").exits(1).remarks("for recorded operations");
}
