//! What goes wrong with a database is named, and a write that fails changes nothing.

use super::engine::{Engine, on_both_engines};
use super::with_tables;
use crate::support::Folder;

on_both_engines!(
    a_table_that_is_not_as_declared_is_named,
    a_null_is_named_wherever_it_is_used,
    a_failed_write_changes_nothing,
    a_query_is_held_to_its_limits,
    a_setup_that_fails_is_undone,
    what_no_database_can_run_is_refused,
    a_float_that_overflows_is_an_error,
);

fn reading(table: &str, columns: &str) -> String {
    format!(r#"asList(table "{table}" with ({columns}) from database "x")"#)
}

fn a_table_that_is_not_as_declared_is_named(engine: &Engine) {
    engine.league();
    for (table, columns, expected) in [
        ("player", "id : Int", "has no table `player`; did you mean `players`?"),
        ("players", "nmae : String", "`players` has no column `nmae`; did you mean `name`?"),
        ("players", "name : Int", "the column `name` of the table `players` is declared as `Int`"),
        ("players", "age : String", "`age` of the table `players` is declared as `String`"),
        ("players", "age : Bool", "`age` of the table `players` is declared as `Bool`"),
        ("players", "name : Char", "`name` of the table `players` is declared as `Char`"),
    ] {
        engine.run(&reading(table, columns)).exits(1).remarks(expected);
    }
}

fn a_null_is_named_wherever_it_is_used(engine: &Engine) {
    engine.league();
    for usage in [
        "asList(t)",
        r#"query { for (p <-- t) where (p.nick <> "Bee") [p.id] }"#,
        "query { for (p <-- t) orderby (p.nick) [p.id] }",
        "query { [sum(for (p <-- t) [strlen(p.nick)])] }",
        "query { for (p <- drop(1, asList(t))) where (p.nick =~ /e/) [p.id] }",
        r#"delete (p <-- t) where (p.nick <> "Bee")"#,
    ] {
        let table = r#"table "players" with (id : Int, nick : String) from database "x""#;
        engine.run(&format!("var t = {table}; {usage}")).exits(1).remarks(
            "the column `nick` of the table `players` holds a null; declare it as `Maybe(String)`",
        );
    }
}

fn a_failed_write_changes_nothing(engine: &Engine) {
    let rows = "SELECT name || age FROM players ORDER BY id";
    let before = engine.league().column(rows);
    for (write, expected) in [
        // It takes several commands, and only the last fails.
        (
            r#"insert players values (for (n <- [10..1500] ++ [1]) [(id = n, name = intToString(n), team = "", age = 1)])"#,
            engine.either("UNIQUE constraint failed: players.id", "players_pkey"),
        ),
        ("update (p <-- players) set (age = 100 / (5 - p.id))", "division by zero"),
        (r#"update (p <-- players) where (p.id > 3) set (name = "Twin")"#, "name"),
        ("delete (p <-- players) where (charAt(p.name, 2) == 'a')", "outside its string"),
    ] {
        let caught = format!("(attempt {{ {write} }}, sum(map((.age), asList(players))))");
        let value = engine.value(&with_tables(&caught));
        assert!(value.contains(expected) && value.ends_with("\"), 79)"), "{value}");
        assert_eq!(engine.column(rows), before);
    }
}

fn a_query_is_held_to_its_limits(engine: &Engine) {
    engine.league();
    let joined = |count| {
        let generators = Vec::from_iter((0..count).map(|n| format!("p{n} <-- players")));
        let ages = Vec::from_iter((0..count).map(|n| format!("p{n}.age")));
        format!("for ({}) [{}]", generators.join(", "), ages.join(" + "))
    };
    let doubled = "fun twice(f)(x) { f(f(x)) } var many = twice(twice(twice(twice(twice(fun (n) { n + n })))));";
    for (program, limit, expected) in [
        (format!("query {{ [sum({})] }}", joined(18)), "query = '200ms'", "`query` limit of 200ms"),
        (format!("query {{ {} }}", joined(8)), "memory = '4 MiB'", "`memory` limit"),
        (format!("{doubled} query {{ for (p <-- players) [many(p.age)] }}"), "", "past the limit"),
    ] {
        let folder = Folder::with_scenario(&with_tables(&program), &format!("[limits]\n{limit}"));
        let failure =
            engine.kripke(&folder, "run main.toml --json").exits(1).json()["failure"].take();
        assert!(failure["message"].as_str().unwrap().contains(expected), "{failure}");
        assert_eq!(failure["kind"], "limit", "{failure}");
    }
}

fn a_setup_that_fails_is_undone(engine: &Engine) {
    let program = r#"asList(table "t" with (n : Int) from database "x" setup "x.sql")"#;
    let start =
        "-- A dump.\nBEGIN TRANSACTION;\nCREATE TABLE t (n INTEGER); INSERT INTO t VALUES (1);";
    for rest in ["INSERT INTO typo VALUES (2); COMMIT;", "COMMIT; INSERT INTO typo VALUES (2);"] {
        let folder = Folder::with_program(program).and("x.sql", format!("{start}\n{rest}"));
        engine.kripke(&folder, "run main.kr").exits(1).remarks("`x.sql` failed to set it up: ");
    }
    let folder = Folder::with_program(program).and("x.sql", format!("{start}\nCOMMIT;\n"));
    for _ in 0..2 {
        assert_eq!(engine.kripke(&folder, "run main.kr").exits(0).stdout, "[(n = 1)]\n");
    }
}

fn what_no_database_can_run_is_refused(engine: &Engine) {
    engine.league();
    for (query, expected) in [
        ("for (p <-- players) orderby ([p.age]) [p.id]", "a query cannot sort by a list"),
        ("for (p <-- players) where ([p.age] < [1]) [p.id]", "but cannot order them"),
        ("for (p <-- players) [intToFloat(p.age) /. 0.]", "division by zero"),
        (r#"for (p <-- players) [switch (p.age) { case 17 -> "x" }]"#, "no pattern matches"),
        (
            "for (t <-- teams, u <-- { var n = t.name; table n with (n : Int) from db }) [u.n]",
            "name of a table",
        ),
    ] {
        engine.run(&with_tables(&format!("query {{ {query} }}"))).exits(1).remarks(expected);
    }
}

#[test]
fn a_value_of_the_wrong_type_is_named_though_sqlite_stored_it() {
    let engine = Engine::sqlite();
    engine.execute(
        "CREATE TABLE t (a INTEGER NOT NULL, b INTEGER, c); INSERT INTO t VALUES ('x', 'x', 'x')",
    );
    for (column, usage) in [("a", "[r.a]"), ("b", "where (r.b > 1) [1]"), ("c", "[r.c + 1]")] {
        let table = r#"table "t" with (a : Int, b : Int, c : Int) from database "x""#;
        engine.run(&format!("for (r <-- {table}) {usage}")).exits(1).remarks(&format!(
            r#"the column `{column}` of the table `t` is declared as `Int`, but holds "x""#
        ));
    }
}

#[test]
fn a_database_that_cannot_be_opened_is_named() {
    let folder = Folder::with_program(reading("t", "n : Int"))
        .and("notes.txt", "These are notes, and not a database at all.")
        .and("folder/file", "")
        .and("lost.kr", r#"asList(table "t" with (n : Int) from database "x" setup "lost.sql")"#);
    for (arguments, status, expected) in [
        ("main.kr", 1, "no database was given; name one with `--db`"),
        ("main.kr --db typo.db", 1, "`typo.db`: there is no such file"),
        ("main.kr --db typo.db --net grpc", 1, "`typo.db`: there is no such file"),
        ("main.kr --db notes.txt", 1, "`notes.txt`: file is not a database"),
        ("main.kr --db folder", 1, "`folder`: it is a folder"),
        ("lost.kr", 2, "cannot read `lost.sql`"),
        ("main.kr --db mysql://me:hunter2@127.0.0.1/x", 2, "`mysql://` is not known"),
        ("main.kr --db postgres://me:hunter2@127.0.0.1:port/x", 2, "`port`"),
        ("main.kr --db me:hunter2@127.0.0.1:port/x", 2, "give a path"),
        ("main.kr --db postgres:/me:hunter2@127.0.0.1:port/x", 2, "give a path"),
        ("main.kr --db Server=127.0.0.1;Password=hunter2", 2, "is not known"),
        ("main.kr --db postgres://me:my@hunter2@127.0.0.1:port/x", 2, "`%40`"),
        (
            "main.kr --db postgres://me:hunter2@127.0.0.1:port/x?sslmode=on",
            2,
            "`--db` is not valid",
        ),
    ] {
        let ran = folder.kripke(&format!("run {arguments}")).exits(status).remarks(expected);
        assert!(!ran.stderr.contains("hunter2"), "{}", ran.stderr);
    }
    assert!(!folder.path().join("typo.db").exists());
}

#[test]
fn a_locked_file_is_named() {
    let engine = Engine::sqlite();
    let holder = rusqlite::Connection::open(&engine.league().location).unwrap();
    holder.execute_batch("BEGIN IMMEDIATE").unwrap();
    let program = with_tables("print(intToString(length(asList(teams)))); delete (t <-- teams)");
    let ran = engine.run(&program).exits(1).remarks("test.db`: another process has kept it locked");
    assert_eq!(ran.stdout, "3\n");
}

fn a_float_that_overflows_is_an_error(engine: &Engine) {
    let query = "query { for (p <-- players) where (intToFloat(p.id) *. 1e300 *. 1e300 *. 0. <> 1.) [p.id] }";
    engine.league().run(&with_tables(query)).exits(1).remarks("overflow");
}

#[test]
fn what_sqlite_would_answer_wrongly_is_refused() {
    for (setup, expected) in [
        ("PRAGMA encoding = 'UTF-16le'; CREATE TABLE t (k INTEGER NOT NULL)", "in UTF-16"),
        (
            "CREATE TABLE t (k INTEGER PRIMARY KEY DESC); INSERT INTO t VALUES (NULL)",
            "holds a null",
        ),
    ] {
        let engine = Engine::sqlite();
        engine.execute(setup);
        let query =
            format!("query {{ for (x <- {}) where (x.k <> 1) [1] }}", reading("t", "k : Int"));
        engine.run(&query).exits(1).remarks(expected);
    }
}

#[test]
fn a_dump_sets_up_in_any_order_and_a_mistake_has_its_line() {
    let dump = "PRAGMA foreign_keys=OFF;\nBEGIN TRANSACTION;
        CREATE TABLE t (k INTEGER NOT NULL REFERENCES a(id)); INSERT INTO t VALUES(1);
        CREATE TABLE a (id INTEGER PRIMARY KEY); INSERT INTO a VALUES(1);\nCOMMIT;\n";
    let run = |sql: &str, rest: &str| {
        let table = r#"table "t" with (k : Int) from database "x" setup "x.sql""#;
        Folder::with_program(format!("var t = {table}; {rest}"))
            .and("x.sql", sql)
            .kripke("run main.kr")
    };
    assert_eq!(run(dump, "asList(t)").exits(0).stdout, "[(k = 1)]\n");
    run(dump, "insert t values [(k = 2)]").exits(1).remarks("FOREIGN KEY");
    let mistaken = run(&format!("{dump}SELECT 1;\n\nSELEKT 2;\nSELECT 3;"), "asList(t)");
    assert!(mistaken.stderr.contains("syntax error, on line 8"), "{}", mistaken.stderr);
}
