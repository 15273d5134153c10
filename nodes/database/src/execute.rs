//! Runs a statement, once the tables that it names are known to be as the program says.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use kripke_core::{Failure, FailureKind, Rows};
use kripke_lang::did_you_mean;
use kripke_lang::query::{Base, Column, Command, Dialect, Statement, Storage, Table};

use crate::connection::{Bounds, ColumnSchema, Connection, Fit, Problem, Result, Schema};

/// How long what is known of a table's columns is trusted for.
const SCHEMA_LIFE: Duration = Duration::from_secs(5);

/// What became of a statement.
#[derive(Debug)]
pub struct Executed {
    /// Its SQL, if it got that far.
    pub commands: Vec<Command>,
    /// Its rows, or why it has none. A write that fails has changed nothing.
    pub rows: std::result::Result<Rows, Failure>,
}

impl Executed {
    /// What becomes of a statement where there is no database.
    pub fn nowhere() -> Self {
        let failure = Failure::new(FailureKind::Error, "there is no database here");
        Self { commands: Vec::new(), rows: Err(failure) }
    }
}

/// A connection, and what has been learnt through it.
pub(crate) struct Session {
    pub connection: Box<dyn Connection>,
    schemas: HashMap<String, (Instant, Schema)>,
    /// The probes that have found nothing since the data had this version.
    cleared: (Option<(i64, u64)>, BTreeSet<String>),
}

/// Whether a statement is part of a larger transaction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    Alone,
    Rehearsed,
}

impl Session {
    pub(crate) fn new(connection: Box<dyn Connection>) -> Self {
        Self { connection, schemas: HashMap::new(), cleared: Default::default() }
    }

    pub(crate) fn roll_back(&mut self) -> Result<()> {
        self.connection.batch("ROLLBACK")
    }

    /// Leaves the SQL in `commands`.
    pub(crate) fn execute(
        &mut self,
        statement: &Statement,
        bounds: Bounds,
        standing: Standing,
        commands: &mut Vec<Command>,
    ) -> Result<Rows> {
        let [begin, commit, undo] = match (standing, self.connection.dialect()) {
            (Standing::Rehearsed, _) => ["SAVEPOINT s", "RELEASE s", "ROLLBACK TO s; RELEASE s"],
            _ if !statement.is_write() => return self.attempt(statement, bounds, commands),
            (_, Dialect::Sqlite) => ["BEGIN IMMEDIATE", "COMMIT", "ROLLBACK"],
            (_, Dialect::Postgres) => ["BEGIN", "COMMIT", "ROLLBACK"],
        };
        self.connection.batch(begin)?;
        let result = self.attempt(statement, bounds, commands).and_then(|rows| {
            self.connection.batch(commit).map(|()| rows).map_err(|problem| match problem {
                Problem::Lost(reason) => Problem::InDoubt(reason),
                other => other,
            })
        });
        // This fails only where the database has already undone the transaction.
        result.inspect_err(|_| _ = self.connection.batch(undo))
    }

    fn attempt(
        &mut self,
        statement: &Statement,
        bounds: Bounds,
        commands: &mut Vec<Command>,
    ) -> Result<Rows> {
        let tables = statement.tables();
        let storage = tables.iter().map(|table| self.check(table)).collect::<Result<Vec<_>>>();
        let storage = storage.inspect_err(|_| self.schemas.clear())?;
        let sql = statement.sql(self.connection.dialect(), &storage).map_err(Problem::Program)?;
        *commands = sql.commands;
        for (table, column) in sql.inspected {
            self.probe(&tables[table], column, bounds)?;
        }
        let rows = commands
            .iter()
            .try_fold(Rows::default(), |_, command| self.connection.run(command, bounds));
        rows.inspect_err(|_| self.schemas.clear())
    }

    fn column(&self, table: &Table, column: &Column) -> Option<&ColumnSchema> {
        let is_it = |it: &&ColumnSchema| match self.connection.dialect() {
            Dialect::Sqlite => it.name.eq_ignore_ascii_case(&column.name),
            Dialect::Postgres => it.name == column.name,
        };
        self.schemas.get(&table.name)?.1.columns.iter().find(is_it)
    }

    /// Checks a table's columns against the program's, and says how it is kept.
    fn check(&mut self, table: &Table) -> Result<Storage> {
        let name = &table.name;
        if self.schemas.get(name).is_none_or(|known| known.0.elapsed() > SCHEMA_LIFE) {
            let Some(schema) = self.connection.schema(name)? else {
                let tables = self.connection.tables()?;
                return Err(Problem::NoTable(name.clone(), suggest(name, tables.iter())));
            };
            self.schemas.insert(name.clone(), (Instant::now(), schema));
        }
        let schema = &self.schemas[name].1;
        let mut storage = Storage { is_unplaced: !schema.is_stored, loose_text: Vec::new() };
        for (position, column) in table.columns.iter().enumerate() {
            let Column { name: wanted, base, .. } = column;
            let Some(ColumnSchema { type_name, .. }) = self.column(table, column) else {
                let hint = suggest(wanted, schema.columns.iter().map(|it| &it.name));
                return Err(Problem::Other(format!(
                    "the table `{name}` has no column `{wanted}`{hint}"
                )));
            };
            match (self.connection.fit(type_name, *base), base) {
                (Fit::Never, _) => {
                    return Err(Problem::Other(format!(
                        "the column `{wanted}` of the table `{name}` is declared as `{base}`, but has the type `{type_name}`"
                    )));
                }
                (Fit::Perhaps, Base::Char | Base::String) => storage.loose_text.push(position),
                _ => {}
            }
        }
        Ok(storage)
    }

    /// A condition passes over a null without a word. So unless the schema keeps wrong values out of
    /// a column that is computed with, they are looked for first.
    fn probe(&mut self, table: &Table, position: usize, bounds: Bounds) -> Result<()> {
        let column = &table.columns[position];
        let Some(schema) = self.column(table, column) else { return Ok(()) };
        let may_be_null = schema.is_nullable && !column.is_optional;
        if !may_be_null && self.connection.fit(&schema.type_name, column.base) == Fit::Always {
            return Ok(());
        }
        let name = Dialect::quote(&column.name);
        let tests = may_be_null.then(|| format!("{name} IS NULL")).into_iter();
        let tests: Vec<_> = tests.chain(self.connection.misfits(&name, column.base)).collect();
        let text = format!(
            "SELECT {name} FROM {} WHERE {} LIMIT 1",
            Dialect::quote(&table.name),
            tests.join(" OR ")
        );
        let version = self.connection.version()?;
        if version.is_none() || version != self.cleared.0 {
            self.cleared = (version, BTreeSet::new());
        }
        if self.cleared.1.contains(&text) {
            return Ok(());
        }
        let command = Command { text, parameters: Vec::new() };
        if let Some(held) = self.connection.run(&command, bounds)?.cells.first() {
            return Err(Problem::Program(table.misfit(position, held)));
        }
        self.cleared.1.insert(command.text);
        Ok(())
    }
}

fn suggest<'a>(name: &str, known: impl Iterator<Item = &'a String>) -> String {
    did_you_mean(name, known.map(String::as_str))
        .map(|hint| format!("; {hint}"))
        .unwrap_or_default()
}
