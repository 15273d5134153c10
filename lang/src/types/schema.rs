//! Types in the form that outlasts the checker, for checking values that come from outside.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::store::{Constructor, Node, Store, Type};
use crate::program::{Row, Sort};

pub(super) struct Schema<'a, 's> {
    store: &'a Store<'s>,
    found: IndexSet<Type, FxBuildHasher>,
}

impl<'a, 's> Schema<'a, 's> {
    pub(super) fn new(store: &'a Store<'s>) -> Self {
        Self { store, found: IndexSet::default() }
    }

    /// The position that a type will have.
    pub(super) fn add(&mut self, ty: Type) -> usize {
        self.found.insert_full(self.store.resolve(ty)).0
    }

    /// The nodes that were added, and then all that they reach.
    pub(super) fn finish(mut self) -> Vec<Sort> {
        let mut sorts = Vec::new();
        while let Some(&ty) = self.found.get_index(sorts.len()) {
            sorts.push(self.sort(ty));
        }
        sorts
    }

    fn sort(&mut self, ty: Type) -> Sort {
        let Node::Apply(constructor, arguments) = self.store.node(ty) else { return Sort::Any };
        match constructor {
            Constructor::Int => Sort::Int,
            Constructor::Float => Sort::Float,
            Constructor::Bool => Sort::Bool,
            Constructor::Char => Sort::Char,
            Constructor::String | Constructor::Database => Sort::String,
            Constructor::World => Sort::World,
            Constructor::XmlItem => Sort::XmlItem,
            Constructor::Page => Sort::Page,
            Constructor::Formlet => Sort::Formlet,
            Constructor::Process => Sort::Process,
            Constructor::Address | Constructor::DomNode | Constructor::Event => Sort::Address,
            Constructor::Function => Sort::Function(arguments.len() as u32 - 2),
            Constructor::Box | Constructor::Cell | Constructor::Table => Sort::Function(0),
            Constructor::List => Sort::List(self.add(arguments[0])),
            Constructor::Record => Sort::Record(self.row(arguments[0])),
            Constructor::Variant => Sort::Variant(self.row(arguments[0])),
            Constructor::Var | Constructor::Closed => Sort::Any,
        }
    }

    fn row(&mut self, row: Type) -> Row {
        let row = self.store.flatten(row);
        let fields = row.fields.into_iter().map(|(field, ty)| (field.to_string(), self.add(ty)));
        Row { fields: fields.collect(), is_open: !self.store.is(row.rest, Constructor::Closed) }
    }
}
