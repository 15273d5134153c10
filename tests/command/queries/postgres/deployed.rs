//! PostgreSQL as it is deployed: behind PgBouncer, with few rights, and with strict isolation.

use std::process::Stdio;
use std::thread;

use crate::queries::engine::Engine;
use crate::queries::with_tables;
use crate::serve::rig::serve_with;
use crate::support::Folder;

const COUNTER: &str = r#"durable hits = 0;
    store(hits, load(hits) + 1);
    var seen = load(hits);
    update (p <-- players) where (p.id == 1) set (age = p.age + 1);
    page <output>{intToXml(seen)}</output>"#;

/// Eight visitors at two replicas count in a cell and in a row, and no count is lost.
fn count_concurrently(engine: &Engine, location: &str) {
    let replicas = [(); 2].map(|()| serve_with(&with_tables(COUNTER), &format!("--db {location}")));
    let mut seen: Vec<u32> = thread::scope(|scope| {
        let visit = |at: usize| {
            let replica = &replicas[at % 2];
            scope
                .spawn(move || [(); 5].map(|()| replica.get("/").is(200).output().parse().unwrap()))
        };
        Vec::from_iter((0..8).map(visit)).into_iter().flat_map(|it| it.join().unwrap()).collect()
    });
    seen.sort_unstable();
    assert_eq!(seen, Vec::from_iter(1..=40));
    assert_eq!(engine.column("SELECT age - 17 FROM players WHERE id = 1"), "40");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn no_request_fails_under_a_strict_isolation_level() {
    for level in ["repeatable read", "serializable"] {
        let engine = Engine::postgres();
        let name = engine.location.rsplit('/').next().unwrap();
        engine.execute(&format!(
            "ALTER DATABASE {name} SET default_transaction_isolation = '{level}'"
        ));
        count_concurrently(engine.league(), &engine.location);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_role_that_cannot_create_tables_keeps_cells_in_one_that_it_is_given() {
    let engine = Engine::postgres();
    engine.league().execute(
        "REVOKE CREATE ON SCHEMA public FROM PUBLIC; GRANT SELECT, UPDATE ON players TO restricted",
    );
    let location = engine.location.replace("//kripke:", "//restricted:");
    let server = serve_with(&with_tables(COUNTER), &format!("--db {location}"));
    server.get("/").is(500);
    let advice = server.says("have the database's owner run");
    engine.execute(advice.rsplit('`').nth(1).unwrap());
    engine.execute("GRANT SELECT, INSERT, UPDATE ON kripke_cells TO restricted");
    count_concurrently(&engine, &location);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_pooler_in_transaction_mode_works_and_is_left_as_it_was() {
    let engine = Engine::pooled();
    let state =
        "SELECT name FROM pg_settings WHERE source = 'session' AND name <> 'application_name'
        AND setting <> reset_val UNION ALL SELECT name FROM pg_prepared_statements";
    let setup = format!(
        "SET row_security = off; CREATE TYPE mood AS ENUM ('calm');
        CREATE TABLE moods (mood mood); INSERT INTO moods VALUES ('calm'); {}",
        crate::queries::LEAGUE
    );
    let program = r#"var moods = table "moods" with (mood : String) from database "x" setup "x.sql";
        update (m <-- moods) where (m.mood <> "") set (mood = m.mood);
        for (_ <- [1..3]) { print(""); asList(moods) }"#;
    let folder = Folder::with_program(program).and("x.sql", setup);
    engine.kripke(&folder, "test main.kr --seeds 3").exits(0);
    assert_eq!(engine.kripke(&folder, "run main.kr").exits(0).stdout.matches("calm").count(), 3);
    count_concurrently(&engine, &engine.location);
    for _ in 0..4 {
        assert_eq!(engine.column(state), "");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_cancelled_statement_is_not_blamed_on_a_limit() {
    let engine = Engine::postgres();
    engine.execute("CREATE VIEW slow AS SELECT 1 AS n FROM pg_sleep(600)");
    let folder =
        Folder::with_program(r#"asList(table "slow" with (n : Maybe(Int)) from database "x")"#);
    let mut command = folder.command(&format!("run main.kr --json --db {}", engine.location));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let cancel = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity
        WHERE wait_event = 'PgSleep' AND datname = current_database()";
    while engine.column(cancel).is_empty() {
        assert!(child.try_wait().unwrap().is_none());
    }
    let report: serde_json::Value =
        serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(report["failure"]["kind"], "error");
    assert!(report["failure"]["message"].as_str().unwrap().contains("was cancelled"), "{report}");
}
