//! What the elements of a query's result can be. A type variable carries the demand, so a function
//! that runs a query can still be polymorphic.

use super::store::{Constructor, Node, Store, Type};
use crate::query::Base;
use crate::syntax::Field;

/// Each of the first four allows less than the one before.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    #[default]
    Any,
    /// A column, or a record of columns.
    Element,
    /// A base type or a `Maybe` of one. For a row, fields of those.
    Column,
    Base,
    /// The row of a `Maybe`.
    Tags,
}

impl Store<'_> {
    pub(super) fn base_of(&self, ty: Type) -> Option<Base> {
        let Node::Apply(constructor, _) = self.node(self.resolve(ty)) else { return None };
        Some(match constructor {
            Constructor::Int => Base::Int,
            Constructor::Float => Base::Float,
            Constructor::Bool => Base::Bool,
            Constructor::Char => Base::Char,
            Constructor::String => Base::String,
            _ => return None,
        })
    }

    /// The variables in `ty`, each with the kind that it needs for `ty` to have `kind`. Or else the
    /// part that cannot have it.
    pub(super) fn demands(&self, ty: Type, kind: Kind) -> Result<Vec<(Type, Kind)>, Type> {
        let (mut work, mut demands) = (vec![(ty, kind, ty)], Vec::new());
        while let Some((part, kind, whole)) = work.pop() {
            let resolved = self.resolve(part);
            match (self.node(resolved), kind) {
                (_, Kind::Any) | (Node::Apply(Constructor::Closed, _), _) => {}
                (Node::Variable(_), _) => demands.push((resolved, kind)),
                _ if self.base_of(resolved).is_some() => {}
                (Node::Apply(Constructor::Record, row), Kind::Element) => {
                    work.push((row[0], Kind::Column, part));
                }
                (Node::Apply(Constructor::Variant, row), Kind::Element | Kind::Column) => {
                    work.push((row[0], Kind::Tags, part));
                }
                (Node::Row(fields, children), _) => {
                    for (&field, &child) in fields.iter().zip(children) {
                        match (kind, field) {
                            (Kind::Column, _) => work.push((child, kind, child)),
                            (_, Field::Name("Just")) => work.push((child, Kind::Base, whole)),
                            (_, Field::Name("Nothing")) => {}
                            _ => return Err(whole),
                        }
                    }
                    work.push((children[fields.len()], kind, whole));
                }
                _ => return Err(whole),
            }
        }
        Ok(demands)
    }
}
