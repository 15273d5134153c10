//! What a term evaluates to when some of its inputs are still in the database.

use std::rc::Rc;

use super::expression::{Expr, ExprId, Expressions, FALSE, TRUE};
use super::statement::Source;
use super::{Base, Handle, Heap, Queries, Result, Table, View, check_limit, unsupported};
use crate::{FunctionId, Name};

/// Inlining can take exponentially many steps, and a recursive type can hide an endless loop.
const MAX_STEPS: usize = 1_000_000;
const MAX_DEPTH: usize = 5_000;

/// A symbolic value, by its index in the [`Normalizer`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Symbol(usize);

/// The outermost constructor of a symbolic value.
#[derive(Debug, Clone)]
pub(super) enum SymbolKind {
    Scalar(ExprId),
    /// With its fields in order.
    Record(Rc<[(Name, Symbol)]>),
    Variant(Name, Symbol),
    Closure(FunctionId, Rc<[Symbol]>),
    List(List),
    /// A conditional whose test only the database can evaluate, and whose sides are not scalars.
    If(ExprId, Symbol, Symbol),
    /// A run-time error. The expression is an [`Expr::Fail`].
    Fail(ExprId),
    /// The payload that a pattern binds where the variant has another tag. It is never used.
    Absent,
    /// A value that `explain` does not have, by its name.
    Unknown(Rc<str>),
    /// A value that can be passed around but not inspected, such as a process.
    Opaque,
    /// A write: its kind, its table, and either the rows to insert or a function of each row.
    Change(Change, Symbol, Symbol),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Change {
    Insert,
    Update,
    Delete,
}

/// A list that is not yet expanded into branches, so that each use of it gets its own sources.
#[derive(Debug, Clone)]
pub(super) enum List {
    Items(Rc<[Symbol]>),
    /// The table's index in the statement, and the function that represents it in the program.
    Table(usize, FunctionId),
    Append(Symbol, Symbol),
    /// A list, and the function that each element is given to.
    Each(ListOp, Symbol, Option<Symbol>),
    Slice(Slice, ExprId, Symbol),
}

/// An operation that applies a function to each element of a list.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ListOp {
    Concat,
    /// Calls each element with no arguments, and concatenates the results.
    Run,
    Map,
    Filter,
    SortBy,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Slice {
    Take,
    Drop,
}

struct Entry {
    /// For a captured value, this is `None` until the value is first inspected.
    kind: Option<SymbolKind>,
    handle: Option<Handle>,
}

/// The state of one normalization.
pub(super) struct Normalizer<'a> {
    pub queries: &'a Queries,
    /// The running program's values. It is `None` under `explain`.
    heap: Option<&'a mut dyn Heap>,
    entries: Vec<Entry>,
    pub exprs: Expressions,
    pub sources: Vec<Source>,
    pub tables: Vec<Table>,
    /// The lists whose functions have yet to be applied to anything.
    pub unexpanded: Vec<Symbol>,
    /// How many values of lists in memory have become parameters.
    pub parameters: usize,
    pub steps: usize,
    depth: usize,
}

impl<'a> Normalizer<'a> {
    pub(super) fn new(queries: &'a Queries, heap: Option<&'a mut dyn Heap>) -> Self {
        Self {
            queries,
            heap,
            entries: Vec::with_capacity(64),
            exprs: Expressions::new(),
            sources: Vec::new(),
            tables: Vec::new(),
            unexpanded: Vec::new(),
            parameters: 0,
            steps: 0,
            depth: 0,
        }
    }

    pub(super) fn has_values(&self) -> bool {
        self.heap.is_some()
    }

    /// Runs one step of a recursive walk, within the limits.
    pub(super) fn step<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.steps += 1;
        check_limit(MAX_STEPS, "steps of inlining", self.steps)?;
        check_limit(MAX_DEPTH, "levels of inlining", self.depth)?;
        self.depth += 1;
        let result = crate::deeper(|| step(self));
        self.depth -= 1;
        result
    }

    pub(super) fn make(&mut self, kind: SymbolKind) -> Symbol {
        self.entries.push(Entry { kind: Some(kind), handle: None });
        Symbol(self.entries.len() - 1)
    }

    pub(super) fn captured(&mut self, handle: Handle) -> Symbol {
        self.entries.push(Entry { kind: None, handle: Some(handle) });
        Symbol(self.entries.len() - 1)
    }

    pub(super) fn handle(&self, symbol: Symbol) -> Option<Handle> {
        self.entries[symbol.0].handle
    }

    pub(super) fn kind(&mut self, symbol: Symbol) -> SymbolKind {
        let Entry { kind, handle } = &self.entries[symbol.0];
        if let Some(kind) = kind {
            return kind.clone();
        }
        let view = handle.zip(self.heap.as_mut()).map(|(handle, heap)| heap.view(handle));
        let kind = match view.unwrap_or(View::Other) {
            View::Scalar(value, base) => SymbolKind::Scalar(self.exprs.value(value, base)),
            View::Record(fields) => SymbolKind::Record(
                fields.into_iter().map(|(name, it)| (name, self.captured(it))).collect(),
            ),
            View::Variant(tag, payload) => SymbolKind::Variant(tag, self.captured(payload)),
            View::List(items) => SymbolKind::List(List::Items(
                items.into_iter().map(|it| self.captured(it)).collect(),
            )),
            View::Closure(function, captures) => SymbolKind::Closure(
                function,
                captures.into_iter().map(|it| self.captured(it)).collect(),
            ),
            View::Other => SymbolKind::Opaque,
        };
        self.entries[symbol.0].kind.insert(kind).clone()
    }

    pub(super) fn of_expr(&mut self, expr: ExprId) -> Symbol {
        let is_failure = matches!(self.exprs[expr], Expr::Fail(_));
        self.make(if is_failure { SymbolKind::Fail(expr) } else { SymbolKind::Scalar(expr) })
    }

    pub(super) fn items(&mut self, items: impl Into<Rc<[Symbol]>>) -> Symbol {
        self.make(SymbolKind::List(List::Items(items.into())))
    }

    pub(super) fn unit(&mut self) -> Symbol {
        self.make(SymbolKind::Record(Rc::default()))
    }

    pub(super) fn scalar(&mut self, symbol: Symbol) -> Result<ExprId> {
        match self.kind(symbol) {
            SymbolKind::Scalar(expr) | SymbolKind::Fail(expr) => Ok(expr),
            SymbolKind::Unknown(name) => {
                Ok(self.exprs.leaf(Expr::Unknown(name.to_string()), None::<Base>))
            }
            SymbolKind::If(test, yes, no) => {
                let (yes, no) = (self.step(|it| it.scalar(yes))?, self.step(|it| it.scalar(no))?);
                self.exprs.case(test, yes, no)
            }
            _ => unsupported(
                "a query can compute only with numbers, booleans, characters and strings",
            ),
        }
    }

    /// `if (test) yes else no`, where each side is evaluated only if it may be taken.
    pub(super) fn branch(
        &mut self,
        test: ExprId,
        mut side: impl FnMut(&mut Self, bool) -> Result<Symbol>,
    ) -> Result<Symbol> {
        match test {
            TRUE | FALSE => return side(self, test == TRUE),
            _ if matches!(self.exprs[test], Expr::Fail(_)) => return Ok(self.of_expr(test)),
            _ => {}
        }
        let (yes, no) = (self.step(|it| side(it, true))?, self.step(|it| side(it, false))?);
        Ok(match (self.kind(yes), self.kind(no)) {
            (_, SymbolKind::Absent) => yes,
            (SymbolKind::Absent, _) => no,
            (SymbolKind::Scalar(_), _) | (_, SymbolKind::Scalar(_)) => {
                let (yes, no) = (self.scalar(yes)?, self.scalar(no)?);
                let either = self.exprs.case(test, yes, no)?;
                self.of_expr(either)
            }
            _ if yes == no => yes,
            _ => self.make(SymbolKind::If(test, yes, no)),
        })
    }

    /// Applies `look` to a symbol, or to each side if the symbol is a conditional. This lifts the
    /// `if` outwards, as rules such as (app-if) and (if-record) do.
    pub(super) fn map_cases(
        &mut self,
        symbol: Symbol,
        look: &mut dyn FnMut(&mut Self, Symbol, SymbolKind) -> Result<Symbol>,
    ) -> Result<Symbol> {
        match self.kind(symbol) {
            SymbolKind::If(test, yes, no) => {
                self.branch(test, |this, holds| this.map_cases(if holds { yes } else { no }, look))
            }
            SymbolKind::Fail(_) | SymbolKind::Absent => Ok(symbol),
            kind => look(self, symbol, kind),
        }
    }

    /// As [`map_cases`](Self::map_cases), where `look` gives a scalar.
    pub(super) fn map_cases_to_scalar(
        &mut self,
        symbol: Symbol,
        look: &mut dyn FnMut(&mut Self, Symbol, SymbolKind) -> Result<ExprId>,
    ) -> Result<ExprId> {
        let answer = self.map_cases(symbol, &mut |this, symbol, kind| {
            look(this, symbol, kind).map(|expr| this.of_expr(expr))
        })?;
        if let SymbolKind::Absent = self.kind(answer) { Ok(FALSE) } else { self.scalar(answer) }
    }
}

/// The error for a symbol that cannot be taken apart. In a well-typed program it is unknown or opaque.
pub(super) fn cannot_inspect<T>(kind: &SymbolKind) -> Result<T> {
    match kind {
        SymbolKind::Unknown(name) => {
            unsupported(format!("it depends on `{name}`, which only a run knows"))
        }
        _ => unsupported("a query cannot look inside a world, a process, an address or XML"),
    }
}
