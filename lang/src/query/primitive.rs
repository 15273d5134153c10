//! The functions and operators that a database can stand in for.

use super::expression::{Expr, ExprId, Function, TRUE};
use super::symbol::{Change, Each, Form, List, Normalizer, Slice, Symbol};
use super::{Base, Result, Scalar, impossible};
use crate::syntax::Operator;
use crate::{Comparison, FloatOp};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Primitive(Meaning);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Meaning {
    /// Calls its first argument with nothing.
    Force,
    Same,
    Ignore,
    Each(Each),
    For,
    Concat,
    Append,
    Slice(Slice),
    Empty,
    Length,
    Sum,
    Any,
    All,
    Elem,
    Function(Function),
    Negate,
    NegateFloat,
    CharAt,
    Change(Change),
}

impl Primitive {
    /// The built-in or the function of the prelude that has this name, if it is one.
    pub(crate) fn named(name: &str) -> Option<Self> {
        Some(Self(match name {
            "_query" | "_either" | "_rows" => Meaning::Force,
            "_database" => Meaning::Same,
            "_connect" => Meaning::Ignore,
            "concatMap" => Meaning::Each(Each::Concat),
            "map" => Meaning::Each(Each::Map),
            "filter" => Meaning::Each(Each::Filter),
            "sortBy" => Meaning::Each(Each::SortBy),
            "_for" => Meaning::For,
            "concat" => Meaning::Concat,
            "_append" => Meaning::Append,
            "take" => Meaning::Slice(Slice::Take),
            "drop" => Meaning::Slice(Slice::Drop),
            "empty" => Meaning::Empty,
            "length" => Meaning::Length,
            "sum" => Meaning::Sum,
            "any" => Meaning::Any,
            "all" => Meaning::All,
            "elem" => Meaning::Elem,
            "mod" => Meaning::Function(Function::Remainder),
            "negate" => Meaning::Negate,
            "negatef" => Meaning::NegateFloat,
            "floor" => Meaning::Function(Function::Floor),
            "ceiling" => Meaning::Function(Function::Ceiling),
            "sqrt" => Meaning::Function(Function::Root),
            "intToFloat" => Meaning::Function(Function::ToFloat),
            "floatToInt" => Meaning::Function(Function::ToInt),
            "intToString" => Meaning::Function(Function::ToString),
            "_join" => Meaning::Function(Function::Join),
            "strlen" => Meaning::Function(Function::Length),
            "strsub" => Meaning::Function(Function::Substring),
            "charAt" => Meaning::CharAt,
            "ord" => Meaning::Function(Function::Code),
            "_matches" => Meaning::Function(Function::Matches),
            "_literally" => Meaning::Function(Function::Literally),
            "_insert" => Meaning::Change(Change::Insert),
            "_update" => Meaning::Change(Change::Update),
            "_delete" => Meaning::Change(Change::Delete),
            _ => return None,
        }))
    }
}

impl Normalizer<'_> {
    pub(super) fn primitive(
        &mut self,
        primitive: Primitive,
        arguments: &[Symbol],
    ) -> Result<Symbol> {
        let expr = match (primitive.0, arguments) {
            (Meaning::Force, &[body, ..]) => return self.apply(body, &[]),
            (Meaning::Same, &[only]) => return Ok(only),
            (Meaning::Ignore, _) => return Ok(self.unit()),
            (Meaning::Each(each), &[function, list]) => {
                return Ok(self.each(each, list, Some(function)));
            }
            (Meaning::For, &[list, body]) => return Ok(self.each(Each::Concat, list, Some(body))),
            (Meaning::Concat, &[lists]) => return Ok(self.each(Each::Concat, lists, None)),
            (Meaning::Append, &[a, b]) => return Ok(self.make(Form::List(List::Append(a, b)))),
            (Meaning::Slice(slice), &[count, list]) => {
                let count = self.scalar(count)?;
                return Ok(self.make(Form::List(List::Slice(slice, count, list))));
            }
            (Meaning::Change(change), &[table, rows]) => {
                return Ok(self.make(Form::Change(change, table, rows)));
            }
            (Meaning::Empty, &[list]) => self.is_empty(list)?,
            (Meaning::Length, &[list]) => self.length(list)?,
            (Meaning::Sum, &[list]) => self.sum(list)?,
            (Meaning::Any | Meaning::All, &[holds, list]) => {
                let is_all = primitive.0 == Meaning::All;
                let found = self.exists(list, &mut |this, item| {
                    let holds = this.apply(holds, &[item]).and_then(|it| this.scalar(it))?;
                    if is_all { this.exprs.not(holds) } else { Ok(holds) }
                })?;
                if is_all { self.exprs.not(found)? } else { found }
            }
            (Meaning::Elem, &[wanted, list]) => match self.among_values(wanted, list)? {
                Some(found) => found,
                None => self.exists(list, &mut |this, item| {
                    this.compare(Comparison::EQUAL, wanted, item)
                })?,
            },
            (Meaning::Function(function), _) => self.function(function, arguments)?,
            (Meaning::Negate, &[number]) => {
                let operands = [self.exprs.ordinal(0), self.scalar(number)?];
                self.exprs.apply(Function::Subtract, &operands)?
            }
            (Meaning::NegateFloat, &[number]) => {
                let operands =
                    [self.exprs.value(Scalar::Float(-1.0), Base::Float), self.scalar(number)?];
                self.exprs.apply(Function::Float(FloatOp::Multiply), &operands)?
            }
            (Meaning::CharAt, &[text, position]) => {
                let one = self.exprs.ordinal(1);
                let operands = [text, position, self.of_expr(one)];
                let character = self.function(Function::Substring, &operands)?;
                self.exprs.as_character(character)
            }
            _ => return impossible("a function in a query has the wrong number of arguments"),
        };
        Ok(self.of_expr(expr))
    }

    fn each(&mut self, each: Each, list: Symbol, function: Option<Symbol>) -> Symbol {
        let symbol = self.make(Form::List(List::Each(each, list, function)));
        self.unexpanded.push(symbol);
        symbol
    }

    pub(super) fn operate(&mut self, operator: Operator, [a, b]: [Symbol; 2]) -> Result<Symbol> {
        let function = match operator {
            Operator::Cons => {
                let first = self.items([a]);
                return Ok(self.make(Form::List(List::Append(first, b))));
            }
            Operator::Compare(test) => return self.compare(test, a, b).map(|it| self.of_expr(it)),
            Operator::Add => Function::Add,
            Operator::Subtract => Function::Subtract,
            Operator::Multiply => Function::Multiply,
            Operator::Divide => Function::Divide,
            Operator::Remainder => Function::Remainder,
            Operator::Float(op) => Function::Float(op),
            Operator::And | Operator::Or => {
                unreachable!("their right sides are evaluated as branches")
            }
        };
        self.function(function, &[a, b]).map(|it| self.of_expr(it))
    }

    /// Where databases would each give something of their own, such as a null, this gives an error.
    fn function(&mut self, function: Function, arguments: &[Symbol]) -> Result<ExprId> {
        let operands = arguments.iter().map(|&it| self.scalar(it)).collect::<Result<Vec<_>>>()?;
        let zero = match function {
            Function::Float(_) | Function::Root => {
                self.exprs.value(Scalar::Float(0.0), Base::Float)
            }
            _ => self.exprs.ordinal(0),
        };
        let exprs = &mut self.exprs;
        let (is_defined, otherwise) = match (function, &operands[..]) {
            (
                Function::Divide | Function::Remainder | Function::Float(FloatOp::Divide),
                &[_, by],
            ) => (exprs.compare(Comparison::DIFFERENT, by, zero)?, "division by zero"),
            (Function::Root, &[square]) => (
                exprs.compare(Comparison::AT_LEAST, square, zero)?,
                "a query cannot take the square root of a negative number",
            ),
            (Function::Substring, &[text, start, count]) => {
                let end = exprs.apply(Function::Add, &[start, count])?;
                let length = exprs.apply(Function::Length, &[text])?;
                let mut is_inside = TRUE;
                for (least, most) in [(zero, start), (zero, count), (end, length)] {
                    let holds = exprs.compare(Comparison::AT_MOST, least, most)?;
                    is_inside = exprs.and(is_inside, holds)?;
                }
                (is_inside, "a position is outside its string")
            }
            _ => (TRUE, ""),
        };
        let result = exprs.apply(function, &operands)?;
        // `explain` is easier to read without the check of a value that it does not have.
        let is_unknown = operands.last().is_some_and(|&it| matches!(exprs[it], Expr::Unknown(_)));
        if is_defined == TRUE || is_unknown {
            return Ok(result);
        }
        let failure = exprs.fail(otherwise);
        exprs.case(is_defined, result, failure)
    }
}
