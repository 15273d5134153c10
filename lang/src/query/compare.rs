//! The order of values, as SQL: records field by field, and variants by tag first.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use super::expression::{ExprId, FALSE, NULL, truth};
use super::statement::Path;
use super::symbol::{Normalizer, Symbol, SymbolKind, cannot_inspect};
use super::{Result, unsupported};
use crate::Comparison;

impl Normalizer<'_> {
    pub(super) fn compare(&mut self, test: Comparison, a: Symbol, b: Symbol) -> Result<ExprId> {
        self.step(|this| {
            this.map_cases_to_scalar(a, &mut |this, a, left| {
                this.map_cases_to_scalar(b, &mut |this, b, right| match (&left, &right) {
                    (SymbolKind::Record(left), SymbolKind::Record(right)) => {
                        let pairs = left.iter().zip(&**right).map(|(a, b)| (a.1, b.1));
                        this.compare_lexicographically(test, &pairs.collect::<Vec<_>>())
                    }
                    (&SymbolKind::Variant(left, a), &SymbolKind::Variant(right, b)) => {
                        match left.cmp(&right) {
                            Ordering::Equal => this.compare(test, a, b),
                            decided => Ok(truth(test.passes(Some(decided)))),
                        }
                    }
                    (SymbolKind::List(_), _) | (_, SymbolKind::List(_)) => {
                        this.compare_lists(test, a, b)
                    }
                    (
                        SymbolKind::Scalar(_) | SymbolKind::Unknown(_),
                        SymbolKind::Scalar(_) | SymbolKind::Unknown(_),
                    ) => {
                        let (a, b) = (this.scalar(a)?, this.scalar(b)?);
                        this.exprs.compare(test, a, b)
                    }
                    (SymbolKind::Closure(..), _) => unsupported("functions cannot be compared"),
                    (SymbolKind::Unknown(_), _) => cannot_inspect(&left),
                    _ => cannot_inspect(&right),
                })
            })
        })
    }

    /// The first pair that differs decides.
    pub(super) fn compare_lexicographically(
        &mut self,
        test: Comparison,
        pairs: &[(Symbol, Symbol)],
    ) -> Result<ExprId> {
        let (&(a, b), rest) = match pairs {
            [] => return Ok(truth(test.passes(Some(Ordering::Equal)))),
            &[(a, b)] => return self.compare(test, a, b),
            [first, rest @ ..] => (first, rest),
        };
        let is_tie = self.compare(Comparison::EQUAL, a, b)?;
        let decided = match test {
            Comparison::EQUAL | Comparison::DIFFERENT => truth(test == Comparison::DIFFERENT),
            _ => self.compare(test, a, b)?,
        };
        if is_tie == FALSE {
            return Ok(decided);
        }
        let later = self.step(|this| this.compare_lexicographically(test, rest))?;
        self.exprs.case(is_tie, later, decided)
    }

    fn compare_lists(&mut self, test: Comparison, a: Symbol, b: Symbol) -> Result<ExprId> {
        match test {
            Comparison::EQUAL => self.are_equal(a, b),
            Comparison::DIFFERENT => self.are_equal(a, b).and_then(|it| self.exprs.not(it)),
            _ => unsupported("a query can tell whether two lists are equal, but cannot order them"),
        }
    }

    /// The scalars that sort values as [`compare`](Self::compare) does, in the order of their paths.
    pub(super) fn sort_keys(&mut self, key: Symbol, path: Path) -> Result<BTreeMap<Path, ExprId>> {
        let under = |step: u32| [&path[..], &[step]].concat();
        self.step(|this| {
            let mut keys = BTreeMap::new();
            match this.kind(key) {
                SymbolKind::Record(fields) => {
                    for &(name, field) in &*fields {
                        keys.append(&mut this.sort_keys(field, under(name.0))?);
                    }
                }
                SymbolKind::Variant(tag, payload) => {
                    keys = this.sort_keys(payload, under(tag.0))?;
                    let rank = tag.0.saturating_sub(crate::Name::FIRST_WORD);
                    keys.insert(path.clone(), this.exprs.ordinal(rank as usize));
                }
                SymbolKind::If(test, yes, no) => {
                    let (yes, no) =
                        (this.sort_keys(yes, path.clone())?, this.sort_keys(no, path.clone())?);
                    for path in yes.keys().chain(no.keys().filter(|it| !yes.contains_key(*it))) {
                        let [yes, no] =
                            [&yes, &no].map(|side| side.get(path).copied().unwrap_or(NULL));
                        keys.insert(path.clone(), this.exprs.case(test, yes, no)?);
                    }
                }
                SymbolKind::List(_) => return unsupported("a query cannot sort by a list"),
                _ => _ = keys.insert(path.clone(), this.scalar(key)?),
            }
            Ok(keys)
        })
    }
}
