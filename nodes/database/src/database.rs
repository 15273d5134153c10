//! A database, its connections, and the SQL that sets it up.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use kripke_core::{Failure, FailureKind, Limit, Limits, Rows};
use kripke_lang::query::{Command, Statement};

use crate::Location;
use crate::connection::{Budget, Script, Transaction};
use crate::error::{Error, Result};
use crate::pool::{Lease, Pool};
use crate::postgres::Postgres;
use crate::session::Session;
use crate::sqlite::{IfMissing, Sqlite};

const MAX_CONNECTIONS: usize = 16;

/// The longest pause before a transaction that conflicted with another is tried again.
const MAX_BACKOFF: Duration = Duration::from_millis(100);

/// The outcome of a statement.
#[derive(Debug)]
pub struct Executed {
    /// Its SQL, if it got that far.
    pub commands: Vec<Command>,
    /// Its rows, or why it has none. A write that fails has changed nothing.
    pub rows: std::result::Result<Rows, Failure>,
}

impl Executed {
    /// The outcome of any statement where there is no database.
    pub fn nowhere() -> Self {
        let failure = Failure::new(FailureKind::Error, "there is no database here");
        Self { commands: Vec::new(), rows: Err(failure) }
    }
}

/// A database. Nothing is opened until it is used.
pub struct Database {
    location: Location,
    scripts: Vec<Script>,
    keeps_journal_mode: bool,
    is_set_up: Mutex<bool>,
    /// Connections for work that can run side by side.
    shared: Pool,
    /// One connection for work that takes a lock in the database. Threads queue for it here, in
    /// order, so that they neither poll for the lock nor use up the shared connections.
    exclusive: Pool,
    /// Connections for dry runs. On SQLite each is a private copy.
    pub(crate) dry_runs: Pool,
}

impl std::fmt::Debug for Database {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.location.fmt(f)
    }
}

impl Database {
    /// `scripts` are run before its first use, if it has no table yet.
    pub fn new(location: Location, scripts: Vec<Script>) -> Self {
        Self {
            location,
            keeps_journal_mode: false,
            is_set_up: scripts.is_empty().into(),
            scripts,
            shared: Pool::new(MAX_CONNECTIONS - 1),
            exclusive: Pool::new(1),
            dry_runs: Pool::new(usize::MAX),
        }
    }

    /// Does not switch an SQLite file to a write-ahead log. A program that only reads needs none.
    #[must_use]
    pub fn keeping_journal_mode(self) -> Self {
        Self { keeps_journal_mode: true, ..self }
    }

    /// Where it is.
    pub fn location(&self) -> &Location {
        &self.location
    }

    /// What sets it up.
    pub fn scripts(&self) -> &[Script] {
        &self.scripts
    }

    /// The same scripts, for a database somewhere else.
    #[must_use]
    pub fn at(&self, location: Location) -> Self {
        Self {
            keeps_journal_mode: self.keeps_journal_mode,
            ..Self::new(location, self.scripts.clone())
        }
    }

    pub(crate) fn connect(&self, if_missing: IfMissing) -> Result<Session> {
        let if_missing = if self.scripts.is_empty() { if_missing } else { IfMissing::Create };
        Ok(match &self.location {
            Location::Memory => Session::new(Sqlite::in_memory()?),
            Location::File(path) if self.keeps_journal_mode => {
                Session::new(Sqlite::open(path, if_missing)?)
            }
            Location::File(path) => {
                Session::new(Sqlite::open(path, if_missing)?.with_write_ahead_log()?)
            }
            Location::Postgres(settings) => Session::new(Postgres::connect(settings)?),
        })
    }

    /// The pool for a kind of transaction, or for a read.
    fn pool(&self, transaction: Option<Transaction>) -> &Pool {
        match (&self.location, transaction) {
            // Each connection to memory would have a database of its own.
            (Location::Memory, _)
            | (Location::File(_), Some(_))
            | (Location::Postgres(_), Some(Transaction::Cells)) => &self.exclusive,
            _ => &self.shared,
        }
    }

    fn ensure_set_up(&self, session: &mut Session) -> Result<()> {
        let mut is_set_up = self.is_set_up.lock().unwrap_or_else(PoisonError::into_inner);
        if !*is_set_up {
            session.set_up(&self.scripts, Transaction::Setup)?;
            *is_set_up = true;
        }
        Ok(())
    }

    /// Connects now, and runs the scripts if need be.
    ///
    /// # Errors
    ///
    /// It cannot be reached, or a script has failed and has been undone.
    pub fn prepare(&self) -> std::result::Result<(), Failure> {
        let open = || self.connect(IfMissing::Fail);
        let check = |it: &mut Session| self.ensure_set_up(it).and_then(|()| it.connection.tables());
        let reached = self.pool(None).lease(Budget::INTERNAL.time, open, check);
        reached.map(drop).map_err(|error| self.failure(error, Budget::INTERNAL))
    }

    /// Begins the transaction that has the cells to itself.
    pub(crate) fn begin_cells(&self) -> Result<Lease<'_>> {
        let open = || self.connect(IfMissing::Create);
        let begin = |it: &mut Session| {
            self.ensure_set_up(it).and_then(|()| it.connection.begin(Transaction::Cells))
        };
        Ok(self.pool(Some(Transaction::Cells)).lease(Budget::INTERNAL.time, open, begin)?.0)
    }

    /// Runs a statement. A write is committed before this returns.
    pub fn execute(&self, statement: &Statement, limits: &Limits) -> Executed {
        let (budget, mut commands) = (Budget::of(limits), Vec::new());
        let transaction = statement.is_write().then_some(Transaction::Write);
        let mut attempt = |session: &mut Session| {
            self.ensure_set_up(session)?;
            let mut run = |it: &mut Session| it.execute(statement, budget, &mut commands);
            match transaction {
                Some(transaction) => session.atomically(transaction, run),
                None => run(session),
            }
        };
        let rows = retry_conflicts(budget.time, || {
            let open = || self.connect(IfMissing::Fail);
            self.pool(transaction).lease(budget.time, open, &mut attempt).map(|it| it.1)
        });
        Executed { commands, rows: rows.map_err(|error| self.failure(error, budget)) }
    }

    /// Makes `copy` a copy of this SQLite database, and sets that up.
    pub(crate) fn copy_into(&self, mut copy: Sqlite) -> Result<Session> {
        if let Location::File(path) = &self.location
            && (path.exists() || self.scripts.is_empty())
        {
            copy.copy_from(&Sqlite::open(path, IfMissing::Fail)?)?;
        }
        let mut session = Session::new(copy.with_write_ahead_log()?);
        session.set_up(&self.scripts, Transaction::Setup).map(|()| session)
    }

    /// Writes a copy to a new file, for processes to share. This one is left as it is.
    ///
    /// # Errors
    ///
    /// It is on PostgreSQL, or cannot be read or set up.
    pub fn copy_to(&self, path: &Path) -> std::result::Result<(), Failure> {
        let copied = match self.location {
            Location::Postgres(_) => Err(Error::Other(
                "real processes cannot undo what they write to it; use `--net sim`, or SQLite"
                    .into(),
            )),
            _ => Sqlite::open(path, IfMissing::Create).and_then(|copy| self.copy_into(copy)),
        };
        copied.map(drop).map_err(|error| self.failure(error, Budget::INTERNAL))
    }

    /// An error, as a program sees it.
    pub(crate) fn failure(&self, error: Error, Budget { time, bytes }: Budget) -> Failure {
        let location = &self.location;
        let is_absent = *location == Location::Memory && self.scripts.is_empty();
        let message = match error {
            Error::Program(message) => message,
            Error::Timeout => {
                let message = format!("{location} is past the `query` limit of {time:?}");
                return Failure::past(Limit::Query, message);
            }
            Error::TooLarge => {
                let message =
                    format!("the rows of a query are past the `memory` limit of {bytes} bytes");
                return Failure::past(Limit::Memory, message);
            }
            Error::NoTable { name, .. } if is_absent => format!(
                "there is no table `{name}`, because no database was given; name one with `--db`, or a file of SQL with `setup`"
            ),
            Error::NoTable { name, hint } => format!("{location} has no table `{name}`{hint}"),
            Error::Disconnected(reason) => {
                format!("the connection to {location} was lost: {reason}")
            }
            Error::InDoubt(reason) => format!(
                "the connection to {location} was lost as it committed, so the write may have been made: {reason}"
            ),
            Error::Cancelled(reason) => {
                format!("a statement was cancelled at {location}: {reason}")
            }
            Error::Conflict(reason) | Error::Other(reason) => format!("{location}: {reason}"),
        };
        Failure::new(FailureKind::Error, message)
    }
}

/// A deadlock, or a strict isolation level, makes PostgreSQL undo one of two transactions that
/// overlap. Each transaction is one statement, so it is safe to run again.
fn retry_conflicts<T>(time: Duration, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let started = Instant::now();
    let mut backoff = Duration::from_millis(1);
    loop {
        match attempt() {
            Err(Error::Conflict(_)) if started.elapsed() < time => {
                let percent = RandomState::new().hash_one(()) % 100;
                std::thread::sleep(backoff * percent as u32 / 100);
                backoff = MAX_BACKOFF.min(2 * backoff);
            }
            result => return result,
        }
    }
}
