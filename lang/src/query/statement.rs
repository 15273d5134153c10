//! A statement in no particular dialect, and the things that pass between it and a database.

use std::collections::BTreeSet;

use compact_str::CompactString;

use super::expression::{Alias, Expr, ExprId, Expressions};
use super::sql::Writer;

/// The types that a column can hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs, reason = "they are named as the types are")]
pub enum Base {
    Int,
    Float,
    Bool,
    Char,
    String,
}

impl std::fmt::Display for Base {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Debug::fmt(self, f)
    }
}

/// A parameter, or one cell of a row. A character is text.
#[derive(Debug, Clone, PartialEq, PartialOrd)]
#[allow(missing_docs, reason = "they are what they say")]
pub enum Scalar {
    Null,
    Int(i64),
    Float(f64),
    Bool(bool),
    Text(CompactString),
    Bytes(Vec<u8>),
}

impl std::fmt::Display for Scalar {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Int(value) => value.fmt(f),
            Self::Float(value) => write!(f, "{value:?}"),
            Self::Bool(value) => value.fmt(f),
            Self::Text(text) if text.chars().nth(60).is_some() => {
                write!(f, "{:?}…", format!("{text:.60}"))
            }
            Self::Text(text) => write!(f, "{text:?}"),
            Self::Bytes(_) => f.write_str("binary data"),
        }
    }
}

/// A column, as a program declares it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Column {
    /// Its name.
    pub name: String,
    /// What it holds.
    pub base: Base,
    /// Whether it is a `Maybe`, and so may be null.
    pub is_optional: bool,
    pub(crate) is_writable: bool,
}

/// A table, as a program declares it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Table {
    /// Its name.
    pub name: String,
    /// The columns that the program knows of.
    pub columns: Vec<Column>,
}

impl Table {
    /// Says that one of its columns holds something that its type does not allow.
    pub fn misfit(&self, column: usize, held: &Scalar) -> String {
        let Column { name, base, .. } = &self.columns[column];
        let place = format!("the column `{name}` of the table `{}`", self.name);
        match held {
            Scalar::Null => format!("{place} holds a null; declare it as `Maybe({base})`"),
            other => format!("{place} is declared as `{base}`, but holds {other}"),
        }
    }
}

/// What SQL must allow for in the way that a database keeps a table.
#[derive(Debug, Clone, Default)]
pub struct Storage {
    /// Its rows have no places of their own, as those of a view do not.
    pub is_unplaced: bool,
    /// The columns that hold text under a type of another kind, such as `DATE`. SQLite would make a
    /// number of a string that is compared with one.
    pub loose_text: Vec<usize>,
}

/// The databases that SQL can be written for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// It needs the functions `regexp`, `literally`, `checked`, `truncated`, `fail`, `floor`, `ceiling` and `sqrt`.
    Sqlite,
    /// PostgreSQL 12 or later.
    Postgres,
}

impl Dialect {
    /// What PostgreSQL's error message has before the text of a program's own error.
    pub const FAILURE_MARK: &str = "kripke: ";

    /// A name, as any dialect takes it whatever is in it.
    pub fn quote(name: &str) -> String {
        format!("\"{}\"", name.replace('"', "\"\""))
    }
}

/// Text for a database, with a value for each of its parameters.
#[derive(Debug, Clone)]
#[allow(missing_docs, reason = "they are what they say")]
pub struct Command {
    pub text: String,
    pub parameters: Vec<Scalar>,
}

impl std::fmt::Display for Command {
    /// The text, and then the first few parameters as a comment.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        const MOST_SHOWN: usize = 20;
        f.write_str(&self.text)?;
        for (position, parameter) in self.parameters.iter().enumerate().take(MOST_SHOWN) {
            write!(f, "{}{parameter}", if position == 0 { "  -- with " } else { ", " })?;
        }
        f.write_str(if self.parameters.len() > MOST_SHOWN { ", …" } else { "" })
    }
}

/// A statement in one dialect.
#[derive(Debug)]
pub struct Sql {
    /// Exactly one, except for an `insert`, which has one for each batch of rows.
    pub commands: Vec<Command>,
    /// The columns that it computes with, by the positions of their tables and their own. A wrong
    /// value in one of these would not show in the result.
    pub inspected: BTreeSet<(usize, usize)>,
}

/// One query, `insert`, `update` or `delete`.
#[derive(Debug)]
pub struct Statement {
    pub(super) expressions: Expressions,
    pub(super) sources: Vec<Source>,
    pub(super) tables: Vec<Table>,
    pub(super) action: Action,
}

#[derive(Debug)]
pub(super) enum Action {
    /// The outputs of each branch, with a null where it has no use for one.
    Select(Union, Vec<Vec<ExprId>>),
    Insert {
        table: usize,
        columns: Vec<usize>,
        rows: Vec<Vec<Scalar>>,
    },
    Update(Alias, Vec<ExprId>, Vec<(usize, ExprId)>),
    Delete(Alias, Vec<ExprId>),
}

/// One entry of a `FROM`.
#[derive(Debug)]
pub(super) struct Source {
    pub rows: Rows,
    /// Whether anything needs to know the order of its rows.
    pub is_positioned: bool,
    /// The slice that it is inside.
    pub within: Option<Alias>,
}

#[derive(Debug)]
pub(super) enum Rows {
    Table(usize),
    /// A list from memory, column by column.
    Values(Vec<Vec<ExprId>>),
    /// A `take` or a `drop`. Its only column of its own says which branch a row came from.
    Slice(Union),
}

/// The rows of some sources that pass some conditions.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Join {
    pub from: Vec<Alias>,
    pub conditions: Vec<ExprId>,
}

/// Where a sort key stands among those of its branch. Two branches have alike keys at one path.
pub(super) type Path = Vec<u32>;

#[derive(Debug, Default)]
pub(super) struct Union {
    pub branches: Vec<(Join, Vec<(Path, ExprId)>)>,
    pub limit: Option<ExprId>,
    pub offset: Option<ExprId>,
}

impl Statement {
    /// Whether it changes the database.
    pub fn is_write(&self) -> bool {
        !matches!(self.action, Action::Select(..))
    }

    /// The tables that it names.
    pub fn tables(&self) -> &[Table] {
        &self.tables
    }

    /// Writes it out. `storage` has an entry for each of its tables.
    ///
    /// # Errors
    ///
    /// It has a value or a regular expression that this database cannot take.
    pub fn sql(&self, dialect: Dialect, storage: &[Storage]) -> Result<Sql, String> {
        Writer::new(self, dialect, storage).statement()
    }

    /// The table and the column that an expression is, if it is nothing more.
    pub(super) fn origin(expr: &Expr, sources: &[Source]) -> Option<(usize, usize)> {
        let &Expr::Column(alias, column) = expr else { return None };
        if let Rows::Table(table) = sources[alias.0].rows { Some((table, column)) } else { None }
    }
}
