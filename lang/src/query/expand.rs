//! Expands a symbolic list into a union of joins, which is the normal form of section 5.3.

use super::expression::{Alias, Expr, ExprId, FALSE, Join, TRUE};
use super::statement::{Rows, Source, Union};
use super::symbol::{List, ListOp, Normalizer, Slice, Symbol, SymbolKind, cannot_inspect};
use super::{Base, Result, Scalar, check_limit};
use crate::{Comparison, FunctionId};

/// SQLite takes no more in one `UNION`.
const MAX_BRANCHES: usize = 500;

/// `for (from) where (conditions) [element]`
#[derive(Debug, Clone)]
pub(super) struct Branch {
    pub join: Join,
    /// The sort keys of an element, most significant first. The keys of two branches correspond up
    /// to the first one that is a different constant in each.
    pub keys: Vec<Symbol>,
    pub element: Symbol,
}

impl Normalizer<'_> {
    pub(super) fn expand(&mut self, list: Symbol) -> Result<Vec<Branch>> {
        let branches = self.step(|this| this.expand_step(list))?;
        self.steps +=
            branches.iter().map(|it| it.keys.len() + it.join.conditions.len()).sum::<usize>();
        check_limit(MAX_BRANCHES, "branches", branches.len()).map(|()| branches)
    }

    fn expand_step(&mut self, symbol: Symbol) -> Result<Vec<Branch>> {
        let alone = |element| Branch { join: Join::default(), keys: Vec::new(), element };
        match self.kind(symbol) {
            SymbolKind::List(List::Items(items)) => Ok(match self.as_values(&items)? {
                Some(branch) => vec![branch],
                None => self.concatenate(items.iter().map(|&item| vec![alone(item)]).collect()),
            }),
            SymbolKind::List(List::Table(table, function)) => {
                self.scan(table, function).map(|it| vec![it])
            }
            SymbolKind::List(List::Append(first, mut rest)) => {
                let mut parts = vec![self.expand(first)?];
                while let SymbolKind::List(List::Append(next, others)) = self.kind(rest) {
                    parts.push(self.expand(next)?);
                    rest = others;
                }
                parts.push(self.expand(rest)?);
                Ok(self.concatenate(parts))
            }
            SymbolKind::List(List::Each(each, list, function)) => {
                self.unexpanded.retain(|&it| it != symbol);
                self.expand_each(each, list, function)
            }
            SymbolKind::List(List::Slice(slice, count, list)) => self.slice(slice, count, list),
            SymbolKind::If(test, yes, no) => self.split(test, yes, no),
            SymbolKind::Fail(failure) => {
                let join = Join { from: Vec::new(), conditions: vec![failure] };
                Ok(vec![Branch { join, ..alone(symbol) }])
            }
            SymbolKind::Absent => Ok(Vec::new()),
            other => cannot_inspect(&other),
        }
    }

    pub(super) fn source(&mut self, rows: Rows) -> Alias {
        self.sources.push(Source { rows, needs_positions: false, within: None });
        Alias(self.sources.len() - 1)
    }

    pub(super) fn next_alias(&self) -> Alias {
        Alias(self.sources.len())
    }

    /// A branch with one element for each row of a source.
    pub(super) fn branch_over(&mut self, alias: Alias, element: Symbol) -> Branch {
        let position = self.exprs.leaf(Expr::Position(alias), Some(Base::Int));
        let join = Join { from: vec![alias], conditions: Vec::new() };
        Branch { join, keys: vec![self.of_expr(position)], element }
    }

    pub(super) fn scan(&mut self, table: usize, function: FunctionId) -> Result<Branch> {
        let alias = self.source(Rows::Table(table));
        let mut fields = Vec::new();
        for (position, &name) in self.queries.fields[&function].iter().enumerate() {
            let column = &self.tables[table].columns[position];
            let maybe = self.queries.maybe.filter(|_| column.is_optional);
            let cell = self.exprs.leaf(Expr::Column(alias, position), Some(column.base));
            let mut field = self.of_expr(cell);
            if let Some([just, nothing]) = maybe {
                let is_null = self.exprs.add(Expr::IsNull(cell), Base::Bool, &[cell])?;
                let unit = self.unit();
                let [nothing, just] = [(nothing, unit), (just, field)]
                    .map(|it| self.make(SymbolKind::Variant(it.0, it.1)));
                field = self.make(SymbolKind::If(is_null, nothing, just));
            }
            fields.push((name, field));
        }
        let row = self.make(SymbolKind::Record(fields.into()));
        Ok(self.branch_over(alias, row))
    }

    /// Appends lists. Each gets its number as its first sort key.
    fn concatenate(&mut self, mut parts: Vec<Vec<Branch>>) -> Vec<Branch> {
        parts.retain(|part| !part.is_empty());
        if parts.len() > 1 {
            for (number, part) in parts.iter_mut().enumerate() {
                let number = self.exprs.ordinal(number);
                let key = self.of_expr(number);
                part.iter_mut().for_each(|branch| branch.keys.insert(0, key));
            }
        }
        parts.into_iter().flatten().collect()
    }

    /// Keeps a branch's elements only where a condition holds.
    pub(super) fn restrict(&self, mut branch: Branch, condition: ExprId) -> Option<Branch> {
        self.exprs.require(condition, &mut branch.join.conditions);
        (condition != FALSE).then_some(branch)
    }

    /// (if-split), unless each side is one element, when the choice can be made in the result.
    fn split(&mut self, test: ExprId, yes: Symbol, no: Symbol) -> Result<Vec<Branch>> {
        if let (SymbolKind::List(List::Items(a)), SymbolKind::List(List::Items(b))) =
            (self.kind(yes), self.kind(no))
            && let (&[a], &[b]) = (&*a, &*b)
        {
            let element = self.branch(test, |_, holds| Ok(if holds { a } else { b }))?;
            return Ok(vec![Branch { join: Join::default(), keys: Vec::new(), element }]);
        }
        let mut parts = Vec::new();
        for (guard, side) in [(test, yes), (self.exprs.not(test)?, no)] {
            let mut part = self.expand(side)?;
            for branch in &mut part {
                let later = std::mem::take(&mut branch.join.conditions);
                self.exprs.require(guard, &mut branch.join.conditions);
                branch.join.conditions.extend(later);
            }
            parts.push(part);
        }
        Ok(self.concatenate(parts))
    }

    /// (for-β), (for-assoc), (for-union-src) and (for-union-body) at once.
    fn expand_each(
        &mut self,
        each: ListOp,
        list: Symbol,
        function: Option<Symbol>,
    ) -> Result<Vec<Branch>> {
        let mut branches = Vec::new();
        for mut outer in self.expand(list)? {
            let result = match (function, each) {
                (Some(function), _) => self.apply(function, &[outer.element])?,
                (None, ListOp::Run) => self.apply(outer.element, &[])?,
                (None, _) => outer.element,
            };
            match each {
                ListOp::Map => branches.push(Branch { element: result, ..outer }),
                ListOp::Filter => {
                    let condition = self.scalar(result)?;
                    branches.extend(self.restrict(outer, condition));
                }
                ListOp::SortBy => {
                    outer.keys.insert(0, result);
                    branches.push(outer);
                }
                ListOp::Concat | ListOp::Run => {
                    for inner in self.expand(result)? {
                        let mut both = Branch { element: inner.element, ..outer.clone() };
                        both.join.from.extend(inner.join.from);
                        both.join.conditions.extend(inner.join.conditions);
                        both.keys.extend(inner.keys);
                        branches.push(both);
                    }
                    check_limit(MAX_BRANCHES, "branches", branches.len())?;
                }
            }
        }
        Ok(branches)
    }

    /// Notes that a branch's order matters, so its sources must supply the positions of their rows.
    pub(super) fn require_positions(&mut self, branch: &Branch) {
        for &key in &branch.keys {
            if let SymbolKind::Scalar(key) = self.kind(key)
                && let Expr::Position(alias) = self.exprs[key]
            {
                self.sources[alias.0].needs_positions = true;
            }
        }
    }

    /// The union of some branches, with their keys flattened into scalars for `ORDER BY`.
    pub(super) fn ordered(&mut self, branches: &[Branch]) -> Result<Union> {
        let mut union = Union::default();
        for branch in branches {
            self.require_positions(branch);
            let mut keys = Vec::new();
            for (&key, position) in branch.keys.iter().zip(0..) {
                keys.extend(self.sort_keys(key, vec![position])?);
            }
            union.branches.push((branch.join.clone(), keys));
        }
        Ok(union)
    }

    /// A count that `LIMIT` and `OFFSET` can take.
    pub(super) fn fixed_count(&mut self, count: ExprId) -> Option<ExprId> {
        match self.exprs[count] {
            Expr::Value(Scalar::Int(..0)) => Some(self.exprs.ordinal(0)),
            Expr::Value(_) | Expr::Ordinal(_) | Expr::Unknown(_) => Some(count),
            _ => None,
        }
    }

    /// A `take` or a `drop`. `LIMIT` cannot depend on the row of an enclosing `for`. Where it would
    /// have to, each element is kept or not by its rank, which a subquery counts.
    fn slice(&mut self, slice: Slice, count: ExprId, list: Symbol) -> Result<Vec<Branch>> {
        let first = self.next_alias();
        let branches = self.expand(list)?;
        let mut union = self.ordered(&branches)?;
        let parts = union
            .branches
            .iter()
            .flat_map(|it| it.0.conditions.iter().chain(it.1.iter().map(|key| &key.1)));
        let is_closed =
            parts.filter_map(|&part| self.exprs.properties(part).outermost).all(|it| it >= first);
        let Some(count) = self.fixed_count(count).filter(|_| is_closed && !branches.is_empty())
        else {
            let test = if slice == Slice::Take { Comparison::LESS } else { Comparison::AT_LEAST };
            let ranks = self.ranks(&branches, list)?;
            let mut kept = Vec::new();
            for (branch, rank) in branches.into_iter().zip(ranks) {
                let condition = self.exprs.compare(test, rank, count)?;
                kept.extend(self.restrict(branch, condition));
            }
            return Ok(kept);
        };
        *if slice == Slice::Take { &mut union.limit } else { &mut union.offset } = Some(count);
        let alias = self.source(Rows::Slice(union));
        let (which, is_union) =
            (self.exprs.leaf(Expr::Column(alias, 0), Some(Base::Int)), branches.len() > 1);
        let mut outside = Vec::new();
        for (number, branch) in branches.into_iter().enumerate() {
            branch.join.from.iter().for_each(|inner| self.sources[inner.0].within = Some(alias));
            let number = self.exprs.ordinal(number);
            let is_this_branch =
                if is_union { self.exprs.compare(Comparison::EQUAL, which, number)? } else { TRUE };
            let join = Join { from: vec![alias], conditions: Vec::new() };
            outside.extend(self.restrict(Branch { join, ..branch }, is_this_branch));
        }
        Ok(outside)
    }
}
