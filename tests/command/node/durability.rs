//! What a node keeps through a kill, an upgrade and the loss of its store.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use rustix::process::Signal;

use super::rig::Rig;
use super::{BOTH, COUNTER};
use crate::support::Folder;

#[test]
fn a_node_killed_at_random_loses_and_repeats_no_acknowledged_write() {
    let program = format!(
        r#"{COUNTER} fun write() server {{ print("writing"); next() }}
        fun go() {{ print(intToString(write())); go() }} go()"#
    );
    for arguments in BOTH {
        let rig = Rig::of(&program);
        let home = rig.start("client", arguments);
        for kill in 0..12 {
            let server = rig.start("server", arguments);
            // By its second write, the first has been acknowledged.
            assert_eq!([server.line(), server.line()], ["writing"; 2]);
            std::thread::sleep(Duration::from_micros(RandomState::new().hash_one(kill) % 20_000));
            server.stop(Signal::KILL);
        }
        let acknowledged = home.stop(Signal::TERM).exits(130).stdout;
        assert!(acknowledged.lines().count() >= 12);
        for (line, count) in acknowledged.lines().zip(1..) {
            assert_eq!(line, count.to_string());
        }
    }
}

#[test]
fn cells_outlive_a_change_of_program_but_must_keep_their_type() {
    let folder = Folder::with_program(format!("{COUNTER} next()"))
        .and("later.kr", format!("{COUNTER} next() * 100"))
        .and("retyped.kr", r#"durable count = "none"; get server { load(count) }"#);
    let rig = Rig::new(folder, "");
    for (file, value) in [("main.kr", "1\n"), ("later.kr", "200\n"), ("main.kr", "3\n")] {
        let server = rig.start("server", file);
        assert_eq!(rig.run("client", file).exits(0).stdout, value);
        server.stop(Signal::TERM).exits(0);
        rig.run("server", "retyped.kr").exits(1).remarks("`count` does not fit this program");
    }
    assert!(rig.folder.path().join(".kripke/state/cluster/server.sqlite").exists());
}

#[test]
fn a_store_that_was_cut_to_nothing_is_refused() {
    let rig = Rig::of(&format!("{COUNTER} next()"));
    let server = rig.start("server", "main.kr --state state");
    rig.run("client", "main.kr").exits(0);
    server.stop(Signal::KILL);
    std::fs::write(rig.folder.path().join("state/server.sqlite"), "").unwrap();
    rig.run("server", "main.kr --state state")
        .exits(1)
        .remarks("empty, but its `-wal` file is not");
}

#[test]
fn a_store_or_a_port_that_cannot_be_had_is_named() {
    let rig = Rig::new(Folder::with_program("1").and("junk/server.sqlite", "junk".repeat(99)), "");
    rig.run("server", "main.kr --state junk").exits(1).remarks("it is corrupt");
    rig.run("server", "main.kr --state main.kr").exits(1).remarks("cannot use the store");
    let _server = rig.start("server", "main.kr");
    rig.run("server", "main.kr").exits(1).remarks("another process has it open");
    rig.run("server", "main.kr --state other").exits(1).remarks("cannot listen on");
}
