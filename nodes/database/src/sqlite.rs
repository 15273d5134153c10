//! SQLite, with the functions that make it compute as the machine does.

use std::path::Path;
use std::time::{Duration, Instant};

use kripke_core::Rows;
use kripke_lang::query::{Base, Command, Dialect, Scalar};
use regex::Regex;
use rusqlite::backup::{Backup, StepResult};
use rusqlite::config::DbConfig;
use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::types::{ToSqlOutput, Value, ValueRef};
use rusqlite::{Error, ErrorCode, OpenFlags, params_from_iter};

use crate::connection::{
    Bounds, Connection, Fit, OVERFLOW, Problem, Result, Schema, columns, text,
};

/// How long to wait for another process to unlock the file.
const LOCK_PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct Sqlite(rusqlite::Connection);

/// What to do about a file that is not there.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Absence {
    Create,
    Refuse,
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let message = match &error {
            Error::SqlInputError { msg, .. } => msg.clone(),
            other => other.to_string(),
        };
        match (error.sqlite_error_code(), message.strip_prefix(Dialect::FAILURE_MARK)) {
            (_, Some(own)) => Self::Program(own.into()),
            _ if message == "integer overflow" => Self::Program(OVERFLOW.into()),
            (Some(ErrorCode::OperationInterrupted), _) => Self::TooSlow,
            (Some(ErrorCode::DatabaseBusy), _) => Self::Other(locked()),
            _ => Self::Other(message),
        }
    }
}

fn locked() -> String {
    format!("another process has kept it locked for {LOCK_PATIENCE:?}")
}

fn failure(message: &str) -> Error {
    Error::UserFunctionError(format!("{}{message}", Dialect::FAILURE_MARK).into())
}

impl Sqlite {
    pub(crate) fn in_memory() -> Result<Self> {
        Self::equip(rusqlite::Connection::open_in_memory()?)
    }

    pub(crate) fn open(path: &Path, absence: Absence) -> Result<Self> {
        let io = |error: std::io::Error| Problem::Other(error.to_string());
        let mut flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        // SQLite would take a relative path that starts with `file:` for a URI.
        let path = std::path::absolute(path).map_err(io)?;
        match absence {
            _ if path.is_dir() => return Err(Problem::Other("it is a folder".into())),
            Absence::Create => {
                path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(io)?;
                flags |= OpenFlags::SQLITE_OPEN_CREATE;
            }
            Absence::Refuse if !path.exists() => {
                return Err(Problem::Other("there is no such file".into()));
            }
            Absence::Refuse => {}
        }
        Self::equip(rusqlite::Connection::open_with_flags(path, flags)?)
    }

    /// Makes this a copy of another database, as that is at one instant.
    pub(crate) fn copy(&mut self, original: &Self) -> Result<()> {
        match Backup::new(&original.0, &mut self.0)?.step(-1)? {
            StepResult::Done => Ok(()),
            _ => Err(Problem::Other(locked())),
        }
    }

    fn equip(connection: rusqlite::Connection) -> Result<Self> {
        type Function = fn(&Context<'_>) -> rusqlite::Result<Value>;
        const PURE: [(&str, i32, Function); 8] = [
            ("regexp", 2, regexp),
            ("literally", 1, |it| {
                Ok(it
                    .get::<Option<String>>(0)?
                    .map(|it| format!("(?:{})", regex::escape(&it)))
                    .into())
            }),
            ("checked", 1, |it| match it.get(0)? {
                Value::Real(_) => Err(failure(OVERFLOW)),
                other => Ok(other),
            }),
            // SQLite would turn a `nan` that came of an infinity into a null.
            ("finite", 1, |it| match it.get::<Option<f64>>(0)? {
                Some(float) if float.is_infinite() => Err(failure("a float has overflowed")),
                float => Ok(float.into()),
            }),
            ("truncated", 1, |it| match it.get::<Option<f64>>(0)? {
                Some(float) if !(i64::MIN as f64..-(i64::MIN as f64)).contains(&float) => {
                    Err(failure(OVERFLOW))
                }
                float => Ok(float.map(|float| float as i64).into()),
            }),
            ("floor", 1, |it| Ok(it.get::<Option<f64>>(0)?.map(f64::floor).into())),
            ("ceiling", 1, |it| Ok(it.get::<Option<f64>>(0)?.map(f64::ceil).into())),
            ("sqrt", 1, |it| Ok(it.get::<Option<f64>>(0)?.map(f64::sqrt).into())),
        ];
        connection.busy_timeout(LOCK_PATIENCE)?;
        connection.set_prepared_statement_cache_capacity(128);
        for (name, arity, function) in PURE {
            connection.create_scalar_function(
                name,
                arity,
                FunctionFlags::SQLITE_DETERMINISTIC,
                function,
            )?;
        }
        // Were this deterministic, SQLite could evaluate it ahead of the `CASE` that guards it.
        let fail: Function = |it| Err(failure(&it.get::<String>(0)?));
        connection.create_scalar_function("fail", 1, FunctionFlags::SQLITE_DIRECTONLY, fail)?;
        Ok(Self(connection))
    }
}

fn regexp(context: &Context<'_>) -> rusqlite::Result<Value> {
    let (ValueRef::Text(_), Ok(text)) = (context.get_raw(0), context.get_raw(1).as_str()) else {
        return Ok(Value::Null);
    };
    let compile = |pattern: ValueRef<'_>| Regex::new(pattern.as_str().unwrap_or_default());
    let regex = context.get_or_create_aux(0, compile);
    Ok(regex.map_err(|_| failure("this regular expression is too large"))?.is_match(text).into())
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

    fn run(&mut self, command: &Command, mut bounds: Bounds) -> Result<Rows> {
        let (started, patience) = (Instant::now(), bounds.time);
        self.0.progress_handler(100_000, Some(move || started.elapsed() > patience))?;
        let mut statement = self.0.prepare_cached(&command.text)?;
        let mut rows = Rows { width: statement.column_count(), cells: Vec::new() };
        let mut results =
            statement.query(params_from_iter(command.parameters.iter().map(parameter)))?;
        while let Some(row) = results.next()? {
            let start = rows.cells.len();
            rows.cells.extend((0..rows.width).map(|position| cell(row.get_ref_unwrap(position))));
            bounds.admit(&rows.cells[start..])?;
        }
        Ok(rows)
    }

    fn batch(&mut self, sql: &str) -> Result<()> {
        self.0.progress_handler(0, None::<fn() -> bool>)?;
        Ok(self.0.execute_batch(sql)?)
    }

    /// A dump has a `BEGIN` and a `COMMIT` of its own, and a pragma that does nothing inside ours.
    fn script(&mut self, sql: &str) -> Result<()> {
        let is_dump = sql.lines().any(|line| line == "PRAGMA foreign_keys=OFF;");
        self.0.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY, !is_dump)?;
        self.0.progress_handler(0, None::<fn() -> bool>)?;
        self.0.authorizer(Some(|context: AuthContext<'_>| match context.action {
            AuthAction::Transaction { .. } => Authorization::Ignore,
            _ => Authorization::Allow,
        }))?;
        let result = self.0.execute_batch(sql).map_err(|error| match error {
            Error::SqlInputError { msg, sql: rest, offset, .. } => {
                let before = sql.len().saturating_sub(rest.len()) + offset.max(0) as usize;
                let line = 1 + sql.bytes().take(before).filter(|&byte| byte == b'\n').count();
                Problem::Other(format!("{msg}, on line {line}"))
            }
            other => other.into(),
        });
        self.0.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY, true)?;
        self.0.authorizer(None::<fn(AuthContext<'_>) -> Authorization>)?;
        result
    }

    fn begin_alone(&mut self, _: i32) -> Result<()> {
        self.batch("BEGIN IMMEDIATE")
    }

    fn begin_rehearsal(&mut self) -> Result<()> {
        self.batch("BEGIN")
    }

    fn tables(&mut self) -> Result<Vec<String>> {
        let sql = "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'";
        Ok(self.ask(sql, Vec::new())?.cells.iter().map(text).collect())
    }

    fn schema(&mut self, table: &str) -> Result<Option<Schema>> {
        if self.ask("PRAGMA encoding", Vec::new())?.cells.iter().any(|it| text(it) != "UTF-8") {
            return Err(Problem::Other(
                "its text is in UTF-16, which sorts in another order; dump it into a new file"
                    .into(),
            ));
        }
        let name = || vec![Scalar::Text(table.into())];
        let kind =
            self.ask("SELECT type = 'table' AND NOT wr FROM pragma_table_list(?1)", name())?;
        let Some(is_stored) = kind.cells.first().map(|it| *it == Scalar::Int(1)) else {
            return Ok(None);
        };
        // A primary key that needs no index is the row's own number, and so is never null.
        let sql = r#"SELECT name, upper(type), "notnull" OR upper(type) = 'INTEGER' AND pk = 1
            AND NOT EXISTS (SELECT 1 FROM pragma_index_list(?1) WHERE origin = 'pk')
            FROM pragma_table_xinfo(?1)"#;
        Ok(Some(Schema { is_stored, columns: columns(&self.ask(sql, name())?) }))
    }

    /// By SQLite's rules for a column's affinity.
    fn fit(&self, type_name: &str, base: Base) -> Fit {
        let has = |parts: &[&str]| parts.iter().any(|part| type_name.contains(part));
        let (is_text, is_real) = (has(&["CHAR", "CLOB", "TEXT"]), has(&["REAL", "FLOA", "DOUB"]));
        match base {
            Base::Int | Base::Float if has(&["INT"]) => Fit::Always,
            Base::Bool if has(&["INT"]) => Fit::Perhaps,
            _ if has(&["INT"]) => Fit::Never,
            Base::String | Base::Char if is_text => Fit::Always,
            Base::Float if is_real && !is_text => Fit::Always,
            _ if is_text || is_real => Fit::Never,
            _ => Fit::Perhaps,
        }
    }

    fn misfits(&self, column: &str, base: Base) -> Option<String> {
        Some(match base {
            Base::Int => format!("typeof({column}) NOT IN ('integer', 'null')"),
            Base::Float => format!("typeof({column}) NOT IN ('real', 'integer', 'null')"),
            Base::Bool => format!("{column} NOT IN (0, 1)"),
            Base::Char | Base::String => format!("typeof({column}) NOT IN ('text', 'null')"),
        })
    }

    fn version(&mut self) -> Result<Option<(i64, u64)>> {
        let others =
            self.0.prepare_cached("PRAGMA data_version")?.query_row([], |row| row.get(0))?;
        Ok(Some((others, self.0.total_changes())))
    }
}
