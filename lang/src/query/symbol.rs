//! What a term evaluates to when some of its inputs are still in the database.

use std::rc::Rc;

use super::expression::{Expr, ExprId, Expressions, FALSE, TRUE};
use super::statement::Source;
use super::{Base, Handle, Heap, Queries, Result, Table, View, at_most, impossible};
use crate::{FunctionId, Name};

/// Inlining can take exponentially many steps, and a recursive type can hide an endless loop.
const MOST_STEPS: usize = 1_000_000;
const MOST_DEPTH: usize = 5_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Symbol(usize);

#[derive(Debug, Clone)]
pub(super) enum Form {
    Scalar(ExprId),
    /// With its fields in order.
    Record(Rc<[(Name, Symbol)]>),
    Variant(Name, Symbol),
    Closure(FunctionId, Rc<[Symbol]>),
    List(List),
    /// A choice that only the database can make, between things that are not scalars.
    If(ExprId, Symbol, Symbol),
    /// An error, whose expression is a failure.
    Fail(ExprId),
    /// What a tag wraps, in a case where the variant has another tag. Nothing will look at it.
    Absent,
    /// What only a run would know, for `explain`.
    Unknown(Rc<str>),
    Opaque,
    /// What a statement that writes is made from: its table, and its rows or its function of a row.
    Change(Change, Symbol, Symbol),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Change {
    Insert,
    Update,
    Delete,
}

/// A recipe, so that each use of a list can have sources of its own.
#[derive(Debug, Clone)]
pub(super) enum List {
    Items(Rc<[Symbol]>),
    /// Its position among the statement's, and the function that it is.
    Table(usize, FunctionId),
    Append(Symbol, Symbol),
    /// A list, and the function that each element is given to.
    Each(Each, Symbol, Option<Symbol>),
    Slice(Slice, ExprId, Symbol),
}

/// What is done with the result of the function.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Each {
    Concat,
    /// As `Concat`, where each element is its own function, of nothing.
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
    /// A value of the program has none until it is looked at.
    form: Option<Form>,
    handle: Option<Handle>,
}

/// The state of one normalization.
pub(super) struct Normalizer<'a> {
    pub queries: &'a Queries,
    /// `explain` has none.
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
        let (sources, tables, unexpanded, parameters, steps, depth) = Default::default();
        let (entries, exprs) = (Vec::with_capacity(64), Expressions::new());
        Self {
            queries,
            heap,
            entries,
            exprs,
            sources,
            tables,
            unexpanded,
            parameters,
            steps,
            depth,
        }
    }

    pub(super) fn has_values(&self) -> bool {
        self.heap.is_some()
    }

    /// Runs one step of a recursive walk, within the limits.
    pub(super) fn step<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.steps += 1;
        at_most(MOST_STEPS, "steps of inlining", self.steps)?;
        at_most(MOST_DEPTH, "levels of inlining", self.depth)?;
        self.depth += 1;
        let result = crate::deeper(|| step(self));
        self.depth -= 1;
        result
    }

    pub(super) fn make(&mut self, form: Form) -> Symbol {
        self.entries.push(Entry { form: Some(form), handle: None });
        Symbol(self.entries.len() - 1)
    }

    pub(super) fn given(&mut self, handle: Handle) -> Symbol {
        self.entries.push(Entry { form: None, handle: Some(handle) });
        Symbol(self.entries.len() - 1)
    }

    pub(super) fn handle(&self, symbol: Symbol) -> Option<Handle> {
        self.entries[symbol.0].handle
    }

    pub(super) fn form(&mut self, symbol: Symbol) -> Form {
        let Entry { form, handle } = &self.entries[symbol.0];
        if let Some(form) = form {
            return form.clone();
        }
        let view = handle.zip(self.heap.as_mut()).map(|(handle, heap)| heap.view(handle));
        let form = match view.unwrap_or(View::Other) {
            View::Scalar(value, base) => Form::Scalar(self.exprs.value(value, base)),
            View::Record(fields) => {
                Form::Record(fields.into_iter().map(|(name, it)| (name, self.given(it))).collect())
            }
            View::Variant(tag, payload) => Form::Variant(tag, self.given(payload)),
            View::List(items) => {
                Form::List(List::Items(items.into_iter().map(|it| self.given(it)).collect()))
            }
            View::Closure(function, captures) => {
                Form::Closure(function, captures.into_iter().map(|it| self.given(it)).collect())
            }
            View::Other => Form::Opaque,
        };
        self.entries[symbol.0].form.insert(form).clone()
    }

    pub(super) fn of_expr(&mut self, expr: ExprId) -> Symbol {
        let is_failure = matches!(self.exprs[expr], Expr::Fail(_));
        self.make(if is_failure { Form::Fail(expr) } else { Form::Scalar(expr) })
    }

    pub(super) fn items(&mut self, items: impl Into<Rc<[Symbol]>>) -> Symbol {
        self.make(Form::List(List::Items(items.into())))
    }

    pub(super) fn unit(&mut self) -> Symbol {
        self.make(Form::Record(Rc::default()))
    }

    pub(super) fn scalar(&mut self, symbol: Symbol) -> Result<ExprId> {
        match self.form(symbol) {
            Form::Scalar(expr) | Form::Fail(expr) => Ok(expr),
            Form::Unknown(name) => {
                Ok(self.exprs.leaf(Expr::Unknown(name.to_string()), None::<Base>))
            }
            Form::If(test, yes, no) => {
                let (yes, no) = (self.step(|it| it.scalar(yes))?, self.step(|it| it.scalar(no))?);
                self.exprs.case(test, yes, no)
            }
            _ => impossible(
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
        Ok(match (self.form(yes), self.form(no)) {
            (_, Form::Absent) => yes,
            (Form::Absent, _) => no,
            (Form::Scalar(_), _) | (_, Form::Scalar(_)) => {
                let (yes, no) = (self.scalar(yes)?, self.scalar(no)?);
                let either = self.exprs.case(test, yes, no)?;
                self.of_expr(either)
            }
            _ if yes == no => yes,
            _ => self.make(Form::If(test, yes, no)),
        })
    }

    /// Gives `look` the form of a symbol, or of each thing that it may turn out to be. This moves an
    /// `if` out of the way, as the rules (app-if), (if-record) and their kin do.
    pub(super) fn inside(
        &mut self,
        symbol: Symbol,
        look: &mut dyn FnMut(&mut Self, Symbol, Form) -> Result<Symbol>,
    ) -> Result<Symbol> {
        match self.form(symbol) {
            Form::If(test, yes, no) => {
                self.branch(test, |this, holds| this.inside(if holds { yes } else { no }, look))
            }
            Form::Fail(_) | Form::Absent => Ok(symbol),
            form => look(self, symbol, form),
        }
    }

    /// As [`inside`](Self::inside), for a question.
    pub(super) fn ask(
        &mut self,
        symbol: Symbol,
        look: &mut dyn FnMut(&mut Self, Symbol, Form) -> Result<ExprId>,
    ) -> Result<ExprId> {
        let answer = self.inside(symbol, &mut |this, symbol, form| {
            look(this, symbol, form).map(|expr| this.of_expr(expr))
        })?;
        if let Form::Absent = self.form(answer) { Ok(FALSE) } else { self.scalar(answer) }
    }
}

/// Why a form cannot be used as it is about to be. In a checked program it is an unknown one.
pub(super) fn unusable<T>(form: &Form) -> Result<T> {
    match form {
        Form::Unknown(name) => {
            impossible(format!("it depends on `{name}`, which only a run knows"))
        }
        _ => impossible("a query cannot look inside a world, a process, an address or XML"),
    }
}
