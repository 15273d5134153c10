//! The durable cells that web replicas share, in a table of their own.

use kripke_core::Failure;
use kripke_core::web::StoredCells;
use kripke_lang::query::{Dialect, Scalar};

use crate::Database;
use crate::connection::{Bounds, Connection, Problem, Result};
use crate::pool::Lease;
use crate::sqlite::Absence;

pub(crate) const TABLE: &str = "kripke_cells";

/// The version of a row, and of the encoding of its value.
const FORMAT: i64 = 1;

const LOCK: i32 = 3;

/// The durable cells, kept from everyone else until this is committed or dropped.
pub struct CellsLock<'a> {
    database: &'a Database,
    /// It has none once it is committed.
    lease: Option<Lease<'a>>,
}

impl Database {
    /// Locks the cells, and reads them.
    ///
    /// # Errors
    ///
    /// The database cannot be used, or a later version of Kripke has written a cell.
    pub fn lock_cells(&self) -> std::result::Result<(CellsLock<'_>, StoredCells), Failure> {
        let locked = self.start(Absence::Create, Bounds::OURS, |session| {
            let cells =
                session.connection.begin_alone(LOCK).and_then(|()| read(&mut *session.connection));
            cells.inspect_err(|_| _ = session.roll_back())
        });
        let (lease, cells) = locked.map_err(|problem| self.explain(problem, Bounds::OURS))?;
        Ok((CellsLock { database: self, lease: Some(lease) }, cells))
    }
}

fn read(connection: &mut dyn Connection) -> Result<StoredCells> {
    // PostgreSQL would keep the lock of a replica that is frozen or cut off for hours.
    let (bytes, lease) = match connection.dialect() {
        Dialect::Sqlite => ("BLOB", ""),
        Dialect::Postgres => ("BYTEA", "SET LOCAL idle_in_transaction_session_timeout = '60s'; "),
    };
    connection.batch(&format!(
        "{lease}CREATE TABLE IF NOT EXISTS {TABLE} (name TEXT PRIMARY KEY, format BIGINT NOT NULL, value {bytes} NOT NULL)"
    ))?;
    let rows = connection.ask(&format!("SELECT name, format, value FROM {TABLE}"), Vec::new())?;
    let cell = |row: &[Scalar]| match row {
        [Scalar::Text(name), Scalar::Int(FORMAT), Scalar::Bytes(value)] => {
            Ok((name.to_string(), value.clone()))
        }
        [name, Scalar::Int(format), _] if *format > FORMAT => Err(Problem::Other(format!(
            "the cell {name} is in format {format}, and this version of Kripke reads format {FORMAT}"
        ))),
        _ => Err(Problem::Other(format!("the cell {} in `{TABLE}` is damaged", row[0]))),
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
                "INSERT INTO {TABLE} VALUES ($1, {FORMAT}, $2)
                 ON CONFLICT (name) DO UPDATE SET format = excluded.format, value = excluded.value"
            );
            for (name, value) in written {
                session
                    .connection
                    .ask(&sql, vec![Scalar::Text(name.into()), Scalar::Bytes(value)])?;
            }
            session.connection.batch("COMMIT")
        });
        stored
            .map(|()| self.lease = None)
            .map_err(|problem| self.database.explain(problem, Bounds::OURS))
    }
}

impl Drop for CellsLock<'_> {
    fn drop(&mut self) {
        self.lease.iter_mut().for_each(Lease::roll_back);
    }
}
