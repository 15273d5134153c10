//! A query's closure to one SQL statement: chapter 5 of the thesis.
//!
//! The compiler keeps each function as a term, beside its bytecode. When a query is to run, its
//! closure is evaluated *symbolically*: a column is an expression and not a value, both sides of a
//! conditional are followed, and a list is left unexpanded. That does the work of the rewrite rules of
//! Figure 5.5. What is left is a union of joins, which is the normal form that SQL can express.
//!
//! ```text
//! term ──evaluate──▶ symbol ──expand──▶ branches ──plan──▶ Statement ──sql──▶ text and parameters
//! ```
//!
//! Lists in the thesis are bags. Here they keep their order, because each branch has the keys that sort it.

mod aggregate;
mod change;
mod compare;
mod conversion;
mod data;
mod evaluate;
mod expand;
mod expression;
mod plan;
mod primitive;
mod regex;
mod select;
mod sql;
mod statement;
mod symbol;
mod term;
mod values;

pub use data::{Base, Column, Command, Conversion, Dialect, Scalar, Sql, Storage, Table};
pub(crate) use plan::LoopBody;
pub use plan::{Plan, Shape};
pub use statement::Statement;
pub use term::Queries;
pub(crate) use term::{Definition, Matcher, Term, TermId, Variable};

use crate::{FunctionId, Name};

/// A value of the running program, by a number that its [`Heap`] gave it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Handle(pub usize);

/// The outermost part of a value.
#[derive(Debug)]
#[allow(missing_docs, reason = "they are named as the values are")]
pub enum View {
    Scalar(Scalar, Base),
    Record(Vec<(Name, Handle)>),
    Variant(Name, Handle),
    List(Vec<Handle>),
    Closure(FunctionId, Vec<Handle>),
    /// Something that a database has no form for.
    Other,
}

/// Lets the normalizer inspect the values that a query has captured, one level at a time.
pub trait Heap {
    /// The outermost part of a value, with a new handle for each of its children.
    fn view(&mut self, value: Handle) -> View;
}

/// Why some code has no SQL.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum PlanError {
    /// It does something that a database cannot.
    Unsupported(String),
    /// What it has too many of, and the limit.
    TooLarge(&'static str, usize),
}

impl std::fmt::Display for PlanError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Unsupported(reason) => f.write_str(reason),
            Self::TooLarge(what, most) => {
                write!(f, "this query is past the limit of {most} {what}")
            }
        }
    }
}

type Result<T> = std::result::Result<T, PlanError>;

fn unsupported<T>(reason: impl Into<String>) -> Result<T> {
    Err(PlanError::Unsupported(reason.into()))
}

fn check_limit(most: usize, what: &'static str, count: usize) -> Result<()> {
    if count <= most { Ok(()) } else { Err(PlanError::TooLarge(what, most)) }
}
