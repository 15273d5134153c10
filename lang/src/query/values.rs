//! Long lists from memory. Each is one source of rows, and not a branch for each element.

use std::collections::BTreeSet;

use super::expand::Branch;
use super::expression::{Alias, Expr, ExprId, NULL, truth};
use super::statement::Rows;
use super::symbol::{List, Normalizer, Symbol, SymbolKind};
use super::{Base, Result, check_limit};

/// A shorter list is left as branches, where what is known of each element can still be used.
const MAX_SHORT_LIST: usize = 8;

/// SQLite takes 32,766 in one statement.
const MAX_PARAMETERS: usize = 30_000;

/// The value of one column in each row. It is `None` in a row whose variant has another tag.
type Cells = Vec<Option<SymbolKind>>;

impl Normalizer<'_> {
    fn count_parameters(&mut self, count: usize) -> Result<()> {
        self.parameters += count;
        check_limit(MAX_PARAMETERS, "values from memory", self.parameters)
    }

    /// `wanted IN (…)`, if the list is of known scalars.
    pub(super) fn in_known_list(&mut self, wanted: Symbol, list: Symbol) -> Result<Option<ExprId>> {
        let (SymbolKind::Scalar(wanted), SymbolKind::List(List::Items(items))) =
            (self.kind(wanted), self.kind(list))
        else {
            return Ok(None);
        };
        let known = |&item: &Symbol| match self.kind(item) {
            SymbolKind::Scalar(value) if self.exprs.is_known(value) => Some(value),
            _ => None,
        };
        let Some(values) =
            items.iter().map(known).collect::<Option<Vec<_>>>().filter(|it| it.len() > 1)
        else {
            return Ok(None);
        };
        self.count_parameters(values.len())?;
        let parts = [&[wanted], &values[..]].concat();
        self.exprs.add(Expr::In(wanted, values), Base::Bool, &parts).map(Some)
    }

    /// A branch over `VALUES`, if the list is long, and is made of known scalars, records and variants.
    pub(super) fn as_values(&mut self, items: &[Symbol]) -> Result<Option<Branch>> {
        if items.len() <= MAX_SHORT_LIST {
            return Ok(None);
        }
        let (alias, mut columns) = (self.next_alias(), Vec::new());
        let cells = items.iter().map(|&item| Some(self.kind(item))).collect();
        let Some(element) = self.tabulate(cells, alias, &mut columns)? else { return Ok(None) };
        self.count_parameters(columns.len().max(1) * items.len())?;
        columns.push((0..items.len()).map(|position| self.exprs.ordinal(position)).collect());
        self.source(Rows::Values(columns));
        Ok(Some(self.branch_over(alias, element)))
    }

    fn column(
        &mut self,
        cells: Vec<ExprId>,
        alias: Alias,
        columns: &mut Vec<Vec<ExprId>>,
    ) -> ExprId {
        let base = cells.iter().find_map(|&cell| self.exprs.properties(cell).base);
        columns.push(cells);
        self.exprs.leaf(Expr::Column(alias, columns.len() - 1), base)
    }

    /// Adds the columns that hold some values, and gives the symbol that reads one of them back.
    fn tabulate(
        &mut self,
        cells: Cells,
        alias: Alias,
        columns: &mut Vec<Vec<ExprId>>,
    ) -> Result<Option<Symbol>> {
        self.steps += cells.len() / 16;
        let inner =
            |this: &mut Self, part: &dyn Fn(&SymbolKind) -> Option<Symbol>, columns: &mut _| {
                let parts =
                    cells.iter().map(|cell| cell.as_ref().and_then(part).map(|it| this.kind(it)));
                let parts = parts.collect();
                this.step(|this| this.tabulate(parts, alias, columns))
            };
        let all = |holds: &dyn Fn(&SymbolKind) -> bool| cells.iter().flatten().all(holds);
        if all(&|cell| matches!(cell, &SymbolKind::Scalar(it) if self.exprs.is_known(it))) {
            let value =
                |cell: &_| if let &Some(SymbolKind::Scalar(value)) = cell { value } else { NULL };
            let column = self.column(cells.iter().map(value).collect(), alias, columns);
            return Ok(Some(self.of_expr(column)));
        }
        if let Some(SymbolKind::Record(first)) = cells.iter().flatten().next()
            && all(&|cell| matches!(cell, SymbolKind::Record(_)))
        {
            let mut fields = Vec::new();
            for (position, &(name, _)) in first.iter().enumerate() {
                let part = |cell: &SymbolKind| {
                    if let SymbolKind::Record(it) = cell { Some(it.get(position)?.1) } else { None }
                };
                let Some(field) = inner(self, &part, columns)? else { return Ok(None) };
                fields.push((name, field));
            }
            return Ok(Some(self.make(SymbolKind::Record(fields.into()))));
        }
        if !all(&|cell| matches!(cell, SymbolKind::Variant(..))) {
            return Ok(None);
        }
        let tag_of = |cell: &Option<SymbolKind>| {
            if let &Some(SymbolKind::Variant(tag, _)) = cell { Some(tag) } else { None }
        };
        let mut others = None;
        for tag in cells.iter().filter_map(tag_of).collect::<BTreeSet<_>>() {
            let part = |cell: &SymbolKind| match *cell {
                SymbolKind::Variant(found, payload) if found == tag => Some(payload),
                _ => None,
            };
            let Some(payload) = inner(self, &part, columns)? else { return Ok(None) };
            let mut variant = self.make(SymbolKind::Variant(tag, payload));
            if let Some(others) = others {
                let has_tag = cells.iter().map(|cell| truth(tag_of(cell) == Some(tag))).collect();
                let has_tag = self.column(has_tag, alias, columns);
                variant = self.make(SymbolKind::If(has_tag, variant, others));
            }
            others = Some(variant);
        }
        Ok(others)
    }
}
