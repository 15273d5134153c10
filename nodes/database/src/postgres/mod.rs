//! PostgreSQL.
//!
//! Every command runs in a transaction, and every setting is local to that transaction. So a pooler
//! can give each transaction a different connection, and its other clients see nothing of ours.

mod certificate;
mod client;
mod password_file;
mod script;
mod server;
mod settings;
mod tls;
mod types;

use client::{Client, milliseconds};
use kripke_core::Rows;
use kripke_lang::query::{Base, Command, Dialect, Scalar, Storage};
pub(crate) use server::Server;
pub(crate) use settings::{is_keyword_string, strip_scheme};

use crate::connection::{
    Budget, CELLS_TABLE, ColumnSchema, Connection, Fit, Schema, Script, Transaction, is_true, text,
};
use crate::error::{Error, Result};

/// The first half of the key of each of our advisory locks. It spells "Krip".
const LOCK_SPACE: i32 = 0x4b72_6970;

/// The second half of the key. Replicas of different releases must agree on these.
enum Lock {
    Setup = 1,
    DryRun = 2,
    Cells = 3,
}

/// A server that lacks one of these does without it.
const OPTIONAL_SETTINGS: [&str; 2] = [
    // Nested subqueries look costly, and compiling them takes far longer than running them.
    "jit = off",
    // A statement ends with the process that asked for it.
    "client_connection_check_interval = '1s'",
];

/// The variables that libpq turns into settings of the server's.
const SETTING_VARIABLES: [(&str, &str); 2] = [("PGTZ", "timezone"), ("PGDATESTYLE", "datestyle")];

pub(crate) struct Postgres {
    client: Client,
    /// The `SET LOCAL`s that each transaction starts with.
    settings: String,
    is_in_transaction: bool,
}

/// A table or a view.
struct Relation {
    schema: String,
    name: String,
    is_in_current_schema: bool,
}

impl Postgres {
    pub(crate) fn connect(location: &str) -> Result<Self> {
        let client = Client::connect(&Server::parse(location).map_err(Error::Other)?)?;
        let mut settings = String::new();
        for setting in OPTIONAL_SETTINGS {
            let set = format!("SET LOCAL {setting}; ");
            // The statements of one batch are a transaction, so this changes nothing.
            match client.batch(&format!("{set}SELECT")) {
                Ok(()) => settings += &set,
                Err(error @ Error::Disconnected(_)) => return Err(error),
                Err(_) => {}
            }
        }
        for (variable, name) in SETTING_VARIABLES {
            if let Some(value) = std::env::var(variable).ok().filter(|it| !it.is_empty()) {
                settings += &format!("SET LOCAL {name} = {}; ", Dialect::Postgres.literal(&value));
            }
        }
        Ok(Self { client, settings, is_in_transaction: false })
    }

    fn relations(&mut self) -> Result<Vec<Relation>> {
        let rows = self.query(include_str!("tables.sql"), Vec::new())?;
        let relation = |row: &[Scalar]| Relation {
            schema: text(&row[0]),
            name: text(&row[1]),
            is_in_current_schema: is_true(&row[2]),
        };
        Ok(rows.cells.chunks_exact(3).map(relation).collect())
    }
}

fn set_timeout(budget: Budget) -> String {
    format!("SET LOCAL statement_timeout = {}", milliseconds(budget.time))
}

impl Connection for Postgres {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn run(&mut self, command: &Command, budget: Budget) -> Result<Rows> {
        if self.is_in_transaction {
            return self.client.query(&set_timeout(budget), command, None, budget);
        }
        let begin = format!("BEGIN; {}{}", self.settings, set_timeout(budget));
        let rows = self.client.query(&begin, command, Some("COMMIT"), budget);
        // Otherwise the server would keep its locks until the remaining rows had been read.
        if let Err(Error::TooLarge) = rows {
            self.client.close();
        }
        rows
    }

    fn begin(&mut self, transaction: Transaction) -> Result<()> {
        let settings = &self.settings;
        // A stricter level would take its snapshot before the lock was granted, and read stale rows.
        let locked = |lock: Lock| {
            format!(
                "BEGIN ISOLATION LEVEL READ COMMITTED; {settings}{};
                 SELECT pg_advisory_xact_lock({LOCK_SPACE}, {});",
                set_timeout(Budget::INTERNAL),
                lock as i32
            )
        };
        let sql = match transaction {
            Transaction::Savepoint => return self.client.batch("SAVEPOINT s"),
            Transaction::Write => format!("BEGIN; {settings}"),
            Transaction::Setup => locked(Lock::Setup),
            // The server would keep the lock of a replica that is frozen or cut off for hours.
            Transaction::Cells => {
                locked(Lock::Cells) + "SET LOCAL idle_in_transaction_session_timeout = '60s'"
            }
            Transaction::DryRun => locked(Lock::DryRun) + include_str!("restart_sequences.sql"),
        };
        self.is_in_transaction = true;
        self.client.batch(&sql).inspect_err(|_| _ = self.roll_back(transaction))
    }

    fn commit(&mut self, transaction: Transaction) -> Result<()> {
        self.is_in_transaction = transaction == Transaction::Savepoint;
        self.client.batch(if self.is_in_transaction {
            // This checks the deferred constraints, as a real commit would.
            "SET CONSTRAINTS ALL IMMEDIATE; SET CONSTRAINTS ALL DEFERRED; RELEASE s"
        } else {
            "COMMIT"
        })
    }

    fn roll_back(&mut self, transaction: Transaction) -> Result<()> {
        self.is_in_transaction = transaction == Transaction::Savepoint;
        let sql = if self.is_in_transaction { "ROLLBACK TO s; RELEASE s" } else { "ROLLBACK" };
        // Nothing may run on a connection that could still be in a failed transaction.
        self.client.batch(sql).inspect_err(|_| self.client.close())
    }

    fn run_script(&mut self, sql: &str) -> Result<()> {
        script::run(&self.client, sql)?;
        self.client.batch(&self.settings)
    }

    /// Other schemas may belong to other applications, so one counts only if a script fills it.
    fn is_set_up(&mut self, scripts: &[Script]) -> Result<bool> {
        let mut relations = self.relations()?;
        relations.retain(|it| it.name != CELLS_TABLE);
        let mut filled = scripts.iter().flat_map(|script| script::schemas(&script.text));
        Ok(relations.iter().any(|it| it.is_in_current_schema)
            || !relations.is_empty()
                && filled.any(|schema| relations.iter().any(|it| it.schema == schema)))
    }

    fn tables(&mut self) -> Result<Vec<String>> {
        let name = |Relation { schema, name, is_in_current_schema }| {
            if is_in_current_schema { name } else { format!("{schema}.{name}") }
        };
        Ok(self.relations()?.into_iter().map(name).collect())
    }

    fn has_table(&mut self, table: &str) -> Result<bool> {
        let name = Scalar::Text(Dialect::quote(table).into());
        let rows = self.query("SELECT to_regclass($1) IS NOT NULL", vec![name])?;
        Ok(rows.cells.iter().any(is_true))
    }

    /// A dot separates a schema from a table, unless some table has that whole name.
    fn schema(&mut self, table: &str) -> Result<Option<Schema>> {
        let is_qualified = table.contains('.') && !self.has_table(table)?;
        let mut storage = Storage { is_qualified, ..Storage::default() };
        let name = Scalar::Text(storage.sql_name(table).into());
        let rows = self.query(include_str!("columns.sql"), vec![name])?;
        let Some(has_row_ids) = rows.cells.get(5).map(is_true) else { return Ok(None) };
        storage.lacks_row_ids = !has_row_ids;
        let column = |row: &[Scalar]| ColumnSchema {
            modifier: if let Scalar::Int(modifier) = row[3] { Some(modifier) } else { None },
            has_collation: is_true(&row[4]),
            ..ColumnSchema::of(row)
        };
        Ok(Some(Schema { storage, columns: rows.cells.chunks_exact(6).map(column).collect() }))
    }

    fn fit(&self, column: &ColumnSchema, base: Base) -> Option<Fit> {
        types::fit(column, base)
    }

    fn type_mismatch(&self, _: &str, _: Base) -> Option<String> {
        None
    }

    fn data_version(&mut self) -> Result<Option<(i64, u64)>> {
        Ok(None)
    }
}
