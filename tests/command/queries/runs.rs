//! Writes under faults, and runs that must leave a database as it was.

use std::fs;

use super::engine::{Engine, on_both_engines};
use crate::support::Folder;

on_both_engines!(
    a_retried_call_inserts_once_only_under_exactly_once,
    no_placement_of_faults_inserts_twice,
    sweeps_start_from_the_same_data_and_leave_it_as_it_was,
    sweeps_leave_an_empty_database_empty,
    a_deferred_constraint_fails_in_a_sweep_as_it_does_in_a_run,
    a_slow_query_does_not_hold_up_a_real_node,
);

const ORDERS: &str = r#"var orders = table "orders" with (id : Int, item : Int) where id readonly from database "shop";
    fun order(item) server { insert orders values [(item = item)] }
    "#;

fn schema(engine: &Engine) -> String {
    let key = engine.either("INTEGER PRIMARY KEY AUTOINCREMENT", "serial PRIMARY KEY");
    format!("CREATE TABLE orders (id {key}, item INTEGER NOT NULL);")
}

fn a_retried_call_inserts_once_only_under_exactly_once(engine: &Engine) {
    engine.execute(&schema(engine));
    let lost_reply = "[[fault]]\nkind = 'drop'\nmessage = 2";
    let repeated_call = "[[fault]]\nkind = 'duplicate'\nmessage = 1";
    let crash = "[[fault]]\nkind = 'crash'\nworld = 'server'\nafter_message = 1\nfor = '50ms'";
    let crash = format!("{crash}\n{lost_reply}");
    // The pause lets a repeat finish before the run does.
    let program = format!("{ORDERS} ignore(attempt {{ order(7) }}); sleep(300)");
    let items = |delivery: &str, faults: &str, net: &str| {
        let folder = Folder::with_scenario(&program, &format!("delivery = '{delivery}'\n{faults}"));
        engine.execute("DELETE FROM orders");
        let report = engine.kripke(&folder, &format!("run main.toml --json --net {net}")).exits(0);
        assert!(report.json()["faults"].as_object().unwrap().values().any(|count| count == 1));
        engine.column("SELECT item FROM orders")
    };
    for faults in [lost_reply, repeated_call] {
        assert_eq!(items("at-least-once", faults, "sim"), "7 7", "{faults}");
        assert_eq!(items("exactly-once", faults, "sim"), "7", "{faults}");
        assert_eq!(items("exactly-once", faults, "grpc"), "7", "{faults}");
    }
    assert!(items("at-least-once", &crash, "sim").starts_with("7 7"));
    assert_eq!(items("exactly-once", &crash, "sim"), "7");
    // A real process can be killed before its statement has reached the database.
    assert!(["", "7"].contains(&&*items("exactly-once", &crash, "grpc")));
}

fn no_placement_of_faults_inserts_twice(engine: &Engine) {
    engine.execute(&schema(engine));
    let program = format!(
        "{ORDERS} for (item <- [1, 2]) {{
          var outcome = attempt {{ order(item) }};
          var count = length(for (o <-- orders) where (o.item == item) [o]);
          assert(count == 1 || count == 0 && outcome <> Ok(()));
          []
        }}"
    );
    let search = "[search]\nfaults = ['drop', 'duplicate', 'crash']";
    let weather = "[network]\ndrop = 0.2\nduplicate = 0.2\ncrash = 0.2\nfor = '5ms..50ms'";
    for (settings, effort) in [(search, "--exhaustive 2"), (weather, "--seeds 40")] {
        for (delivery, status) in [("exactly-once", 0), ("at-least-once", 1)] {
            let folder =
                Folder::with_scenario(&program, &format!("delivery = '{delivery}'\n{settings}"));
            let ran = engine.kripke(&folder, &format!("test main.toml {effort} --json"));
            let found = ran.exits(status).json()["scenarios"][0]["counterexample"]["kind"].take();
            assert_eq!(found.as_str(), (status == 1).then_some("assertion"));
        }
    }
}

fn sweeps_start_from_the_same_data_and_leave_it_as_it_was(engine: &Engine) {
    engine.execute(&format!("{} INSERT INTO orders (item) VALUES (5), (6)", schema(engine)));
    let value = "[(id = 2, item = 7), (id = 3, item = 9)]";
    let folder = Folder::with_scenario(
        &format!(
            "{ORDERS} order(8); delete (o <-- orders) where (o.id == 1);
            ignore(attempt {{ update (o <-- orders) set (item = 1 / (o.id - 3)) }});
            update (o <-- orders) set (item = o.item + 1);
            sort(asList(orders))"
        ),
        &format!("expect.value = '{value}'\nnetwork.drop = 0.2"),
    );
    let before = engine.contents();
    for row in engine.kripke(&folder, "compare main.toml --seeds 3 --json").exits(0).rows() {
        assert_eq!(row["value"], value);
    }
    engine.kripke(&folder, "test main.toml --seeds 12").exits(0);
    let real = "compare main.kr --net grpc --strategies lambda5,mixed --json";
    for row in engine.kripke(&folder, real).exits(0).rows() {
        let refusal = row["failure"]["message"].as_str().unwrap_or_default();
        assert!(engine.either(row["value"] == value, refusal.contains("cannot undo")), "{row}");
    }
    assert!(engine.contents() == before);

    engine.kripke(&folder, "run main.toml").exits(0);
    assert!(engine.contents() != before);
}

fn sweeps_leave_an_empty_database_empty(engine: &Engine) {
    let setup = format!("BEGIN;\n{}\nCOMMIT;", schema(engine));
    let folder = Folder::with_scenario(
        &format!("{ORDERS} order(8); asList(orders)"),
        "setup = 'shop.sql'\nexpect.value = '[(id = 1, item = 8)]'\nnetwork.drop = 0.2",
    );
    let before = engine.contents();
    engine.kripke(&folder.and("shop.sql", setup), "test main.toml --seeds 5").exits(0);
    assert!(engine.contents() == before);
}

fn a_deferred_constraint_fails_in_a_sweep_as_it_does_in_a_run(engine: &Engine) {
    engine.execute(
        "CREATE TABLE t (id INTEGER PRIMARY KEY,
            next INTEGER NOT NULL REFERENCES t (id) DEFERRABLE INITIALLY DEFERRED)",
    );
    // The last write is several commands, and its first row refers to its last.
    let folder = Folder::with_program(
        r#"var t = table "t" with (id : Int, next : Int) from database "x";
        insert t values [(id = 0, next = 0)];
        var broken = attempt { insert t values [(id = 1, next = 42)] };
        insert t values (for (n <- [1..1100]) [(id = n, next = 1100)]);
        (broken, length(asList(t)))"#,
    );
    let swept = engine.kripke(&folder, "compare main.kr --strategies lambda5,mixed --json").rows();
    let value = engine.kripke(&folder, "run main.kr").exits(0).stdout;
    assert!(value.to_lowercase().contains("foreign key") && value.ends_with("1101)\n"), "{value}");
    assert!(
        swept.len() == 2 && swept.iter().all(|row| row["value"] == value.trim_end()),
        "{swept:?}"
    );
}

#[test]
fn a_saved_counterexample_sets_its_database_up() {
    let program = format!("{ORDERS} order(1); sleep(100); length(asList(orders))");
    let settings = "delivery = 'at-least-once'\nexpect.value = 1";
    for folder in [
        Folder::with_scenario(&program, &format!("setup = 'data/shop.sql'\n{settings}")),
        Folder::with_scenario(
            &program.replace("\"shop\"", "\"shop\" setup \"data/shop.sql\""),
            settings,
        ),
    ] {
        let folder = folder.and("data/shop.sql", schema(&Engine::sqlite()));
        folder.kripke("test main.toml --exhaustive 1 --out found/deep").exits(1);
        let saved = fs::read_dir(folder.path().join("found/deep")).unwrap().next().unwrap();
        let replayed = crate::support::kripke(&format!("run {}", saved.unwrap().path().display()));
        assert_eq!(replayed.exits(1).stdout, "2\n");
    }
}

/// The query would take years, so the run ends only if the server answers while it is under way.
fn a_slow_query_does_not_hold_up_a_real_node(engine: &Engine) {
    let generators = Vec::from_iter((0..24).map(|n| format!("p{n} <-- players"))).join(", ");
    let program = super::with_tables(&format!(
        "var parent = self();
        ignore(spawnAt(server, {{ parent ! (); print(intToString(length(for ({generators}) [1]))) }}));
        recv();
        for (n <- [1..5]) {{ sleep(20); [get server {{ n * length(asList(teams)) }}] }}"
    ));
    let folder = Folder::with_scenario(&program, "limits.query = '10m'");
    let report = engine.league().kripke(&folder, "run main.toml --net grpc --json").exits(0).json();
    assert_eq!((&report["value"], &report["queries"]), (&"[3, 6, 9, 12, 15]".into(), &6.into()));
}
