//! Processes, and what each kind of fault does to a run in the simulator.

use serde_json::{Value, json};

use crate::support::{Folder, STRATEGIES, cases, kripke};

fn processes_behave(net: &str, network: &str) {
    for case in cases(include_str!("cases/processes.kr")) {
        let folder = Folder::with_scenario(case.text, network);
        for row in folder.kripke(&format!("compare main.toml --json --net {net}")).exits(0).rows() {
            assert_eq!(json!([row["value"]]), json!(case.marked("#> ")), "{}: {row}", case.name);
        }
    }
}

#[test]
fn processes_give_the_same_under_every_strategy() {
    processes_behave("sim", "");
}

#[test]
fn processes_give_the_same_on_a_lossy_network() {
    processes_behave("sim", "[network]\nlatency = \"1ms..9ms\"\ndrop = 0.2\nduplicate = 0.2");
}

#[test]
fn each_fault_does_what_it_says() {
    for case in cases(include_str!("cases/faults.txt")) {
        let (program, scenario) = case.text.split_once("\n---\n").unwrap();
        let folder = Folder::with_scenario(program, scenario);
        for strategy in STRATEGIES {
            let ran = folder.kripke(&format!("run main.toml --json --strategy {strategy}"));
            let about = format!("{} under {strategy}:\n{}", case.name, ran.stderr);
            assert!(ran.status == 0 && !ran.stderr.contains("warning"), "{about}");
            for (pointer, wanted) in case.marked("#= ").iter().filter_map(|it| it.split_once(": "))
            {
                assert_eq!(
                    ran.json().pointer(pointer).map(Value::to_string).unwrap(),
                    wanted,
                    "{about}"
                );
            }
        }
    }
}

#[test]
fn a_fault_that_never_fires_is_pointed_out() {
    let folder =
        Folder::with_scenario("get server { 1 }", "[[fault]]\nkind = \"drop\"\nmessage = 3");
    for command in ["run", "test"] {
        let ran = folder.kripke(&format!("{command} main.toml")).exits(0);
        ran.remarks("warning: this fault never fired").remarks("main.toml:2:1");
    }
}

#[test]
fn packets_for_a_world_that_is_down_are_counted() {
    let crash = "fault = [{ kind = \"crash\", world = \"server\", at = \"0ms\" }]";
    let report =
        Folder::with_scenario("get server { 1 }", crash).kripke("run main.toml --json").json();
    assert!(report["undelivered"].as_u64() > Some(30));
    assert_eq!(report["undelivered"], report["transmissions"]);
}

#[test]
fn a_seed_gives_the_same_report_in_separate_processes_and_another_seed_does_not() {
    for name in ["ledger", "raft", "quorum-register"] {
        let run = |seed| {
            let mut report =
                kripke(&format!("run scenarios/library/{name}.toml --json --trace --seed {seed}"))
                    .json();
            report["seed"].take();
            report
        };
        assert_eq!(run(3), run(3));
        assert_ne!(run(3), run(4));
    }
}
