//! `kripke test --explore`, `--for`, and the choices that a counterexample records.
//!
//! Each bug here is one that needs a particular technique, so that its test fails without it.

use std::fs;

use serde_json::Value;

use crate::support::Folder;

const RAW: &str = "delivery = \"at-most-once\"\n";

const RACE: &str = r#"
    var me = self();
    iter(fun (name) { ignore(spawn { me ! name }) }, ["first", "second"]);
    assert(recv() == "first")"#;

/// The server notes which numbers it has missed.
const GAPS: &str = r#"
    world home, server runs serve;
    fun serve() { loop(0, 0) }
    fun loop(expected, stage) {
      var n = recv();
      loop(n + 1,
        if (n == expected) stage
        else if (stage == 0 && n == 3) 1
        else if (stage == 1 && n == 8) 2
        else if (stage == 2 && n == 12) 3
        else if (stage == 3 && n == 17) error("four gaps")
        else 9)
    }
    iter(fun (n) { processAt(server, serve) ! n; sleep(10) }, [0..20])"#;

fn verdict(folder: &Folder, flags: &str, status: i32) -> Value {
    let report = folder.kripke(&format!("test main.toml --json {flags}")).exits(status).json();
    report["scenarios"][0].clone()
}

/// Finds a counterexample, checks that it replays, and gives its number of faults and its text.
fn found(folder: &Folder, runs: u32) -> (u64, String) {
    let found = &verdict(folder, &format!("--explore {runs}"), 1)["counterexample"];
    let file = found["file"].as_str().unwrap();
    let replayed = folder.kripke(&format!("run {file} --json")).exits(1).json();
    // The saved scenario names its program by a path from its own folder.
    let message = replayed["failure"]["message"].as_str().unwrap();
    assert_eq!(message.replace(".kripke/counterexamples/../../", ""), found["message"]);
    (found["faults"].as_u64().unwrap(), fs::read_to_string(folder.path().join(file)).unwrap())
}

#[test]
fn a_race_that_no_seed_varies_is_found_with_no_fault_and_replays_on_real_processes() {
    let folder = Folder::with_scenario(RACE, "");
    verdict(&folder, "--seeds 200", 0);
    let (faults, saved) = found(&folder, 200);
    assert_eq!((faults, saved.matches("tie =").count()), (0, 1), "{saved}");
    let replayed = folder.kripke("run .kripke/counterexamples/main.toml --net grpc --json");
    assert_eq!(replayed.exits(1).json()["failure"]["kind"], "assertion");
}

#[test]
fn one_process_can_be_kept_waiting_for_many_steps_of_another_again_and_again() {
    let program = r#"
        durable count = 0;
        fun step(n) { if (n > 0) { store(count, load(count) + 1); sleep(0); step(n - 1) } else () }
        fun isKeptWaiting() {
          var me = self();
          store(count, 0);
          ignore(spawn { sleep(0); me ! (load(count) == 60) });
          ignore(spawn { step(60); me ! false });
          or([recv(), recv()])
        }
        assert(not(isKeptWaiting() && isKeptWaiting() && isKeptWaiting()))"#;
    assert_eq!(found(&Folder::with_scenario(program, ""), 500).0, 0);
}

#[test]
fn three_processes_can_each_wait_at_just_the_wrong_step() {
    let folder = Folder::with_scenario(include_str!("../../benches/programs/stack.kr"), "");
    assert_eq!(found(&folder, 20_000).0, 0);
}

#[test]
fn a_chain_of_quick_messages_can_overtake_a_slow_one() {
    let program = r#"
        world home, a runs relay, b runs relay, sink runs collect;
        fun relay() {
          var n = recv();
          if (n == 0) processAt(sink, collect) ! Late
          else processAt(if (thisWorld() == a) b else a, relay) ! n - 1;
          relay()
        }
        fun collect() { assert(recv() == Early) }
        processAt(sink, collect) ! Early; processAt(a, relay) ! 7; sleep(500)"#;
    let folder = Folder::with_scenario(program, "network.latency = \"1ms..20ms\"");
    let (faults, saved) = found(&folder, 2000);
    assert_eq!((faults, saved.contains("packet = 1")), (0, true), "{saved}");
}

#[test]
fn a_bug_that_takes_four_exact_faults_is_found_a_step_at_a_time() {
    let folder = Folder::with_scenario(GAPS, &format!("{RAW}network.drop = 0.01"));
    assert_eq!(found(&folder, 5000).0, 4);
}

#[test]
fn outages_are_sometimes_short_and_frequent() {
    let program = r#"
        world home, server runs serve;
        durable lives = 0;
        fun serve() { store(lives, load(lives) + 1); assert(load(lives) < 5 || now() > 100); drain() }
        fun drain() { ignore(recv()); drain() }
        iter(fun (n) { processAt(server, serve) ! n; sleep(2) }, [1..50])"#;
    let folder = Folder::with_scenario(program, &format!("{RAW}network.crash = 0.01"));
    assert_eq!(found(&folder, 1000).0, 4);
}

#[test]
fn only_what_the_scenario_allows_is_tried() {
    // Each message carries the time that it was sent at.
    let program = r#"
        world home, server runs serve;
        fun serve() {
          var sent = recv();
          var took = now() - sent;
          sometimes("quick", took <= 9);
          sometimes("late", took > 9);
          assert(took >= 5 && took <= 9 || sent < 50 && took >= 105 && took <= 209);
          serve()
        }
        iter(fun (_) { processAt(server, serve) ! now(); sleep(10) }, [1..10]); sleep(300)"#;
    let network = "latency = \"5ms..9ms\"\ndelay = 0.1\nfor = \"100ms..200ms\"\nuntil = \"50ms\"";
    let folder = Folder::with_scenario(program, &format!("{RAW}[network]\n{network}"));
    let result = verdict(&folder, "--explore 500", 0);
    assert_eq!(result["explored"]["runs"], 500);
    let fired = result["faults"].as_object().unwrap().iter().filter(|(_, count)| **count != 0);
    assert_eq!(fired.map(|(kind, _)| kind).collect::<Vec<_>>(), ["delay"]);
}

#[test]
fn raised_rates_of_loss_do_not_make_a_correct_program_time_out() {
    let scenario = "[network]\ndrop = 0.15\ncorrupt = 0.1";
    let folder = Folder::with_scenario("for (n <- [1..5]) [get server { n }]", scenario);
    verdict(&folder, "--explore 2000", 0);
}

#[test]
fn a_kind_that_is_only_listed_can_strike_where_there_is_no_traffic() {
    let program = "var before = now(); sleep(100); assert(now() - before < 150)";
    let folder = Folder::with_scenario(program, "search.faults = [\"pause\", \"crash\"]");
    let (faults, saved) = found(&folder, 500);
    assert_eq!((faults, saved.contains("kind = \"pause\"")), (1, true), "{saved}");
}

#[test]
fn the_result_does_not_depend_on_the_number_of_threads() {
    let program = GAPS.replace("n == 12) 3", "n == 12) error(\"three gaps\")");
    let scenario = format!("{RAW}[network]\nlatency = \"1ms..5ms\"\ndrop = 0.01\ncrash = 0.01");
    let [one, many] = [1, 5].map(|threads| {
        let folder = Folder::with_scenario(&program, &scenario);
        folder.kripke(&format!("test main.toml --explore 5000 --threads {threads}")).exits(1).stdout
    });
    assert_eq!(one, many);
}

#[test]
fn shards_share_out_the_runs_and_make_different_ones() {
    let folder = Folder::with_scenario("get server { 1 }", "network.drop = 0.05");
    let shards = [1, 2, 3].map(|it| verdict(&folder, &format!("--explore 301 --shard {it}/3"), 0));
    let runs = shards.iter().map(|it| it["explored"]["runs"].as_u64().unwrap());
    assert_eq!(runs.sum::<u64>(), 301);
    assert_ne!(shards[0]["faults"], shards[1]["faults"]);
}

#[test]
fn a_search_that_is_out_of_time_passes_with_what_it_has_covered() {
    let folder = Folder::with_scenario("get server { 1 }", "network.drop = 0.05");
    for search in ["--explore", "--seeds"] {
        let ran =
            folder.kripke(&format!("test main.toml {search} 9000000000000 --for 1s")).exits(0);
        assert!(ran.stdout.contains("and then its time was up"), "{ran:?}");
    }
    folder.kripke("test main.toml --for soon").exits(2).remarks("--for");
}

#[test]
fn a_choice_that_makes_no_sense_is_refused_with_its_place() {
    for (choice, error) in [
        ("{ tie = 1 }", "this choice needs `take`"),
        ("{ tie = 0, take = 1 }", "main.toml:"),
        ("{ seed = 1 }", "this choice needs `at`"),
        ("{ take = 2 }", "has no `tie`, `latency` or `seed`"),
        ("{ from = 'client', to = 'server', packet = 1, latency = '9ms' }", "outside the range"),
        ("{ from = 'client', to = 'nobody', packet = 1, latency = '1ms' }", "nobody"),
    ] {
        let scenario = format!("choices = [{choice}]\nnetwork.latency = '1ms..5ms'");
        Folder::with_scenario("1", &scenario).kripke("run main.toml").exits(2).remarks(error);
    }
}
