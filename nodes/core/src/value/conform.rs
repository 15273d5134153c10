//! Checks a value against the type of the durable cell that holds it.

use indexmap::IndexSet;
use kripke_lang::{Cell, Constructor, Name, Program, TypeNode, TypeRef};
use rustc_hash::FxBuildHasher;

use super::{Escape, Head, Value};

/// The first part of `value` that the cell's type does not allow. Shared structure is looked at once.
///
/// The value may come from an earlier version of the program, so this asks only what the machine
/// relies on: a function needs the right number of parameters, and where the program says nothing of
/// a type, any value will do.
pub(crate) fn first_mismatch<'v>(
    value: &'v Value,
    cell: &Cell,
    program: &Program,
) -> Option<&'v Value> {
    let fields = |row: TypeRef| match &cell.graph[row.index()] {
        TypeNode::Row(fields, _) => &fields[..],
        _ => &[],
    };
    let takes = |value: &Value, parameters: usize| match value.function() {
        Some(function) => program.function(function).parameters as usize == parameters,
        None => parameters == 1 && Escape::from_value(value).is_some(),
    };
    let mut seen = IndexSet::<_, FxBuildHasher>::default();
    let mut work = vec![(value, cell.ty)];
    while let Some((value, ty)) = work.pop() {
        let TypeNode::Apply(constructor, arguments) = &cell.graph[ty.index()] else { continue };
        if value.has_parts() && value.shared_address().is_some_and(|it| !seen.insert((it, ty))) {
            continue;
        }
        let fits = match (constructor, value, value.head()) {
            (Constructor::Int, Value::Int(_), _)
            | (Constructor::Float, Value::Float(_), _)
            | (Constructor::Bool, Value::True | Value::False, _)
            | (Constructor::Char, Value::Char(_), _)
            | (Constructor::String, Value::String(_), _)
            | (Constructor::World, Value::World(_), _)
            | (Constructor::List, Value::Nil, _)
            | (Constructor::XmlItem, _, Some(Head::Element | Head::XmlText | Head::XmlCode))
            | (Constructor::Formlet, _, Some(Head::Formlet(_)))
            | (Constructor::Process, _, Some(Head::Process(_)))
            | (Constructor::Address, _, Some(Head::Address { .. } | Head::Parcel(_))) => true,
            // Its last two arguments are its mailbox and its result.
            (Constructor::Function, ..) => takes(value, arguments.len() - 2),
            (Constructor::Box | Constructor::Cell | Constructor::Table, ..) => takes(value, 0),
            (Constructor::List, Value::Cons(cons), _) => {
                work.extend([(&cons.0[1], ty), (&cons.0[0], arguments[0])]);
                true
            }
            (Constructor::Record, Value::Unit, _) => fields(arguments[0]).is_empty(),
            (Constructor::Record, _, Some(Head::Record(shape))) => {
                let fields = fields(arguments[0]);
                work.extend(value.parts().iter().zip(fields.iter().map(|field| field.1)));
                shape.iter().eq(fields.iter().map(|field| &field.0))
            }
            (Constructor::Variant, Value::Tag(_) | Value::Variant(_), _) => {
                let is_its_tag = |case: &&(Name, TypeRef)| Some(case.0) == value.tag();
                let case = fields(arguments[0]).iter().find(is_its_tag);
                let payload = value.parts().first().unwrap_or(const { &Value::Unit });
                work.extend(case.map(|case| (payload, case.1)));
                case.is_some()
            }
            _ => false,
        };
        if !fits {
            return Some(value);
        }
    }
    None
}
