//! The version of a store's tables. A change to `schema.sql` needs a new one, and a migration here.

use rusqlite::Connection;

use crate::Problem;

pub(crate) const VERSION: i64 = 1;

/// `KRPK`, in the header of the file.
const APPLICATION: i64 = 0x4b52_504b;

/// What a file turns out to be.
#[derive(PartialEq, Eq)]
pub(crate) enum Found {
    Nothing,
    Store,
}

/// Only reads, so that a file which is refused is left as it was.
pub(crate) fn inspect(connection: &Connection) -> Result<Found, Problem> {
    let number = |sql| connection.query_row(sql, [], |row| row.get::<_, i64>(0));
    let tables = number("SELECT count(*) FROM sqlite_schema")?;
    match (number("PRAGMA application_id")?, number("PRAGMA user_version")?) {
        (0, 0) if tables == 0 => return Ok(Found::Nothing),
        (APPLICATION, VERSION) => {}
        (APPLICATION, version) if version > VERSION => return Err(Problem::Newer(version)),
        _ => return Err(Problem::Foreign),
    }
    let verdict: String = connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?;
    if verdict == "ok" {
        Ok(Found::Store)
    } else {
        Err(Problem::Corrupt(verdict.replace('\n', " ")))
    }
}

pub(crate) fn create(connection: &Connection) -> rusqlite::Result<()> {
    connection.execute_batch(include_str!("schema.sql"))?;
    connection.pragma_update(None, "application_id", APPLICATION)?;
    connection.pragma_update(None, "user_version", VERSION)
}
