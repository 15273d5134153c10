//! Operations on records whose fields are not all known at compile time.

use std::collections::BTreeMap;

use kripke_lang::Name;

use super::{Head, Shape, Value};
use crate::failure::{ProgramError, Result};

/// The fields of a tuple of this length.
pub fn tuple_shape(length: u32) -> Shape {
    (1..=length).map(Name).collect()
}

impl Value {
    #[inline]
    fn shape(&self) -> Result<&[Name]> {
        match (self, self.head()) {
            (_, Some(Head::Record(shape))) => Ok(shape),
            (Value::Unit, _) => Ok(&[]),
            _ => Err(ProgramError::ill_typed("a record")),
        }
    }

    #[inline]
    pub(crate) fn field(&self, name: Name) -> Result<&Value> {
        let position = self
            .shape()?
            .binary_search(&name)
            .map_err(|_| ProgramError::ill_typed("a larger record"))?;
        Ok(&self.parts()[position])
    }

    /// This record, with `names` set to `values`.
    pub(crate) fn merge(&self, names: &[Name], values: &[Value]) -> Result<Value> {
        let shape = self.shape()?;
        if let (Some(head), true) =
            (self.head(), names.iter().all(|name| shape.binary_search(name).is_ok()))
        {
            let field =
                |(name, old)| names.binary_search(name).map_or(old, |new| &values[new]).clone();
            return Ok(Value::block(
                head.clone(),
                shape.iter().zip(self.parts()).map(field).collect(),
            ));
        }
        let fields: BTreeMap<_, _> =
            shape.iter().zip(self.parts()).chain(names.iter().zip(values)).collect();
        Ok(record(fields.into_iter()))
    }

    pub(crate) fn without(&self, names: &[Name]) -> Result<Value> {
        Ok(record(
            self.shape()?
                .iter()
                .zip(self.parts())
                .filter(|(name, _)| names.binary_search(name).is_err()),
        ))
    }
}

fn record<'a>(sorted: impl Iterator<Item = (&'a Name, &'a Value)>) -> Value {
    let (names, parts): (Vec<Name>, _) = sorted.map(|(&name, value)| (name, value.clone())).unzip();
    if names.is_empty() { Value::Unit } else { Value::block(Head::Record(names.into()), parts) }
}
