//! What the two engines have in common.

use std::time::Duration;

use kripke_core::Rows;
use kripke_lang::query::{Base, Command, Dialect, Scalar};

pub(crate) const OVERFLOW: &str = "the result does not fit in a 64-bit integer";

/// Why a database did not do something.
#[derive(Debug)]
pub(crate) enum Problem {
    /// The program's own error, such as a division by zero.
    Program(String),
    /// The connection is of no more use.
    Lost(String),
    /// It was lost after a write had been sent its `COMMIT`.
    InDoubt(String),
    /// Its name, and a suggestion to go after that.
    NoTable(String, String),
    TooSlow,
    TooLarge,
    Other(String),
}

pub(crate) type Result<T> = std::result::Result<T, Problem>;

/// What one command may use.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bounds {
    pub time: Duration,
    pub bytes: usize,
}

impl Bounds {
    /// For what a program did not ask for.
    pub(crate) const OURS: Self = Self { time: Duration::from_secs(60), bytes: usize::MAX };

    /// Makes sure that there is room for a row, and for the values that it will become.
    #[inline]
    pub(crate) fn admit(&mut self, row: &[Scalar]) -> Result<()> {
        let extra = |cell: &Scalar| match cell {
            Scalar::Text(text) => 64 + text.len(),
            Scalar::Bytes(bytes) => bytes.len(),
            _ => 0,
        };
        let bytes = 96 * row.len() + row.iter().map(extra).sum::<usize>();
        self.bytes = self.bytes.checked_sub(bytes).ok_or(Problem::TooLarge)?;
        Ok(())
    }
}

/// A table, as the database has it.
#[derive(Debug)]
pub(crate) struct Schema {
    /// Whether its rows have places of their own.
    pub is_stored: bool,
    pub columns: Vec<ColumnSchema>,
}

#[derive(Debug)]
pub(crate) struct ColumnSchema {
    pub name: String,
    pub type_name: String,
    pub is_nullable: bool,
}

/// Whether a column of some type in the database can be read as a type of the program's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fit {
    Always,
    /// It depends on what it holds.
    Perhaps,
    Never,
}

pub(crate) trait Connection: Send {
    fn dialect(&self) -> Dialect;

    fn run(&mut self, command: &Command, bounds: Bounds) -> Result<Rows>;

    /// Runs statements that have no parameters.
    fn batch(&mut self, sql: &str) -> Result<()>;

    /// Runs a user's statements, inside the transaction that is open. They cannot end it.
    fn script(&mut self, sql: &str) -> Result<()>;

    /// Begins a transaction that waits for every other which began in this way with the same `lock`.
    fn begin_alone(&mut self, lock: i32) -> Result<()>;

    /// Begins a transaction that will be rolled back, and sees to it that nothing escapes that.
    fn begin_rehearsal(&mut self) -> Result<()>;

    /// The names of its tables and views.
    fn tables(&mut self) -> Result<Vec<String>>;

    fn schema(&mut self, table: &str) -> Result<Option<Schema>>;

    fn fit(&self, type_name: &str, base: Base) -> Fit;

    /// A condition on `column` that finds what is not null and not of type `base`, if anything can be.
    fn misfits(&self, column: &str, base: Base) -> Option<String>;

    /// Something that stays the same for as long as the data does, if there is such a thing.
    fn version(&mut self) -> Result<Option<(i64, u64)>>;

    /// Runs one of our own queries.
    fn ask(&mut self, text: &str, parameters: Vec<Scalar>) -> Result<Rows> {
        self.run(&Command { text: text.into(), parameters }, Bounds::OURS)
    }
}

/// The text in a cell of a catalogue.
pub(crate) fn text(cell: &Scalar) -> String {
    if let Scalar::Text(text) = cell { text.to_string() } else { String::new() }
}

/// Rows of a name, a type, and whether nulls are kept out.
pub(crate) fn columns(rows: &Rows) -> Vec<ColumnSchema> {
    let column = |row: &[Scalar]| ColumnSchema {
        name: text(&row[0]),
        type_name: text(&row[1]),
        is_nullable: matches!(row[2], Scalar::Bool(false) | Scalar::Int(0)),
    };
    rows.cells.chunks_exact(rows.width.max(3)).map(column).collect()
}
