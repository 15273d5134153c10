//! The things that pass between a statement and a database.

use std::collections::BTreeSet;

use compact_str::CompactString;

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
    /// It needs the functions `regexp`, `literally`, `checked`, `finite`, `truncated`, `fail`,
    /// `floor`, `ceiling` and `sqrt`.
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
