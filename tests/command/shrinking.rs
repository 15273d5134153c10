//! What the shrinker does beyond leaving faults out.

use std::fs;

use crate::support::Folder;

/// The `[[fault]]` tables of the counterexample that a search saves.
fn shrunk(program: &str, network: &str, flags: &str) -> Vec<String> {
    let scenario = format!("delivery = \"at-most-once\"\n[network]\n{network}");
    let folder = Folder::with_scenario(program, &scenario);
    folder.kripke(&format!("test main.toml --out found {flags}")).exits(1);
    folder.kripke("run found/main.toml").exits(1);
    let saved = fs::read_to_string(folder.path().join("found/main.toml")).unwrap();
    saved.split("[[fault]]").skip(1).map(str::to_owned).collect()
}

/// It fails if the server hears nothing for 85 ms.
const HEARTBEATS: &str = r#"
    world home, server runs watch;
    fun watch() { receive { case Beat -> watch() } after (85) { error("silence") } }
    iter(fun (_) { processAt(server, watch) ! Beat; sleep(10) }, [1..30])"#;

#[test]
fn drops_in_a_row_become_one_partition() {
    let [fault] = &shrunk(HEARTBEATS, "drop = 0.7", "--seeds 100")[..] else { panic!() };
    assert!(fault.contains("kind = \"partition\""), "{fault}");
}

#[test]
fn an_outage_is_made_as_short_as_will_do() {
    let network = "partition = 0.1\nfor = \"10ms..5s\"";
    let [fault] = &shrunk(HEARTBEATS, network, "--seeds 100")[..] else { panic!() };
    let length = fault.split("for = \"").nth(1).and_then(|rest| rest.split("ms").next());
    assert!((70..90).contains(&length.unwrap().parse::<u32>().unwrap()), "{fault}");
}

#[test]
fn delays_that_a_latency_could_stand_for_are_no_faults() {
    // Every packet must be slow, and a search seldom brings that about without a fault.
    let program = r#"
        world home, server[10] runs serve;
        volatile wasSlow = false;
        invariant someAreQuick { not(and(for (s <- server) [get s { load(wasSlow) }])) }
        fun serve() { var sent = recv(); store(wasSlow, now() - sent >= 20) }
        iter(fun (s) { processAt(s, serve) ! now() }, server); sleep(100)"#;
    let network = "latency = \"1ms..20ms\"\ndelay = 1\nfor = \"30ms\"";
    assert_eq!(shrunk(program, network, "--seeds 1"), Vec::<String>::new());
}

#[test]
fn the_same_failure_is_looked_for_again_with_other_faults() {
    // Five duplicates break it, and none of them can be left out. So does one, of message 17.
    let program = r#"
        world home, server runs serve;
        fun serve() { loop(0, 0) }
        fun loop(last, repeats) {
          var n = recv();
          var repeats = if (n <> last) repeats else if (n == 17) 5 else repeats + 1;
          assert(repeats < 5);
          loop(n, repeats)
        }
        iter(fun (n) { processAt(server, serve) ! n; sleep(10) }, [1..20])"#;
    assert_eq!(shrunk(program, "duplicate = 0.9", "--seeds 1").len(), 1);
}
