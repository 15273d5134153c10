//! The durable cells that web replicas share, in a table of their own.

use kripke_core::Failure;
use kripke_core::StoredCells;
use kripke_lang::query::{Dialect, Scalar};

use crate::Database;
use crate::connection::{Budget, CELLS_TABLE, Connection, Transaction};
use crate::error::{Error, Result};
use crate::pool::Lease;

/// The version of a row, and of the encoding of its value.
const FORMAT: i64 = 1;

/// A lock on all durable cells, which is held until this is committed or dropped.
pub struct CellsLock<'a> {
    database: &'a Database,
    /// It is `None` once the cells are committed.
    lease: Option<Lease<'a>>,
}

impl Database {
    /// Locks the cells, and reads them.
    ///
    /// # Errors
    ///
    /// The database cannot be used, or a later version of Kripke has written a cell.
    pub fn lock_cells(&self) -> std::result::Result<(CellsLock<'_>, StoredCells), Failure> {
        let locked = self.begin_cells().and_then(|lease| {
            let mut lock = CellsLock { database: self, lease: None };
            let cells = lock.lease.insert(lease).with(|it| read(&mut *it.connection))?;
            Ok((lock, cells))
        });
        locked.map_err(|error| self.failure(error, Budget::INTERNAL))
    }
}

/// `CREATE TABLE IF NOT EXISTS` alone would need the right to create even where the table exists.
fn ensure_table(connection: &mut dyn Connection) -> Result<()> {
    if connection.has_table(CELLS_TABLE)? {
        return Ok(());
    }
    let bytes = match connection.dialect() {
        Dialect::Sqlite => "BLOB",
        Dialect::Postgres => "BYTEA",
    };
    let sql = format!(
        "CREATE TABLE IF NOT EXISTS {CELLS_TABLE} (name TEXT PRIMARY KEY, format BIGINT NOT NULL, value {bytes} NOT NULL)"
    );
    connection.query(&sql, Vec::new()).map(drop).map_err(|error| match error {
        Error::Other(reason) => Error::Other(format!(
            "the table for durable cells cannot be created: {reason}; have the database's owner run `{sql}`"
        )),
        other => other,
    })
}

fn read(connection: &mut dyn Connection) -> Result<StoredCells> {
    ensure_table(connection)?;
    let rows =
        connection.query(&format!("SELECT name, format, value FROM {CELLS_TABLE}"), Vec::new())?;
    let cell = |row: &[Scalar]| match row {
        [Scalar::Text(name), Scalar::Int(FORMAT), Scalar::Bytes(value)] => {
            Ok((name.to_string(), value.clone()))
        }
        [name, Scalar::Int(format), _] if *format > FORMAT => Err(Error::Other(format!(
            "the cell {name} is in format {format}, and this version of Kripke reads format {FORMAT}"
        ))),
        // Empty bytes do not decode, so a damaged row fails only the steps that load its cell.
        [Scalar::Text(name), ..] => Ok((name.to_string(), Vec::new())),
        _ => Err(Error::Other(format!("the cell {} in `{CELLS_TABLE}` is damaged", row[0]))),
    };
    rows.cells.chunks_exact(3).map(cell).collect()
}

impl CellsLock<'_> {
    /// Stores cells, and unlocks them all.
    ///
    /// # Errors
    ///
    /// The database has failed.
    pub fn commit(mut self, written: StoredCells) -> std::result::Result<(), Failure> {
        let Some(lease) = &mut self.lease else { return Ok(()) };
        let stored = lease.with(|session| {
            let sql = format!(
                "INSERT INTO {CELLS_TABLE} VALUES ($1, {FORMAT}, $2)
                 ON CONFLICT (name) DO UPDATE SET format = excluded.format, value = excluded.value"
            );
            for (name, value) in written {
                session
                    .connection
                    .query(&sql, vec![Scalar::Text(name.into()), Scalar::Bytes(value)])?;
            }
            session.commit(Transaction::Cells)
        });
        stored
            .map(|()| self.lease = None)
            .map_err(|error| self.database.failure(error, Budget::INTERNAL))
    }
}

impl Drop for CellsLock<'_> {
    fn drop(&mut self) {
        if let Some(lease) = &mut self.lease {
            lease.roll_back(Transaction::Cells);
        }
    }
}
