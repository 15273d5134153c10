//! What only SQLite has: affinities, a journal, and one writer at a time.

use std::thread;

use super::engine::Engine;
use super::with_tables;
use crate::serve::rig::serve_with;
use crate::support::Folder;

#[test]
fn text_that_a_column_would_turn_into_a_number_is_refused() {
    let engine = Engine::sqlite();
    engine.execute("CREATE TABLE t (code STRING NOT NULL, free); CREATE TABLE s (code ANY) STRICT");
    let program = r#"var t = table "t" with (code : String, free : String) from database "x";
        var s = table "s" with (code : String) from database "x";
        fun kept(code) { attempt { insert t values [(code = code, free = "007")] } == Ok(()) }
        print(intercalate("|", filter(kept, ["007", " 1e3 ", "-.5", "2024-01-02", "7a", "0x10", ""])));
        insert s values [(code = "007")];
        assert(asList(s) == [(code = "007")] && all(fun (r) { r.free == "007" }, asList(t)));
        update (r <-- t) set (code = r.free)"#;
    let ran = engine.run(program).exits(1).remarks("`code` of the table `t` would turn this text");
    assert_eq!(ran.stdout, "2024-01-02|7a|0x10|\n");
    assert_eq!(engine.column("SELECT DISTINCT typeof(code) FROM t"), "text");
}

#[test]
fn a_setup_file_may_have_statements_that_no_transaction_allows() {
    let setup = "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
        CREATE TABLE t (n INTEGER); VACUUM; INSERT INTO t VALUES (1); VACUUM;";
    let program = r#"asList(table "t" with (n : Int) from database "x" setup "x.sql")"#;
    let folder = Folder::with_program(program).and("x.sql", setup);
    for _ in 0..2 {
        assert_eq!(folder.kripke("run main.kr --db new.db").exits(0).stdout, "[(n = 1)]\n");
    }
}

#[test]
fn a_conflict_that_rolls_back_undoes_only_its_own_statement_in_a_sweep() {
    let engine = Engine::sqlite();
    engine.execute("CREATE TABLE t (n INTEGER NOT NULL UNIQUE ON CONFLICT ROLLBACK)");
    let program = r#"var t = table "t" with (n : Int) from database "x";
        var outcomes = for (n <- [1, 1, 2]) [attempt { insert t values [(n = n)] } == Ok(())];
        outcomes ++ [length(asList(t)) == 2]"#;
    for row in engine.kripke(&Folder::with_program(program), "compare main.kr --json").rows() {
        assert_eq!(row["value"], "[true, false, true, true]");
    }
}

#[test]
fn a_long_read_holds_up_neither_writers_nor_other_readers() {
    let engine = Engine::sqlite();
    let program = with_tables(
        "durable hits = 0;
        store(hits, load(hits) + 1);
        update (p <-- players) where (p.id == 1) set (age = p.age + 1);
        page <output>{intToXml(length(asList(teams)))}</output>",
    );
    let server = serve_with(&program, &format!("--db {}", engine.league().location));
    let reader = rusqlite::Connection::open(&engine.location).unwrap();
    reader.execute_batch("BEGIN").unwrap();
    reader.query_row("SELECT count(*) FROM players", [], |_| Ok(())).unwrap();
    thread::scope(|scope| {
        for _ in 0..64 {
            scope.spawn(|| assert_eq!(server.get("/").is(200).output(), "3"));
        }
    });
    assert_eq!(engine.column("SELECT age - 17 FROM players WHERE id = 1"), "64");
}

#[test]
fn a_file_that_was_emptied_beside_its_log_is_refused() {
    let folder = Folder::with_program(with_tables("asList(teams)"));
    let folder = folder.and("site.db", "").and("site.db-wal", "committed rows");
    folder.kripke("run main.kr --db site.db").exits(1).remarks("its `-wal` file is not");
    assert!(folder.path().join("site.db-wal").exists());
}

#[test]
fn a_program_that_only_reads_leaves_the_file_as_it_was() {
    let engine = Engine::sqlite();
    let before = engine.league().contents();
    let folder = Folder::with_program(with_tables("length(asList(teams))"));
    engine.kripke(&folder, "run main.kr --net grpc").exits(0);
    assert!(engine.contents() == before);
}

#[test]
fn a_null_that_one_run_of_a_sweep_deleted_is_found_again_in_the_next() {
    let engine = Engine::sqlite();
    engine.execute("CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (NULL)");
    let folder = Folder::with_scenario(
        r#"var t = table "t" with (n : Int) from database "x";
        fun is_clean() { attempt { for (r <-- t) where (r.n > 0) [1] } == Ok([]) }
        var before = is_clean();
        delete (r <-- t);
        (before, is_clean())"#,
        "expect.value = '(false, true)'\nnetwork.drop = 0.1",
    );
    engine.kripke(&folder, "test main.toml --seeds 4 --threads 1").exits(0);
}
