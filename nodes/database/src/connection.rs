//! The interface that SQLite and PostgreSQL both implement.

use std::time::Duration;

use kripke_core::{Limits, Rows};
use kripke_lang::query::{Base, Command, Conversion, Dialect, Scalar, Storage};

use crate::error::{Error, Result};

/// The table that web replicas keep their durable cells in.
pub(crate) const CELLS_TABLE: &str = "kripke_cells";

/// SQL that sets a database up.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Script {
    /// Its file, for messages.
    pub name: String,
    /// Its statements.
    pub text: String,
}

/// The time and memory that one command may use.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Budget {
    pub time: Duration,
    pub bytes: usize,
}

impl Budget {
    /// For this crate's own commands, which no program's limits apply to.
    pub(crate) const INTERNAL: Self = Self { time: Duration::from_secs(60), bytes: usize::MAX };

    pub(crate) fn of(limits: &Limits) -> Self {
        Self { time: limits.query, bytes: usize::try_from(limits.memory).unwrap_or(usize::MAX) }
    }

    /// Subtracts the size of a row, and of the values that it will become.
    #[inline]
    pub(crate) fn spend(&mut self, row: &[Scalar]) -> Result<()> {
        let extra = |cell: &Scalar| match cell {
            Scalar::Text(text) => 64 + text.len(),
            Scalar::Bytes(bytes) => bytes.len(),
            _ => 0,
        };
        let bytes = 96 * row.len() + row.iter().map(extra).sum::<usize>();
        self.bytes = self.bytes.checked_sub(bytes).ok_or(Error::TooLarge)?;
        Ok(())
    }
}

/// What a transaction is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Transaction {
    /// One `insert`, `update` or `delete`.
    Write,
    /// Running the setup scripts. It waits for any other replica that is doing so.
    Setup,
    /// Reading and writing the cells. It waits for any other replica that is doing so.
    Cells,
    /// A whole run, which is always rolled back.
    DryRun,
    /// One statement of a dry run. Committing it fails wherever committing a `Write` would.
    Savepoint,
}

/// A table, as the database has it.
#[derive(Debug)]
pub(crate) struct Schema {
    /// It has no conversions, since those depend on how a program declares the columns.
    pub storage: Storage,
    pub columns: Vec<ColumnSchema>,
}

#[derive(Debug)]
pub(crate) struct ColumnSchema {
    pub name: String,
    pub type_name: String,
    pub is_nullable: bool,
    /// PostgreSQL's encoding of the type's length, or of its precision and scale.
    pub modifier: Option<i64>,
    /// Whether PostgreSQL compares it by a collation other than the default and `C`.
    pub has_collation: bool,
}

impl ColumnSchema {
    /// From a row that starts with a name, a type, and whether the column is `NOT NULL`.
    pub(crate) fn of(row: &[Scalar]) -> Self {
        Self {
            name: text(&row[0]),
            type_name: text(&row[1]),
            is_nullable: !is_true(&row[2]),
            modifier: None,
            has_collation: false,
        }
    }
}

/// How a column holds values of one of a program's types.
#[derive(Debug)]
pub(crate) struct Fit {
    /// Whether the column's type keeps other kinds of value out.
    pub is_enforced: bool,
    pub conversion: Option<Conversion>,
}

pub(crate) trait Connection: Send {
    fn dialect(&self) -> Dialect;

    fn run(&mut self, command: &Command, budget: Budget) -> Result<Rows>;

    /// If this fails, there is nothing to roll back.
    fn begin(&mut self, transaction: Transaction) -> Result<()>;

    /// If this fails, the transaction must still be rolled back.
    fn commit(&mut self, transaction: Transaction) -> Result<()>;

    fn roll_back(&mut self, transaction: Transaction) -> Result<()>;

    /// Runs a user's statements inside the transaction that is open. They cannot end it.
    fn run_script(&mut self, sql: &str) -> Result<()>;

    /// Whether the database already has a table of the user's, so that `scripts` must not run.
    fn is_set_up(&mut self, scripts: &[Script]) -> Result<bool>;

    /// The names of its tables and views, as a program would write them.
    fn tables(&mut self) -> Result<Vec<String>>;

    fn has_table(&mut self, table: &str) -> Result<bool>;

    fn schema(&mut self, table: &str) -> Result<Option<Schema>>;

    /// `None` if the column cannot be declared as `base`.
    fn fit(&self, column: &ColumnSchema, base: Base) -> Option<Fit>;

    /// A condition that finds values in `column` which are neither null nor of type `base`.
    /// `None` if the database cannot hold such values.
    fn type_mismatch(&self, column: &str, base: Base) -> Option<String>;

    /// A value that changes whenever a write is made, if the database has one.
    fn data_version(&mut self) -> Result<Option<(i64, u64)>>;

    /// Runs one of this crate's own commands.
    fn query(&mut self, text: &str, parameters: Vec<Scalar>) -> Result<Rows> {
        self.run(&Command { text: text.into(), parameters }, Budget::INTERNAL)
    }
}

/// The text in a cell of a system catalogue.
pub(crate) fn text(cell: &Scalar) -> String {
    if let Scalar::Text(text) = cell { text.to_string() } else { String::new() }
}

pub(crate) fn is_true(cell: &Scalar) -> bool {
    matches!(cell, Scalar::Bool(true) | Scalar::Int(1))
}
