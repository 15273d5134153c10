//! SQLite.

mod functions;

use std::path::Path;
use std::time::{Duration, Instant};

use kripke_core::Rows;
use kripke_lang::query::{Base, Command, Conversion, Dialect, Scalar, Storage};
use rusqlite::backup::{Backup, StepResult};
use rusqlite::config::DbConfig;
use rusqlite::fallible_iterator::FallibleIterator;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::types::{ToSqlOutput, ValueRef};
use rusqlite::{Batch, ErrorCode, OpenFlags, params_from_iter};

use crate::connection::{
    Budget, CELLS_TABLE, ColumnSchema, Connection, Fit, Schema, Script, Transaction, is_true, text,
};
use crate::error::{Error, OVERFLOW, Result};

/// How long to wait for another process to unlock the file.
const LOCK_TIMEOUT: Duration = Duration::from_secs(5);

/// SQLite's own pauses grow to 100 ms, and then rarely find the gaps between a busy replica's writes.
const LOCK_POLL: Duration = Duration::from_millis(1);

/// How long to wait to change the journal mode. The wait blocks other readers, so it is short.
const SWITCH_TIMEOUT: Duration = Duration::from_millis(500);

pub(crate) struct Sqlite {
    connection: rusqlite::Connection,
    /// The data that dry runs start from, if a transaction cannot be used to undo them.
    snapshot: Option<rusqlite::Connection>,
}

/// What to do about a file that is not there.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum IfMissing {
    Create,
    Fail,
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        let message = match &error {
            rusqlite::Error::SqlInputError { msg, .. } => msg.clone(),
            other => other.to_string(),
        };
        match (error.sqlite_error_code(), message.strip_prefix(Dialect::FAILURE_MARK)) {
            (_, Some(own)) => Self::Program(own.into()),
            _ if message == "integer overflow" => Self::Program(OVERFLOW.into()),
            (Some(ErrorCode::OperationInterrupted), _) => Self::Timeout,
            (Some(ErrorCode::DatabaseBusy), _) => locked(),
            _ => Self::Other(message),
        }
    }
}

fn locked() -> Error {
    Error::Other(format!("another process has kept it locked for {LOCK_TIMEOUT:?}"))
}

/// Pauses, and says whether to try for the lock again.
fn wait_for_lock(polls: i32) -> bool {
    std::thread::sleep(LOCK_POLL);
    LOCK_POLL * polls.unsigned_abs() < LOCK_TIMEOUT
}

/// Copies a whole database, as it is at one instant.
fn copy(from: &rusqlite::Connection, to: &mut rusqlite::Connection) -> Result<()> {
    match Backup::new(from, to)?.step(-1)? {
        StepResult::Done => Ok(()),
        _ => Err(locked()),
    }
}

/// Whether a file is empty though its log is not. SQLite would delete the log and start again.
fn is_truncated(path: &Path) -> bool {
    let mut log = path.as_os_str().to_owned();
    log.push("-wal");
    std::fs::metadata(log).is_ok_and(|it| it.len() > 0)
        && path.metadata().is_ok_and(|it| it.len() == 0)
}

impl Sqlite {
    fn new(connection: rusqlite::Connection) -> Result<Self> {
        connection.busy_handler(Some(wait_for_lock))?;
        connection.set_prepared_statement_cache_capacity(128);
        functions::register(&connection)?;
        Ok(Self { connection, snapshot: None })
    }

    pub(crate) fn in_memory() -> Result<Self> {
        Self::new(rusqlite::Connection::open_in_memory()?)
    }

    pub(crate) fn open(path: &Path, if_missing: IfMissing) -> Result<Self> {
        let io = |error: std::io::Error| Error::Other(error.to_string());
        let refuse = |reason: &str| Err(Error::Other(reason.into()));
        let mut flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        // SQLite would take a relative path that starts with `file:` for a URI.
        let path = std::path::absolute(path).map_err(io)?;
        match if_missing {
            _ if path.is_dir() => return refuse("it is a folder"),
            _ if is_truncated(&path) => {
                return refuse(
                    "it is empty, but its `-wal` file is not; restore both, or delete both",
                );
            }
            IfMissing::Create => {
                path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(io)?;
                flags |= OpenFlags::SQLITE_OPEN_CREATE;
            }
            IfMissing::Fail if !path.exists() => return refuse("there is no such file"),
            IfMissing::Fail => {}
        }
        Self::new(rusqlite::Connection::open_with_flags(path, flags)?)
    }

    /// Switches the file to a write-ahead log, with which readers and a writer do not block each
    /// other. A file that cannot be switched, such as a read-only one, works as it is.
    pub(crate) fn with_write_ahead_log(self) -> Result<Self> {
        self.connection.busy_timeout(SWITCH_TIMEOUT)?;
        _ = self.connection.pragma_update(None, "journal_mode", "WAL");
        self.connection.busy_handler(Some(wait_for_lock))?;
        Ok(self)
    }

    pub(crate) fn copy_from(&mut self, original: &Self) -> Result<()> {
        copy(&original.connection, &mut self.connection)
    }

    fn batch(&mut self, sql: &str) -> Result<()> {
        self.connection.progress_handler(0, None::<fn() -> bool>)?;
        Ok(self.connection.execute_batch(sql)?)
    }

    /// Only a real commit checks a deferred foreign key, and `ON CONFLICT ROLLBACK` would undo the
    /// whole run. With such a schema each statement is committed, and a snapshot undoes the run.
    fn begin_dry_run(&mut self) -> Result<()> {
        const NEEDS_COMMITS: &str =
            "SELECT 1 FROM sqlite_schema WHERE sql LIKE '%DEFERRED%' OR sql LIKE '%ROLLBACK%'";
        if self.snapshot.is_some() {
            return Ok(());
        }
        if self.query(NEEDS_COMMITS, Vec::new())?.cells.is_empty() {
            return self.batch("BEGIN");
        }
        let mut snapshot = rusqlite::Connection::open_in_memory()?;
        copy(&self.connection, &mut snapshot)?;
        self.snapshot = Some(snapshot);
        Ok(())
    }

    fn run_statements(&self, sql: &str) -> rusqlite::Result<()> {
        let mut statements = Batch::new(&self.connection, sql);
        while let Some(mut statement) = statements.next()? {
            let ran = statement.raw_query().map(|_| Ok(())).count();
            // A database that has just been filled has no space to reclaim.
            let is_vacuum = ran.as_ref().is_err_and(|it| it.to_string().contains("cannot VACUUM"))
                && statement.expanded_sql().is_some_and(|it| !it.to_uppercase().contains("INTO"));
            if !is_vacuum {
                ran?;
            }
        }
        Ok(())
    }
}

/// Skips the statements of a script that would end its transaction, or that cannot run in one.
fn authorize_script(context: AuthContext<'_>) -> Authorization {
    match context.action {
        AuthAction::Transaction { .. } => Authorization::Ignore,
        AuthAction::Pragma { pragma_name, .. }
            if ["journal_mode", "synchronous"].contains(&&*pragma_name.to_lowercase()) =>
        {
            Authorization::Ignore
        }
        _ => Authorization::Allow,
    }
}

fn parameter(value: &Scalar) -> ToSqlOutput<'_> {
    ToSqlOutput::Borrowed(match value {
        Scalar::Null => ValueRef::Null,
        &Scalar::Int(number) => ValueRef::Integer(number),
        &Scalar::Float(number) => ValueRef::Real(number),
        &Scalar::Bool(holds) => ValueRef::Integer(holds.into()),
        Scalar::Text(text) => ValueRef::Text(text.as_bytes()),
        Scalar::Bytes(bytes) => ValueRef::Blob(bytes),
    })
}

#[inline]
fn cell(value: ValueRef<'_>) -> Scalar {
    match value {
        ValueRef::Null => Scalar::Null,
        ValueRef::Integer(number) => Scalar::Int(number),
        ValueRef::Real(number) => Scalar::Float(number),
        ValueRef::Text(bytes) => match str::from_utf8(bytes) {
            Ok(text) => Scalar::Text(text.into()),
            Err(_) => Scalar::Bytes(bytes.into()),
        },
        ValueRef::Blob(bytes) => Scalar::Bytes(bytes.into()),
    }
}

impl Connection for Sqlite {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn run(&mut self, command: &Command, mut budget: Budget) -> Result<Rows> {
        let (started, limit) = (Instant::now(), budget.time);
        self.connection.progress_handler(100_000, Some(move || started.elapsed() > limit))?;
        let mut statement = self.connection.prepare_cached(&command.text)?;
        let mut rows = Rows { width: statement.column_count(), cells: Vec::new() };
        let mut results =
            statement.query(params_from_iter(command.parameters.iter().map(parameter)))?;
        while let Some(row) = results.next()? {
            let start = rows.cells.len();
            rows.cells.extend((0..rows.width).map(|position| cell(row.get_ref_unwrap(position))));
            budget.spend(&rows.cells[start..])?;
        }
        Ok(rows)
    }

    fn begin(&mut self, transaction: Transaction) -> Result<()> {
        match transaction {
            Transaction::Write | Transaction::Setup | Transaction::Cells => {
                self.batch("BEGIN IMMEDIATE")
            }
            Transaction::DryRun => self.begin_dry_run(),
            Transaction::Savepoint => self.batch("SAVEPOINT s"),
        }
    }

    fn commit(&mut self, transaction: Transaction) -> Result<()> {
        self.batch(if transaction == Transaction::Savepoint { "RELEASE s" } else { "COMMIT" })
    }

    fn roll_back(&mut self, transaction: Transaction) -> Result<()> {
        match (transaction, &self.snapshot) {
            (Transaction::DryRun, Some(snapshot)) => copy(snapshot, &mut self.connection),
            // After some errors SQLite has rolled back already.
            _ if self.connection.is_autocommit() => Ok(()),
            (Transaction::Savepoint, _) => self.batch("ROLLBACK TO s; RELEASE s"),
            _ => self.batch("ROLLBACK"),
        }
    }

    /// A dump turns foreign keys off with a pragma, which does nothing inside a transaction.
    fn run_script(&mut self, sql: &str) -> Result<()> {
        let is_dump = sql.lines().any(|line| line == "PRAGMA foreign_keys=OFF;");
        self.connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY, !is_dump)?;
        self.connection.progress_handler(0, None::<fn() -> bool>)?;
        self.connection.authorizer(Some(authorize_script))?;
        let result = self.run_statements(sql).map_err(|error| match error {
            rusqlite::Error::SqlInputError { msg, sql: rest, offset, .. } => {
                let before = sql.len().saturating_sub(rest.len()) + offset.max(0) as usize;
                let line = 1 + sql.bytes().take(before).filter(|&byte| byte == b'\n').count();
                Error::Other(format!("{msg}, on line {line}"))
            }
            other => other.into(),
        });
        self.connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY, true)?;
        self.connection.authorizer(None::<fn(AuthContext<'_>) -> Authorization>)?;
        result
    }

    fn is_set_up(&mut self, _: &[Script]) -> Result<bool> {
        Ok(self.tables()?.iter().any(|it| it != CELLS_TABLE))
    }

    fn has_table(&mut self, table: &str) -> Result<bool> {
        let sql = "SELECT 1 FROM sqlite_schema WHERE name = ?1";
        Ok(!self.query(sql, vec![Scalar::Text(table.into())])?.cells.is_empty())
    }

    fn tables(&mut self) -> Result<Vec<String>> {
        let sql = "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'";
        Ok(self.query(sql, Vec::new())?.cells.iter().map(text).collect())
    }

    fn schema(&mut self, table: &str) -> Result<Option<Schema>> {
        if self.query("PRAGMA encoding", Vec::new())?.cells.iter().any(|it| text(it) != "UTF-8") {
            return Err(Error::Other(
                "its text is in UTF-16, which sorts in another order; dump it into a new file"
                    .into(),
            ));
        }
        let name = || vec![Scalar::Text(table.into())];
        let sql = "SELECT type = 'table' AND NOT wr, strict FROM pragma_table_list(?1)";
        let kind = self.query(sql, name())?;
        let [has_row_ids, is_strict, ..] = &kind.cells[..] else { return Ok(None) };
        // A primary key that needs no index is the row's own number, and so is never null.
        let sql = r#"SELECT name, upper(type), "notnull" OR upper(type) = 'INTEGER' AND pk = 1
            AND NOT EXISTS (SELECT 1 FROM pragma_index_list(?1) WHERE origin = 'pk')
            FROM pragma_table_xinfo(?1)"#;
        let rows = self.query(sql, name())?;
        let mut columns: Vec<_> = rows.cells.chunks_exact(3).map(ColumnSchema::of).collect();
        // In a strict table `ANY` converts nothing, like a column that has no type elsewhere.
        for column in columns.iter_mut().filter(|it| is_true(is_strict) && it.type_name == "ANY") {
            column.type_name.clear();
        }
        let storage = Storage { lacks_row_ids: !is_true(has_row_ids), ..Storage::default() };
        Ok(Some(Schema { storage, columns }))
    }

    /// By SQLite's rules for a column's affinity.
    fn fit(&self, ColumnSchema { type_name, .. }: &ColumnSchema, base: Base) -> Option<Fit> {
        let has = |parts: &[&str]| parts.iter().any(|part| type_name.contains(part));
        let (is_text, is_real) = (has(&["CHAR", "CLOB", "TEXT"]), has(&["REAL", "FLOA", "DOUB"]));
        let is_untyped = type_name.is_empty() || has(&["BLOB"]);
        let (is_enforced, conversion) = match base {
            Base::Int | Base::Float if has(&["INT"]) => (true, None),
            Base::Bool if has(&["INT"]) => (false, None),
            _ if has(&["INT"]) => return None,
            Base::String | Base::Char if is_text => (true, None),
            Base::Float if is_real && !is_text => (true, None),
            _ if is_text || is_real => return None,
            Base::String | Base::Char if !is_untyped => (false, Some(Conversion::NumericAffinity)),
            _ => (false, None),
        };
        Some(Fit { is_enforced, conversion })
    }

    fn type_mismatch(&self, column: &str, base: Base) -> Option<String> {
        Some(match base {
            Base::Int => format!("typeof({column}) NOT IN ('integer', 'null')"),
            Base::Float => format!("typeof({column}) NOT IN ('real', 'integer', 'null')"),
            Base::Bool => format!("{column} NOT IN (0, 1)"),
            Base::Char | Base::String => format!("typeof({column}) NOT IN ('text', 'null')"),
        })
    }

    fn data_version(&mut self) -> Result<Option<(i64, u64)>> {
        let others = self
            .connection
            .prepare_cached("PRAGMA data_version")?
            .query_row([], |row| row.get(0))?;
        Ok(Some((others, self.connection.total_changes())))
    }
}
