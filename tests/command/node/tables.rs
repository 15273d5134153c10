//! Nodes that are given a database.

use rustix::process::Signal;

use super::rig::Rig;
use crate::queries::engine::{Engine, on_both_engines};
use crate::queries::with_tables;

on_both_engines!(a_node_reads_and_writes_the_database_that_it_is_given);

fn a_node_reads_and_writes_the_database_that_it_is_given(engine: &Engine) {
    let rig = Rig::of(&with_tables(
        r#"var name = "voles";
        get server { insert teams values [(name = name)]; length(asList(teams)) }"#,
    ));
    let server = rig.start("server", &format!("main.kr --db {}", engine.league().location));
    let client = rig.run("client", "main.kr").exits(0).remarks("name one with `--db`");
    assert_eq!(client.stdout, "4\n");
    server.stop(Signal::TERM);
    assert_eq!(engine.column("SELECT name FROM teams WHERE name > 'p'"), "voles");
}
