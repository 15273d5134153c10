//! A database, its connections, and the SQL that sets it up.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use kripke_core::{Failure, FailureKind, Limit, Limits};
use kripke_lang::query::Statement;

use crate::connection::{Bounds, Connection, Problem, Result};
use crate::execute::{Executed, Session, Standing};
use crate::pool::{Lease, Pool};
use crate::postgres::Postgres;
use crate::sqlite::{Absence, Sqlite};
use crate::{Location, cells};

const MOST_CONNECTIONS: usize = 16;

/// What replicas that start together take, so that only one sets the database up.
const SETUP_LOCK: i32 = 1;

/// SQL that sets a database up.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Script {
    /// Its file, for messages.
    pub name: String,
    /// Its statements.
    pub text: String,
}

/// A database. Nothing is opened until it is used.
pub struct Database {
    pub(crate) location: Location,
    pub(crate) scripts: Vec<Script>,
    is_set_up: AtomicBool,
    pub(crate) pool: Pool,
    /// Private copies of an SQLite database, for rehearsals.
    pub(crate) copies: Pool,
}

impl std::fmt::Debug for Database {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.location.fmt(f)
    }
}

impl Bounds {
    pub(crate) fn of(limits: &Limits) -> Self {
        Self { time: limits.query, bytes: usize::try_from(limits.memory).unwrap_or(usize::MAX) }
    }
}

impl Database {
    /// `scripts` are run before its first use, if it has no table yet.
    pub fn new(location: Location, scripts: Vec<Script>) -> Self {
        // Each connection to memory would have a database of its own.
        let pool = Pool::new(if location == Location::Memory { 1 } else { MOST_CONNECTIONS });
        Self {
            location,
            is_set_up: scripts.is_empty().into(),
            scripts,
            pool,
            copies: Pool::new(usize::MAX),
        }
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
        Self::new(location, self.scripts.clone())
    }

    pub(crate) fn connect(&self, absence: Absence) -> Result<Session> {
        let absence = if self.scripts.is_empty() { absence } else { Absence::Create };
        Ok(Session::new(match &self.location {
            Location::Memory => Box::new(Sqlite::in_memory()?),
            Location::File(path) => Box::new(Sqlite::open(path, absence)?),
            Location::Postgres(url) => Box::new(Postgres::connect(url)?),
        }))
    }

    /// Runs the scripts in the transaction that is open, if there is no table yet.
    pub(crate) fn run_scripts(&self, connection: &mut dyn Connection) -> Result<()> {
        if self.scripts.is_empty() || connection.tables()?.iter().any(|it| it != cells::TABLE) {
            return Ok(());
        }
        self.scripts.iter().try_for_each(|script| {
            connection.script(&script.text).map_err(|problem| match problem {
                Problem::Other(reason) | Problem::Program(reason) => {
                    Problem::Other(format!("`{}` failed to set it up: {reason}", script.name))
                }
                other => other,
            })
        })
    }

    /// Does some work with a connection. If that had gone while it was idle, takes a new one.
    pub(crate) fn start<T>(
        &self,
        absence: Absence,
        bounds: Bounds,
        mut work: impl FnMut(&mut Session) -> Result<T>,
    ) -> Result<(Lease<'_>, T)> {
        let mut attempt = |lease: &mut Lease<'_>| {
            if !self.is_set_up.load(Ordering::Acquire) {
                let set_up = lease.with(|Session { connection, .. }| {
                    connection.begin_alone(SETUP_LOCK)?;
                    self.run_scripts(&mut **connection)?;
                    connection.batch("COMMIT")
                });
                set_up.inspect_err(|_| lease.roll_back())?;
                self.is_set_up.store(true, Ordering::Release);
            }
            lease.with(&mut work)
        };
        loop {
            let mut lease = self.pool.lease(bounds.time, || self.connect(absence))?;
            match attempt(&mut lease) {
                Err(Problem::Lost(_)) if lease.is_old => {}
                result => return result.map(|it| (lease, it)),
            }
        }
    }

    /// Connects now, and runs the scripts if they are needed.
    ///
    /// # Errors
    ///
    /// It cannot be reached, or a script has failed and has been undone.
    pub fn prepare(&self) -> std::result::Result<(), Failure> {
        let reached = self.start(Absence::Refuse, Bounds::OURS, |it| it.connection.tables());
        reached.map(drop).map_err(|problem| self.explain(problem, Bounds::OURS))
    }

    /// Runs a statement. A write is committed before this returns.
    pub fn execute(&self, statement: &Statement, limits: &Limits) -> Executed {
        let (bounds, mut commands) = (Bounds::of(limits), Vec::new());
        let run = |session: &mut Session| {
            session.execute(statement, bounds, Standing::Alone, &mut commands)
        };
        let rows = self.start(Absence::Refuse, bounds, run).map(|it| it.1);
        Executed { commands, rows: rows.map_err(|problem| self.explain(problem, bounds)) }
    }

    /// A copy of an SQLite database, set up, in `copy`.
    pub(crate) fn fill(&self, mut copy: Sqlite) -> Result<Sqlite> {
        if let Location::File(path) = &self.location
            && (path.exists() || self.scripts.is_empty())
        {
            copy.copy(&Sqlite::open(path, Absence::Refuse)?)?;
        }
        copy.batch("BEGIN")?;
        self.run_scripts(&mut copy)?;
        copy.batch("COMMIT").map(|()| copy)
    }

    /// Writes a copy to a new file, for processes to share. This one is left as it is.
    ///
    /// # Errors
    ///
    /// It is on PostgreSQL, or cannot be read or set up.
    pub fn copy_to(&self, path: &Path) -> std::result::Result<(), Failure> {
        let copied = match self.location {
            Location::Postgres(_) => Err(Problem::Other(
                "real processes cannot undo what they write to it; use `--net sim`, or SQLite"
                    .into(),
            )),
            _ => Sqlite::open(path, Absence::Create).and_then(|copy| self.fill(copy)),
        };
        copied.map(drop).map_err(|problem| self.explain(problem, Bounds::OURS))
    }

    pub(crate) fn explain(&self, problem: Problem, bounds: Bounds) -> Failure {
        let (location, Bounds { time, bytes }) = (&self.location, bounds);
        let (kind, message) = match problem {
            Problem::Program(message) => (FailureKind::Error, message),
            Problem::TooSlow => {
                let message = format!("{location} is past the `query` limit of {time:?}");
                return Failure::past(Limit::Query, message);
            }
            Problem::TooLarge => {
                let message =
                    format!("the rows of a query are past the `memory` limit of {bytes} bytes");
                return Failure::past(Limit::Memory, message);
            }
            Problem::NoTable(name, _)
                if *location == Location::Memory && self.scripts.is_empty() =>
            {
                (
                    FailureKind::Error,
                    format!(
                        "there is no table `{name}`, because no database was given; name one with `--db`, or a file of SQL with `setup`"
                    ),
                )
            }
            Problem::NoTable(name, hint) => {
                (FailureKind::Error, format!("{location} has no table `{name}`{hint}"))
            }
            Problem::Lost(reason) => {
                (FailureKind::Error, format!("the connection to {location} was lost: {reason}"))
            }
            Problem::InDoubt(reason) => (
                FailureKind::Error,
                format!(
                    "the connection to {location} was lost as it committed, so the write may have been made: {reason}"
                ),
            ),
            Problem::Other(reason) => (FailureKind::Error, format!("{location}: {reason}")),
        };
        Failure::new(kind, message)
    }
}
