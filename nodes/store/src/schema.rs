//! The version of a store's tables. A change to `schema.sql` needs a new one, and a migration here.

use rusqlite::Connection;

use crate::StoreErrorKind;

pub(crate) const VERSION: i64 = 1;

/// `KRPK`, in the header of the file.
const APPLICATION: i64 = 0x4b52_504b;

/// Checks that a file is a store. It only reads, so that a file which is refused is left as it was.
pub(crate) fn check(connection: &Connection) -> Result<(), StoreErrorKind> {
    let number = |sql| connection.query_row(sql, [], |row| row.get::<_, i64>(0));
    let tables = number("SELECT count(*) FROM sqlite_schema")?;
    match (number("PRAGMA application_id")?, number("PRAGMA user_version")?) {
        (0, 0) if tables == 0 => return Err(StoreErrorKind::Corrupt("it is empty".into())),
        (APPLICATION, VERSION) => {}
        (APPLICATION, version) if version > VERSION => return Err(StoreErrorKind::Newer(version)),
        _ => return Err(StoreErrorKind::Foreign),
    }
    let verdict: String = connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?;
    if verdict == "ok" { Ok(()) } else { Err(StoreErrorKind::Corrupt(verdict.replace('\n', " "))) }
}

pub(crate) fn create(connection: &Connection) -> rusqlite::Result<()> {
    connection.execute_batch(include_str!("schema.sql"))?;
    connection.pragma_update(None, "application_id", APPLICATION)?;
    connection.pragma_update(None, "user_version", VERSION)
}
