//! The type of a durable cell, in the form that outlasts the checker.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::store::{Constructor, Node, Store, Type};
use crate::program::Sort;

/// The nodes that `root` reaches, itself first.
pub(super) fn schema(store: &Store<'_>, root: Type) -> Vec<Sort> {
    let mut found = IndexSet::<_, FxBuildHasher>::from_iter([store.resolve(root)]);
    let mut sorts = Vec::new();
    while let Some(&ty) = found.get_index(sorts.len()) {
        let mut position = |ty| found.insert_full(store.resolve(ty)).0;
        let mut fields = |row| {
            let fields = store.flatten(row).fields.into_iter();
            fields.map(|(field, ty)| (field.to_string(), position(ty))).collect()
        };
        sorts.push(match store.node(ty) {
            Node::Apply(Constructor::Int, _) => Sort::Int,
            Node::Apply(Constructor::Float, _) => Sort::Float,
            Node::Apply(Constructor::Bool, _) => Sort::Bool,
            Node::Apply(Constructor::Char, _) => Sort::Char,
            Node::Apply(Constructor::String, _) => Sort::String,
            Node::Apply(Constructor::World, _) => Sort::World,
            Node::Apply(Constructor::Record, row) => Sort::Record(fields(row[0])),
            Node::Apply(Constructor::Variant, row) => Sort::Variant(fields(row[0])),
            Node::Apply(Constructor::List, element) => Sort::List(position(element[0])),
            _ => Sort::Opaque,
        });
    }
    sorts
}
