//! A query that gives 1,000 rows of four columns.

use std::hint::black_box;
use std::path::Path;

use kripke_core::Tracing;
use kripke_database::Location;
use kripke_scenarios::{Scenario, Writes, simulate};

use crate::{race, traced};

const SETUP: &str = include_str!("rows.sql");
const LEAST_AGE: i64 = 18;
const ROUNDS: usize = 201;

/// Queries in one run of the program.
const BATCH: usize = 10;

/// Its fields are in the order of the statement's columns.
struct Player {
    age: i64,
    id: i64,
    name: String,
    team: String,
}

pub(crate) fn on_sqlite(folder: &Path) {
    let path = folder.join("league.db");
    let connection = rusqlite::Connection::open(&path).unwrap();
    connection.execute_batch(SETUP).unwrap();
    let player = |row: &rusqlite::Row<'_>| {
        Ok(Player { age: row.get(0)?, id: row.get(1)?, name: row.get(2)?, team: row.get(3)? })
    };
    compare("1,000 rows from SQLite", folder, path.to_str().unwrap(), |sql| {
        let mut statement = connection.prepare_cached(sql).unwrap();
        statement.query_map([LEAST_AGE], player).unwrap().map(Result::unwrap).collect()
    });
}

pub(crate) fn on_postgres(folder: &Path, url: &str) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let (client, connection) =
        runtime.block_on(tokio_postgres::connect(url, tokio_postgres::NoTls)).unwrap();
    runtime.spawn(connection);
    runtime.block_on(client.batch_execute(SETUP)).unwrap();
    let player = |row: &tokio_postgres::Row| Player {
        age: row.get(0),
        id: row.get(1),
        name: row.get(2),
        team: row.get(3),
    };
    let mut prepared = None;
    compare("1,000 rows from PostgreSQL", folder, url, |sql| {
        let statement =
            prepared.get_or_insert_with(|| runtime.block_on(client.prepare(sql)).unwrap());
        let rows = runtime.block_on(client.query(statement, &[&LEAST_AGE])).unwrap();
        rows.iter().map(player).collect()
    });
    runtime.block_on(client.batch_execute("DROP TABLE kripke_bench")).unwrap();
}

fn compare(
    name: &str,
    folder: &Path,
    database: &str,
    mut by_hand: impl FnMut(&str) -> Vec<Player>,
) {
    let program = folder.join("rows.kr");
    let end_with =
        |call: String| std::fs::write(&program, [include_str!("rows.kr"), &call].concat());

    end_with(format!("aged({LEAST_AGE})")).unwrap();
    let (value, sql) = traced(&program, database);
    let print = |Player { age, id, name, team }| {
        format!("(age = {age}, id = {id}, name = {name:?}, team = {team:?})")
    };
    let players: Vec<_> = by_hand(&sql).into_iter().map(print).collect();
    assert_eq!((players.len(), value), (1000, format!("[{}]", players.join(", "))));

    end_with(format!("repeat({BATCH})")).unwrap();
    let mut scenario = Scenario::load(&program).unwrap();
    scenario.connect(Location::parse(database.as_ref()).unwrap());
    scenario.writes = Writes::Kept;
    let mut ours = |_| {
        let report = simulate(&scenario, Tracing::Off, &mut |_| {});
        assert_eq!((report.result.is_ok(), report.queries), (true, BATCH as u64));
    };
    let mut theirs = |_| (0..BATCH).for_each(|_| drop(black_box(by_hand(&sql))));
    race(name, ROUNDS, BATCH, [&mut ours, &mut theirs]);
}
