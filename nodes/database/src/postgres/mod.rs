//! PostgreSQL. Each connection has a small runtime of its own, so that its calls can block.

mod server;
mod tls;

use std::collections::HashMap;
use std::pin::pin;
use std::time::Duration;

use futures_util::TryStreamExt;
use kripke_core::Rows;
use kripke_lang::query::{Base, Command, Dialect, Scalar};
use regex::Regex;
pub(crate) use server::Server;
use tokio::runtime::Runtime;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::{FromSql, ToSql, Type};
use tokio_postgres::{Client, Error, Statement};

use crate::connection::{
    Bounds, Connection, Fit, OVERFLOW, Problem, Result, Schema, columns, text,
};

const MOST_PREPARED: usize = 128;

/// How long a server gets to take a connection, or to say that a statement has run out of time.
const GRACE: Duration = Duration::from_secs(10);

/// The first half of the key of each of our advisory locks. It spells "Krip".
const LOCKS: i32 = 0x4b72_6970;

pub(crate) struct Postgres {
    /// It has none only while it is dropped.
    runtime: Option<Runtime>,
    client: Client,
    prepared: HashMap<String, Statement>,
    /// The `statement_timeout` that the server is known to have.
    patience: Option<Duration>,
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let Some(said) = error.as_db_error() else {
            let causes =
                std::iter::successors(Some(&error as &dyn std::error::Error), |it| it.source());
            return Self::Lost(causes.map(ToString::to_string).collect::<Vec<_>>().join(": "));
        };
        let (code, message) = (said.code(), said.message());
        match message.split_once(Dialect::FAILURE_MARK) {
            Some((_, own)) if *code == SqlState::INVALID_TEXT_REPRESENTATION => {
                Self::Program(own.trim_end_matches(|it: char| !it.is_alphanumeric()).into())
            }
            _ if message == "bigint out of range" => Self::Program(OVERFLOW.into()),
            _ if *code == SqlState::QUERY_CANCELED => Self::TooSlow,
            _ if matches!(said.severity(), "FATAL" | "PANIC") => Self::Lost(message.into()),
            _ => Self::Other(said.detail().map_or(message.into(), |it| format!("{message}. {it}"))),
        }
    }
}

struct Cell(Scalar);

impl<'a> FromSql<'a> for Cell {
    fn from_sql(
        ty: &Type,
        raw: &'a [u8],
    ) -> std::result::Result<Self, Box<dyn std::error::Error + Sync + Send>> {
        Ok(Self(match *ty {
            Type::INT8 => Scalar::Int(i64::from_sql(ty, raw)?),
            Type::INT4 => Scalar::Int(i32::from_sql(ty, raw)?.into()),
            Type::INT2 => Scalar::Int(i16::from_sql(ty, raw)?.into()),
            Type::FLOAT8 => Scalar::Float(f64::from_sql(ty, raw)?),
            Type::BOOL => Scalar::Bool(bool::from_sql(ty, raw)?),
            Type::TEXT | Type::VARCHAR | Type::NAME => {
                Scalar::Text(<&str>::from_sql(ty, raw)?.into())
            }
            _ => Scalar::Bytes(raw.into()),
        }))
    }

    fn from_sql_null(
        _: &Type,
    ) -> std::result::Result<Self, Box<dyn std::error::Error + Sync + Send>> {
        Ok(Self(Scalar::Null))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

fn parameter(value: &Scalar) -> Box<dyn ToSql + Sync + '_> {
    match value {
        Scalar::Null => Box::new(None::<i64>),
        Scalar::Int(number) => Box::new(number),
        Scalar::Float(number) => Box::new(number),
        Scalar::Bool(holds) => Box::new(holds),
        Scalar::Text(text) => Box::new(text.as_str()),
        Scalar::Bytes(bytes) => Box::new(bytes),
    }
}

/// Waits for the server, but not for ever: a network can lose it without a word.
fn wait<T>(
    runtime: Option<&Runtime>,
    time: Duration,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    let time = time.saturating_add(GRACE);
    let silent = || Problem::Lost(format!("it has not answered for {time:?}"));
    let waited =
        runtime.ok_or_else(silent)?.block_on(async { tokio::time::timeout(time, work).await });
    waited.map_err(|_| silent())?
}

impl Postgres {
    pub(crate) fn connect(url: &str) -> Result<Self> {
        let server = Server::parse(url).map_err(Problem::Other)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = Some(runtime.map_err(|error| Problem::Other(error.to_string()))?);
        let connected = wait(runtime.as_ref(), Duration::ZERO, async {
            let (client, connection) =
                server.config.connect(tls::connector(&server.trust)?).await?;
            tokio::spawn(connection);
            Ok(client)
        });
        match connected {
            Ok(client) => Self { runtime, client, prepared: HashMap::new(), patience: None }.tune(),
            Err(problem) => {
                runtime.into_iter().for_each(Runtime::shutdown_background);
                let Problem::Lost(reason) = problem else { return Err(problem) };
                Err(Problem::Other(format!("cannot connect: {reason}")))
            }
        }
    }

    /// A server that lacks one of these settings does without it.
    fn tune(mut self) -> Result<Self> {
        // Nested subqueries look costly, and compiling them takes far longer than running them.
        const INTERPRET: &str = "SET jit = off";
        // A statement ends with the process that asked for it.
        const WATCH: &str = "SET client_connection_check_interval = '1s'";
        for setting in [INTERPRET, WATCH] {
            if let Err(lost @ Problem::Lost(_)) = self.batch(setting) {
                return Err(lost);
            }
        }
        Ok(self)
    }

    fn be_patient(&mut self, time: Duration) -> Result<()> {
        if self.patience != Some(time) {
            let milliseconds = time.as_millis().clamp(1, i32::MAX as u128);
            self.batch(&format!("SET statement_timeout = {milliseconds}"))?;
            self.patience = Some(time);
        }
        Ok(())
    }
}

impl Drop for Postgres {
    /// Dropping a runtime would block, which is not allowed on the threads of another.
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

impl Connection for Postgres {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn run(&mut self, command: &Command, mut bounds: Bounds) -> Result<Rows> {
        self.be_patient(bounds.time)?;
        let Self { runtime, client, prepared, .. } = self;
        let result = wait(runtime.as_ref(), bounds.time, async {
            if !prepared.contains_key(&command.text) {
                if prepared.len() == MOST_PREPARED {
                    prepared.clear();
                }
                prepared.insert(command.text.clone(), client.prepare(&command.text).await?);
            }
            let statement = &prepared[&command.text];
            let mut rows = Rows { width: statement.columns().len(), cells: Vec::new() };
            let mut results =
                pin!(client.query_raw(statement, command.parameters.iter().map(parameter)).await?);
            while let Some(row) = results.try_next().await? {
                for position in 0..rows.width {
                    rows.cells.push(row.try_get::<_, Cell>(position)?.0);
                }
                bounds.admit(&rows.cells[rows.cells.len() - rows.width..])?;
            }
            Ok(rows)
        });
        // A table may have changed under it.
        result.inspect_err(|_| _ = self.prepared.remove(&command.text))
    }

    fn batch(&mut self, sql: &str) -> Result<()> {
        // A `SET` is undone with its transaction.
        if sql.starts_with("ROLLBACK") {
            self.patience = None;
        }
        let time = self.patience.unwrap_or(Bounds::OURS.time);
        wait(self.runtime.as_ref(), time, async { Ok(self.client.batch_execute(sql).await?) })
    }

    /// A `BEGIN` and a `COMMIT` around the whole are dropped, and `EXECUTE` refuses any others.
    fn script(&mut self, sql: &str) -> Result<()> {
        let remarks = r"(?:\s|--[^\n]*(?:\n|\z))*";
        let whole = format!(r"(?is)\A{remarks}BEGIN(?: TRANSACTION)?;(.*)COMMIT;?{remarks}\z");
        let inside = Regex::new(&whole).ok().and_then(|it| it.captures(sql)?.get(1));
        let sql = Scalar::Text(inside.map_or(sql, |it| it.as_str()).into());
        self.ask("SELECT length(set_config('kripke.script', $1, true))", vec![sql])?;
        self.be_patient(Duration::from_secs(3600))?;
        self.batch("DO $$ BEGIN EXECUTE current_setting('kripke.script'); END $$")
    }

    fn begin_alone(&mut self, lock: i32) -> Result<()> {
        self.batch(&format!("BEGIN; SELECT pg_advisory_xact_lock({LOCKS}, {lock})"))
    }

    /// A rollback leaves a sequence advanced, unless it was restarted in the same transaction.
    fn begin_rehearsal(&mut self) -> Result<()> {
        self.begin_alone(crate::rehearsal::LOCK)?;
        self.batch(include_str!("restart_sequences.sql"))
    }

    fn tables(&mut self) -> Result<Vec<String>> {
        let sql = "SELECT relname FROM pg_class WHERE relkind IN ('r', 'p', 'v', 'm', 'f')
            AND relnamespace = to_regnamespace(quote_ident(current_schema()))";
        Ok(self.ask(sql, Vec::new())?.cells.iter().map(text).collect())
    }

    fn schema(&mut self, table: &str) -> Result<Option<Schema>> {
        let sql = "SELECT attname, coalesce(nullif(typbasetype, 0), atttypid)::regtype::text, attnotnull,
                relkind IN ('r', 'm') AND NOT relhassubclass
            FROM pg_attribute JOIN pg_class ON pg_class.oid = attrelid JOIN pg_type ON pg_type.oid = atttypid
            WHERE attrelid = to_regclass(quote_ident($1)) AND attnum > 0 AND NOT attisdropped";
        let rows = self.ask(sql, vec![Scalar::Text(table.into())])?;
        let is_stored = rows.cells.get(3).map(|it| *it == Scalar::Bool(true));
        Ok(is_stored.map(|is_stored| Schema { is_stored, columns: columns(&rows) }))
    }

    fn fit(&self, type_name: &str, base: Base) -> Fit {
        match (base, type_name) {
            (Base::Int | Base::Float, "smallint" | "integer" | "bigint")
            | (Base::Float, "real" | "double precision" | "numeric")
            | (Base::Bool, "boolean")
            | (Base::Char | Base::String, "text" | "character varying") => Fit::Always,
            _ => Fit::Never,
        }
    }

    fn misfits(&self, _: &str, _: Base) -> Option<String> {
        None
    }

    fn version(&mut self) -> Result<Option<(i64, u64)>> {
        Ok(None)
    }
}
