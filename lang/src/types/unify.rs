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

    fn rows(&mut self, constructor: Constructor, expected: Type, found: Type) -> Unified<'s> {
        let (left, right) = (self.store.flatten(expected), self.store.flatten(found));
        let only_in = |row: &Row<'s>, other: &Row<'s>| -> Vec<_> {
            row.fields.iter().copied().filter(|&(field, _)| other.get(field).is_none()).collect()
        };
        let (missing, unexpected) = (only_in(&left, &right), only_in(&right, &left));
        let common = left.fields.iter().filter_map(|&(field, ty)| Some((ty, right.get(field)?)));
        self.pending.extend(common.rev());

        // Having an effect twice is the same as having it once.
        let differs = !missing.is_empty() || !unexpected.is_empty();
        if constructor == Constructor::Function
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
            return Err(Mismatch::Unexpected(constructor, field));
        }
        if let (Some(&(field, _)), false) = (missing.first(), right_grows) {
            return Err(Mismatch::Missing(constructor, field));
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

#[cfg(test)]
mod tests {
    use super::Constructor::{Bool, Int, List, Record, Variant};
    use super::*;
    use crate::types::display::Printer;

    fn show(store: &Store<'_>, ty: Type) -> String {
        Printer::new(store).show([ty]).concat()
    }

    fn rigid(store: &mut Store<'static>, name: &'static str) -> Type {
        store.variable(Variable { rigid: Some(name), ..Variable::default() }, store.level)
    }

    /// A record with these fields of type `Int`, which is closed unless it has a `rest`.
    fn record(store: &mut Store<'static>, names: &[&'static str], rest: Option<Type>) -> Type {
        let int = store.base(Int);
        store.of_row(Record, names.iter().map(|name| (Field::Name(name), int)).collect(), rest)
    }

    fn pair(store: &mut Store<'static>, first: Type, second: Type) -> Type {
        store.of_row(Record, Field::numbered(vec![first, second]), None)
    }

    /// `mu a . [| Next : a |]`, with `unrolled` more tags written out before the cycle closes.
    fn stream(store: &mut Store<'static>, unrolled: usize) -> Type {
        let whole = store.fresh();
        let tag = |rest, _| store.of_row(Variant, vec![(Field::Name("Next"), rest)], None);
        let body = (0..=unrolled).fold(whole, tag);
        store.unify(whole, body).unwrap();
        whole
    }

    #[test]
    fn variables_on_both_sides_are_bound() {
        let store = &mut Store::default();
        let (a, b, int, bool) = (store.fresh(), store.fresh(), store.base(Int), store.base(Bool));
        let (left, right) = (pair(store, a, bool), pair(store, int, b));
        store.unify(left, right).unwrap();
        assert_eq!([show(store, left), show(store, right)], ["(Int, Bool)"; 2]);
    }

    #[test]
    fn a_failure_names_the_innermost_clash_and_binds_nothing() {
        let store = &mut Store::default();
        let (a, int, bool) = (store.fresh(), store.base(Int), store.base(Bool));
        let (left, right) = (pair(store, a, a), pair(store, int, bool));
        let Err(Mismatch::Clash { expected, found }) = store.unify(left, right) else {
            panic!("`a` cannot be both");
        };
        assert_eq!((expected, found), (int, bool));
        assert_eq!(show(store, left), "(a, a)");
    }

    #[test]
    fn two_open_records_each_gain_the_fields_of_the_other() {
        let store = &mut Store::default();
        let (r, s) = (store.fresh(), store.fresh());
        let (left, right) = (record(store, &["x"], Some(r)), record(store, &["y"], Some(s)));
        store.unify(left, right).unwrap();
        assert_eq!(Printer::new(store).show([left, right]), ["(x : Int, y : Int | a)"; 2]);
    }

    #[test]
    fn closed_records_must_have_the_same_fields_in_any_order() {
        let store = &mut Store::default();
        let [xy, yx, x] = [&["x", "y"][..], &["y", "x"], &["x"]].map(|it| record(store, it, None));
        assert!(store.unify(xy, yx).is_ok());
        assert!(matches!(store.unify(xy, x), Err(Mismatch::Missing(Record, Field::Name("y")))));
        assert!(matches!(store.unify(x, xy), Err(Mismatch::Unexpected(Record, Field::Name("y")))));
    }

    #[test]
    fn records_that_share_their_rest_cannot_differ_in_a_field() {
        let store = &mut Store::default();
        let rest = Some(store.fresh());
        let (left, right) = (record(store, &["x"], rest), record(store, &["y"], rest));
        assert!(matches!(store.unify(left, right), Err(Mismatch::Unexpected(..))));
    }

    #[test]
    fn effects_that_share_their_rest_are_merged() {
        let store = &mut Store::default();
        let (rest, unit) = (store.fresh(), store.unit());
        let wild = store.row(vec![(crate::types::store::WILD, unit)], rest);
        let [left, right] = [wild, rest].map(|effects| store.function(&[], effects, unit));
        store.unify(left, right).unwrap();
        assert_eq!(show(store, right), "() ~> ()");
    }

    #[test]
    fn a_row_passes_on_the_fields_that_it_must_lack() {
        let store = &mut Store::default();
        let (lacking, open) = (store.fresh_lacking([Field::Name("x")]), store.fresh());
        let (left, right) = (record(store, &[], Some(lacking)), record(store, &["y"], Some(open)));
        store.unify(left, right).unwrap();
        let with_x = record(store, &["x", "y"], None);
        assert!(matches!(store.unify(right, with_x), Err(Mismatch::Repeated(Field::Name("x")))));
    }

    #[test]
    fn a_type_can_contain_itself_only_through_a_tag_or_a_named_field() {
        let store = &mut Store::default();
        let a = store.fresh();
        for unguarded in [store.apply(List, [a]), pair(store, a, a)] {
            assert!(matches!(store.unify(a, unguarded), Err(Mismatch::Infinite)));
        }
        let guarded = stream(store, 0);
        assert_eq!(show(store, guarded), "mu a . [| Next : a |]");
    }

    #[test]
    fn cycles_of_different_lengths_are_equal() {
        let store = &mut Store::default();
        let (two, three) = (stream(store, 1), stream(store, 2));
        assert!(store.unify(two, three).is_ok());
    }

    #[test]
    fn shared_structure_is_compared_once() {
        let store = &mut Store::default();
        let (a, int) = (store.fresh(), store.base(Int));
        let [left, right] = [a, int].map(|leaf| (0..64).fold(leaf, |ty, _| pair(store, ty, ty)));
        store.unify(left, right).unwrap();
        assert_eq!(show(store, a), "Int");
        assert!(store.effort() < 1000, "{}", store.effort());
    }

    #[test]
    fn a_rigid_variable_equals_only_itself() {
        let store = &mut Store::default();
        let (a, b, int) = (rigid(store, "a"), rigid(store, "b"), store.base(Int));
        assert!(store.unify(a, a).is_ok());
        assert!(matches!(store.unify(a, b), Err(Mismatch::Clash { .. })));
        assert!(matches!(store.unify(a, int), Err(Mismatch::Clash { .. })));
    }

    #[test]
    fn a_rigid_variable_cannot_leave_its_definition() {
        let store = &mut Store::default();
        let outer = store.fresh();
        store.level += 1;
        let inner = rigid(store, "a");
        assert!(matches!(store.unify(outer, inner), Err(Mismatch::Escapes("a"))));
    }

    #[test]
    fn a_variable_that_an_outer_one_reaches_is_not_generalized() {
        let store = &mut Store::default();
        let outer = store.fresh();
        store.level += 1;
        let (tied, free) = (store.fresh(), store.fresh());
        let (list, both) = (store.apply(List, [tied]), pair(store, tied, free));
        store.unify(outer, list).unwrap();
        store.level -= 1;
        store.generalize(both);
        let instance = store.instantiate(both);
        assert_eq!(Printer::new(store).show([both, instance]), ["(a, b)", "(a, c)"]);
    }
}
