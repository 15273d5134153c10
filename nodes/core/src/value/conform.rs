//! Checks a value that comes from outside the running program against its type.

use indexmap::IndexSet;
use kripke_lang::{Program, Row, Sort};
use rustc_hash::FxBuildHasher;

use super::{Escape, Head, Value};

/// What to make of a row that may have more fields or tags than it lists.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OpenRows {
    /// The code that gets the value is polymorphic in the rest.
    Accept,
    /// The row is open only because nothing in the program adds to it.
    Close,
}

/// The first of some values, or of their parts, that is not of its sort. Shared structure is looked
/// at once.
pub fn misfit<'v>(
    mut work: Vec<(&'v Value, usize)>,
    sorts: &[Sort],
    open: OpenRows,
    program: &Program,
) -> Option<&'v Value> {
    let mut seen = IndexSet::<_, FxBuildHasher>::default();
    let may_grow = |row: &Row| row.is_open && open == OpenRows::Accept;
    let field = |row: &Row, name| {
        let name = program.spelling(name);
        row.fields.iter().find(|field| field.0 == name).map(|field| field.1)
    };
    let is_item =
        |it: &Value| matches!(it.head(), Some(Head::Element | Head::XmlText | Head::XmlCode));
    while let Some((value, sort)) = work.pop() {
        if value.shared_address().is_some_and(|address| !seen.insert((address, sort))) {
            continue;
        }
        let fits = match (&sorts[sort], value, value.head()) {
            (Sort::Any, ..)
            | (Sort::Int, Value::Int(_), _)
            | (Sort::Float, Value::Float(_), _)
            | (Sort::Bool, Value::True | Value::False, _)
            | (Sort::Char, Value::Char(_), _)
            | (Sort::String, Value::String(_), _)
            | (Sort::World, Value::World(_), _)
            | (Sort::List(_) | Sort::Page, Value::Nil, _)
            | (Sort::Formlet, _, Some(Head::Formlet(_)))
            | (Sort::Process, _, Some(Head::Process(_)))
            | (Sort::Address, _, Some(Head::Address { .. } | Head::Parcel(_))) => true,
            (Sort::XmlItem, ..) => is_item(value),
            (Sort::Page, Value::Cons(_), _) => value.items().all(is_item),
            (&Sort::Function(parameters), ..) => match value.function() {
                Some(function) => program.function(function).parameters == parameters,
                None => parameters == 1 && Escape::from_value(value).is_some(),
            },
            (&Sort::List(element), Value::Cons(cons), _) => {
                work.extend([(&cons.0[1], sort), (&cons.0[0], element)]);
                true
            }
            (Sort::Record(row), Value::Unit, _) => row.fields.is_empty(),
            (Sort::Record(row), _, Some(Head::Record(shape))) => {
                let before = work.len();
                let known = shape.iter().zip(value.parts());
                work.extend(known.filter_map(|(&name, part)| Some((part, field(row, name)?))));
                work.len() - before == row.fields.len()
                    && (may_grow(row) || shape.len() == row.fields.len())
            }
            (Sort::Variant(row), Value::Tag(_) | Value::Variant(_), _) => {
                let case = value.tag().and_then(|tag| field(row, tag));
                work.extend(
                    case.map(|it| (value.parts().first().unwrap_or(const { &Value::Unit }), it)),
                );
                case.is_some() || may_grow(row)
            }
            _ => false,
        };
        if !fits {
            return Some(value);
        }
    }
    None
}
