//! The statements that write: `insert`, `update` and `delete`.

use super::expand::Branch;
use super::expression::{ExprId, FALSE, NULL};
use super::statement::Action;
use super::symbol::{Change, List, Normalizer, Symbol, SymbolKind, cannot_inspect};
use super::{Column, Result, Scalar, unsupported};
use crate::FunctionId;

impl Normalizer<'_> {
    pub(super) fn change(&mut self, change: Change, table: Symbol, rows: Symbol) -> Result<Action> {
        let list = self.apply(table, &[])?;
        let (table, function) = match self.kind(list) {
            SymbolKind::List(List::Table(table, function)) => (table, function),
            other => return cannot_inspect(&other),
        };
        if change == Change::Insert {
            return self.insert(table, function, rows);
        }
        let Branch { join, element, .. } = self.scan(table, function)?;
        let (alias, changed) = (join.from[0], self.apply(rows, &[element])?);
        let mut branches = self.expand(changed)?.into_iter();
        let Some(Branch { join, element, .. }) = branches.next() else {
            return Ok(Action::Delete(alias, vec![FALSE]));
        };
        if branches.next().is_some() {
            return unsupported("the pattern of an `update` or a `delete` must match every row");
        }
        Ok(match change {
            Change::Update => {
                Action::Update(alias, join.conditions, self.cells(table, function, element)?)
            }
            _ => Action::Delete(alias, join.conditions),
        })
    }

    fn insert(&mut self, table: usize, function: FunctionId, rows: Symbol) -> Result<Action> {
        let items = match self.kind(rows) {
            SymbolKind::List(List::Items(items)) => items,
            SymbolKind::Unknown(_) => {
                let writable =
                    self.tables[table].columns.iter().enumerate().filter(|it| it.1.is_writable);
                let (columns, row) = writable
                    .map(|(position, it)| {
                        (position, Scalar::Text(format!("{{{}}}", it.name).into()))
                    })
                    .unzip();
                return Ok(Action::Insert { table, columns, rows: vec![row] });
            }
            other => return cannot_inspect(&other),
        };
        let (mut columns, mut rows) = (Vec::new(), Vec::with_capacity(items.len()));
        for &item in &*items {
            let cells = self.cells(table, function, item)?;
            columns = cells.iter().map(|cell| cell.0).collect();
            let value = |cell: &(usize, ExprId)| self.exprs.known(cell.1).unwrap_or(Scalar::Null);
            rows.push(cells.iter().map(value).collect());
        }
        Ok(Action::Insert { table, columns, rows })
    }

    /// What a record puts in each column that it names. The checks are needed because types do not
    /// say which of the columns with defaults a polymorphic function is given.
    fn cells(
        &mut self,
        table: usize,
        function: FunctionId,
        record: Symbol,
    ) -> Result<Vec<(usize, ExprId)>> {
        let fields = match self.kind(record) {
            SymbolKind::Record(fields) => fields,
            other => return cannot_inspect(&other),
        };
        let mut cells = Vec::with_capacity(fields.len());
        for &(name, value) in &*fields {
            let position = self.queries.fields[&function].iter().position(|&known| known == name);
            let cell = self.cell(value)?;
            let base = self.exprs.properties(cell).base;
            let fits = |it: &Column| it.is_writable && base.is_none_or(|base| base == it.base);
            let table = &self.tables[table];
            let Some(position) = position.filter(|&it| fits(&table.columns[it])) else {
                let (field, table) = (self.queries.spelling(name), &table.name);
                return unsupported(format!(
                    "the table `{table}` has no column that `{field}` can be written to"
                ));
            };
            cells.push((position, cell));
        }
        Ok(cells)
    }

    /// A base value as it is, and a `Maybe` as its value or a null.
    fn cell(&mut self, value: Symbol) -> Result<ExprId> {
        self.map_cases_to_scalar(value, &mut |this, value, kind| match (kind, this.queries.maybe) {
            (SymbolKind::Variant(tag, _), Some([_, nothing])) if tag == nothing => Ok(NULL),
            (SymbolKind::Variant(_, payload), _) => this.scalar(payload),
            _ => this.scalar(value),
        })
    }
}
