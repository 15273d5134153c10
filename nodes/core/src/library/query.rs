//! Runs a query: plans its closure, asks the host for the rows, and decodes those into a value.

use kripke_lang::query::{Base, Handle, Heap, Plan, PlanError, Scalar, Shape, Table, View};

use super::context::{Context, Wait};
use super::overflow;
use crate::failure::{ProgramError, Result};
use crate::value::{self, Head, Value};
use crate::{FailureKind, Output, Query, Rows};

/// What to do about a closure that has no SQL.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum IfUnsupported {
    Fail,
    /// Gives `[]`, so that the caller can run it in memory. A result `r` is then captured as `[r]`.
    FallBack,
}

/// The values that the closure has captured. A [`Handle`] is an index into these.
#[derive(Debug)]
struct Captured(Vec<Value>);

impl Captured {
    fn handles<'a>(&mut self, values: impl Iterator<Item = &'a Value>) -> Vec<Handle> {
        let first = self.0.len();
        self.0.extend(values.cloned());
        (first..self.0.len()).map(Handle).collect()
    }
}

impl Heap for Captured {
    fn view(&mut self, handle: Handle) -> View {
        let value = self.0[handle.0].clone();
        match (&value, value.head(), value.function(), value.tag()) {
            (&Value::Int(number), ..) => View::Scalar(Scalar::Int(number), Base::Int),
            (Value::Float(number), ..) => View::Scalar(Scalar::Float(number.get()), Base::Float),
            (Value::True, ..) => View::Scalar(Scalar::Bool(true), Base::Bool),
            (Value::False, ..) => View::Scalar(Scalar::Bool(false), Base::Bool),
            (Value::Char(it), ..) => {
                View::Scalar(Scalar::Text([it.get()].into_iter().collect()), Base::Char)
            }
            (Value::String(it), ..) => View::Scalar(Scalar::Text(it.as_str().into()), Base::String),
            (Value::Unit, ..) => View::Record(Vec::new()),
            (Value::Nil | Value::Cons(_), ..) => View::List(self.handles(value.items())),
            (_, Some(Head::Record(names)), ..) => View::Record(
                names.iter().copied().zip(self.handles(value.parts().iter())).collect(),
            ),
            (_, _, Some(function), _) => {
                View::Closure(function, self.handles(value.parts().iter()))
            }
            (.., Some(tag)) => {
                let payload = value.parts().first().unwrap_or(&Value::Unit);
                View::Variant(tag, self.handles([payload].into_iter())[0])
            }
            _ => View::Other,
        }
    }
}

/// Hands the host the statement for a closure, and has the task wait for its rows.
pub(super) fn start(
    context: &mut Context<'_>,
    closure: &Value,
    if_unsupported: IfUnsupported,
) -> Result<Value> {
    let mut captured = Captured(vec![closure.clone()]);
    let Some(queries) = &context.runtime.program.declared().queries else { return Ok(Value::Nil) };
    let (planned, steps) = queries.plan(Handle(0), &mut captured);
    context.work += 1_000 + 10 * (steps + captured.0.len()) as u64;
    let Plan { statement, shapes, is_list } = match planned {
        Ok(plan) => plan,
        Err(_) if if_unsupported == IfUnsupported::FallBack => return Ok(Value::Nil),
        Err(PlanError::Unsupported(reason)) => return Err(ProgramError::error(reason)),
        Err(error) => return Err(ProgramError::new(FailureKind::Limit, error.to_string())),
    };
    let decoders = shapes.into_iter().map(|shape| Decoder::new(shape, &captured)).collect();
    let (id, tables, is_write) =
        (context.state.next_operation(), statement.tables().to_vec(), statement.is_write());
    context.step.reader = Some(Box::new(RowReader { decoders, tables, is_list, if_unsupported }));
    context.has_effect |= is_write;
    context.outputs.push(Output::Query(Box::new(Query { id, statement })));
    context.wait = Some(Wait::Rows(id));
    Ok(Value::Unit)
}

/// Makes a value of a row. It is a [`Shape`] whose constant parts have been built already.
#[derive(Debug)]
enum Decoder {
    Constant(Value),
    Column {
        position: usize,
        base: Base,
        origin: Option<(usize, usize)>,
        /// Nothing later in the row reads this cell, so its text can be moved.
        is_last: bool,
    },
    Block(Head, Vec<Decoder>),
    Variant(kripke_lang::Name, Box<Decoder>),
    List(Vec<Decoder>),
    If(usize, Box<[Decoder; 2]>),
    IfNull(usize, Box<[Decoder; 2]>),
    Fail(String),
}

impl Decoder {
    fn new(shape: Shape, captured: &Captured) -> Self {
        let mut decoder = Self::of(shape, captured);
        decoder.mark_last_uses(&mut Vec::new());
        decoder
    }

    fn of(shape: Shape, captured: &Captured) -> Self {
        let all = |shapes: Vec<Shape>| {
            shapes.into_iter().map(|it| Self::of(it, captured)).collect::<Vec<_>>()
        };
        let both = |sides: Box<[Shape; 2]>| Box::new(sides.map(|it| Self::of(it, captured)));
        match shape {
            Shape::Captured(handle) => Self::Constant(captured.0[handle.0].clone()),
            Shape::Constant(mut value, base) => {
                Self::Constant(convert(&mut value, base, true).unwrap_or_default())
            }
            Shape::Column { position, base, origin } => {
                Self::Column { position, base, origin, is_last: false }
            }
            Shape::Record(names, _) if names.is_empty() => Self::Constant(Value::Unit),
            Shape::Record(names, parts) => {
                Self::Block(Head::Record(value::Shape::from(names)), all(parts))
            }
            Shape::Closure(function, captures) if captures.is_empty() => {
                Self::Constant(function.into())
            }
            Shape::Closure(function, captures) => {
                Self::Block(Head::Closure(function), all(captures))
            }
            Shape::Variant(tag, payload) => Self::Variant(tag, Self::of(*payload, captured).into()),
            Shape::List(items) => Self::List(all(items)),
            Shape::If(position, sides) => Self::If(position, both(sides)),
            Shape::IfNull(position, sides) => Self::IfNull(position, both(sides)),
            Shape::Fail(message) => Self::Fail(message),
        }
    }

    /// Sets `is_last` on each column, from last to first. `later` has the cells that are read later.
    fn mark_last_uses(&mut self, later: &mut Vec<usize>) {
        match self {
            Self::Constant(_) | Self::Fail(_) => {}
            Self::Column { position, is_last, .. } => {
                *is_last = !later.contains(position);
                later.push(*position);
            }
            Self::Block(_, parts) | Self::List(parts) => {
                parts.iter_mut().rev().for_each(|part| part.mark_last_uses(later));
            }
            Self::Variant(_, payload) => payload.mark_last_uses(later),
            Self::If(position, sides) | Self::IfNull(position, sides) => {
                sides.iter_mut().for_each(|side| side.mark_last_uses(later));
                later.push(*position);
            }
        }
    }

    /// Most parts are columns, so that case is inlined.
    #[inline(always)]
    fn decode(&self, row: &mut [Scalar], tables: &[Table]) -> Result<Value> {
        let &Self::Column { position, base, origin, is_last } = self else {
            return self.decode_compound(row, tables);
        };
        let cell = &mut row[position];
        convert(cell, base, is_last).ok_or_else(|| match origin {
            Some((table, column)) => {
                ProgramError::error(tables[table].describe_mismatch(column, cell))
            }
            None if base == Base::Int && *cell != Scalar::Null => overflow(),
            None => ProgramError::error(format!("a query gave {cell} in place of a `{base}`")),
        })
    }

    fn decode_compound(&self, row: &mut [Scalar], tables: &[Table]) -> Result<Value> {
        Ok(match self {
            Self::Constant(value) => value.clone(),
            Self::Column { .. } => self.decode(row, tables)?,
            Self::Block(head, parts) => {
                let mut made = Vec::with_capacity(parts.len());
                for part in parts {
                    made.push(part.decode(row, tables)?);
                }
                Value::block(head.clone(), made.into())
            }
            Self::Variant(tag, payload) => Value::variant(*tag, payload.decode(row, tables)?),
            Self::List(items) => {
                let items = items.iter().map(|item| item.decode(row, tables));
                Value::list(items.collect::<Result<Vec<_>>>()?.into_iter())
            }
            Self::If(position, sides) => {
                let holds = matches!(row[*position], Scalar::Bool(true) | Scalar::Int(1));
                sides[usize::from(!holds)].decode(row, tables)?
            }
            Self::IfNull(position, sides) => {
                sides[usize::from(row[*position] != Scalar::Null)].decode(row, tables)?
            }
            Self::Fail(message) => return Err(ProgramError::error(message)),
        })
    }
}

/// Gives `None` if the cell is not of the type. SQLite has no booleans, and may keep `2.0` as `2`.
#[inline(always)]
fn convert(cell: &mut Scalar, base: Base, is_last_use: bool) -> Option<Value> {
    Some(match (cell, base) {
        (&mut Scalar::Int(number), Base::Int) => Value::Int(number),
        (Scalar::Text(text), Base::String) if is_last_use => std::mem::take(text).into(),
        (Scalar::Text(text), Base::String) => text.as_str().into(),
        (&mut Scalar::Float(number), Base::Float) => number.into(),
        (&mut Scalar::Int(number), Base::Float) => (number as f64).into(),
        (&mut Scalar::Bool(holds), Base::Bool) => holds.into(),
        (&mut Scalar::Int(bit @ (0 | 1)), Base::Bool) => (bit == 1).into(),
        (Scalar::Text(text), Base::Char) => text.parse::<char>().ok()?.into(),
        _ => return None,
    })
}

/// What a task keeps while it waits for rows, to make its value of them.
#[derive(Debug)]
pub(crate) struct RowReader {
    decoders: Vec<Decoder>,
    tables: Vec<Table>,
    is_list: bool,
    if_unsupported: IfUnsupported,
}

impl RowReader {
    pub(crate) fn read(&self, Rows { width, mut cells }: Rows) -> Result<Value> {
        let mut list = Value::Nil;
        for row in cells.chunks_exact_mut(width.max(1)).rev() {
            let decoder = match (&self.decoders[..], row.last()) {
                ([only], _) => Some(only),
                (several, Some(&Scalar::Int(branch))) => several.get(branch as usize),
                _ => None,
            };
            let decoder = decoder.ok_or_else(|| ProgramError::ill_typed("a row of this query"))?;
            list = Value::cons(decoder.decode(row, &self.tables)?, list);
        }
        let value =
            if self.is_list { list } else { list.items().next().cloned().unwrap_or_default() };
        Ok(if self.if_unsupported == IfUnsupported::FallBack {
            Value::cons(value, Value::Nil)
        } else {
            value
        })
    }
}
