//! A run that starts from the same data as every other, and leaves the database as it was.
//!
//! The run is a transaction that is rolled back. On SQLite it uses a copy in memory, so runs go side
//! by side. On PostgreSQL they take turns.

use kripke_core::Limits;
use kripke_lang::query::Statement;

use crate::connection::{Budget, Transaction};
use crate::error::Result;
use crate::pool::Lease;
use crate::session::Session;
use crate::sqlite::{IfMissing, Sqlite};
use crate::{Database, Executed, Location};

/// A database as one run sees it. What the run writes is undone when this is dropped.
pub struct DryRun<'a> {
    database: &'a Database,
    /// It is `None` until the first statement.
    lease: Option<Lease<'a>>,
}

impl<'a> DryRun<'a> {
    /// Nothing is opened until it is used.
    pub fn new(database: &'a Database) -> Self {
        Self { database, lease: None }
    }

    fn begin(database: &'a Database) -> Result<Lease<'a>> {
        let is_server = matches!(database.location(), Location::Postgres(_));
        let open = || {
            if is_server {
                database.connect(IfMissing::Fail)
            } else {
                database.copy_into(Sqlite::in_memory()?)
            }
        };
        let begin = |session: &mut Session| session.connection.begin(Transaction::DryRun);
        let (mut lease, ()) = database.dry_runs.lease(Budget::INTERNAL.time, open, begin)?;
        // A copy has been set up already.
        if is_server {
            let set_up = lease.with(|it| it.set_up(database.scripts(), Transaction::Savepoint));
            set_up.inspect_err(|_| lease.roll_back(Transaction::DryRun))?;
        }
        Ok(lease)
    }

    /// Runs a statement.
    pub fn execute(&mut self, statement: &Statement, limits: &Limits) -> Executed {
        let (budget, mut commands) = (Budget::of(limits), Vec::new());
        let lease = self.lease.take().map_or_else(|| Self::begin(self.database), Ok);
        let run = |session: &mut Session| session.execute(statement, budget, &mut commands);
        let rows = lease.and_then(|lease| {
            self.lease.insert(lease).with(|it| it.atomically(Transaction::Savepoint, run))
        });
        Executed { commands, rows: rows.map_err(|error| self.database.failure(error, budget)) }
    }
}

impl Drop for DryRun<'_> {
    fn drop(&mut self) {
        if let Some(lease) = &mut self.lease {
            lease.roll_back(Transaction::DryRun);
        }
    }
}
