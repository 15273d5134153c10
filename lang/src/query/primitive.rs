//! The functions and operators that have a translation to SQL.

use super::expression::{Expr, ExprId, Function, TRUE};
use super::symbol::{Change, List, ListOp, Normalizer, Slice, Symbol, SymbolKind};
use super::{Base, Result, Scalar, unsupported};
use crate::syntax::Operator;
use crate::{Comparison, FloatOp, Primitive};

impl Normalizer<'_> {
    pub(super) fn primitive(
        &mut self,
        primitive: Primitive,
        arguments: &[Symbol],
    ) -> Result<Symbol> {
        let expr = match (primitive, arguments) {
            (Primitive::Force, &[body, ..]) => return self.apply(body, &[]),
            (Primitive::Identity, &[only]) => return Ok(only),
            (Primitive::Ignore, _) => return Ok(self.unit()),
            (Primitive::ConcatMap, &[f, list]) => {
                return Ok(self.each(ListOp::Concat, list, Some(f)));
            }
            (Primitive::Map, &[f, list]) => return Ok(self.each(ListOp::Map, list, Some(f))),
            (Primitive::Filter, &[f, list]) => return Ok(self.each(ListOp::Filter, list, Some(f))),
            (Primitive::SortBy, &[f, list]) => return Ok(self.each(ListOp::SortBy, list, Some(f))),
            (Primitive::For, &[list, body]) => {
                return Ok(self.each(ListOp::Concat, list, Some(body)));
            }
            (Primitive::Concat, &[lists]) => return Ok(self.each(ListOp::Concat, lists, None)),
            (Primitive::Append, &[a, b]) => {
                return Ok(self.make(SymbolKind::List(List::Append(a, b))));
            }
            (Primitive::Take, &[count, list]) => return self.slice_of(Slice::Take, count, list),
            (Primitive::Drop, &[count, list]) => return self.slice_of(Slice::Drop, count, list),
            (Primitive::Insert, &[table, rows]) => {
                return Ok(self.make(SymbolKind::Change(Change::Insert, table, rows)));
            }
            (Primitive::Update, &[table, rows]) => {
                return Ok(self.make(SymbolKind::Change(Change::Update, table, rows)));
            }
            (Primitive::Delete, &[table, rows]) => {
                return Ok(self.make(SymbolKind::Change(Change::Delete, table, rows)));
            }
            (Primitive::Empty, &[list]) => self.is_empty(list)?,
            (Primitive::Length, &[list]) => self.length(list)?,
            (Primitive::Sum, &[list]) => self.sum(list)?,
            (Primitive::Any | Primitive::All, &[holds, list]) => {
                let is_all = primitive == Primitive::All;
                let found = self.exists(list, &mut |this, item| {
                    let holds = this.apply(holds, &[item]).and_then(|it| this.scalar(it))?;
                    if is_all { this.exprs.not(holds) } else { Ok(holds) }
                })?;
                if is_all { self.exprs.not(found)? } else { found }
            }
            (Primitive::Elem, &[wanted, list]) => match self.in_known_list(wanted, list)? {
                Some(found) => found,
                None => self.exists(list, &mut |this, item| {
                    this.compare(Comparison::EQUAL, wanted, item)
                })?,
            },
            (Primitive::Mod, _) => self.function(Function::Remainder, arguments)?,
            (Primitive::Floor, _) => self.function(Function::Floor, arguments)?,
            (Primitive::Ceiling, _) => self.function(Function::Ceiling, arguments)?,
            (Primitive::Sqrt, _) => self.function(Function::Sqrt, arguments)?,
            (Primitive::IntToFloat, _) => self.function(Function::ToFloat, arguments)?,
            (Primitive::FloatToInt, _) => self.function(Function::ToInt, arguments)?,
            (Primitive::IntToString, _) => self.function(Function::ToString, arguments)?,
            (Primitive::Join, _) => self.function(Function::Concat, arguments)?,
            (Primitive::Strlen, _) => self.function(Function::Length, arguments)?,
            (Primitive::Strsub, _) => self.function(Function::Substring, arguments)?,
            (Primitive::Ord, _) => self.function(Function::CharCode, arguments)?,
            (Primitive::Matches, _) => self.function(Function::Matches, arguments)?,
            (Primitive::Literally, _) => self.function(Function::EscapeRegex, arguments)?,
            (Primitive::Negate, &[number]) => {
                let operands = [self.exprs.ordinal(0), self.scalar(number)?];
                self.exprs.apply(Function::Subtract, &operands)?
            }
            (Primitive::NegateFloat, &[number]) => {
                let operands =
                    [self.exprs.value(Scalar::Float(-1.0), Base::Float), self.scalar(number)?];
                self.exprs.apply(Function::Float(FloatOp::Multiply), &operands)?
            }
            (Primitive::CharAt, &[text, position]) => {
                let one = self.exprs.ordinal(1);
                let operands = [text, position, self.of_expr(one)];
                let character = self.function(Function::Substring, &operands)?;
                self.exprs.as_character(character)
            }
            _ => return unsupported("a function in a query has the wrong number of arguments"),
        };
        Ok(self.of_expr(expr))
    }

    fn each(&mut self, each: ListOp, list: Symbol, function: Option<Symbol>) -> Symbol {
        let symbol = self.make(SymbolKind::List(List::Each(each, list, function)));
        self.unexpanded.push(symbol);
        symbol
    }

    fn slice_of(&mut self, slice: Slice, count: Symbol, list: Symbol) -> Result<Symbol> {
        let count = self.scalar(count)?;
        Ok(self.make(SymbolKind::List(List::Slice(slice, count, list))))
    }

    pub(super) fn operate(&mut self, operator: Operator, [a, b]: [Symbol; 2]) -> Result<Symbol> {
        let function = match operator {
            Operator::Cons => {
                let first = self.items([a]);
                return Ok(self.make(SymbolKind::List(List::Append(first, b))));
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

    /// Applies a function. Outside its domain databases differ, so a guard makes that an error.
    fn function(&mut self, function: Function, arguments: &[Symbol]) -> Result<ExprId> {
        let operands = arguments.iter().map(|&it| self.scalar(it)).collect::<Result<Vec<_>>>()?;
        let zero = match function {
            Function::Float(_) | Function::Sqrt => {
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
            (Function::Sqrt, &[square]) => (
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
