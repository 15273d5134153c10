//! Runs a statement on a connection, after checking that its tables are as the program declares them.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use kripke_core::Rows;
use kripke_lang::did_you_mean;
use kripke_lang::query::{Column, Command, Dialect, Statement, Storage, Table};

use crate::connection::{Budget, ColumnSchema, Connection, Schema, Script, Transaction};
use crate::error::{Error, Result};

/// How long a table's schema is cached for.
const SCHEMA_LIFETIME: Duration = Duration::from_secs(5);

/// A connection, and its caches.
pub(crate) struct Session {
    pub connection: Box<dyn Connection>,
    schemas: HashMap<String, (Instant, Schema)>,
    /// The SQL of each scan for bad values that has found none in the data of `scanned_version`.
    clean_scans: BTreeSet<String>,
    scanned_version: Option<(i64, u64)>,
}

impl Session {
    pub(crate) fn new(connection: impl Connection + 'static) -> Self {
        Self {
            connection: Box::new(connection),
            schemas: HashMap::new(),
            clean_scans: BTreeSet::new(),
            scanned_version: None,
        }
    }

    pub(crate) fn commit(&mut self, transaction: Transaction) -> Result<()> {
        self.connection.commit(transaction).map_err(|error| match error {
            Error::Disconnected(reason) if transaction != Transaction::Savepoint => {
                Error::InDoubt(reason)
            }
            other => other,
        })
    }

    pub(crate) fn roll_back(&mut self, transaction: Transaction) -> Result<()> {
        // A rollback can bring bad values back, and does not change the data's version.
        self.clean_scans.clear();
        self.connection.roll_back(transaction)
    }

    /// Does some work in a transaction, which is undone if the work fails.
    pub(crate) fn atomically<T>(
        &mut self,
        transaction: Transaction,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.connection.begin(transaction)?;
        let result = work(self).and_then(|it| self.commit(transaction).map(|()| it));
        // The first error is the one to report. If this fails too, the connection is closed.
        result.inspect_err(|_| _ = self.roll_back(transaction))
    }

    /// Runs the scripts in a transaction, unless the database already has a table.
    pub(crate) fn set_up(&mut self, scripts: &[Script], transaction: Transaction) -> Result<()> {
        if scripts.is_empty() {
            return Ok(());
        }
        self.atomically(transaction, |Self { connection, .. }| {
            if connection.is_set_up(scripts)? {
                return Ok(());
            }
            scripts.iter().try_for_each(|script| {
                connection.run_script(&script.text).map_err(|error| match error {
                    Error::Other(reason) | Error::Program(reason) => {
                        Error::Other(format!("`{}` failed to set it up: {reason}", script.name))
                    }
                    other => other,
                })
            })
        })
    }

    /// Leaves the SQL in `commands`, even if that then fails.
    pub(crate) fn execute(
        &mut self,
        statement: &Statement,
        budget: Budget,
        commands: &mut Vec<Command>,
    ) -> Result<Rows> {
        let tables = statement.tables();
        let storage = tables.iter().map(|table| self.check(table)).collect::<Result<Vec<_>>>();
        let storage = storage.inspect_err(|_| self.schemas.clear())?;
        let sql = statement.sql(self.connection.dialect(), &storage).map_err(Error::Program)?;
        *commands = sql.commands;
        for (table, column) in sql.inspected {
            self.scan_for_bad_values(&tables[table], &storage[table], column, budget)?;
        }
        let rows = commands
            .iter()
            .try_fold(Rows::default(), |_, command| self.connection.run(command, budget));
        // The cause may be that a table has been altered.
        rows.inspect_err(|_| self.schemas.clear())
    }

    fn column(&self, table: &Table, column: &Column) -> Option<&ColumnSchema> {
        let has_name = |it: &&ColumnSchema| match self.connection.dialect() {
            Dialect::Sqlite => it.name.eq_ignore_ascii_case(&column.name),
            Dialect::Postgres => it.name == column.name,
        };
        self.schemas.get(&table.name)?.1.columns.iter().find(has_name)
    }

    /// Checks a table's columns against the program's, and says how they are stored.
    fn check(&mut self, table: &Table) -> Result<Storage> {
        let name = &table.name;
        if self.schemas.get(name).is_none_or(|cached| cached.0.elapsed() > SCHEMA_LIFETIME) {
            let Some(schema) = self.connection.schema(name)? else {
                let hint = suggest(name, self.connection.tables()?.iter());
                return Err(Error::NoTable { name: name.clone(), hint });
            };
            self.schemas.insert(name.clone(), (Instant::now(), schema));
        }
        let schema = &self.schemas[name].1;
        let mut storage = schema.storage.clone();
        for (position, column) in table.columns.iter().enumerate() {
            let Column { name: wanted, base, .. } = column;
            let Some(found) = self.column(table, column) else {
                let hint = suggest(wanted, schema.columns.iter().map(|it| &it.name));
                return Err(Error::Other(format!(
                    "the table `{name}` has no column `{wanted}`{hint}"
                )));
            };
            let Some(fit) = self.connection.fit(found, *base) else {
                return Err(Error::Other(format!(
                    "the column `{wanted}` of the table `{name}` is declared as `{base}`, but has the type `{}`",
                    found.type_name
                )));
            };
            storage.conversions.extend(fit.conversion.map(|it| (position, it)));
        }
        Ok(storage)
    }

    /// A condition silently skips a row that has a null. So before a statement computes with a
    /// column, this looks for nulls and values of the wrong type, unless the schema keeps them out.
    fn scan_for_bad_values(
        &mut self,
        table: &Table,
        storage: &Storage,
        position: usize,
        budget: Budget,
    ) -> Result<()> {
        let column = &table.columns[position];
        let Some(schema) = self.column(table, column) else { return Ok(()) };
        let may_be_null = schema.is_nullable && !column.is_optional;
        let is_enforced = self.connection.fit(schema, column.base).is_some_and(|it| it.is_enforced);
        if is_enforced && !may_be_null {
            return Ok(());
        }
        let name = Dialect::quote(&column.name);
        let tests = may_be_null.then(|| format!("{name} IS NULL")).into_iter();
        let tests: Vec<_> =
            tests.chain(self.connection.type_mismatch(&name, column.base)).collect();
        // PostgreSQL can only find a null, and a result of a user's type would need a catalogue query.
        let shown = if self.connection.dialect() == Dialect::Postgres { "NULL" } else { &name };
        let text = format!(
            "SELECT {shown} FROM {} WHERE {} LIMIT 1",
            storage.sql_name(&table.name),
            tests.join(" OR ")
        );
        let version = self.connection.data_version()?;
        if version.is_none() || version != self.scanned_version {
            self.scanned_version = version;
            self.clean_scans.clear();
        }
        if self.clean_scans.contains(&text) {
            return Ok(());
        }
        let command = Command { text, parameters: Vec::new() };
        if let Some(value) = self.connection.run(&command, budget)?.cells.first() {
            return Err(Error::Program(table.describe_mismatch(position, value)));
        }
        self.clean_scans.insert(command.text);
        Ok(())
    }
}

fn suggest<'a>(name: &str, known: impl Iterator<Item = &'a String>) -> String {
    did_you_mean(name, known.map(String::as_str))
        .map(|hint| format!("; {hint}"))
        .unwrap_or_default()
}
