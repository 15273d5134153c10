//! The arena that holds terms, and the budget of work that may be done on them.
//!
//! A term is a shared reference into an arena, so it is copied for free and dropped without
//! recursion. Whatever can take more than one pass over the source is paid for from a budget.

use std::cell::Cell;
use std::fmt;

use bumpalo::Bump;

use crate::diagnostic::Error;
use crate::source::Span;

/// The budget of the shortest source. A unit is one rule applied, or one node visited.
const BUDGET: u64 = 4_000_000;

/// Why a translation or an evaluator gave up.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum EvalError {
    /// It has spent this budget.
    Limit(u64),
    /// No rule applies, for this reason.
    Stuck(String),
}

pub(super) type EvalResult<T> = Result<T, EvalError>;

impl EvalError {
    /// Points at the start of the term that was being worked on, which may be too long to show.
    pub(super) fn at(self, span: Span) -> Error {
        let hint = match self {
            EvalError::Limit(_) => {
                "the term may never end, or may grow too fast; try a smaller one"
            }
            EvalError::Stuck(_) => "only a function can be applied",
        };
        Error::new(Span { end: span.start, ..span }, self.to_string(), hint)
    }
}

impl fmt::Display for EvalError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            EvalError::Limit(budget) => {
                write!(f, "past the limit of {budget} units of work on a term")
            }
            EvalError::Stuck(reason) => write!(f, "stuck: {reason}"),
        }
    }
}

pub(super) struct Arena {
    pub bump: Bump,
    budget: u64,
    spent: Cell<u64>,
    fresh_names: Cell<u32>,
}

impl Arena {
    /// An arena whose budget lets a few passes cover `text`, however long it is.
    pub(super) fn for_text(text: &str) -> Self {
        Self {
            bump: Bump::new(),
            budget: BUDGET + 4 * text.len() as u64,
            spent: Cell::new(0),
            fresh_names: Cell::new(0),
        }
    }

    pub(super) fn alloc<T: Copy>(&self, node: T) -> &T {
        self.bump.alloc(node)
    }

    pub(super) fn slice<T: Copy>(&self, items: impl IntoIterator<Item = T>) -> &[T] {
        self.bump.alloc_slice_copy(&Vec::from_iter(items))
    }

    pub(super) fn map<T: Copy>(
        &self,
        items: &[T],
        each: impl FnMut(T) -> EvalResult<T>,
    ) -> EvalResult<&[T]> {
        self.bump.alloc_slice_try_fill_iter(items.iter().copied().map(each)).map(|slice| &*slice)
    }

    pub(super) fn text(&self, text: impl fmt::Display) -> &str {
        self.bump.alloc_str(&text.to_string())
    }

    /// A new variable, such as `k₃`. No name in a source has a subscript.
    pub(super) fn fresh(&self, stem: &str) -> &str {
        self.fresh_names.set(self.fresh_names.get() + 1);
        let subscript = |digit: u8| char::from_u32('₀' as u32 + u32::from(digit - b'0'));
        let number = self.fresh_names.get().to_string();
        self.text(stem.chars().chain(number.bytes().filter_map(subscript)).collect::<String>())
    }

    pub(super) fn spend(&self, units: usize) -> EvalResult<()> {
        self.spent.set(self.spent.get() + units as u64);
        if self.spent.get() > self.budget { Err(EvalError::Limit(self.budget)) } else { Ok(()) }
    }

    /// Gives the next stage a whole budget, whatever the last one spent.
    pub(super) fn renew_budget(&self) {
        self.spent.set(0);
    }

    /// Counts one node of a recursive walk against the budget, and visits it on more stack if need be.
    pub(super) fn visit<T>(&self, node: impl FnOnce() -> EvalResult<T>) -> EvalResult<T> {
        self.spend(1)?;
        crate::deeper(node)
    }
}
