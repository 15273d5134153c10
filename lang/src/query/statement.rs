//! A statement in no particular dialect.

use super::expression::{Alias, Expr, ExprId, Expressions, Join};
use super::{Scalar, Table};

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
    pub needs_positions: bool,
    /// The `take` or `drop` whose subquery it is in.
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

/// A sort key's place among the nested keys of its branch. Branches share a column for each path.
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

    /// The indexes of a table and its column, if an expression is just that column.
    pub(super) fn origin(expr: &Expr, sources: &[Source]) -> Option<(usize, usize)> {
        let &Expr::Column(alias, column) = expr else { return None };
        if let Rows::Table(table) = sources[alias.0].rows { Some((table, column)) } else { None }
    }
}
