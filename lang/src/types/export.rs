//! Copies types out of the checker, into the form that is kept at run time.

use rustc_hash::{FxHashMap, FxHashSet};

use super::checker::Checker;
use super::store::{GENERIC, HEAR, Node, Store, Type};
use crate::program::{TypeNode, TypeRef};
use crate::scope::Meaning;
use crate::syntax::{BinderId, ExprId, Field, LambdaId, Tree};
use crate::{Constructor, Name};

/// A definition that can be polymorphic.
#[derive(Debug, Clone)]
pub(crate) struct Generalized {
    /// The position of the definition around it, and how many there are.
    pub parent: Option<usize>,
    pub depth: u32,
    pub binders: Vec<BinderId>,
    /// Its lambda, if it is one.
    pub lambda: Option<LambdaId>,
    /// Its recursive group has a whole signature.
    pub has_signature: bool,
}

/// The type of one lambda.
#[derive(Debug, Clone)]
pub(crate) struct LambdaType<T> {
    pub parameters: Vec<T>,
    pub result: T,
    /// The type of its closure, unless it is called at once.
    pub closure: Option<T>,
}

/// The types of everything in a served program, in one graph.
#[derive(Debug)]
pub(crate) struct ExportedTypes {
    pub graph: Vec<TypeNode>,
    /// By expression: its type, and the position of the innermost definition around it.
    pub exprs: Vec<Option<(TypeRef, Option<usize>)>>,
    /// By binder: the type of what its register holds.
    pub variables: Vec<TypeRef>,
    /// Each with the position of the innermost definition that it is, or is part of.
    pub lambdas: FxHashMap<LambdaId, (LambdaType<TypeRef>, Option<usize>)>,
    pub definitions: Vec<Generalized>,
}

impl ExportedTypes {
    pub(crate) fn expr(&self, expr: ExprId) -> Option<TypeRef> {
        self.exprs[expr.index()].map(|it| it.0)
    }
}

impl Checker<'_, '_> {
    pub(super) fn export(&mut self) -> ExportedTypes {
        let unconstrained = self.store.fresh();
        let mut held: Vec<_> =
            self.variables.iter().map(|it| it.unwrap_or(unconstrained)).collect();
        // What `letdia` binds has the type of its content, but travels as the address.
        for expr in self.tree.expr_ids() {
            if let Some(&Meaning::Content(binder)) = self.scopes.meaning(expr)
                && let Some(content) = self.variables[binder.index()]
            {
                held[binder.index()] = self.store.apply(Constructor::Address, [content]);
            }
        }

        let mut graph = GraphBuilder::new(&self.store, self.tree);
        let mut outermost_first: Vec<_> = self.generalized.iter().collect();
        outermost_first.sort_by_key(|definition| definition.depth);
        let mut seen = FxHashSet::default();
        for definition in outermost_first {
            let mut work: Vec<_> = definition.binders.iter().map(|it| held[it.index()]).collect();
            while let Some(ty) = work.pop() {
                let ty = self.store.follow(ty);
                let node = self.store.node(ty);
                if !seen.insert(ty) {
                    continue;
                }
                if matches!(node, Node::Variable(_)) && self.store.level_of(ty) == GENERIC {
                    graph.depths.insert(ty, definition.depth);
                }
                work.extend(node.children());
            }
        }

        let mut lambdas = FxHashMap::default();
        for (id, lambda, definition) in &self.lambdas {
            let exported = LambdaType {
                parameters: lambda.parameters.iter().map(|&ty| graph.add(ty)).collect(),
                result: graph.add(lambda.result),
                closure: lambda.closure.map(|ty| graph.add(ty)),
            };
            lambdas.insert(*id, (exported, *definition));
        }
        let mut add = |(ty, definition)| (graph.add(ty), definition);
        ExportedTypes {
            exprs: self.exprs.iter().map(|expr| expr.map(&mut add)).collect(),
            variables: held.into_iter().map(|ty| graph.add(ty)).collect(),
            lambdas,
            definitions: self.generalized.clone(),
            graph: graph.finish(),
        }
    }
}

pub(super) struct GraphBuilder<'a, 's> {
    store: &'a Store<'s>,
    /// The program's fields and tags, in order.
    words: Vec<&'s str>,
    /// For each generalized variable, the depth of its definition.
    depths: FxHashMap<Type, u32>,
    positions: FxHashMap<Type, TypeRef>,
    nodes: Vec<TypeNode>,
    unfilled: Vec<(Type, TypeRef)>,
}

impl<'a, 's> GraphBuilder<'a, 's> {
    pub(super) fn new(store: &'a Store<'s>, tree: &Tree<'s>) -> Self {
        let closed = TypeNode::Apply(Constructor::Closed, Vec::new());
        Self {
            store,
            words: tree.names.iter().copied().collect(),
            depths: FxHashMap::default(),
            positions: FxHashMap::default(),
            nodes: vec![closed, TypeNode::Unconstrained, TypeNode::AnyMailbox],
            unfilled: Vec::new(),
        }
    }

    /// The position that a type will have.
    pub(super) fn add(&mut self, ty: Type) -> TypeRef {
        let ty = self.store.resolve(ty);
        if matches!(self.store.node(ty), Node::Variable(_)) && !self.depths.contains_key(&ty) {
            return TypeRef::UNCONSTRAINED;
        }
        self.positions.get(&ty).copied().unwrap_or_else(|| {
            let position = self.push(TypeNode::Unconstrained);
            self.positions.insert(ty, position);
            self.unfilled.push((ty, position));
            position
        })
    }

    /// The nodes that were added, and all that they reach.
    pub(super) fn finish(mut self) -> Vec<TypeNode> {
        while let Some((ty, position)) = self.unfilled.pop() {
            self.nodes[position.index()] = self.node(ty);
        }
        self.nodes
    }

    fn push(&mut self, node: TypeNode) -> TypeRef {
        self.nodes.push(node);
        TypeRef(self.nodes.len() as u32 - 1)
    }

    fn node(&mut self, ty: Type) -> TypeNode {
        let &Node::Apply(constructor, ref arguments) = self.store.node(ty) else {
            return TypeNode::Parameter { depth: self.depths[&ty] };
        };
        let base = |constructor| TypeNode::Apply(constructor, Vec::new());
        let (constructor, arguments) = match (constructor, &arguments[..]) {
            (Constructor::Database, _) => (Constructor::String, Vec::new()),
            (Constructor::Page, _) => {
                (Constructor::List, vec![self.push(base(Constructor::XmlItem))])
            }
            (Constructor::DomNode | Constructor::Event, _) => {
                (Constructor::Address, vec![self.push(base(constructor))])
            }
            (Constructor::Record | Constructor::Variant, &[row]) => {
                (constructor, vec![self.row(row)])
            }
            (Constructor::Function, &[ref parameters @ .., effects, result]) => {
                let mut arguments: Vec<_> = parameters.iter().map(|&ty| self.add(ty)).collect();
                arguments.extend([self.mailbox(effects), self.add(result)]);
                (constructor, arguments)
            }
            (_, arguments) => (constructor, arguments.iter().map(|&ty| self.add(ty)).collect()),
        };
        TypeNode::Apply(constructor, arguments)
    }

    /// What ends a row, if it is a parameter.
    fn parameter(&mut self, end: Type) -> Option<TypeRef> {
        self.depths.contains_key(&end).then(|| self.add(end))
    }

    /// A row that is open only because nothing in the program adds to it is closed here.
    fn row(&mut self, row: Type) -> TypeRef {
        let row = self.store.flatten(row);
        let end = self.parameter(row.rest).unwrap_or(TypeRef::CLOSED);
        let mut field = |(field, ty): (Field<'s>, _)| (field.name(&self.words), self.add(ty));
        let fields: Vec<(Name, _)> = row.fields.into_iter().map(&mut field).collect();
        if fields.is_empty() { end } else { self.push(TypeNode::Row(fields, end)) }
    }

    /// A parameter for the rest of a function's effects stands for the mailbox that those give it.
    fn mailbox(&mut self, effects: Type) -> TypeRef {
        let effects = self.store.flatten(effects);
        match effects.get(HEAR) {
            Some(messages) => self.add(messages),
            None => self.parameter(effects.rest).unwrap_or(TypeRef::ANY_MAILBOX),
        }
    }
}
