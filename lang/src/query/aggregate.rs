//! Aggregates of a list, such as `length` and `any`, which become subqueries (section 5.6).

use super::expand::Branch;
use super::expression::{Alias, Expr, ExprId, FALSE, Function, Join, TRUE};
use super::symbol::{List, Normalizer, Symbol, SymbolKind};
use super::{Base, Result, Scalar, unsupported};
use crate::Comparison;

/// Gives the condition that an element of a list must meet.
type Predicate<'f, 'a> = &'f mut dyn FnMut(&mut Normalizer<'a>, Symbol) -> Result<ExprId>;

impl<'a> Normalizer<'a> {
    /// For each of the branches of a list, how many elements come before its own.
    pub(super) fn ranks(&mut self, branches: &[Branch], list: Symbol) -> Result<Vec<ExprId>> {
        let first = self.next_alias();
        let others = self.expand(list)?;
        branches.iter().chain(&others).for_each(|branch| self.require_positions(branch));
        let rank = |branch: &Branch| {
            let mut earlier = Vec::new();
            for other in &others {
                let pairs: Vec<_> =
                    other.keys.iter().copied().zip(branch.keys.iter().copied()).collect();
                let is_earlier = self.compare_lexicographically(Comparison::LESS, &pairs)?;
                earlier.extend(self.restrict(other.clone(), is_earlier));
            }
            self.count(earlier, first)
        };
        branches.iter().map(rank).collect()
    }

    /// The subquery over a branch. A branch with no source needs none: it gives `value` if its
    /// conditions hold, and `otherwise` if not.
    fn aggregate(
        &mut self,
        Branch { join, .. }: Branch,
        first: Alias,
        [value, otherwise]: [ExprId; 2],
        subquery: impl FnOnce(Join) -> Expr,
    ) -> Result<ExprId> {
        if join.from.is_empty() {
            let holds =
                join.conditions.iter().try_fold(TRUE, |all, &next| self.exprs.and(all, next))?;
            return self.exprs.case(holds, value, otherwise);
        }
        let parts = [&join.conditions[..], &[value]].concat();
        self.exprs.subquery(subquery(join), &parts, first)
    }

    /// Combines expressions in pairs, so that many of them do not nest deeply.
    fn combine(
        &mut self,
        mut parts: Vec<ExprId>,
        none: ExprId,
        both: fn(&mut Self, ExprId, ExprId) -> Result<ExprId>,
    ) -> Result<ExprId> {
        while parts.len() > 1 {
            let pair =
                |pair: &[ExprId]| if let &[a, b] = pair { both(self, a, b) } else { Ok(pair[0]) };
            parts = parts.chunks(2).map(pair).collect::<Result<_>>()?;
        }
        Ok(parts.pop().unwrap_or(none))
    }

    fn total(&mut self, parts: Vec<ExprId>) -> Result<ExprId> {
        let zero = self.exprs.ordinal(0);
        self.combine(parts, zero, |this, a, b| this.exprs.apply(Function::Add, &[a, b]))
    }

    /// (length-union) and (length-zero)
    fn count(&mut self, branches: Vec<Branch>, first: Alias) -> Result<ExprId> {
        let values = [self.exprs.ordinal(1), self.exprs.ordinal(0)];
        let counts = branches.into_iter().map(|it| self.aggregate(it, first, values, Expr::Count));
        let counts = counts.collect::<Result<_>>()?;
        self.total(counts)
    }

    pub(super) fn length(&mut self, list: Symbol) -> Result<ExprId> {
        if let SymbolKind::List(List::Items(items)) = self.kind(list) {
            return Ok(self.exprs.value(Scalar::Int(items.len() as i64), Base::Int));
        }
        let first = self.next_alias();
        self.expand(list).and_then(|branches| self.count(branches, first))
    }

    pub(super) fn sum(&mut self, list: Symbol) -> Result<ExprId> {
        let (first, zero) = (self.next_alias(), self.exprs.ordinal(0));
        let mut sums = Vec::new();
        for branch in self.expand(list)? {
            let value = self.scalar(branch.element)?;
            sums.push(self.aggregate(branch, first, [value, zero], |join| Expr::Sum(join, value))?);
        }
        self.total(sums)
    }

    fn any_row(&mut self, branches: Vec<Branch>, first: Alias) -> Result<ExprId> {
        let each =
            branches.into_iter().map(|it| self.aggregate(it, first, [TRUE, FALSE], Expr::Exists));
        let each = each.collect::<Result<_>>()?;
        self.combine(each, FALSE, |this, a, b| this.exprs.or(a, b))
    }

    pub(super) fn exists(&mut self, list: Symbol, holds: Predicate<'_, 'a>) -> Result<ExprId> {
        let (first, mut found) = (self.next_alias(), Vec::new());
        for branch in self.expand(list)? {
            let holds = holds(self, branch.element)?;
            found.extend(self.restrict(branch, holds));
        }
        self.any_row(found, first)
    }

    pub(super) fn is_empty(&mut self, list: Symbol) -> Result<ExprId> {
        let has_any = match self.kind(list) {
            SymbolKind::List(List::Items(items)) if !items.is_empty() => TRUE,
            _ => self.exists(list, &mut |_, _| Ok(TRUE))?,
        };
        self.exprs.not(has_any)
    }

    /// Two lists are equal if they are as long as each other, and differ at no rank.
    pub(super) fn are_equal(&mut self, a: Symbol, b: Symbol) -> Result<ExprId> {
        for (one, other) in [(a, b), (b, a)] {
            match self.kind(one) {
                SymbolKind::List(List::Items(items)) if items.is_empty() => {
                    return self.is_empty(other);
                }
                SymbolKind::Opaque => return unsupported("a query cannot compare XML"),
                _ => {}
            }
        }
        let lengths = (self.length(a)?, self.length(b)?);
        let is_same_length = self.exprs.compare(Comparison::EQUAL, lengths.0, lengths.1)?;
        let first = self.next_alias();
        let (left, right) = (self.expand(a)?, self.expand(b)?);
        let (left_ranks, right_ranks) = (self.ranks(&left, a)?, self.ranks(&right, b)?);
        let mut differences = Vec::new();
        for (x, &x_rank) in left.iter().zip(&left_ranks) {
            for (y, &y_rank) in right.iter().zip(&right_ranks) {
                let is_same_rank = self.exprs.compare(Comparison::EQUAL, x_rank, y_rank)?;
                let differ = self.compare(Comparison::DIFFERENT, x.element, y.element)?;
                let mut both = x.clone();
                both.join.from.extend(&y.join.from);
                both.join.conditions.extend(&y.join.conditions);
                let difference = self.exprs.and(is_same_rank, differ)?;
                differences.extend(self.restrict(both, difference));
            }
        }
        let difference = self.any_row(differences, first)?;
        self.exprs.case(difference, FALSE, is_same_length)
    }
}
