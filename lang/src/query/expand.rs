//! Turns the recipe for a list into a union of joins, which is the normal form of section 5.3.

use super::expression::{Alias, Expr, ExprId, FALSE, Join, TRUE};
use super::statement::{Rows, Source, Union};
use super::symbol::{Each, Form, List, Normalizer, Slice, Symbol, unusable};
use super::{Base, Result, Scalar, at_most};
use crate::{Comparison, FunctionId};

/// SQLite takes no more in one `UNION`.
const MOST_BRANCHES: usize = 500;

/// `for (from) where (conditions) [element]`
#[derive(Debug, Clone)]
pub(super) struct Branch {
    pub join: Join,
    /// What gives an element its place in the list, most significant first. Two branches agree up to
    /// a key that is a different number in each.
    pub keys: Vec<Symbol>,
    pub element: Symbol,
}

impl Normalizer<'_> {
    pub(super) fn expand(&mut self, list: Symbol) -> Result<Vec<Branch>> {
        let branches = self.step(|this| this.expand_here(list))?;
        self.steps +=
            branches.iter().map(|it| it.keys.len() + it.join.conditions.len()).sum::<usize>();
        at_most(MOST_BRANCHES, "branches", branches.len()).map(|()| branches)
    }

    fn expand_here(&mut self, symbol: Symbol) -> Result<Vec<Branch>> {
        let alone = |element| Branch { join: Join::default(), keys: Vec::new(), element };
        match self.form(symbol) {
            Form::List(List::Items(items)) => Ok(match self.as_values(&items)? {
                Some(branch) => vec![branch],
                None => self.in_turn(items.iter().map(|&item| vec![alone(item)]).collect()),
            }),
            Form::List(List::Table(table, function)) => {
                self.scan(table, function).map(|it| vec![it])
            }
            Form::List(List::Append(first, mut rest)) => {
                let mut parts = vec![self.expand(first)?];
                while let Form::List(List::Append(next, others)) = self.form(rest) {
                    parts.push(self.expand(next)?);
                    rest = others;
                }
                parts.push(self.expand(rest)?);
                Ok(self.in_turn(parts))
            }
            Form::List(List::Each(each, list, function)) => {
                self.unexpanded.retain(|&it| it != symbol);
                self.expand_each(each, list, function)
            }
            Form::List(List::Slice(slice, count, list)) => self.slice(slice, count, list),
            Form::If(test, yes, no) => self.split(test, yes, no),
            Form::Fail(failure) => {
                let join = Join { from: Vec::new(), conditions: vec![failure] };
                Ok(vec![Branch { join, ..alone(symbol) }])
            }
            Form::Absent => Ok(Vec::new()),
            other => unusable(&other),
        }
    }

    pub(super) fn source(&mut self, rows: Rows) -> Alias {
        self.sources.push(Source { rows, is_positioned: false, within: None });
        Alias(self.sources.len() - 1)
    }

    pub(super) fn next_alias(&self) -> Alias {
        Alias(self.sources.len())
    }

    /// A branch with one element for each row of a source.
    pub(super) fn over(&mut self, alias: Alias, element: Symbol) -> Branch {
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
                let [nothing, just] =
                    [(nothing, unit), (just, field)].map(|it| self.make(Form::Variant(it.0, it.1)));
                field = self.make(Form::If(is_null, nothing, just));
            }
            fields.push((name, field));
        }
        let row = self.make(Form::Record(fields.into()));
        Ok(self.over(alias, row))
    }

    /// One list after another.
    fn in_turn(&mut self, mut parts: Vec<Vec<Branch>>) -> Vec<Branch> {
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
        if let (Form::List(List::Items(a)), Form::List(List::Items(b))) =
            (self.form(yes), self.form(no))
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
        Ok(self.in_turn(parts))
    }

    /// (for-β), (for-assoc), (for-union-src) and (for-union-body) at once.
    fn expand_each(
        &mut self,
        each: Each,
        list: Symbol,
        function: Option<Symbol>,
    ) -> Result<Vec<Branch>> {
        let mut branches = Vec::new();
        for mut outer in self.expand(list)? {
            let result = match (function, each) {
                (Some(function), _) => self.apply(function, &[outer.element])?,
                (None, Each::Run) => self.apply(outer.element, &[])?,
                (None, _) => outer.element,
            };
            match each {
                Each::Map => branches.push(Branch { element: result, ..outer }),
                Each::Filter => {
                    let condition = self.scalar(result)?;
                    branches.extend(self.restrict(outer, condition));
                }
                Each::SortBy => {
                    outer.keys.insert(0, result);
                    branches.push(outer);
                }
                Each::Concat | Each::Run => {
                    for inner in self.expand(result)? {
                        let mut both = Branch { element: inner.element, ..outer.clone() };
                        both.join.from.extend(inner.join.from);
                        both.join.conditions.extend(inner.join.conditions);
                        both.keys.extend(inner.keys);
                        branches.push(both);
                    }
                    at_most(MOST_BRANCHES, "branches", branches.len())?;
                }
            }
        }
        Ok(branches)
    }

    /// Notes that a branch's order matters, so its sources must say where their rows stand.
    pub(super) fn fix_order(&mut self, branch: &Branch) {
        for &key in &branch.keys {
            if let Form::Scalar(key) = self.form(key)
                && let Expr::Position(alias) = self.exprs[key]
            {
                self.sources[alias.0].is_positioned = true;
            }
        }
    }

    /// Branches, with their keys as SQL will sort by them.
    pub(super) fn ordered(&mut self, branches: &[Branch]) -> Result<Union> {
        let mut union = Union::default();
        for branch in branches {
            self.fix_order(branch);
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

    /// `LIMIT` cannot see the rows of an enclosing `for`. Where it would have to, an element is kept
    /// according to how many come before it.
    fn slice(&mut self, slice: Slice, count: ExprId, list: Symbol) -> Result<Vec<Branch>> {
        let first = self.next_alias();
        let branches = self.expand(list)?;
        let mut union = self.ordered(&branches)?;
        let parts = union
            .branches
            .iter()
            .flat_map(|it| it.0.conditions.iter().chain(it.1.iter().map(|key| &key.1)));
        let is_closed =
            parts.filter_map(|&part| self.exprs.facts(part).outermost).all(|it| it >= first);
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
            let is_it =
                if is_union { self.exprs.compare(Comparison::EQUAL, which, number)? } else { TRUE };
            let join = Join { from: vec![alias], conditions: Vec::new() };
            outside.extend(self.restrict(Branch { join, ..branch }, is_it));
        }
        Ok(outside)
    }
}
