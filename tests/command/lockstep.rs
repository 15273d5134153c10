//! With `lockstep = true`, real processes give the simulator's report, to the byte.

use serde_json::Value;

use crate::support::{Folder, Ran};

const PAY: &str = "durable paid = 0;
    fun pay() server { store(paid, load(paid) + 10); print(intToString(now())); load(paid) }
    for (_ <- [1..6]) [pay()]";

/// Runs `main.toml` on both nets, and gives the report that they share.
#[track_caller]
fn report_of(folder: Folder, flags: &str) -> Value {
    let folder = folder.and("tmp/keep", "");
    let [simulated, real] = ["sim", "grpc"].map(|net| {
        let mut command =
            folder.command(&format!("run main.toml --json --trace --net {net} {flags}"));
        Ran::of(command.env("TMPDIR", folder.path().join("tmp")))
    });
    assert_eq!((real.status, &real.stdout), (simulated.status, &simulated.stdout));
    assert_eq!(folder.path().join("tmp").read_dir().unwrap().count(), 1, "a store was left");
    real.remarks("in lockstep").json()
}

#[track_caller]
fn report(program: &str, scenario: &str, flags: &str) -> Value {
    report_of(Folder::with_scenario(program, &format!("lockstep = true\n{scenario}")), flags)
}

#[test]
fn every_kind_of_fault_has_the_effect_that_it_has_in_simulation() {
    let scenario = "fault = [
          { kind = 'drop', message = 2 },
          { kind = 'crash', world = 'server', after_message = 3, for = '5ms' },
          { kind = 'duplicate', message = 5 },
          { kind = 'corrupt', message = 6 },
          { kind = 'pause', world = 'client', after_message = 7, for = '2s' },
          { kind = 'skew', world = 'server', after_message = 8, by = '1h' },
          { kind = 'delay', message = 9, by = '3s' },
          { kind = 'partition', between = [['client'], ['server']], after_message = 10, for = '1s' },
        ]
        network.latency = '1ms..20ms'";
    for strategy in ["lambda5", "trampoline"] {
        let report = report(PAY, scenario, &format!("--strategy {strategy}"));
        assert_eq!(report["value"], "[10, 20, 30, 40, 50, 60]");
        let faults = report["faults"].as_object().unwrap();
        assert_eq!(faults.values().filter(|&count| count != 0).count(), 8, "{faults:?}");
    }
}

/// The test would not end if the processes waited for the packet, or for the program.
#[test]
fn a_packet_outlives_its_sender_and_its_first_receiver_and_no_time_is_waited_out() {
    let program = r#"world home, a, b runs listen;
        fun listen() { print(recv()) }
        get a { processAt(b, listen) ! "late" }; sleep(7200000)"#;
    let scenario = "delivery = 'at-most-once'
        fault = [
          { kind = 'delay', from = 'a', to = 'b', message = 1, by = '1h' },
          { kind = 'crash', world = 'a', at = '1s' },
          { kind = 'crash', world = 'b', at = '1s', for = '1s' },
        ]";
    assert_eq!(report(program, scenario, "")["output"][0], "late");
}

#[test]
fn a_deadlock_is_found_and_described_even_at_a_paused_world() {
    let pause = "fault = [{ kind = 'pause', world = 'client', at = '1ms' }]";
    for scenario in ["", pause] {
        assert_eq!(report("recv() + 1", scenario, "")["failure"]["kind"], "deadlock");
    }
}

#[test]
fn the_processes_share_one_limit_on_work() {
    let program = "fun spin() { spin() } ignore(spawnAt(server, { spin() })); spin()";
    assert_eq!(report(program, "limits.work = 2_000_000", "")["failure"]["kind"], "limit");
}

#[test]
fn queries_run_at_their_worlds_on_one_database() {
    let program = r#"var db = database "main" setup "main.sql";
        var numbers = table "numbers" with (n : Int) from db;
        get server { insert numbers values [(n = 2)] };
        get server { query { for (row <-- numbers) orderby (row.n) [(n = row.n)] } }"#;
    let folder = Folder::with_scenario(program, "lockstep = true")
        .and("main.sql", "CREATE TABLE numbers (n INTEGER); INSERT INTO numbers VALUES (1);");
    assert_eq!(report_of(folder, "")["value"], "[(n = 1), (n = 2)]");
}

#[test]
fn a_counterexample_is_saved_to_replay_in_lockstep() {
    let scenario =
        "lockstep = false\ndelivery = 'at-least-once'\nexpect.value = 10\nnetwork.drop = 0.5";
    let program = "durable paid = 0; get server { store(paid, load(paid) + 10); load(paid) }";
    let folder = Folder::with_scenario(program, scenario);
    folder.kripke("test main.toml --seeds 100 --out found").exits(1);
    let replay = folder.kripke("run found/main.toml --net grpc").exits(1).remarks("in lockstep");
    assert_eq!(replay.stdout, "20\n");
}
