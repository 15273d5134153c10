//! A store, as the lives of a node see it.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use kripke_core::{
    Cause, Commit, Disk, Incarnation, Node, Output, Receipt, Recovery, Runtime, Settings, Time,
    library,
};
use kripke_lang::{Options, Source, WorldId, compile};
use kripke_store::{Opened, Store, StoreErrorKind};
use rusqlite::Connection;
use tempfile::TempDir;

const SERVER: WorldId = WorldId(1);

fn runtime(text: &str) -> Rc<Runtime> {
    let program = compile(Source::new("main.kr", text), &library(), &Options::default()).unwrap();
    Runtime::new(program.into(), Settings { recovery: Recovery::On, ..Settings::default() })
}

fn scratch() -> (TempDir, PathBuf) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("server.sqlite");
    (folder, path)
}

fn open(path: &Path, program: &str) -> Result<Opened, StoreErrorKind> {
    Store::open(path, &runtime(program), SERVER, Incarnation(0)).map_err(|error| error.kind)
}

fn receipt(id: u64, reply: Option<&[u8]>) -> (Cause, Option<Receipt>) {
    let receipt = Receipt { reply: reply.map(Vec::from), caller: Some(WorldId::HOME) };
    (Cause { peer: WorldId::HOME, id }, Some(receipt))
}

/// Runs a program with its server on a store, over a perfect network, and gives its value.
fn run(path: &Path, program: &str) -> String {
    let Opened { mut store, life, disk } = open(path, program).unwrap();
    let runtime = runtime(program);
    let home =
        Node::recover(runtime.clone(), WorldId::HOME, life.into(), &Disk::default()).unwrap();
    let mut nodes = [home, Node::recover(runtime, SERVER, life.into(), &disk).unwrap()];
    nodes[0].start();
    for from in [WorldId::HOME, SERVER].into_iter().cycle().take(100_000) {
        nodes[from.index()].run(Time::ZERO);
        while let Some(output) = nodes[from.index()].poll_output() {
            match output {
                Output::Commit(commit) if from == SERVER => store.commit(&[*commit]).unwrap(),
                Output::Transmit { to, packet, .. } => {
                    nodes[to.index()].handle_packet(Time::ZERO, from, &packet).unwrap();
                }
                Output::Finished(result) => return result.unwrap(),
                _ => {}
            }
        }
    }
    panic!("it did not finish")
}

#[test]
fn a_later_life_finds_exactly_what_was_committed() {
    let (_folder, path) = scratch();
    let (dropped, cell) = (receipt(1, None), |value| vec![("cell".into(), vec![value])]);
    let commits = [
        Commit {
            volatile: Vec::new(),
            cells: cell(1),
            receipts: vec![dropped.clone(), receipt(u64::MAX, Some(b"reply"))],
        },
        Commit {
            cells: cell(2),
            receipts: vec![receipt(2, Some(b"")), receipt(3, None)],
            ..Commit::default()
        },
        Commit { receipts: vec![(dropped.0, None)], ..Commit::default() },
    ];
    let mut first = open(&path, "1").unwrap();
    commits.chunks(2).for_each(|commits| first.store.commit(commits).unwrap());
    commits.into_iter().for_each(|commit| first.disk.apply(commit));
    drop(first.store);
    let second = open(&path, "1").unwrap();
    assert_eq!((second.disk, first.life.0, second.life.0), (first.disk, 0, 1));
}

#[test]
fn a_life_is_later_than_the_last_even_if_the_clock_is_not() {
    let (_folder, path) = scratch();
    let life =
        |clock| Store::open(&path, &runtime("1"), SERVER, Incarnation(clock)).unwrap().life.0;
    assert_eq!([100, 100, 50, 200].map(life), [100, 101, 102, 200]);
}

#[test]
fn a_store_of_format_1_opens_whole() {
    let (_folder, path) = scratch();
    Connection::open(&path).unwrap().execute_batch(include_str!("fixtures/v1.sql")).unwrap();
    // A fingerprint changes with the compiler, and receipts are only for the one that wrote them.
    let program = include_str!("fixtures/v1.kr");
    let fingerprint = format!("{:016x}", runtime(program).program().fingerprint());
    Connection::open(&path)
        .unwrap()
        .execute("UPDATE programs SET fingerprint = ?", [fingerprint])
        .unwrap();

    let Opened { life, disk, store } = open(&path, program).unwrap();
    drop(store);
    assert_eq!(life, Incarnation(1_797_844_118));
    let reply = Some(b"\x02\x80\x80\x80\x80\x80\xa0\xa5\xf6\x28\x00".to_vec());
    let cause = Cause { peer: WorldId::HOME, id: 2_948_895_683_253_370_880 };
    assert_eq!(disk.receipts, [(cause, Receipt { reply, caller: None })].into());
    assert_eq!(
        run(&path, &program.replace("\nopen();", "")),
        r#"(42, [(name = "Åsa", owner = server, rate = 1.5, state = Open('x', true))])"#
    );
}

#[test]
fn receipts_stay_bounded_however_many_calls_have_effects() {
    let (_folder, path) = scratch();
    let program = r#"iter(fun (_) { get server { print("") } }, [1..3000])"#;
    for _life in 0..3 {
        assert_eq!(run(&path, program), "()");
        let receipts = open(&path, program).unwrap().disk.receipts.len();
        assert!((1..40).contains(&receipts), "{receipts}");
    }
}

#[test]
fn receipts_are_kept_for_their_program_until_another_has_served_a_peer() {
    let (_folder, path) = scratch();
    let write = |program, id| {
        let commit = Commit { receipts: vec![receipt(id, None)], ..Commit::default() };
        open(&path, program).unwrap().store.commit(&[commit]).unwrap();
    };
    let held = |program| open(&path, program).unwrap().disk.receipts.len();
    write("1", 1);
    assert_eq!(["2", "1"].map(held), [0, 1]);
    write("2", 2);
    assert_eq!(["2", "1"].map(held), [1, 0]);
}

#[test]
fn a_cell_that_names_worlds_is_refused_only_while_they_have_moved() {
    let (_folder, path) = scratch();
    let with = |worlds, rest| format!("world {worlds}; durable n = 0; durable boss = a; {rest}");
    run(&path, &with("a, server, c", "get server { store(n, 1); store(boss, c) }"));
    let moved = open(&path, &with("c, server, a", "()")).unwrap_err();
    assert!(
        matches!(moved, StoreErrorKind::WorldsMoved { ref cell, .. } if cell == "boss"),
        "{moved}"
    );
    assert_eq!(run(&path, "world c, server; durable n = 0; get server { load(n) }"), "1");
    assert_eq!(run(&path, &with("a, server, c, d", "get server { load(boss) }")), "c");
}

#[test]
fn a_store_that_is_in_use_or_is_another_worlds_is_refused() {
    let (_folder, path) = scratch();
    let first = open(&path, "1").unwrap();
    assert!(matches!(open(&path, "1"), Err(StoreErrorKind::Locked)));
    drop(first);
    assert!(
        matches!(open(&path, "world a, b; 1"), Err(StoreErrorKind::OtherWorld(it)) if it == "server")
    );
}

#[test]
fn a_file_that_is_newer_foreign_or_corrupt_is_refused_and_left_alone() {
    let refusal = |spoil: &dyn Fn(&Path)| {
        let (_folder, path) = scratch();
        open(&path, "1").unwrap();
        spoil(&path);
        let before = std::fs::read(&path).unwrap();
        let problem = open(&path, "1").unwrap_err();
        assert!(std::fs::read(&path).unwrap() == before, "{problem}");
        problem.to_string()
    };
    for (sql, words) in [
        ("PRAGMA user_version = 2", "in format 2, and this version of Kripke reads format 1"),
        ("PRAGMA application_id = 7", "not a Kripke store"),
        ("DROP TABLE cells", "corrupt"),
    ] {
        let said = refusal(&|path| Connection::open(path).unwrap().execute_batch(sql).unwrap());
        assert!(said.contains(words), "{said}");
    }
    let said = refusal(&|path| {
        let mut bytes = std::fs::read(path).unwrap();
        bytes[4096..].fill(0xff);
        std::fs::write(path, bytes).unwrap();
    });
    assert!(said.contains("corrupt"), "{said}");
}

#[test]
fn a_store_that_has_lost_its_contents_is_refused_and_its_log_is_kept() {
    let (_folder, path) = scratch();
    let log = path.with_extension("sqlite-wal");
    let running = open(&path, "1").unwrap();
    let logged = std::fs::read(&log).unwrap();
    drop(running);

    std::fs::write(&path, "").unwrap();
    assert!(matches!(open(&path, "1"), Err(StoreErrorKind::Corrupt(it)) if it == "it is empty"));
    std::fs::write(&log, &logged).unwrap();
    assert!(matches!(open(&path, "1"), Err(StoreErrorKind::OrphanedLog)));
    std::fs::remove_file(&path).unwrap();
    assert!(matches!(open(&path, "1"), Err(StoreErrorKind::OrphanedLog)));
    assert!(std::fs::read(&log).unwrap() == logged && !path.exists());
}
