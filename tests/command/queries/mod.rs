//! Queries and writes. `.ci/postgres` runs the tests that need PostgreSQL.
//!
//! Those of `kripke node` and `kripke serve` are in `node/tables.rs` and `serve/tables.rs`.

pub(crate) mod engine;
mod failures;
mod language;
mod postgres;
mod random;
mod runs;
mod sqlite;

use engine::Engine;

const LEAGUE: &str = include_str!("league.sql");

/// A program, after the declarations of the league's tables.
pub(crate) fn with_tables(program: &str) -> String {
    format!(
        r#"var db = database "league"; var teams = table "teams" with (name : String) from db;
var players = table "players" with (id : Int, name : String, team : String, age : Int, nick : Maybe(String)) where nick default from db;
{program}"#
    )
}

impl Engine {
    /// Gives it the league's tables.
    pub(crate) fn league(&self) -> &Self {
        self.execute(LEAGUE);
        self
    }
}
