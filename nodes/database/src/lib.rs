//! The database that web replicas keep their durable cells in.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use rusqlite::Connection;

/// The version of the table of cells, and of the encoding of their values.
const CELLS_FORMAT: i64 = 1;

/// What went wrong, in words that name the database.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct DatabaseError(String);

/// A database, with the connections to it that are idle.
#[derive(Debug)]
pub struct Database {
    path: PathBuf,
    idle: Mutex<Vec<Connection>>,
}

/// The durable cells, kept from everyone else until this is committed or dropped.
#[derive(Debug)]
pub struct CellsLock<'a> {
    database: &'a Database,
    connection: Connection,
}

impl Database {
    /// Nothing is opened until it is used.
    pub fn new(path: PathBuf) -> Self {
        Self { path, idle: Mutex::default() }
    }

    fn error(&self, error: impl std::fmt::Display) -> DatabaseError {
        DatabaseError(format!("the database `{}`: {error}", self.path.display()))
    }

    /// Locks the cells, and reads them.
    ///
    /// # Errors
    ///
    /// The database cannot be used.
    pub fn lock_cells(&self) -> Result<(CellsLock<'_>, Vec<(String, Vec<u8>)>), DatabaseError> {
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let connection =
            idle.map_or_else(|| Connection::open(&self.path), Ok).map_err(|it| self.error(it))?;
        let read = || {
            connection.busy_timeout(Duration::from_secs(10))?;
            connection.execute_batch("BEGIN IMMEDIATE; CREATE TABLE IF NOT EXISTS kripke_cells (name TEXT PRIMARY KEY, format INTEGER NOT NULL, value BLOB NOT NULL)")?;
            let mut all = connection.prepare_cached("SELECT name, value FROM kripke_cells")?;
            all.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?
                .collect::<rusqlite::Result<Vec<_>>>()
        };
        let cells = read().map_err(|it| self.error(it))?;
        Ok((CellsLock { database: self, connection }, cells))
    }
}

impl CellsLock<'_> {
    /// Stores cells, and unlocks them all.
    ///
    /// # Errors
    ///
    /// None was stored.
    pub fn commit(self, written: &[(String, Vec<u8>)]) -> Result<(), DatabaseError> {
        let write = || {
            for (name, value) in written {
                self.connection.execute(
                    "INSERT OR REPLACE INTO kripke_cells VALUES (?, ?, ?)",
                    (name, CELLS_FORMAT, value),
                )?;
            }
            self.connection.execute_batch("COMMIT")
        };
        write().map_err(|it| self.database.error(it))?;
        self.database.idle.lock().unwrap_or_else(PoisonError::into_inner).push(self.connection);
        Ok(())
    }
}
