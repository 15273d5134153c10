//! `kripke test --orders`.

use serde_json::{Value, json};

use crate::support::{Folder, STRATEGIES};

/// What `kripke test --orders` reports. A counterexample must replay, on both nets.
fn tested(program: &str, scenario: &str, flags: &str) -> Value {
    let folder = Folder::with_scenario(program, scenario);
    let ran = folder.kripke(&format!("test main.toml --orders --json --out found {flags}"));
    let report = ran.json()["scenarios"][0].clone();
    assert_eq!(ran.status, i32::from(report["passed"] == false), "{}", ran.stderr);
    if let Some(file) = report["counterexample"]["file"].as_str() {
        let [simulated, real] = ["sim", "grpc"]
            .map(|net| folder.kripke(&format!("run {file} --net {net} --json")).exits(1).stdout);
        assert_eq!(simulated, real);
    }
    report
}

/// The number of states of a search that passes, and is complete.
#[track_caller]
fn passes(program: &str, scenario: &str, flags: &str) -> u64 {
    let report = tested(program, scenario, flags);
    assert_eq!([&report["passed"], &report["orders"]["complete"]], [true, true], "{report}");
    report["orders"]["states"].as_u64().unwrap()
}

/// The kind of the counterexample and the number of its faults. Only the search of orders found it.
#[track_caller]
fn finds(program: &str, scenario: &str, flags: &str) -> Value {
    let report = tested(program, scenario, flags);
    let orders = &report["orders"];
    assert_eq!(json!([orders["complete"], orders["gaps"]]), json!([false, []]), "{report}");
    json!([report["counterexample"]["kind"], report["counterexample"]["faults"]])
}

#[track_caller]
fn gap(program: &str, scenario: &str) -> String {
    let report = tested(program, scenario, "");
    assert_eq!([&report["passed"], &report["orders"]["complete"]], [true, false], "{report}");
    report["orders"]["gaps"].to_string()
}

fn gathering(senders: usize, check: &str) -> String {
    format!(
        "world home, sink runs listen, w[{senders}] runs hello;
        fun hello() {{ processAt(sink, listen) ! thisWorld() }}
        fun listen() {{ var order = for (_ <- w) [recv()]; assert({check}) }}
        sleep(1000)"
    )
}

#[test]
fn one_order_among_many_is_found_with_no_fault() {
    assert_eq!(
        finds(&gathering(5, "order <> [w3, w0, w4, w1, w2]"), "", ""),
        json!(["assertion", 0])
    );
}

#[test]
fn each_order_of_ready_processes_is_tried() {
    let program = "world home; var me = self();
        iter(fun (n) { ignore(spawn { me ! n }) }, [1..4]);
        assert((for (_ <- [1..4]) [recv()]) <> [3, 1, 4, 2])";
    assert_eq!(finds(program, "", ""), json!(["assertion", 0]));
}

#[test]
fn a_lost_update_is_found_under_every_strategy() {
    let program = "durable n = 0; var me = self();
        fun bump() { var old = get server { load(n) }; get server { store(n, old + 1) }; me ! () }
        ignore(spawn { bump() });
        ignore(spawn { get server { () }; get server { () }; bump() });
        recv(); recv(); get server { load(n) }";
    for strategy in STRATEGIES {
        let found = finds(program, "expect.value = 2", &format!("--strategy {strategy}"));
        assert_eq!(found[0], "expectation", "{strategy}");
    }
}

#[test]
fn only_exactly_once_keeps_the_order_of_a_link() {
    let program = "world home, a runs listen;
        fun listen() { assert(recv() == 1) }
        processAt(a, listen) ! 1; processAt(a, listen) ! 2; sleep(10)";
    passes(program, "", "");
    assert_eq!(finds(program, "delivery = 'at-most-once'", ""), json!(["assertion", 0]));
}

#[test]
fn mail_for_two_processes_can_be_taken_in_either_order() {
    let program = "durable first = 0;
        fun take() { var n = recv(); if (load(first) == 0) store(first, n) else () }
        var [p, q] = for (_ <- [1, 2]) [spawnAt(server, { take() })];
        p ! 1; q ! 2; sleep(10); assert(get server { load(first) } == 1)";
    assert_eq!(finds(program, "", ""), json!(["assertion", 0]));
}

#[test]
fn a_message_that_is_overtaken_by_a_longer_path_takes_a_delay_unless_latency_has_a_range() {
    let program = "world home, relay runs pass, sink runs listen;
        fun pass() { processAt(sink, listen) ! recv() }
        fun listen() { assert(recv() == 1) }
        processAt(sink, listen) ! 1; processAt(relay, pass) ! 2; sleep(100)";
    assert_eq!(finds(program, "", ""), json!(["assertion", 1]));
    assert_eq!(finds(program, "network.latency = '10ms..21ms'", ""), json!(["assertion", 0]));
}

#[test]
fn states_that_are_alike_are_visited_once() {
    let program = gathering(8, "length(order) == 8").replace("! thisWorld()", "! 1");
    assert!(passes(&program, "", "") < 300);
}

#[test]
fn independent_worlds_do_not_multiply_the_states() {
    let program = "world home, left[12] runs serve, right[12] runs reply;
        fun serve() {
          processAt(assoc(thisWorld(), zip(left, right)), reply) ! self();
          assert(recv() == 1)
        }
        fun reply() { recv() ! 1 }
        sleep(100)";
    assert!(passes(program, "", "") < 100);
}

#[test]
fn an_invariant_sees_each_order_of_the_writes_that_it_reads() {
    let program = "world home, a runs write, b runs write; durable done = false;
        invariant inTurn { get a { load(done) } || not(get b { load(done) }) }
        fun write() { store(done, true) }
        sleep(10)";
    assert_eq!(finds(program, "", ""), json!(["assertion", 0]));
}

#[test]
fn a_deadlock_and_unexpected_output_are_wrong_runs() {
    let race = "world home; var me = self(); ignore(spawn { me ! 1 }); ignore(spawn { me ! 2 });";
    let stuck = format!("{race} if (recv() == 2) ignore((recv(), recv())) else ()");
    assert_eq!(finds(&stuck, "", ""), json!(["deadlock", 0]));
    passes(&stuck, "search.allow = 'deadlock'", "");
    let printing = format!("{race} print(intToString(recv()))");
    assert_eq!(finds(&printing, "expect.output = ['1']", ""), json!(["expectation", 0]));
}

#[test]
fn the_history_of_each_order_is_checked() {
    let program = "world home, primary, backup; durable n = 0; var me = self();
        var model = register(\"n\", 0);
        fun write() { get primary { store(n, 1) }; ignore(spawn { get backup { store(n, 1) } }); 1 }
        ignore(record(model, Write(1), write));
        get primary { () };
        record(model, Read, fun () { get READER { load(n) } })";
    passes(&program.replace("READER", "primary"), "", "");
    assert_eq!(finds(&program.replace("READER", "backup"), "", "")[0], "assertion");
}

#[test]
fn a_timer_that_fires_before_a_message_counts_as_a_delay() {
    let program = "world home, a runs greet;
        var me = self();
        fun greet() { recv() ! () }
        processAt(a, greet) ! me;
        receive { case () -> () } after (500) { assert(false) }";
    passes(program, "", "");
    passes(program, "search = { faults = 'delay', for = '400ms' }", "--exhaustive 1");
    assert_eq!(finds(program, "search.for = '600ms'", "--exhaustive 1"), json!(["assertion", 1]));
    // With no length in `for`, a delay is as long as in the other searches.
    for scenario in ["", "search = { faults = 'delay', for = 'forever' }"] {
        passes(program, scenario, "--exhaustive 1");
        let hurried = program.replace("500", "90");
        assert_eq!(finds(&hurried, scenario, "--exhaustive 1"), json!(["assertion", 1]));
    }
}

/// It goes wrong only if `late` gets in first, and the world then loses its vote.
const VOTE: &str = "world home, voter runs vote, early runs ask, late runs ask;
    CELL voted = [];
    durable won = false;
    invariant oneWinner { not(get early { load(won) } && get late { load(won) }) }
    fun vote() {
      var (asker, from) = recv();
      if (empty(load(voted))) { store(voted, [from]); asker ! () } else ();
      vote()
    }
    fun ask() {
      processAt(voter, vote) ! (self(), thisWorld());
      receive { case () -> store(won, true) } after (300) { if (thisWorld() == early) ask() else () }
    }
    sleep(500)";

#[test]
fn crashes_are_placed_in_every_order() {
    let [durable, volatile] = ["durable", "volatile"].map(|cell| VOTE.replace("CELL", cell));
    passes(&durable, "search.faults = 'crash'", "--exhaustive 2");
    for (program, kind) in [(volatile, "crash"), (durable, "amnesia")] {
        let report = tested(&program, &format!("search.faults = '{kind}'"), "--exhaustive 1");
        assert_eq!(report["counterexample"]["faults"], 1, "{report}");
    }
}

#[test]
fn a_call_survives_every_fault_or_names_it() {
    let program = "world a, b, c; durable n = 0;
        fun add() c { store(n, load(n) + 1); load(n) }
        get b { 1 + get c { add() } } + get b { add() }";
    // Home may be paused for good, which is a deadlock.
    let scenario = "timeout = '1s'\nexpect.value = 4\n[search]\nfor = ['50ms', 'forever']
        faults = ['crash', 'pause', 'partition', 'delay']\nallow = ['timeout', 'state-lost', 'deadlock']";
    for strategy in STRATEGIES {
        passes(program, scenario, &format!("--exhaustive 1 --strategy {strategy}"));
    }
}

#[test]
fn eventually_and_sometimes_are_judged_over_every_order() {
    let kept = gathering(3, "true").replace("assert(true)", "store(first, [hd(order)])");
    let program =
        |check: &str| kept.replace("sleep(1000)", &format!("volatile first = []; {check}"));
    passes(&program("eventually heard { get sink { load(first) } <> [] } ()"), "", "");
    let early = program("eventually usual { get sink { load(first) } == [w0] } ()");
    assert_eq!(finds(&early, "", ""), json!(["assertion", 0]));

    let goal =
        |world| format!("sleep(10); sometimes(\"won\", get sink {{ load(first) }} == [{world}])");
    passes(&program(&goal("w2")), "", "");
    assert_eq!(tested(&program(&goal("home")), "", "")["passed"], false);
}

#[test]
fn a_search_that_is_not_complete_says_why() {
    let huge = gathering(12, "true");
    assert!(gap(&huge, "limits.memory = '4 MiB'").contains("`memory` limit"));
    let script = "fault = [{ kind = 'drop', message = 1 }]";
    assert!(gap("get server { 1 }", script).contains("by a count"));
    let timed = "var start = now(); get server { () }; assert(now() > start)";
    assert!(gap(timed, "").contains("could not repeat"));
    let sleepers =
        "iter(fun (_) { get server { () }; ignore(spawn { sleep(5) }) }, [1..13]); sleep(10)";
    assert!(gap(sleepers, "limits.memory = '4 MiB'").contains("timers"));
    assert!(gap("ignore(now())", "").contains("`now`"));
    assert!(gap("ignore(random())", "seed = 7").contains("seed 7"));
    assert!(gap("get server { 1 }", "expect.messages = 2").contains("counts"));
    let circling = "world home, a runs pass, b runs back;
        fun pass() { processAt(b, back) ! recv(); pass() }
        fun back() { processAt(a, pass) ! recv(); back() }
        processAt(a, pass) ! (); sleep(10)";
    assert!(gap(circling, "").contains("for ever"));
    let endless = "world home, a runs echo;
        fun echo() { processAt(a, echo) ! (); get home { () }; recv(); echo() } sleep(10)";
    assert!(!gap(endless, "limits.memory = '16 MiB'").is_empty());

    let report = tested(&huge, "", "--for 300ms");
    assert_eq!([&report["passed"], &report["orders"]["complete"]], [true, false], "{report}");
}

#[test]
fn the_first_shard_tries_every_order_and_the_others_say_so() {
    let program = gathering(3, "true");
    passes(&program, "", "--shard 0/2");
    let orders = &tested(&program, "", "--shard 1/2")["orders"];
    assert_eq!(json!([orders["states"], orders["complete"]]), json!([0, false]));
}

#[test]
fn a_lost_packet_makes_its_message_late_and_a_duplicate_may_come_late() {
    let hurried = "world home, a runs greet; fun greet() { recv() ! () }
        processAt(a, greet) ! self();
        receive { case () -> () } after (10) { assert(false) }";
    assert_eq!(finds(hurried, "search.faults = 'drop'", "--exhaustive 1"), json!(["assertion", 1]));
    let stale = "world home, a runs listen;
        fun listen() { if (recv()) assert(recv()) else (); listen() }
        processAt(a, listen) ! false; sleep(10); processAt(a, listen) ! true; sleep(10)";
    let scenario = "delivery = 'at-most-once'\nsearch.faults = 'duplicate'";
    assert_eq!(finds(stale, scenario, "--exhaustive 1"), json!(["assertion", 1]));
}

#[test]
fn the_verdict_says_whether_orders_were_tried_and_does_not_depend_on_threads() {
    let folder = Folder::with_scenario(&gathering(3, "true"), "search.orders = true");
    let [one, four] = [1, 4].map(|threads| {
        folder.kripke(&format!("test main.toml --threads {threads}")).exits(0).stdout
    });
    assert!(one == four && one.contains("every order"), "{one}");
    assert!(folder.kripke("test main.kr --exhaustive 1").stdout.contains("orders were not tried"));
}

const JITTER: &str = "network.latency = '1ms..20ms'";

#[test]
fn mail_for_one_process_can_arrive_together() {
    let listeners = [
        "ignore(recv()); self() ! 0; assert(recv() == 0)",
        "ignore(recv()); self() ! 0; sleep(5); assert(recv() == 0)",
        "ignore(recv()); ignore(spawn { store(ready, true) }); ignore(recv()); assert(load(ready))",
        "ignore(recv()); receive { case _ -> assert(false) } after (0) { () }",
    ];
    // The reduction must not take the first message before the second has been sent.
    for between in ["", "get b { () };"] {
        for listener in listeners {
            let program = format!(
                "world home, a runs listen, b; volatile ready = false;
                fun listen() {{ {listener} }}
                processAt(a, listen) ! 1; {between} processAt(a, listen) ! 2; sleep(1000)"
            );
            assert_eq!(finds(&program, JITTER, ""), json!(["assertion", 0]), "{program}");
        }
    }
}

#[test]
fn mail_that_arrives_together_can_skip_the_state_that_an_eventually_needs() {
    let program = "world home, a runs listen; volatile last = 0;
        eventually one { get a { load(last) } == 1 }
        fun listen() { store(last, recv()); listen() }
        processAt(a, listen) ! 1; processAt(a, listen) ! 2";
    assert_eq!(finds(program, JITTER, ""), json!(["assertion", 0]));
}

#[test]
fn timers_fire_apart_only_if_a_message_came_between_their_settings() {
    let program = "world home, a, b; volatile log = [];
        fun note(x) { store(log, load(log) ++ [x]) }
        ignore(spawn { sleep(100); note(1); get b { () }; note(3) });
        FIRST; sleep(100); note(2); sleep(500);
        assert(load(log) <> [1, 3, 2])";
    assert_eq!(finds(&program.replace("FIRST", "get a { () }"), JITTER, "")[0], "assertion");
    passes(&program.replace("FIRST; sleep(100)", "sleep(40); sleep(60)"), JITTER, "");
}

#[test]
fn a_delay_can_time_a_call_out_under_at_most_once() {
    let program = "world home, a; assert(attempt { get a { 1 } } == Ok(1))";
    let scenario = "delivery = 'at-most-once'\ntimeout = '50ms'\nsearch.faults = 'delay'";
    assert_eq!(finds(program, scenario, "--exhaustive 1"), json!(["assertion", 1]));
    passes(program, &scenario.replace("50ms", "150ms"), "--exhaustive 1");
}

/// One outage of a kind, which outlasts `timeout`, and is over before 9 s.
fn long_outage(kind: &str) -> String {
    format!("timeout = '1s'\nnetwork.until = '5s'\nsearch = {{ faults = '{kind}', for = '2s' }}")
}

#[test]
fn mail_that_has_timed_out_waits_for_a_sign_of_life() {
    let program = "world home, a runs listen; durable got = false;
        fun listen() { ignore(recv()); store(got, true) }
        processAt(a, listen) ! 1; sleep(9000); SIGN assert(get a { load(got) })";
    let scenario = long_outage("partition");
    let found = finds(&program.replace("SIGN", ""), &scenario, "--exhaustive 1");
    assert_eq!(found, json!(["assertion", 1]));
    passes(&program.replace("SIGN", "get a { () };"), &scenario, "--exhaustive 1");
}

#[test]
fn a_paused_world_runs_a_request_that_has_timed_out() {
    let program = "world home, a; durable got = false;
        var result = attempt { get a { store(got, true) } };
        sleep(9000); assert(result == Ok(()) || not(get a { load(got) }))";
    assert_eq!(finds(program, &long_outage("pause"), "--exhaustive 1"), json!(["assertion", 1]));
}

#[test]
fn an_outage_can_end_before_its_full_length() {
    let program = "world home, a runs listen;
        fun listen() { assert(recv() == 1) }
        sleep(500); processAt(a, listen) ! 1; sleep(40); processAt(a, listen) ! 2; sleep(500)";
    let scenario = "delivery = 'at-most-once'\nsearch = { faults = 'partition', for = '100ms' }";
    assert_eq!(finds(program, scenario, "--exhaustive 1"), json!(["assertion", 1]));
}

#[test]
fn at_least_once_can_run_a_request_three_times() {
    let program = "world home, a; durable n = 0;
        get a { store(n, load(n) + 1) }; sleep(500); assert(get a { load(n) } < 3)";
    let scenario = "delivery = 'at-least-once'\nsearch.faults = 'drop'";
    assert_eq!(finds(program, scenario, "--exhaustive 2")[0], "assertion");
}

#[test]
fn amnesia_after_an_acknowledgement_is_repeated() {
    let program = "world home, a runs listen; durable got = false;
        fun listen() { ignore(recv()); store(got, true) }
        processAt(a, listen) ! 1; sleep(9000); assert(get a { load(got) })";
    let scenario = "network.until = '5s'\nsearch.faults = 'amnesia'";
    assert_eq!(finds(program, scenario, "--exhaustive 1"), json!(["assertion", 1]));
}

#[test]
fn amnesia_before_an_acknowledgement_makes_mail_arrive_again() {
    let program = "world home, a runs pass, b runs listen;
        fun pass() { processAt(b, listen) ! recv() }
        fun listen() { ignore(recv()); ignore(recv()); assert(false) }
        processAt(a, pass) ! 1; sleep(1000)";
    assert_eq!(
        finds(program, "search.faults = 'amnesia'", "--exhaustive 1"),
        json!(["assertion", 1])
    );
    passes(program, "search.faults = 'crash'", "--exhaustive 1");
}

#[test]
fn a_partition_can_cut_off_the_last_world() {
    let program = "world home, a, b runs greet; durable n = 0;
        fun greet() { sleep(50); iter(fun (w) { ignore(spawn { get w { store(n, 1) } }) }, [home, a]) }
        sleep(1000); assert(load(n) + get a { load(n) } > 0)";
    let scenario =
        "delivery = 'at-most-once'\nnetwork.until = '500ms'\nsearch.faults = 'partition'";
    assert_eq!(finds(program, scenario, "--exhaustive 1")[0], "assertion");
}

/// The model restarts the world just as the call would time out, which is too late for a real retry.
#[test]
fn a_run_that_the_simulator_cannot_follow_is_found_by_exploring() {
    let program = "world home, a runs count; durable starts = 0;
        fun count() { store(starts, load(starts) + 1) }
        assert(attempt { get a { load(starts) } } <> Ok(2))";
    assert_eq!(finds(program, &long_outage("crash"), "--exhaustive 1"), json!(["assertion", 1]));
}

#[test]
fn one_endless_step_stops_at_the_memory_limit() {
    let flood = "world home, a runs listen;
        fun listen() { ignore(recv()); listen() }
        fun flood() { processAt(a, listen) ! 1; flood() }
        ignore(spawn { flood() }); sleep(5)";
    let looping =
        |action| format!("fun go() {{ {action}; go() }} ignore(spawn {{ go() }}); sleep(1)");
    let printing = looping("print(\"a line\")");
    let recording = looping("ignore(record(register(\"r\", 0), Read, fun () { 0 }))");
    for program in [flood, &printing, &recording] {
        let folder = Folder::with_scenario(program, "limits.memory = '16 MiB'");
        let report = folder.kripke("test main.toml --orders --json --for 20s").json();
        let gaps = report["scenarios"][0]["orders"]["gaps"].to_string();
        assert!(gaps.contains("`memory` limit"), "{report}");
    }
}

#[test]
fn a_search_that_ends_no_run_does_not_say_that_record_was_never_reached() {
    let program = "fun go() { ignore(record(register(\"r\", 0), Read, fun () { 0 })); go() } go()";
    let warnings = &tested(program, "", "--for 300ms")["warnings"];
    assert_eq!(*warnings, json!(["no run had ended when the time was up"]));
}

#[test]
fn a_run_that_only_a_later_search_finds_makes_orders_incomplete() {
    let program = "world home, a; volatile done = false;
        ignore(spawn { sleep(101); assert(load(done)) });
        get a { () }; sleep(100); store(done, true); sleep(500)";
    assert_eq!(tested(program, "", "")["orders"]["complete"], false);
    let said = Folder::with_scenario(program, "").kripke("test main.toml --orders").exits(1).stdout;
    assert!(said.contains("did not cover this run") && said.contains("latency"), "{said}");
    assert!(!said.contains("(complete)") && !said.contains("every order"), "{said}");
}

#[test]
fn the_verdict_says_that_at_least_once_repeats_messages_with_no_fault() {
    for (delivery, repeats) in [("at-least-once", true), ("exactly-once", false)] {
        let folder = Folder::with_scenario("get server { 1 }", &format!("delivery = '{delivery}'"));
        let said = folder.kripke("test main.toml --orders").exits(0).stdout;
        assert_eq!(said.contains("not tried: repeated messages"), repeats, "{said}");
    }
}
