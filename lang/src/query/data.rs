//! The types that the planner and a database connection share.

use std::collections::{BTreeMap, BTreeSet};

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
#[allow(missing_docs, reason = "the names say what they are")]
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
    /// A column's name, for a message.
    pub(super) fn describe_column(&self, column: usize) -> String {
        format!("the column `{}` of the table `{}`", self.columns[column].name, self.name)
    }

    /// The message for a column that holds a value which its declared type does not allow.
    pub fn describe_mismatch(&self, column: usize, value: &Scalar) -> String {
        let (place, base) = (self.describe_column(column), self.columns[column].base);
        match value {
            Scalar::Null => format!("{place} holds a null; declare it as `Maybe({base})`"),
            other => format!("{place} is declared as `{base}`, but holds {other}"),
        }
    }
}

/// How a database stores a table, as far as that changes the SQL.
#[derive(Debug, Clone, Default)]
pub struct Storage {
    /// Its rows have no `rowid` or `ctid` to sort by. A view's do not.
    pub lacks_row_ids: bool,
    /// Its name is a schema, a dot, and a table.
    pub is_qualified: bool,
    /// The columns that cannot be read and written as they are, by their declared positions.
    pub conversions: BTreeMap<usize, Conversion>,
}

impl Storage {
    /// The table's name, quoted for SQL.
    pub fn sql_name(&self, name: &str) -> String {
        match name.split_once('.').filter(|_| self.is_qualified) {
            Some((schema, table)) => {
                format!("{}.{}", Dialect::quote(schema), Dialect::quote(table))
            }
            None => Dialect::quote(name),
        }
    }
}

/// How a column's type in the database differs from the type that the program declares.
/// The first is for SQLite, and the others for PostgreSQL.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Conversion {
    /// Text in a column such as `DATE` or `STRING`, which turns text like `007` into a number.
    NumericAffinity,
    /// Text in a `text` or `varchar` that has a collation or a length.
    Varchar {
        /// The collation may count different strings as equal.
        has_collation: bool,
        /// Spaces past this length would be dropped silently.
        max_length: Option<i64>,
    },
    /// A `Char` in a `char(1)`, which reads a space as no text at all.
    PaddedChar,
    /// Text in the named type, such as `citext`, which takes any text but has a looser equality.
    TextLike(String),
    /// Text in a `uuid`.
    Uuid,
    /// Text in the named type, such as `date` or an enum, in the form that the database prints.
    Printed(String),
    /// An `Int` in a `numeric` whose scale is 0.
    WholeNumeric,
    /// An `Int` in a `numeric` that could hold a fraction.
    AnyNumeric,
    /// A `Float` in a `numeric` that can hold a fraction.
    Decimal,
    /// A `Float` in a column of whole numbers, which would round it.
    WholeFloat,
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

    /// A string literal.
    pub fn literal(self, text: &str) -> String {
        let text = text.replace('\'', "''");
        match self {
            Self::Sqlite => format!("'{text}'"),
            // This form means the same whatever `standard_conforming_strings` is.
            Self::Postgres => format!("E'{}'", text.replace('\\', r"\\")),
        }
    }

    /// A quoted identifier, which is the same in both dialects.
    pub fn quote(name: &str) -> String {
        format!("\"{}\"", name.replace('"', "\"\""))
    }
}

/// Text for a database, with a value for each of its parameters.
#[derive(Debug, Clone)]
#[allow(missing_docs, reason = "the names say what they are")]
pub struct Command {
    pub text: String,
    pub parameters: Vec<Scalar>,
}

impl std::fmt::Display for Command {
    /// The text, and then the first few parameters as a comment.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        const MAX_SHOWN: usize = 20;
        f.write_str(&self.text)?;
        for (position, parameter) in self.parameters.iter().enumerate().take(MAX_SHOWN) {
            write!(f, "{}{parameter}", if position == 0 { "  -- with " } else { ", " })?;
        }
        f.write_str(if self.parameters.len() > MAX_SHOWN { ", …" } else { "" })
    }
}

/// A statement in one dialect.
#[derive(Debug)]
pub struct Sql {
    /// Exactly one, except for an `insert`, which has one for each batch of rows.
    pub commands: Vec<Command>,
    /// The columns that it computes with, by the positions of their tables and their own. A wrong
    /// value in one of these would not show in the result, so they are checked first.
    pub inspected: BTreeSet<(usize, usize)>,
}
