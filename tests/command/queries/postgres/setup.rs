//! Setup files as people have them. Each runs once, on the first try.

use std::process::Command;

use crate::queries::engine::Engine;
use crate::support::{Folder, Ran};

#[track_caller]
fn runs_once(engine: &Engine, setup: &str, table: &str, expected: &str) {
    let program =
        format!(r#"asList(table "{table}" with (note : String) from database "x" setup "x.sql")"#);
    let folder = Folder::with_program(program).and("x.sql", setup);
    engine.kripke(&folder, "test main.kr --seeds 2").exits(0);
    for _ in 0..2 {
        assert_eq!(engine.kripke(&folder, "run main.kr").exits(0).stdout.trim_end(), expected);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_dump_sets_a_database_up() {
    for (table, options) in [("notes", &["--inserts"][..]), ("app.notes", &[])] {
        let dump = {
            let original = Engine::postgres();
            original.execute(&format!(
                "CREATE SCHEMA app; CREATE TABLE {table} (id serial PRIMARY KEY, note text NOT NULL);
                CREATE FUNCTION one() RETURNS int LANGUAGE plpgsql AS $$ BEGIN RETURN 1; END $$;
                INSERT INTO {table} (note) VALUES ('a\u{a0}b'';\nCOMMIT;')"
            ));
            Ran::of(Command::new("pg_dump").args(options).arg(&original.location)).exits(0).stdout
        };
        let engine = Engine::postgres();
        let expected = engine.value("[(note = \"a\u{a0}b';\\nCOMMIT;\")]");
        runs_once(&engine, &dump, table, &expected);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_extension_or_another_schema_does_not_count_as_set_up() {
    let engine = Engine::postgres();
    engine.execute("CREATE EXTENSION pg_buffercache; CREATE SCHEMA auth; CREATE TABLE auth.t ()");
    let setup = "CREATE TABLE t (note text); INSERT INTO t VALUES ('a');
        CREATE INDEX CONCURRENTLY ON t (note); VACUUM; VACUUM ANALYZE t;";
    runs_once(&engine, setup, "t", r#"[(note = "a")]"#);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_mistake_has_its_line() {
    let program = r#"asList(table "t" with (n : Int) from database "x" setup "x.sql")"#;
    let engine = Engine::postgres();
    for mistake in ["SELEKT 1;", "ROLLBACK;", "\\connect other"] {
        let setup = format!("CREATE TABLE t (n int);\n-- Next.\n{mistake}\n");
        let folder = Folder::with_program(program).and("x.sql", setup);
        engine.kripke(&folder, "run main.kr").exits(1).remarks(", on line 3");
    }
}
