//! Decodes the rows that a database gives into a query's value.

use kripke_lang::query::{Base, Scalar, Shape, Table};

use super::number::overflow;
use crate::Rows;
use crate::failure::{ProgramError, Result};
use crate::value::{self, Head, Value};

/// What to do about a closure that has no SQL.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum IfUnsupported {
    Fail,
    /// Gives `[]`, so that the caller can run it in memory. A result `r` is then captured as `[r]`.
    FallBack,
}

/// Makes a value of a row. It is a [`Shape`] whose constant parts have been built already.
#[derive(Debug, Clone)]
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
    fn new(shape: Shape, captured: &[Value]) -> Self {
        let mut decoder = Self::of(shape, captured);
        decoder.mark_last_uses(&mut Vec::new());
        decoder
    }

    fn of(shape: Shape, captured: &[Value]) -> Self {
        let all = |shapes: Vec<Shape>| {
            shapes.into_iter().map(|it| Self::of(it, captured)).collect::<Vec<_>>()
        };
        let both = |sides: Box<[Shape; 2]>| Box::new(sides.map(|it| Self::of(it, captured)));
        match shape {
            Shape::Captured(handle) => Self::Constant(captured[handle.0].clone()),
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
#[derive(Debug, Clone)]
pub(crate) struct RowReader {
    decoders: Vec<Decoder>,
    tables: Vec<Table>,
    is_list: bool,
    if_unsupported: IfUnsupported,
}

impl RowReader {
    /// `captured` has the values that the shapes have handles to.
    pub(super) fn new(
        shapes: Vec<Shape>,
        captured: &[Value],
        tables: Vec<Table>,
        is_list: bool,
        if_unsupported: IfUnsupported,
    ) -> Self {
        let decoders = shapes.into_iter().map(|shape| Decoder::new(shape, captured)).collect();
        Self { decoders, tables, is_list, if_unsupported }
    }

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
