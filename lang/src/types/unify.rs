//! Unification of types that may be recursive, with Rémy's rows.

use rustc_hash::FxHashSet;

use super::flat::Kind;
use super::store::{Constructor, Level, Node, Row, Store, Type, Variable};
use crate::syntax::Field;

/// The innermost reason that two types differ.
#[derive(Debug, Clone, Copy)]
pub(super) enum Mismatch<'s> {
    Clash {
        expected: Type,
        found: Type,
    },
    /// The found record or variant lacks a field that is expected.
    Missing(Constructor, Field<'s>),
    /// It has one that is not.
    Unexpected(Constructor, Field<'s>),
    /// A record is extended with a field that it may already have.
    Repeated(Field<'s>),
    /// A type would contain itself, other than through a variant or a record.
    Infinite,
    /// A signature's variable would be tied to something outside its definition.
    Escapes(&'s str),
    /// A query would give a value that has this in it.
    NotFlat(Type),
}

type Unified<'s> = Result<(), Mismatch<'s>>;

impl<'s> Store<'s> {
    /// Makes two types equal. If they cannot be, they are left as they were, for the error to show.
    pub(super) fn unify(&mut self, expected: Type, found: Type) -> Unified<'s> {
        let mut unifier = Unifier {
            store: self,
            pending: vec![(expected, found)],
            assumed: FxHashSet::default(),
            undo: Vec::new(),
        };
        let unified = unifier.run();
        if unified.is_err() {
            let undo = unifier.undo;
            self.restore(undo);
        }
        unified
    }

    /// Brings everything in `ty` down to `level`, so that no inner definition generalizes it.
    pub(super) fn lower(&mut self, ty: Type, level: Level) -> Unified<'s> {
        let mut work = vec![ty];
        while let Some(ty) = work.pop() {
            let ty = self.follow(ty);
            if self.level_of(ty) > level {
                if let Node::Variable(Variable { rigid: Some(name), .. }) = self.node(ty) {
                    return Err(Mismatch::Escapes(name));
                }
                self.set_level(ty, level);
                work.extend(self.node(ty).children());
            }
        }
        Ok(())
    }

    /// Whether `ty` reaches `variable` without passing through a variant or a record with named
    /// fields. Like Links, inference allows only the recursion that does pass through one.
    fn occurs_unguarded(&mut self, variable: Type, ty: Type) -> bool {
        let mut seen = FxHashSet::default();
        let mut work = vec![ty];
        while let Some(ty) = work.pop() {
            let ty = self.resolve(ty);
            if ty == variable {
                return true;
            }
            let guards = match self.node(ty) {
                Node::Row(fields, _) => matches!(fields[0], Field::Name(_)),
                node => node.children().is_empty(),
            };
            if !guards && self.level_of(ty) >= self.level_of(variable) && seen.insert(ty) {
                work.extend(self.node(ty).children());
            }
        }
        self.work += seen.len() / 16;
        false
    }
}

struct Unifier<'a, 's> {
    store: &'a mut Store<'s>,
    pending: Vec<(Type, Type)>,
    /// Pairs that are being unified already. Meeting one again means a cycle, or shared structure.
    assumed: FxHashSet<(Type, Type)>,
    undo: Vec<(Type, Node<'s>)>,
}

impl<'s> Unifier<'_, 's> {
    fn run(&mut self) -> Unified<'s> {
        while let Some((expected, found)) = self.pending.pop() {
            self.store.work += 1;
            self.step(expected, found)?;
        }
        Ok(())
    }

    fn step(&mut self, expected: Type, found: Type) -> Unified<'s> {
        let (a, b) = (self.store.resolve(expected), self.store.resolve(found));
        if a == b {
            return Ok(());
        }
        // The found type is usually the newer, so binding it first keeps chains of links short.
        if self.store.is_flexible(b) {
            return self.bind(b, expected);
        }
        if self.store.is_flexible(a) {
            return self.bind(a, found);
        }
        let (constructor, left, right) = match (self.store.node(a), self.store.node(b)) {
            (Node::Apply(c, left), Node::Apply(d, right))
                if c == d && left.len() == right.len() =>
            {
                (*c, left.clone(), right.clone())
            }
            _ => {
                let [expected, found] = [expected, found].map(|ty| self.store.follow(ty));
                return Err(Mismatch::Clash { expected, found });
            }
        };
        if left.is_empty() || !self.assumed.insert((a, b)) {
            return Ok(());
        }
        if let Constructor::Record | Constructor::Variant = constructor {
            return self.rows(constructor, left[0], right[0]);
        }
        for (position, (&expected, &found)) in left.iter().zip(&right).enumerate().rev() {
            if constructor == Constructor::Function && position + 2 == left.len() {
                self.rows(constructor, expected, found)?;
            } else {
                self.pending.push((expected, found));
            }
        }
        Ok(())
    }

    fn bind(&mut self, variable: Type, ty: Type) -> Unified<'s> {
        if self.store.occurs_unguarded(variable, ty) {
            return Err(Mismatch::Infinite);
        }
        self.store.lower(ty, self.store.level_of(variable))?;
        if let &Node::Variable(Variable { kind, .. }) = self.store.node(variable)
            && kind != Kind::Any
        {
            for (inner, kind) in self.store.demands(ty, kind).map_err(Mismatch::NotFlat)? {
                if let Node::Variable(mut raised) = self.store.node(inner).clone() {
                    raised.kind = raised.kind.max(kind);
                    self.undo.push((inner, self.store.replace(inner, Node::Variable(raised))));
                }
            }
        }
        let target = self.store.follow(ty);
        self.undo.push((variable, self.store.replace(variable, Node::Link(target))));
        Ok(())
    }

    fn rows(&mut self, sort: Constructor, expected: Type, found: Type) -> Unified<'s> {
        let (left, right) = (self.store.flatten(expected), self.store.flatten(found));
        let only_in = |row: &Row<'s>, other: &Row<'s>| -> Vec<_> {
            row.fields.iter().copied().filter(|&(field, _)| other.get(field).is_none()).collect()
        };
        let (missing, unexpected) = (only_in(&left, &right), only_in(&right, &left));
        let common = left.fields.iter().filter_map(|&(field, ty)| Some((ty, right.get(field)?)));
        self.pending.extend(common.rev());

        // Having an effect twice is the same as having it once.
        let differs = !missing.is_empty() || !unexpected.is_empty();
        if sort == Constructor::Function
            && differs
            && left.rest == right.rest
            && self.store.is_flexible(left.rest)
        {
            let rest = self.store.fresh();
            return self.grow(left.rest, [missing, unexpected].concat(), rest);
        }
        let can_grow = |rest| self.store.is_flexible(rest) && left.rest != right.rest;
        let (left_grows, right_grows) = (can_grow(left.rest), can_grow(right.rest));
        if let (Some(&(field, _)), false) = (unexpected.first(), left_grows) {
            return Err(Mismatch::Unexpected(sort, field));
        }
        if let (Some(&(field, _)), false) = (missing.first(), right_grows) {
            return Err(Mismatch::Missing(sort, field));
        }
        if right_grows && unexpected.is_empty() {
            self.grow(right.rest, missing, left.rest)
        } else if left_grows && missing.is_empty() {
            self.grow(left.rest, unexpected, right.rest)
        } else if left_grows {
            let rest = self.store.fresh();
            self.grow(left.rest, unexpected, rest)?;
            self.grow(right.rest, missing, rest)
        } else {
            self.step(left.rest, right.rest)
        }
    }

    /// Binds a row variable to more fields and a new end, which takes over what the variable lacks.
    fn grow(&mut self, variable: Type, fields: Vec<(Field<'s>, Type)>, rest: Type) -> Unified<'s> {
        if let Node::Variable(Variable { lacks, .. }) = self.store.node(variable)
            && !lacks.is_empty()
        {
            if let Some(&(field, _)) = fields.iter().find(|(field, _)| lacks.contains(field)) {
                return Err(Mismatch::Repeated(field));
            }
            if let Node::Variable(mut end) = self.store.node(rest).clone() {
                if let (Some(_), Some(&field)) = (end.rigid, lacks.difference(&end.lacks).next()) {
                    return Err(Mismatch::Repeated(field));
                }
                end.lacks.extend(lacks);
                self.undo.push((rest, self.store.replace(rest, Node::Variable(end))));
            }
        }
        let row = self.store.row(fields, rest);
        self.bind(variable, row)
    }
}
