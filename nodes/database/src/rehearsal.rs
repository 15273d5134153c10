//! One run of many, which starts from the same data as the others and leaves the database as it was.
//!
//! The run is a transaction that is rolled back. On SQLite it is on a copy in memory, so runs go side
//! by side. On PostgreSQL they take turns.

use kripke_core::Limits;
use kripke_lang::query::Statement;

use crate::connection::{Bounds, Result};
use crate::execute::{Executed, Session, Standing};
use crate::pool::Lease;
use crate::sqlite::{Absence, Sqlite};
use crate::{Database, Location};

pub(crate) const LOCK: i32 = 2;

/// A database as one run sees it. What the run writes is undone when this is dropped.
pub struct Rehearsal<'a> {
    database: &'a Database,
    /// It has none until its first statement.
    lease: Option<Lease<'a>>,
}

impl<'a> Rehearsal<'a> {
    /// Nothing is opened until it is used.
    pub fn new(database: &'a Database) -> Self {
        Self { database, lease: None }
    }

    fn begin(database: &'a Database) -> Result<Lease<'a>> {
        let is_server = matches!(database.location, Location::Postgres(_));
        let mut lease = database.copies.lease(Bounds::OURS.time, || match is_server {
            true => database.connect(Absence::Refuse),
            false => Ok(Session::new(Box::new(database.fill(Sqlite::in_memory()?)?))),
        })?;
        let begun = lease.with(|Session { connection, .. }| {
            connection.begin_rehearsal()?;
            if is_server { database.run_scripts(&mut **connection) } else { Ok(()) }
        });
        begun.inspect_err(|_| lease.roll_back()).map(|()| lease)
    }

    /// Runs a statement.
    pub fn execute(&mut self, statement: &Statement, limits: &Limits) -> Executed {
        let (bounds, mut commands) = (Bounds::of(limits), Vec::new());
        let lease = self.lease.take().map_or_else(|| Self::begin(self.database), Ok);
        let rows = lease.and_then(|lease| {
            self.lease
                .insert(lease)
                .with(|it| it.execute(statement, bounds, Standing::Rehearsed, &mut commands))
        });
        Executed { commands, rows: rows.map_err(|problem| self.database.explain(problem, bounds)) }
    }
}

impl Drop for Rehearsal<'_> {
    fn drop(&mut self) {
        self.lease.iter_mut().for_each(Lease::roll_back);
    }
}
