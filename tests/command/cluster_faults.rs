//! Faults and checks on `--net grpc`, which must come out as they do in the simulator.

use serde_json::{Value, json};

use crate::support::{Folder, Ran};

const PAY: &str = "durable paid = 0;
    fun pay() server { store(paid, load(paid) + 10); load(paid) }
    (pay(), pay())";

/// One that streams, and one that makes unary calls.
const BOTH: &str = "lambda5,trampoline";

fn fault(kind: &str, keys: &str) -> String {
    format!("[[fault]]\nkind = '{kind}'\n{}\n", keys.replace("; ", "\n"))
}

/// The rows on gRPC, which agree with the simulator's on everything that timing cannot change.
#[track_caller]
fn agreed(program: &str, scenario: &str, strategies: &str) -> Vec<Value> {
    let folder = Folder::with_scenario(program, scenario).and("tmp/keep", "");
    let [simulated, real] = ["sim", "grpc"].map(|net| {
        let mut command = folder
            .command(&format!("compare main.toml --json --net {net} --strategies {strategies}"));
        Ran::of(command.env("TMPDIR", folder.path().join("tmp"))).exits(0).rows()
    });
    for (simulated, real) in simulated.iter().zip(&real) {
        for field in ["value", "failure", "output", "faults"] {
            assert_eq!(real[field], simulated[field], "{field} of {real}");
        }
    }
    assert_eq!(folder.path().join("tmp").read_dir().unwrap().count(), 1, "a store was left");
    real
}

#[test]
fn a_packet_that_is_lost_repeated_late_or_damaged_has_one_effect() {
    for kind in ["drop", "duplicate", "delay", "corrupt"] {
        let script = fault(kind, "message = 1") + &fault(kind, "message = 2");
        for row in agreed(PAY, &script, BOTH) {
            let figures = json!([row["value"], row["faults"][kind], row["messages"]]);
            assert_eq!(figures, json!(["(10, 20)", 2, 4]), "{kind}");
        }
    }
}

#[test]
fn a_damaged_packet_is_thrown_away_and_its_stream_goes_on() {
    let program = "var me = self(); get server { me ! 1; me ! 2; me ! 3 }; (recv(), recv())";
    let scenario = "delivery = 'at-most-once'\n".to_owned() + &fault("corrupt", "message = 3");
    assert_eq!(agreed(program, &scenario, "lambda5")[0]["value"], "(1, 3)");
}

#[test]
fn a_delayed_packet_is_overtaken_and_outlives_its_sender() {
    let program = "var me = self(); get server { me ! 1; me ! 2 }; (recv(), recv())";
    let scenario = "delivery = 'at-most-once'\n".to_owned()
        + &fault("delay", "message = 2; by = '2s'")
        + &fault("crash", "world = 'server'; after_message = 1");
    assert_eq!(agreed(program, &scenario, "lambda5")[0]["value"], "(2, 1)");
}

#[test]
fn a_lost_reply_charges_twice_under_at_least_once() {
    let program = "durable paid = 0; get server { store(paid, load(paid) + 10); load(paid) }";
    let scenario = "delivery = 'at-least-once'\n".to_owned() + &fault("drop", "message = 2");
    for row in agreed(program, &scenario, BOTH) {
        assert_eq!(row["value"], "20");
    }
}

#[test]
fn cells_receipts_and_counters_outlive_a_crash() {
    for length in ["0ms", "50ms"] {
        let script = fault("drop", "message = 2")
            + &fault("crash", &format!("world = 'server'; after_message = 1; for = '{length}'"));
        for row in agreed(PAY, &script, BOTH) {
            assert_eq!(json!([row["value"], row["messages"]]), json!(["(10, 20)", 4]));
        }
    }
}

#[test]
fn a_world_that_is_down_or_cut_off_for_good_times_out() {
    for script in [
        fault("crash", "world = 'server'; at = '0ms'"),
        fault("pause", "world = 'server'; at = '0ms'"),
        fault("partition", "between = [['server'], ['client']]; one_way = true; at = '0ms'"),
    ] {
        for row in agreed(PAY, &format!("timeout = '1s'\n{script}"), "lambda5") {
            assert_eq!(row["failure"]["kind"], "timeout");
            assert!(row["undelivered"].as_u64() > Some(0), "{row}");
        }
    }
}

#[test]
fn a_call_waits_out_a_pause_or_a_partition() {
    let program = "get server { () }; get server { now() >= 400 }";
    for script in [
        fault("pause", "world = 'server'; after_message = 1; for = '400ms'"),
        fault("pause", "world = 'client'; after_message = 1; for = '400ms'"),
        fault("partition", "between = [['client'], ['server']]; after_message = 2; for = '400ms'"),
    ] {
        for row in agreed(program, &script, BOTH) {
            assert_eq!(row["value"], "true");
        }
    }
}

#[test]
fn mail_that_arrives_as_a_world_first_wakes_is_kept() {
    let program = "world home, a runs answer; fun answer() { recv() ! 7 }
        processAt(a, answer) ! self(); recv()";
    let script = fault("pause", "world = 'a'; at = '0ms'; for = '1ms'");
    assert_eq!(agreed(program, &script, "lambda5")[0]["value"], "7");
}

#[test]
fn a_skew_begins_after_its_step_and_outlives_a_restart() {
    let program =
        "fun ahead() server { now() >= 3600000 } (ahead(), ahead(), ahead(), now() >= 3600000)";
    let script = fault("skew", "world = 'server'; after_message = 1; by = '1h'")
        + &fault("crash", "world = 'server'; after_message = 4; for = '10ms'");
    assert_eq!(agreed(program, &script, "lambda5")[0]["value"], "(false, true, true, false)");
}

#[test]
fn the_crash_of_home_ends_the_run_after_the_step_that_set_it_off() {
    let script = fault("crash", "world = 'client'; after_message = 1");
    let row = &agreed(r#"get server { print("ran") }"#, &script, "lambda5")[0];
    assert_eq!(json!([row["failure"]["kind"], row["output"]]), json!(["state-lost", ["ran"]]));
}

#[test]
fn no_effect_is_lost_or_repeated_under_every_random_fault() {
    let program = "durable n = 0; fun next() server { store(n, load(n) + 1); load(n) }
        (for (_ <- [1..40]) [next()]) == [1..40]";
    let network = "[network]\nlatency = '0ms..2ms'\nfor = '1ms..20ms'\ndrop = 0.05\nduplicate = 0.1
        delay = 0.1\ncorrupt = 0.05\ncrash = 0.1\npause = 0.05\npartition = 0.05\nskew = 0.05";
    let compare = format!("compare main.toml --json --net grpc --strategies {BOTH}");
    for row in Folder::with_scenario(program, network).kripke(&compare).exits(0).rows() {
        assert!(row["value"] == "true" && row["messages"].as_u64() >= Some(80), "{row}");
        let fired = row["faults"].as_object().unwrap().values().filter(|&count| count != 0);
        assert!(fired.count() >= 4, "{row}");
    }
}

#[test]
fn a_broken_invariant_or_history_fails_the_run() {
    let invariant =
        |most| format!("invariant fair {{ get server {{ load(paid) }} < {most} }}\n{PAY}");
    let history = r#"var model = (name = "echo", initial = 0, step = fun (s, n) { (s, n) });
        record(model, 1, fun () { get server { 2 } })"#;
    for program in [&invariant(0), &invariant(20), history] {
        assert_eq!(agreed(program, "", "lambda5")[0]["failure"]["kind"], "assertion");
    }
}

#[test]
fn the_time_limit_ends_a_run() {
    let rows = agreed("sleep(600000)", "[limits]\ntime = '200ms'", "lambda5");
    assert_eq!(rows[0]["failure"]["kind"], "limit");
}

#[test]
fn a_deadlock_is_found() {
    let all_paused = ["client", "server"]
        .map(|world| fault("pause", &format!("world = '{world}'; at = '0ms'")))
        .concat();
    let lost = "delivery = 'at-most-once'\n".to_owned() + &fault("drop", "message = 2");
    for (program, scenario) in [
        ("spawnWait { recv() + 1 }", ""),
        ("get server { spawnWait { recv() + 1 } }", ""),
        ("var me = self(); get server { me ! 1 }; recv()", &lost),
        ("1", &all_paused),
    ] {
        assert_eq!(agreed(program, scenario, "lambda5")[0]["failure"]["kind"], "deadlock");
    }
}

#[test]
fn a_burst_of_unacknowledged_mail_is_neither_lost_nor_taken_for_a_deadlock() {
    let program = "fun total(n, sum) { if (n == 0) sum else total(n - 1, sum + recv()) }
        var me = self();
        var adder = spawnAt(server, { me ! total(10000, 0) });
        iter(fun (n) { adder ! n }, [1..10000]);
        recv()";
    assert_eq!(agreed(program, "delivery = 'at-most-once'", "lambda5")[0]["value"], "50005000");
}
