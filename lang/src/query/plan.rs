//! Plans a closure: the statement to run, and how to make a value of its rows.

use super::expression::{Expr, ExprId, FALSE, NULL, TRUE};
use super::statement::{Action, Rows, Union};
use super::symbol::{List, ListOp, Normalizer, Slice, Symbol, SymbolKind, cannot_inspect};
use super::{
    Base, Definition, Handle, Heap, Queries, Result, Scalar, Statement, check_limit, unsupported,
};
use crate::{FunctionId, Name};

/// PostgreSQL takes 1,664 in one result.
const MAX_OUTPUTS: usize = 1_500;
const MAX_SHAPE_DEPTH: usize = 200;

/// A statement, and what to make of its rows.
#[derive(Debug)]
pub struct Plan {
    /// What the database is to do.
    pub statement: Statement,
    /// How to make a value of a row. If there are several, the row's last column picks one.
    pub shapes: Vec<Shape>,
    /// Whether the result is the list of those values. If not, there is one row, which is the result.
    pub is_list: bool,
}

/// How to make a value of one row.
#[derive(Debug)]
#[allow(missing_docs, reason = "the plain ones are named as the values are")]
pub enum Shape {
    /// A value that the query captured.
    Captured(Handle),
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

/// What `explain` does with a function's result, which may be the iterations of a comprehension.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum LoopBody {
    /// Each element is a closure for one iteration, and its call is part of the statement.
    InSql,
    /// The statement only gives the elements.
    InMemory,
}

impl Queries {
    /// Plans the call of a closure with no arguments. Nothing is run, so if this fails the closure
    /// can still be called in the usual way. Also gives the number of steps that it took.
    pub fn plan(&self, closure: Handle, heap: &mut dyn Heap) -> (Result<Plan>, usize) {
        let mut normalizer = Normalizer::new(self, Some(heap));
        let closure = normalizer.captured(closure);
        let plan = normalizer.apply(closure, &[]).and_then(|result| normalizer.plan(result));
        (plan, normalizer.steps)
    }

    /// The statement for a function, with names in place of the values that it captures. The
    /// function has no parameter, unless it gives the iterations of a comprehension.
    pub(crate) fn plan_without_values(
        &self,
        function: FunctionId,
        body: LoopBody,
    ) -> Result<Statement> {
        let mut normalizer = Normalizer::new(self, None);
        let Definition::Code { captures, .. } = &self.definitions[function.index()] else {
            return unsupported("it is recursive");
        };
        let captures = captures.iter().map(|&it| normalizer.look_up(it, &Vec::new())).collect();
        let closure = normalizer.make(SymbolKind::Closure(function, captures));
        let at_once = normalizer.of_expr(FALSE);
        let mut result = normalizer.apply(closure, &[at_once])?;
        if body == LoopBody::InSql {
            result = normalizer.make(SymbolKind::List(List::Each(ListOp::Run, result, None)));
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
        let (action, shapes) = match self.kind(result) {
            SymbolKind::Change(change, table, rows) => {
                (self.change(change, table, rows)?, Vec::new())
            }
            _ if is_list => self.select(result)?,
            _ => {
                let only = self.items([result]);
                self.select(only)?
            }
        };
        // A list that nothing has used may still have a function with an effect.
        while let Some(unused) = self.unexpanded.pop() {
            if let SymbolKind::List(List::Each(..)) = self.kind(unused) {
                self.expand(unused)?;
            }
        }
        let expressions = std::mem::take(&mut self.exprs);
        let (sources, tables) =
            (std::mem::take(&mut self.sources), std::mem::take(&mut self.tables));
        Ok(Plan { statement: Statement { expressions, sources, tables, action }, shapes, is_list })
    }

    fn is_list(&mut self, mut symbol: Symbol) -> bool {
        while let SymbolKind::If(_, yes, no) = self.kind(symbol) {
            symbol = if let SymbolKind::Fail(_) = self.kind(yes) { no } else { yes };
        }
        matches!(self.kind(symbol), SymbolKind::List(_))
    }

    /// Takes an outermost `take` or `drop` off a list.
    fn strip_slice(&mut self, list: Symbol, wanted: Slice) -> (Symbol, Option<ExprId>) {
        if let SymbolKind::List(List::Slice(slice, count, inner)) = self.kind(list)
            && let Some(count) = self.fixed_count(count).filter(|_| slice == wanted)
        {
            return (inner, Some(count));
        }
        (list, None)
    }

    fn select(&mut self, list: Symbol) -> Result<(Action, Vec<Shape>)> {
        let (list, limit) = self.strip_slice(list, Slice::Take);
        let (list, offset) = self.strip_slice(list, Slice::Drop);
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
        check_limit(MAX_OUTPUTS, "columns", outputs.bases.len())?;
        for (number, row) in rows.iter_mut().enumerate() {
            row.resize(outputs.bases.len(), NULL);
            row.extend((branches.len() > 1 || row.is_empty()).then(|| self.exprs.ordinal(number)));
        }
        Ok((Action::Select(union, rows), shapes))
    }

    fn is_position_in_table(&mut self, key: Symbol) -> bool {
        let SymbolKind::Scalar(key) = self.kind(key) else { return false };
        let Expr::Position(alias) = self.exprs[key] else { return false };
        matches!(self.sources[alias.0].rows, Rows::Table(_))
    }

    /// Gives an expression a column. It is evaluated only where `guard` holds, if it could fail.
    fn output(&mut self, expr: ExprId, guard: ExprId, outputs: &mut Outputs) -> Result<usize> {
        let properties = self.exprs.properties(expr);
        let expr = if properties.can_fail { self.exprs.case(guard, expr, NULL)? } else { expr };
        Ok(outputs.position(expr, properties.base))
    }

    fn shape(
        &mut self,
        symbol: Symbol,
        guard: ExprId,
        depth: usize,
        outputs: &mut Outputs,
    ) -> Result<Shape> {
        check_limit(MAX_SHAPE_DEPTH, "levels of nesting in its result", depth)?;
        if let Some(handle) = self.handle(symbol) {
            return Ok(Shape::Captured(handle));
        }
        let mut part = |this: &mut Self, part, guard| {
            this.step(|this| this.shape(part, guard, depth + 1, outputs))
        };
        Ok(match self.kind(symbol) {
            SymbolKind::Record(fields) => {
                let parts =
                    fields.iter().map(|field| part(self, field.1, guard)).collect::<Result<_>>()?;
                Shape::Record(fields.iter().map(|field| field.0).collect(), parts)
            }
            SymbolKind::Variant(tag, payload) => {
                Shape::Variant(tag, part(self, payload, guard)?.into())
            }
            SymbolKind::Closure(function, captures) => {
                let captures = captures.iter().map(|&it| part(self, it, guard));
                Shape::Closure(function, captures.collect::<Result<_>>()?)
            }
            SymbolKind::List(List::Items(items)) => {
                Shape::List(items.iter().map(|&it| part(self, it, guard)).collect::<Result<_>>()?)
            }
            SymbolKind::List(_) => return unsupported("its result is not flat"),
            SymbolKind::If(test, yes, no) => {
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
            SymbolKind::Scalar(_) | SymbolKind::Fail(_) | SymbolKind::Unknown(_) => {
                let expr = self.scalar(symbol)?;
                let base = self.exprs.properties(expr).base.unwrap_or(Base::Int);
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
            other => return cannot_inspect(&other),
        })
    }
}
