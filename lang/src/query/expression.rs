//! SQL's scalar expressions. Each is simplified as it is made, which also folds constants.

use std::cmp::Ordering;
use std::ops::Index;

use super::{Base, Result, Scalar, check_limit};
use crate::{Comparison, FloatOp};

/// A shared part is written out for each use, so a few steps could make very long SQL.
const MAX_PARTS: usize = 200_000;

/// SQLite's own limit is 1,000, and some parts are written as several.
const MAX_DEPTH: usize = 400;

/// One use of a table or another source, by its position among a statement's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Alias(pub usize);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ExprId(usize);

/// The rows of some sources that pass some conditions.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Join {
    pub from: Vec<Alias>,
    pub conditions: Vec<ExprId>,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Expr {
    /// A value of the program's, which is bound as a parameter.
    Value(Scalar),
    /// A number that the planner made, which is written as a literal.
    Ordinal(i64),
    /// A value that `explain` does not have, by its name.
    Unknown(String),
    /// An error with this message, if it is ever evaluated.
    Fail(ExprId),
    Column(Alias, usize),
    /// The position of a row in its source.
    Position(Alias),
    Not(ExprId),
    And(ExprId, ExprId),
    Or(ExprId, ExprId),
    IsNull(ExprId),
    Compare(Comparison, ExprId, ExprId),
    In(ExprId, Vec<ExprId>),
    Case(ExprId, ExprId, ExprId),
    Apply(Function, Vec<ExprId>),
    Exists(Join),
    Count(Join),
    Sum(Join, ExprId),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Function {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Float(FloatOp),
    Floor,
    Ceiling,
    Sqrt,
    ToFloat,
    ToInt,
    ToString,
    Concat,
    Length,
    /// Of a string, a position from 0, and a length.
    Substring,
    CharCode,
    Matches,
    /// The pattern that matches a string and nothing else.
    EscapeRegex,
}

impl Function {
    fn base(self) -> Base {
        use Function::*;
        match self {
            Add | Subtract | Multiply | Divide | Remainder | ToInt | Length | CharCode => Base::Int,
            Float(_) | Floor | Ceiling | Sqrt | ToFloat => Base::Float,
            ToString | Concat | Substring | EscapeRegex => Base::String,
            Matches => Base::Bool,
        }
    }

    fn fold(self, operands: &[Scalar]) -> Option<Scalar> {
        use Scalar::{Int, Text};
        Some(match (self, operands) {
            (Self::Add, &[Int(a), Int(b)]) => Int(a.checked_add(b)?),
            (Self::Subtract, &[Int(a), Int(b)]) => Int(a.checked_sub(b)?),
            (Self::Multiply, &[Int(a), Int(b)]) => Int(a.checked_mul(b)?),
            (Self::Divide, &[Int(a), Int(b)]) => Int(a.checked_div(b)?),
            (Self::Remainder, &[Int(a), Int(b)]) => Int(a.checked_rem(b)?),
            (Self::ToFloat, &[Int(a)]) => Scalar::Float(a as f64),
            (Self::ToString, [Int(a)]) => Text(a.to_string().into()),
            (Self::Length, [Text(a)]) => Int(a.chars().count() as i64),
            (Self::Concat, [Text(a), Text(b)]) if a.len() + b.len() < 4096 => Text(a.clone() + b),
            _ => return None,
        })
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Properties {
    /// Its type. A null and a failure have none.
    pub base: Option<Base>,
    /// Whether it can fail, and so must not be evaluated before the conditions that guard it.
    pub can_fail: bool,
    /// The earliest source that it reads, other than those of its own subqueries.
    pub outermost: Option<Alias>,
    /// Its size, counting a shared part once for each use.
    pub parts: usize,
    depth: usize,
}

#[derive(Debug, Default)]
pub(super) struct Expressions(Vec<(Expr, Properties)>);

pub(super) const FALSE: ExprId = ExprId(0);
pub(super) const TRUE: ExprId = ExprId(1);
pub(super) const NULL: ExprId = ExprId(2);

impl Index<ExprId> for Expressions {
    type Output = Expr;

    fn index(&self, id: ExprId) -> &Expr {
        &self.0[id.0].0
    }
}

impl Expressions {
    pub(super) fn new() -> Self {
        let mut all = Self(Vec::with_capacity(32));
        all.leaf(Expr::Value(Scalar::Bool(false)), Some(Base::Bool));
        all.leaf(Expr::Value(Scalar::Bool(true)), Some(Base::Bool));
        all.leaf(Expr::Value(Scalar::Null), None);
        all
    }

    pub(super) fn properties(&self, id: ExprId) -> Properties {
        self.0[id.0].1
    }

    pub(super) fn leaf(&mut self, expr: Expr, base: Option<Base>) -> ExprId {
        let outermost = if let Expr::Column(alias, _) | Expr::Position(alias) = expr {
            Some(alias)
        } else {
            None
        };
        let can_fail = matches!(expr, Expr::Fail(_));
        self.0.push((expr, Properties { base, can_fail, outermost, parts: 1, depth: 1 }));
        ExprId(self.0.len() - 1)
    }

    /// Adds an expression that has `parts`. If one of those is a failure, that is the result.
    pub(super) fn add(&mut self, expr: Expr, base: Base, parts: &[ExprId]) -> Result<ExprId> {
        match parts.iter().find(|&&part| self.is_failure(part)) {
            Some(&failure) => Ok(failure),
            None => self.compound(expr, Some(base), parts),
        }
    }

    fn compound(&mut self, expr: Expr, base: Option<Base>, parts: &[ExprId]) -> Result<ExprId> {
        let mut properties = Properties { base, parts: 1, ..Properties::default() };
        for part in parts.iter().map(|&part| self.properties(part)) {
            properties.can_fail |= part.can_fail;
            properties.outermost = properties.outermost.into_iter().chain(part.outermost).min();
            properties.parts += part.parts;
            properties.depth = properties.depth.max(part.depth + 1);
        }
        check_limit(MAX_PARTS, "parts", properties.parts)?;
        check_limit(MAX_DEPTH, "levels of nesting", properties.depth)?;
        self.0.push((expr, properties));
        Ok(ExprId(self.0.len() - 1))
    }

    /// Adds a subquery that has `parts`, and whose own sources are those from `first` on.
    pub(super) fn subquery(
        &mut self,
        expr: Expr,
        parts: &[ExprId],
        first: Alias,
    ) -> Result<ExprId> {
        let base = if let Expr::Exists(_) = expr { Base::Bool } else { Base::Int };
        let id = self.compound(expr, Some(base), parts)?;
        let properties = &mut self.0[id.0].1;
        properties.outermost = properties.outermost.filter(|&alias| alias < first);
        Ok(id)
    }

    pub(super) fn value(&mut self, value: Scalar, base: Base) -> ExprId {
        match value {
            Scalar::Bool(holds) => truth(holds),
            other => self.leaf(Expr::Value(other), Some(base)),
        }
    }

    pub(super) fn ordinal(&mut self, number: usize) -> ExprId {
        self.leaf(Expr::Ordinal(number as i64), Some(Base::Int))
    }

    pub(super) fn fail(&mut self, message: &str) -> ExprId {
        let message = self.value(Scalar::Text(message.into()), Base::String);
        self.leaf(Expr::Fail(message), None)
    }

    fn is_failure(&self, id: ExprId) -> bool {
        matches!(self[id], Expr::Fail(_))
    }

    pub(super) fn is_known(&self, id: ExprId) -> bool {
        matches!(self[id], Expr::Value(_) | Expr::Ordinal(_))
    }

    pub(super) fn known(&self, id: ExprId) -> Option<Scalar> {
        match &self[id] {
            Expr::Value(value) => Some(value.clone()),
            &Expr::Ordinal(number) => Some(Scalar::Int(number)),
            _ => None,
        }
    }

    pub(super) fn not(&mut self, a: ExprId) -> Result<ExprId> {
        match self[a] {
            Expr::Value(Scalar::Bool(holds)) => Ok(truth(!holds)),
            Expr::Not(inner) => Ok(inner),
            Expr::Compare(test, a, b) => self.compare(test.negated(), a, b),
            _ => self.add(Expr::Not(a), Base::Bool, &[a]),
        }
    }

    pub(super) fn and(&mut self, a: ExprId, b: ExprId) -> Result<ExprId> {
        self.case(a, b, FALSE)
    }

    pub(super) fn or(&mut self, a: ExprId, b: ExprId) -> Result<ExprId> {
        self.case(a, TRUE, b)
    }

    /// SQL's `AND` and `OR` may evaluate either side first, so one that can fail stays in a `CASE`.
    pub(super) fn case(&mut self, test: ExprId, yes: ExprId, no: ExprId) -> Result<ExprId> {
        let cannot_fail = !self.properties(yes).can_fail && !self.properties(no).can_fail;
        let base = self.properties(yes).base.or(self.properties(no).base);
        match (test, yes, no) {
            (TRUE, ..) => Ok(yes),
            (FALSE, ..) => Ok(no),
            _ if self.is_failure(test) => Ok(test),
            _ if yes == no => Ok(yes),
            (_, TRUE, FALSE) => Ok(test),
            (_, FALSE | TRUE, TRUE | FALSE) => self.not(test),
            (_, FALSE, _) | (_, _, TRUE) => {
                let opposite = self.not(test)?;
                self.case(opposite, no, yes)
            }
            (_, _, FALSE) if cannot_fail => self.compound(Expr::And(test, yes), base, &[test, yes]),
            (_, TRUE, _) if cannot_fail => self.compound(Expr::Or(test, no), base, &[test, no]),
            (_, NULL, _) if self[test] == Expr::IsNull(no) => Ok(no),
            _ => self.compound(Expr::Case(test, yes, no), base, &[test, yes, no]),
        }
    }

    pub(super) fn compare(&mut self, test: Comparison, a: ExprId, b: ExprId) -> Result<ExprId> {
        if self.is_known(a) && self.is_known(b) {
            return Ok(truth(test.passes(self.known(a).partial_cmp(&self.known(b)))));
        }
        if a == b && !self.properties(a).can_fail {
            return Ok(truth(test.passes(Some(Ordering::Equal))));
        }
        self.add(Expr::Compare(test, a, b), Base::Bool, &[a, b])
    }

    pub(super) fn apply(&mut self, function: Function, operands: &[ExprId]) -> Result<ExprId> {
        let known = operands.iter().all(|&operand| self.is_known(operand)).then(|| {
            function.fold(&operands.iter().filter_map(|&it| self.known(it)).collect::<Vec<_>>())
        });
        match (known.flatten(), function, operands) {
            (Some(value), ..) => Ok(self.value(value, function.base())),
            (_, Function::Add, &[zero, other]) if self[zero] == Expr::Ordinal(0) => Ok(other),
            _ => self.add(Expr::Apply(function, operands.to_vec()), function.base(), operands),
        }
    }

    /// The same text as a character.
    pub(super) fn as_character(&mut self, id: ExprId) -> ExprId {
        let (expr, properties) = self.0[id.0].clone();
        self.0
            .push((expr, Properties { base: properties.base.and(Some(Base::Char)), ..properties }));
        ExprId(self.0.len() - 1)
    }

    /// Adds a condition to a list of them, split at each `&&` so that a database can use its indexes.
    pub(super) fn require(&self, condition: ExprId, conditions: &mut Vec<ExprId>) {
        let mut work = vec![condition];
        while let Some(condition) = work.pop() {
            match self[condition] {
                Expr::And(a, b) | Expr::Case(a, b, FALSE) => work.extend([b, a]),
                _ => conditions.extend((condition != TRUE).then_some(condition)),
            }
        }
    }
}

pub(super) fn truth(holds: bool) -> ExprId {
    if holds { TRUE } else { FALSE }
}
