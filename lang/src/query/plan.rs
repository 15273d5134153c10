//! A closure to a statement, and the way to make a value of the rows that come back.

use super::expression::{Expr, ExprId, FALSE, NULL, TRUE};
use super::statement::{Action, Rows, Union};
use super::symbol::{Each, Form, List, Normalizer, Slice, Symbol, unusable};
use super::{
    Base, Definition, Handle, Heap, Queries, Result, Scalar, Statement, at_most, impossible,
};
use crate::{FunctionId, Name};

/// PostgreSQL takes 1,664 in one result.
const MOST_OUTPUTS: usize = 1_500;
const MOST_SHAPE_DEPTH: usize = 200;

/// A statement, and what to make of its rows.
#[derive(Debug)]
pub struct Plan {
    /// What the database is to do.
    pub statement: Statement,
    /// How to make a value of a row. If there are several, a row's last column says which.
    pub shapes: Vec<Shape>,
    /// Whether the result is the list of those values, or else the only one.
    pub is_list: bool,
}

/// How to make a value of one row.
#[derive(Debug)]
#[allow(missing_docs, reason = "the plain ones are named as the values are")]
pub enum Shape {
    /// A value that the query captured.
    Given(Handle),
    Constant(Scalar, Base),
    Column {
        position: usize,
        base: Base,
        /// The table and its column that this is read straight from.
        origin: Option<(usize, usize)>,
    },
    Record(Vec<Name>, Vec<Shape>),
    Variant(Name, Box<Shape>),
    Closure(FunctionId, Vec<Shape>),
    List(Vec<Shape>),
    /// The first if a column is true, and otherwise the second.
    If(usize, Box<[Shape; 2]>),
    /// The first if a column is null, and otherwise the second.
    IfNull(usize, Box<[Shape; 2]>),
    /// An error with this message.
    Fail(String),
}

/// What a sketch does with the result, where that is the turns of a comprehension.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Turns {
    Run,
    Left,
}

impl Queries {
    /// Plans the call of a closure with no arguments. Nothing is run, so if this fails the closure
    /// can still be called in the usual way. Also gives the number of steps that it took.
    pub fn plan(&self, closure: Handle, heap: &mut dyn Heap) -> (Result<Plan>, usize) {
        let mut normalizer = Normalizer::new(self, Some(heap));
        let closure = normalizer.given(closure);
        let plan = normalizer.apply(closure, &[]).and_then(|result| normalizer.plan(result));
        (plan, normalizer.steps)
    }

    /// The statement that a function would be, with names for what it captures. It has no parameter,
    /// unless it gives the turns of a comprehension.
    pub(crate) fn sketch(&self, function: FunctionId, turns: Turns) -> Result<Statement> {
        let mut normalizer = Normalizer::new(self, None);
        let Definition::Code { captures, .. } = &self.definitions[function.index()] else {
            return impossible("it is recursive");
        };
        let captures = captures.iter().map(|&it| normalizer.look_up(it, &Vec::new())).collect();
        let closure = normalizer.make(Form::Closure(function, captures));
        let at_once = normalizer.of_expr(FALSE);
        let mut result = normalizer.apply(closure, &[at_once])?;
        if turns == Turns::Run {
            result = normalizer.make(Form::List(List::Each(Each::Run, result, None)));
        }
        normalizer.plan(result).map(|plan| plan.statement)
    }
}

/// The columns of a result. Branches share those of one type.
#[derive(Default)]
struct Outputs {
    bases: Vec<Option<Base>>,
    /// What the current branch has put in each.
    current: Vec<ExprId>,
}

impl Outputs {
    fn position(&mut self, expr: ExprId, base: Option<Base>) -> usize {
        let holding = |wanted| {
            (0..self.bases.len()).find(|&it| self.current[it] == wanted && self.bases[it] == base)
        };
        let position = holding(expr).or_else(|| holding(NULL)).unwrap_or_else(|| {
            self.bases.push(base);
            self.current.push(NULL);
            self.bases.len() - 1
        });
        self.current[position] = expr;
        position
    }
}

impl Normalizer<'_> {
    fn plan(&mut self, result: Symbol) -> Result<Plan> {
        let is_list = self.is_list(result);
        let (action, shapes) = match self.form(result) {
            Form::Change(change, table, rows) => (self.change(change, table, rows)?, Vec::new()),
            _ if is_list => self.select(result)?,
            _ => {
                let only = self.items([result]);
                self.select(only)?
            }
        };
        // A list that nothing has used may still have a function with an effect.
        while let Some(unused) = self.unexpanded.pop() {
            if let Form::List(List::Each(..)) = self.form(unused) {
                self.expand(unused)?;
            }
        }
        let expressions = std::mem::take(&mut self.exprs);
        let (sources, tables) =
            (std::mem::take(&mut self.sources), std::mem::take(&mut self.tables));
        Ok(Plan { statement: Statement { expressions, sources, tables, action }, shapes, is_list })
    }

    fn is_list(&mut self, mut symbol: Symbol) -> bool {
        while let Form::If(_, yes, no) = self.form(symbol) {
            symbol = if let Form::Fail(_) = self.form(yes) { no } else { yes };
        }
        matches!(self.form(symbol), Form::List(_))
    }

    /// Takes an outermost `take` or `drop` off a list.
    fn peel(&mut self, list: Symbol, wanted: Slice) -> (Symbol, Option<ExprId>) {
        if let Form::List(List::Slice(slice, count, inner)) = self.form(list)
            && let Some(count) = self.fixed_count(count).filter(|_| slice == wanted)
        {
            return (inner, Some(count));
        }
        (list, None)
    }

    fn select(&mut self, list: Symbol) -> Result<(Action, Vec<Shape>)> {
        let (list, limit) = self.peel(list, Slice::Take);
        let (list, offset) = self.peel(list, Slice::Drop);
        let mut branches = self.expand(list)?;
        // A table has no order of its own to keep.
        let keys: Vec<_> = branches.iter().flat_map(|branch| branch.keys.clone()).collect();
        if limit.or(offset).is_none() && keys.into_iter().all(|key| self.is_position_in_table(key))
        {
            branches.iter_mut().for_each(|branch| branch.keys.clear());
        }
        let union = Union { limit, offset, ..self.ordered(&branches)? };

        let (mut outputs, mut rows, mut shapes) = (Outputs::default(), Vec::new(), Vec::new());
        for branch in &branches {
            shapes.push(self.shape(branch.element, TRUE, 0, &mut outputs)?);
            rows.push(std::mem::replace(&mut outputs.current, vec![NULL; outputs.bases.len()]));
        }
        at_most(MOST_OUTPUTS, "columns", outputs.bases.len())?;
        for (number, row) in rows.iter_mut().enumerate() {
            row.resize(outputs.bases.len(), NULL);
            row.extend((branches.len() > 1 || row.is_empty()).then(|| self.exprs.ordinal(number)));
        }
        Ok((Action::Select(union, rows), shapes))
    }

    fn is_position_in_table(&mut self, key: Symbol) -> bool {
        let Form::Scalar(key) = self.form(key) else { return false };
        let Expr::Position(alias) = self.exprs[key] else { return false };
        matches!(self.sources[alias.0].rows, Rows::Table(_))
    }

    /// Gives an expression a column. It is evaluated only where `guard` holds, if it could fail.
    fn output(&mut self, expr: ExprId, guard: ExprId, outputs: &mut Outputs) -> Result<usize> {
        let facts = self.exprs.facts(expr);
        let expr = if facts.is_partial { self.exprs.case(guard, expr, NULL)? } else { expr };
        Ok(outputs.position(expr, facts.base))
    }

    fn shape(
        &mut self,
        symbol: Symbol,
        guard: ExprId,
        depth: usize,
        outputs: &mut Outputs,
    ) -> Result<Shape> {
        at_most(MOST_SHAPE_DEPTH, "levels of nesting in its result", depth)?;
        if let Some(handle) = self.handle(symbol) {
            return Ok(Shape::Given(handle));
        }
        let mut part = |this: &mut Self, part, guard| {
            this.step(|this| this.shape(part, guard, depth + 1, outputs))
        };
        Ok(match self.form(symbol) {
            Form::Record(fields) => {
                let parts =
                    fields.iter().map(|field| part(self, field.1, guard)).collect::<Result<_>>()?;
                Shape::Record(fields.iter().map(|field| field.0).collect(), parts)
            }
            Form::Variant(tag, payload) => Shape::Variant(tag, part(self, payload, guard)?.into()),
            Form::Closure(function, captures) => {
                let captures = captures.iter().map(|&it| part(self, it, guard));
                Shape::Closure(function, captures.collect::<Result<_>>()?)
            }
            Form::List(List::Items(items)) => {
                Shape::List(items.iter().map(|&it| part(self, it, guard)).collect::<Result<_>>()?)
            }
            Form::List(_) => return impossible("its result is not flat"),
            Form::If(test, yes, no) => {
                let guards = [
                    self.exprs.and(guard, test)?,
                    self.exprs.case(test, FALSE, TRUE).and_then(|it| self.exprs.and(guard, it))?,
                ];
                let sides = Box::new([part(self, yes, guards[0])?, part(self, no, guards[1])?]);
                match self.exprs[test] {
                    Expr::IsNull(cell) => Shape::IfNull(self.output(cell, guard, outputs)?, sides),
                    _ => Shape::If(self.output(test, guard, outputs)?, sides),
                }
            }
            Form::Scalar(_) | Form::Fail(_) | Form::Unknown(_) => {
                let expr = self.scalar(symbol)?;
                let base = self.exprs.facts(expr).base.unwrap_or(Base::Int);
                let origin = Statement::origin(&self.exprs[expr], &self.sources);
                match (self.exprs.known(expr), &self.exprs[expr]) {
                    (Some(value), _) => Shape::Constant(value, base),
                    (_, &Expr::Fail(message)) => match self.exprs.known(message) {
                        Some(Scalar::Text(message)) => Shape::Fail(message.into()),
                        _ => Shape::Fail(String::new()),
                    },
                    _ => {
                        Shape::Column { position: self.output(expr, guard, outputs)?, base, origin }
                    }
                }
            }
            other => return unusable(&other),
        })
    }
}
