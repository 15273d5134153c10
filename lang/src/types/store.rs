//! Types as a graph, which may have cycles, with the levels that make generalization cheap.
//!
//! A node's level bounds the levels of the variables under it. A variable's level counts the
//! definitions around the outermost place that can see it (Rémy's levels), so a definition may
//! generalize exactly the variables above its own level, and no walk enters a node at or below it.

use std::cell::Cell;
use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::flat::Kind;
pub(super) use crate::Constructor;
use crate::syntax::Field;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Type(u32);

pub(super) type Level = u32;

/// The level of what has been generalized. Every use of such a node copies it.
pub(super) const GENERIC: Level = Level::MAX;

/// The constructors that have names, with how many arguments each takes.
pub(super) const NAMED: [(&str, Constructor, usize); 18] = [
    ("Int", Constructor::Int, 0),
    ("Float", Constructor::Float, 0),
    ("Bool", Constructor::Bool, 0),
    ("Char", Constructor::Char, 0),
    ("String", Constructor::String, 0),
    ("World", Constructor::World, 0),
    ("XmlItem", Constructor::XmlItem, 0),
    ("Box", Constructor::Box, 1),
    ("Address", Constructor::Address, 1),
    ("Var", Constructor::Var, 1),
    ("Process", Constructor::Process, 1),
    ("Cell", Constructor::Cell, 1),
    ("Formlet", Constructor::Formlet, 1),
    ("Page", Constructor::Page, 0),
    ("DomNode", Constructor::DomNode, 0),
    ("Event", Constructor::Event, 0),
    ("Database", Constructor::Database, 0),
    ("TableHandle", Constructor::Table, 3),
];

/// The effect of a function that cannot be part of a query.
pub(super) const WILD: Field<'static> = Field::Name("wild");

/// The effect of a function that uses its process's mailbox. Its type is that of the messages.
pub(super) const HEAR: Field<'static> = Field::Name("hear");

#[derive(Debug, Clone, Default)]
pub(super) struct Variable<'s> {
    /// The name that a `sig` gave it. Such a variable stands for every type, so it cannot be bound.
    pub rigid: Option<&'s str>,
    /// For a row: fields that it must not have, because they are added to it somewhere.
    pub lacks: BTreeSet<Field<'s>>,
    pub kind: Kind,
}

#[derive(Debug, Clone)]
pub(super) enum Node<'s> {
    Variable(Variable<'s>),
    /// A variable that has been bound.
    Link(Type),
    /// A use of a `typename`, kept so that errors can show it: its arguments, then what it means.
    Alias(&'s str, Vec<Type>),
    Apply(Constructor, Vec<Type>),
    /// Some fields: their types, then the rest of the row.
    Row(Vec<Field<'s>>, Vec<Type>),
}

impl Node<'_> {
    pub(super) fn children(&self) -> &[Type] {
        match self {
            Node::Variable(_) => &[],
            Node::Link(target) => std::slice::from_ref(target),
            Node::Alias(_, children) | Node::Apply(_, children) | Node::Row(_, children) => {
                children
            }
        }
    }
}

/// A whole row: its fields in order, and the variable or [`Constructor::Closed`] that ends it.
#[derive(Debug)]
pub(super) struct Row<'s> {
    pub fields: Vec<(Field<'s>, Type)>,
    pub rest: Type,
}

impl<'s> Row<'s> {
    pub(super) fn position(&self, field: Field<'s>) -> Option<usize> {
        self.fields.binary_search_by_key(&field, |&(field, _)| field).ok()
    }

    pub(super) fn get(&self, field: Field<'s>) -> Option<Type> {
        self.position(field).map(|position| self.fields[position].1)
    }
}

/// What a search of a row for a field comes to.
pub(super) enum Found {
    Field(Type),
    /// The row does not have it, and this ends the row.
    End(Type),
}

#[derive(Debug, Default)]
pub(super) struct Store<'s> {
    nodes: Vec<(Node<'s>, Level)>,
    /// For each node, the furthest that its links have been followed, so that no chain of them is
    /// walked twice.
    shortcuts: Vec<Cell<Type>>,
    /// The constructors without arguments that have been used. Each needs only one node.
    bases: Vec<(Constructor, Type)>,
    /// How many fields have been searched, and how many gathered into a [`Row`].
    searched: Cell<usize>,
    gathered: Cell<usize>,
    /// The level of new variables.
    pub level: Level,
    /// A measure of the work done so far, to stop types that grow exponentially.
    pub work: usize,
}

impl<'s> Store<'s> {
    /// All the work so far, in steps that take about as long as making a node.
    pub(super) fn effort(&self) -> usize {
        self.work + self.gathered.get() / 8 + self.searched.get() / 32
    }

    pub(super) fn size(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn node(&self, ty: Type) -> &Node<'s> {
        &self.nodes[ty.0 as usize].0
    }

    pub(super) fn replace(&mut self, ty: Type, node: Node<'s>) -> Node<'s> {
        std::mem::replace(&mut self.nodes[ty.0 as usize].0, node)
    }

    pub(super) fn level_of(&self, ty: Type) -> Level {
        self.nodes[ty.0 as usize].1
    }

    pub(super) fn set_level(&mut self, ty: Type, level: Level) {
        self.nodes[ty.0 as usize].1 = level;
    }

    fn add_at(&mut self, node: Node<'s>, level: Level) -> Type {
        self.work += 1 + node.children().len() / 8;
        let ty = Type(self.nodes.len() as u32);
        self.nodes.push((node, level));
        self.shortcuts.push(Cell::new(ty));
        ty
    }

    pub(super) fn add(&mut self, node: Node<'s>) -> Type {
        let levels = node.children().iter().map(|&child| self.level_of(self.follow(child)));
        let level = levels.max().unwrap_or(0);
        self.add_at(node, level)
    }

    pub(super) fn variable(&mut self, variable: Variable<'s>, level: Level) -> Type {
        self.add_at(Node::Variable(variable), level)
    }

    pub(super) fn fresh(&mut self) -> Type {
        self.variable(Variable::default(), self.level)
    }

    /// A new row variable that will never have any of `fields`.
    pub(super) fn fresh_lacking(&mut self, fields: impl IntoIterator<Item = Field<'s>>) -> Type {
        self.variable(
            Variable { lacks: fields.into_iter().collect(), ..Variable::default() },
            self.level,
        )
    }

    pub(super) fn apply(
        &mut self,
        constructor: Constructor,
        arguments: impl Into<Vec<Type>>,
    ) -> Type {
        self.add(Node::Apply(constructor, arguments.into()))
    }

    pub(super) fn base(&mut self, constructor: Constructor) -> Type {
        let known = self.bases.iter().find(|it| it.0 == constructor).map(|it| it.1);
        known.unwrap_or_else(|| {
            let ty = self.apply(constructor, []);
            self.bases.push((constructor, ty));
            ty
        })
    }

    pub(super) fn row(&mut self, fields: Vec<(Field<'s>, Type)>, rest: Type) -> Type {
        if fields.is_empty() {
            return rest;
        }
        let (fields, mut children): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
        children.push(rest);
        self.add(Node::Row(fields, children))
    }

    /// A record or a variant, closed unless it has a `rest`.
    pub(super) fn of_row(
        &mut self,
        constructor: Constructor,
        fields: Vec<(Field<'s>, Type)>,
        rest: Option<Type>,
    ) -> Type {
        let rest = rest.unwrap_or_else(|| self.base(Constructor::Closed));
        let row = self.row(fields, rest);
        self.apply(constructor, [row])
    }

    pub(super) fn unit(&mut self) -> Type {
        self.of_row(Constructor::Record, Vec::new(), None)
    }

    pub(super) fn function(&mut self, parameters: &[Type], effects: Type, result: Type) -> Type {
        self.apply(Constructor::Function, [parameters, &[effects, result]].concat())
    }

    /// Looks through bound variables.
    pub(super) fn follow(&self, ty: Type) -> Type {
        let mut last = ty;
        while let &Node::Link(target) = self.node(last) {
            let shortcut = self.shortcuts[last.0 as usize].get();
            last = if shortcut == last { target } else { shortcut };
        }
        let mut on_the_way = ty;
        while on_the_way != last
            && let &Node::Link(target) = self.node(on_the_way)
        {
            let shortcut = self.shortcuts[on_the_way.0 as usize].replace(last);
            on_the_way = if shortcut == on_the_way { target } else { shortcut };
        }
        last
    }

    /// Puts back the nodes that were replaced, last first.
    pub(super) fn restore(&mut self, replaced: Vec<(Type, Node<'s>)>) {
        if !replaced.is_empty() {
            (0..).zip(&self.shortcuts).for_each(|(ty, shortcut)| shortcut.set(Type(ty)));
        }
        replaced.into_iter().rev().for_each(|(ty, node)| _ = self.replace(ty, node));
    }

    /// Looks through bound variables and aliases.
    pub(super) fn resolve(&self, mut ty: Type) -> Type {
        loop {
            ty = self.follow(ty);
            let Node::Alias(_, children) = self.node(ty) else { return ty };
            ty = children[children.len() - 1];
        }
    }

    pub(super) fn is_flexible(&self, ty: Type) -> bool {
        matches!(self.node(ty), Node::Variable(Variable { rigid: None, .. }))
    }

    /// The arguments of `ty`, if it is known to be made by `constructor`.
    pub(super) fn arguments(&self, ty: Type, constructor: Constructor) -> Option<&[Type]> {
        match self.node(self.resolve(ty)) {
            Node::Apply(found, arguments) if *found == constructor => Some(arguments),
            _ => None,
        }
    }

    pub(super) fn is(&self, ty: Type, constructor: Constructor) -> bool {
        self.arguments(ty, constructor).is_some()
    }

    /// Whether `constructor` appears anywhere in `ty`.
    pub(super) fn mentions(&self, ty: Type, constructor: Constructor) -> bool {
        let mut seen = FxHashSet::default();
        let mut work = vec![ty];
        while let Some(ty) = work.pop() {
            if self.is(ty, constructor) {
                return true;
            }
            work.extend(self.node(ty).children().iter().filter(|&&child| seen.insert(child)));
        }
        false
    }

    /// The parameters, effects and result of `ty`, if it is known to be a function.
    pub(super) fn signature(&self, ty: Type) -> Option<(Vec<Type>, Type, Type)> {
        match self.arguments(ty, Constructor::Function)? {
            [parameters @ .., effects, result] => Some((parameters.to_vec(), *effects, *result)),
            _ => None,
        }
    }

    pub(super) fn flatten(&self, row: Type) -> Row<'s> {
        let mut fields = Vec::new();
        let mut rest = self.resolve(row);
        while let Node::Row(names, children) = self.node(rest) {
            fields.extend(names.iter().copied().zip(children.iter().copied()));
            rest = self.resolve(children[names.len()]);
        }
        self.gathered.set(self.gathered.get() + fields.len());
        fields.sort_by_key(|&(field, _)| field);
        Row { fields, rest }
    }

    /// Looks for one field in `ty`, if that is known to be a record or a variant, as `constructor` says.
    pub(super) fn find(
        &self,
        ty: Type,
        constructor: Constructor,
        field: Field<'s>,
    ) -> Option<Found> {
        let mut rest = self.resolve(self.arguments(ty, constructor)?[0]);
        while let Node::Row(names, children) = self.node(rest) {
            self.searched.set(self.searched.get() + names.len());
            if let Some(position) = names.iter().position(|&name| name == field) {
                return Some(Found::Field(children[position]));
            }
            rest = self.resolve(children[names.len()]);
        }
        Some(Found::End(rest))
    }

    /// If `ty` is a variant that can take a new `tag`, only its open end; or else all of it. Unifying
    /// that with an open variant of the tag has the same effect, and copies none of the other tags.
    pub(super) fn open_end_for(&mut self, ty: Type, tag: &'s str) -> Type {
        match self.find(ty, Constructor::Variant, Field::Name(tag)) {
            Some(Found::End(rest)) if self.is_flexible(rest) => {
                self.apply(Constructor::Variant, [rest])
            }
            _ => ty,
        }
    }

    /// The row of `ty`, if it is known to be a record or a variant, as `constructor` says.
    pub(super) fn row_of(&self, ty: Type, constructor: Constructor) -> Option<Row<'s>> {
        self.arguments(ty, constructor).map(|row| self.flatten(row[0]))
    }

    /// Makes the variables of `ty` that belong to a finished definition stand for any type.
    pub(super) fn generalize(&mut self, ty: Type) {
        let mut work = vec![ty];
        while let Some(ty) = work.pop() {
            let ty = self.follow(ty);
            if (self.level + 1..GENERIC).contains(&self.level_of(ty)) {
                self.set_level(ty, GENERIC);
                work.extend(self.node(ty).children());
            }
        }
    }

    /// A copy of `ty` with fresh variables for its generalized ones.
    pub(super) fn instantiate(&mut self, ty: Type) -> Type {
        let mut copies = FxHashMap::default();
        let mut unfilled = Vec::new();
        let mut copy = |store: &mut Self, unfilled: &mut Vec<_>, ty| {
            let original = store.follow(ty);
            if store.level_of(original) != GENERIC {
                return original;
            }
            *copies.entry(original).or_insert_with(|| {
                let copy = store.fresh();
                unfilled.push((original, copy));
                copy
            })
        };
        let root = copy(self, &mut unfilled, ty);
        while let Some((original, target)) = unfilled.pop() {
            let mut node = self.node(original).clone();
            match &mut node {
                Node::Variable(variable) => variable.rigid = None,
                Node::Link(_) => {}
                Node::Alias(_, children) | Node::Apply(_, children) | Node::Row(_, children) => {
                    self.work += children.len() / 8;
                    children
                        .iter_mut()
                        .for_each(|child| *child = copy(self, &mut unfilled, *child));
                }
            }
            self.replace(target, node);
        }
        root
    }
}
