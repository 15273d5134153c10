//! Blocking calls to a server. Each client has a small runtime of its own.
//!
//! Nothing is prepared under a name. Behind a pooler such as PgBouncer, the next transaction may run
//! on another connection, which would not know that name.

use std::error::Error as StdError;
use std::io::Cursor;
use std::pin::pin;
use std::time::{Duration, Instant};

use futures_util::{SinkExt, TryStreamExt};
use kripke_core::Rows;
use kripke_lang::query::{Command, Dialect, Scalar};
use tokio::runtime::Runtime;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::{FromSql, ToSql, Type};

use super::Server;
use crate::connection::Budget;
use crate::error::{Error, OVERFLOW, Result};

/// How long past a statement's time limit the server gets to say that the limit was reached.
const GRACE: Duration = Duration::from_secs(10);

pub(super) struct Client {
    /// It is `None` once the connection is closed.
    runtime: Option<Runtime>,
    client: tokio_postgres::Client,
}

/// An error and its causes.
pub(super) fn describe(error: &tokio_postgres::Error) -> String {
    if let Some(reported) = error.as_db_error() {
        return reported.message().into();
    }
    let causes = std::iter::successors(Some(error as &dyn StdError), |&it| it.source());
    causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        let Some(reported) = error.as_db_error() else {
            return Self::Disconnected(describe(&error));
        };
        let (code, message) = (reported.code(), reported.message());
        let conflicts = [SqlState::T_R_SERIALIZATION_FAILURE, SqlState::T_R_DEADLOCK_DETECTED];
        match message.split_once(Dialect::FAILURE_MARK) {
            Some((_, own)) if *code == SqlState::INVALID_TEXT_REPRESENTATION => {
                Self::Program(own.trim_end_matches(|it: char| !it.is_alphanumeric()).into())
            }
            _ if message == "bigint out of range" => Self::Program(OVERFLOW.into()),
            _ if *code == SqlState::QUERY_CANCELED => Self::Cancelled(message.into()),
            _ if matches!(reported.severity(), "FATAL" | "PANIC") => {
                Self::Disconnected(message.into())
            }
            _ if conflicts.contains(code) => Self::Conflict(message.into()),
            _ => Self::Other(
                reported.detail().map_or(message.into(), |it| format!("{message}. {it}")),
            ),
        }
    }
}

/// A time limit, as `statement_timeout` takes it.
pub(super) fn milliseconds(time: Duration) -> u128 {
    time.as_millis().clamp(1, i32::MAX as u128)
}

impl Client {
    pub(super) fn connect(server: &Server) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|error| Error::Other(error.to_string()))?;
        match runtime.block_on(server.connect()) {
            Ok(client) => Ok(Self { runtime: Some(runtime), client }),
            Err(reason) => {
                runtime.shutdown_background();
                Err(Error::Other(format!("cannot connect: {reason}")))
            }
        }
    }

    /// Dropping a runtime would block, which is not allowed on the threads of another.
    pub(super) fn close(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }

    /// Waits for work that the server limits to `time`. A network can lose the server silently, so
    /// the wait has a limit too.
    fn wait<T>(&self, time: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
        let runtime = self.runtime.as_ref().ok_or(Error::Disconnected("it is closed".into()))?;
        let (started, most) = (Instant::now(), time.saturating_add(GRACE));
        match runtime.block_on(async { tokio::time::timeout(most, work).await }) {
            // A timeout has the code of any other cancellation, and its message may be translated.
            Ok(Err(Error::Cancelled(_))) if started.elapsed().as_millis() >= milliseconds(time) => {
                Err(Error::Timeout)
            }
            Ok(result) => result,
            Err(_) => Err(Error::Disconnected(format!("it has not answered for {most:?}"))),
        }
    }

    /// Runs statements that have no parameters.
    pub(super) fn batch(&self, sql: &str) -> Result<()> {
        self.wait(Budget::INTERNAL.time, async { Ok(self.client.batch_execute(sql).await?) })
    }

    /// Runs one statement. The server refuses text that has several.
    pub(super) fn execute(&self, sql: &str, time: Duration) -> Result<()> {
        self.wait(time, async { Ok(self.client.execute_typed(sql, &[]).await.map(drop)?) })
    }

    /// Runs a `COPY … FROM STDIN`.
    pub(super) fn copy_in(&self, sql: &str, data: &str, time: Duration) -> Result<()> {
        self.wait(time, async {
            let mut sink = pin!(self.client.copy_in(sql).await?);
            for chunk in data.as_bytes().chunks(1 << 16) {
                sink.send(Cursor::new(chunk.to_vec())).await?;
            }
            Ok(sink.finish().await.map(drop)?)
        })
    }

    /// Runs `before`, a command, and then `after`, all in one round trip. `after` runs even if the
    /// command fails, but is not waited for if the rows are too large.
    pub(super) fn query(
        &self,
        before: &str,
        command: &Command,
        after: Option<&str>,
        budget: Budget,
    ) -> Result<Rows> {
        let batch = async |sql: Option<&str>| match sql {
            Some(sql) => Ok(self.client.batch_execute(sql).await.map_err(Error::from)),
            None => Ok(Ok(())),
        };
        let rows = async {
            match self.rows(command, budget).await {
                Err(Error::TooLarge) => Err(Error::TooLarge),
                result => Ok(result),
            }
        };
        self.wait(budget.time, async {
            // Each request is sent when it is first polled, and `biased` polls them in order.
            let (before, rows, after) =
                tokio::try_join!(biased; batch(Some(before)), rows, batch(after))?;
            before.and(rows).and_then(|rows| after.map(|()| rows))
        })
    }

    async fn rows(&self, command: &Command, mut budget: Budget) -> Result<Rows> {
        let parameters = command.parameters.iter().map(parameter);
        let mut results = pin!(self.client.query_typed_raw(&command.text, parameters).await?);
        let mut rows = Rows::default();
        while let Some(row) = results.try_next().await? {
            rows.width = row.len();
            for position in 0..rows.width {
                rows.cells.push(row.try_get::<_, Cell>(position)?.0);
            }
            budget.spend(&rows.cells[rows.cells.len() - rows.width..])?;
        }
        Ok(rows)
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.close();
    }
}

fn parameter(value: &Scalar) -> (Box<dyn ToSql + Sync + '_>, Type) {
    match value {
        Scalar::Null => (Box::new(None::<i64>), Type::INT8),
        Scalar::Int(number) => (Box::new(number), Type::INT8),
        Scalar::Float(number) => (Box::new(number), Type::FLOAT8),
        Scalar::Bool(holds) => (Box::new(holds), Type::BOOL),
        Scalar::Text(text) => (Box::new(text.as_str()), Type::TEXT),
        Scalar::Bytes(bytes) => (Box::new(bytes), Type::BYTEA),
    }
}

struct Cell(Scalar);

type Decoded = std::result::Result<Cell, Box<dyn StdError + Sync + Send>>;

impl<'a> FromSql<'a> for Cell {
    fn from_sql(ty: &Type, raw: &'a [u8]) -> Decoded {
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

    fn from_sql_null(_: &Type) -> Decoded {
        Ok(Self(Scalar::Null))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}
