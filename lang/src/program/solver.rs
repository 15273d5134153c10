//! Unification at run time, for inferring the types of values from a program's own.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::types::{ProgramTypes, TypeNode, TypeRef};
use crate::{Constructor, Name};

/// What the parameters of the definitions around one function stand for, in one closure or frame.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instance(BTreeMap<(u32, TypeRef), TypeRef>);

impl Instance {
    /// Whether no parameter has been met, as in a function that is not polymorphic.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The part for the definitions of less than `depth`.
    pub(super) fn outside(&self, depth: u32) -> Self {
        Self(self.0.iter().filter(|it| it.0.0 < depth).map(|(&key, &ty)| (key, ty)).collect())
    }

    /// Each parameter of `depth`, and what it stands for.
    pub(super) fn at(&self, depth: u32) -> impl Iterator<Item = (TypeRef, TypeRef)> {
        self.0.iter().filter(move |it| it.0.0 == depth).map(|(key, &ty)| (key.1, ty))
    }
}

/// How much a [`Solver`] may do. Past either figure, no types unify.
#[derive(Debug, Clone, Copy)]
pub struct SolverLimits {
    /// In units of about one instruction.
    pub work: u64,
    /// In bytes.
    pub memory: u64,
}

/// About how much work one step takes, and how much memory one node does.
const STEP_WORK: u64 = 10;
const NODE_BYTES: u64 = 64;

#[derive(Debug)]
enum Added {
    Unknown,
    /// An unknown that has been solved.
    Link(TypeRef),
    Node(TypeNode),
}

/// Adds unknowns to a program's types, and solves them. The program's own nodes never change: a
/// [`TypeNode::Parameter`] that has not been instantiated is equal only to itself.
#[derive(Debug)]
pub struct Solver<'p> {
    pub(super) types: &'p ProgramTypes,
    /// Their positions follow those of the program's graph.
    added: Vec<Added>,
    /// The unknowns that have been solved, in order.
    solved: Vec<TypeRef>,
    work: u64,
    limits: SolverLimits,
}

impl<'p> Solver<'p> {
    /// A solver with no unknowns.
    pub fn new(types: &'p ProgramTypes, limits: SolverLimits) -> Self {
        Self { types, added: Vec::new(), solved: Vec::new(), work: 0, limits }
    }

    /// The work that it has done.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// Whether it has passed one of its limits.
    pub fn is_exhausted(&self) -> bool {
        self.work > self.limits.work
    }

    /// Counts a step that keeps `nodes` in memory beside the solver's own, and says whether the
    /// limits allow it.
    pub fn step(&mut self, nodes: usize) -> bool {
        self.work = self.work.saturating_add(STEP_WORK);
        if (self.added.len() + nodes) as u64 * NODE_BYTES > self.limits.memory {
            self.work = self.work.max(self.limits.work.saturating_add(1));
        }
        !self.is_exhausted()
    }

    fn add(&mut self, node: Added) -> TypeRef {
        self.step(0);
        self.added.push(node);
        TypeRef((self.types.graph.len() + self.added.len() - 1) as u32)
    }

    fn added(&self, ty: TypeRef) -> Option<&Added> {
        self.added.get(ty.index().checked_sub(self.types.graph.len())?)
    }

    fn replace(&mut self, ty: TypeRef, node: Added) {
        self.added[ty.index() - self.types.graph.len()] = node;
    }

    fn solve(&mut self, unknown: TypeRef, ty: TypeRef) {
        self.replace(unknown, Added::Link(ty));
        self.solved.push(unknown);
    }

    /// A new unknown.
    pub fn fresh(&mut self) -> TypeRef {
        self.add(Added::Unknown)
    }

    /// A new type.
    pub fn apply(&mut self, constructor: Constructor, arguments: &[TypeRef]) -> TypeRef {
        self.add(Added::Node(TypeNode::Apply(constructor, arguments.to_vec())))
    }

    /// The type of a function that can run in any process.
    pub fn function(&mut self, parameters: &[TypeRef], result: TypeRef) -> TypeRef {
        self.apply(Constructor::Function, &[parameters, &[TypeRef::ANY_MAILBOX, result]].concat())
    }

    fn row(&mut self, fields: Vec<(Name, TypeRef)>, rest: TypeRef) -> TypeRef {
        if fields.is_empty() { rest } else { self.add(Added::Node(TypeNode::Row(fields, rest))) }
    }

    /// Looks through the unknowns that have been solved.
    pub fn resolve(&mut self, mut ty: TypeRef) -> TypeRef {
        while let Some(&Added::Link(target)) = self.added(ty) {
            self.work = self.work.saturating_add(1);
            ty = target;
        }
        ty
    }

    /// The node of a resolved type, unless it is unknown.
    pub fn node(&self, ty: TypeRef) -> Option<&TypeNode> {
        match self.added(ty) {
            None => Some(&self.types.graph[ty.index()]),
            Some(Added::Node(node)) => Some(node),
            Some(Added::Unknown | Added::Link(_)) => None,
        }
    }

    /// The same instance in a form that equal ones are likely to share.
    pub fn resolve_instance(&mut self, mut instance: Instance) -> Instance {
        instance.0.values_mut().for_each(|ty| *ty = self.resolve(*ty));
        instance
    }

    /// One of the program's types, with what `instance` says for each parameter. The instance gains
    /// an unknown for each parameter that it lacked.
    pub fn instantiate(&mut self, ty: TypeRef, instance: &mut Instance) -> TypeRef {
        self.instantiate_outside(u32::MAX, ty, instance)
    }

    /// As [`instantiate`](Self::instantiate), for the parameters of less than `depth`. A type that
    /// has none of those is given back as it is.
    pub fn instantiate_outside(
        &mut self,
        depth: u32,
        ty: TypeRef,
        instance: &mut Instance,
    ) -> TypeRef {
        let types = self.types;
        let mut copies = FxHashMap::default();
        let mut copy = |solver: &mut Self, unfilled: &mut Vec<_>, original: TypeRef| {
            if types.least_depths[original.index()] >= depth {
                return original;
            }
            if let TypeNode::Parameter { depth } = types.graph[original.index()] {
                return *instance.0.entry((depth, original)).or_insert_with(|| solver.fresh());
            }
            *copies.entry(original).or_insert_with(|| {
                let target = solver.fresh();
                unfilled.push((original, target));
                target
            })
        };
        let mut unfilled = Vec::new();
        let root = copy(self, &mut unfilled, ty);
        while let Some((original, target)) = unfilled.pop() {
            let mut node = types.graph[original.index()].clone();
            let mut fill = |child: &mut TypeRef| *child = copy(self, &mut unfilled, *child);
            match &mut node {
                TypeNode::Apply(_, arguments) => arguments.iter_mut().for_each(fill),
                TypeNode::Row(fields, rest) => {
                    fields.iter_mut().map(|field| &mut field.1).chain([rest]).for_each(&mut fill)
                }
                _ => {}
            }
            self.replace(target, Added::Node(node));
        }
        root
    }

    /// Makes two types equal, if they can be. They may be recursive.
    pub fn unify(&mut self, a: TypeRef, b: TypeRef) -> bool {
        let mut pending = vec![(a, b)];
        let mut assumed = FxHashSet::default();
        while let Some((a, b)) = pending.pop() {
            let (a, b) = (self.resolve(a), self.resolve(b));
            if a == b || a == TypeRef::ANY_MAILBOX || b == TypeRef::ANY_MAILBOX {
                continue;
            }
            if !self.step(assumed.len() + pending.len()) {
                return false;
            }
            match (self.node(a), self.node(b)) {
                // Linking the newer to the older keeps chains of links short.
                (None, None) => self.solve(a.max(b), a.min(b)),
                (None, _) => self.solve(a, b),
                (_, None) => self.solve(b, a),
                (Some(TypeNode::Apply(first, left)), Some(TypeNode::Apply(second, right)))
                    if first == second && left.len() == right.len() =>
                {
                    if !assumed.insert((a, b)) {
                        continue;
                    }
                    if !matches!(first, Constructor::Record | Constructor::Variant) {
                        pending.extend(left.iter().copied().zip(right.iter().copied()));
                    } else if !self.unify_rows(left[0], right[0], &mut pending) {
                        return false;
                    }
                }
                _ => return false,
            }
        }
        true
    }

    /// A row's fields in order, and what ends it.
    fn flatten(&mut self, row: TypeRef) -> (Vec<(Name, TypeRef)>, TypeRef) {
        let (mut fields, mut end) = (Vec::new(), self.resolve(row));
        while let Some(&TypeNode::Row(ref more, rest)) = self.node(end) {
            fields.extend(more);
            end = self.resolve(rest);
        }
        self.work = self.work.saturating_add(fields.len() as u64);
        fields.sort_by_key(|field: &(Name, TypeRef)| field.0);
        (fields, end)
    }

    /// Gives each row the fields that only the other has, and leaves the common ones in `pending`.
    fn unify_rows(
        &mut self,
        a: TypeRef,
        b: TypeRef,
        pending: &mut Vec<(TypeRef, TypeRef)>,
    ) -> bool {
        let ((left, left_end), (right, right_end)) = (self.flatten(a), self.flatten(b));
        let (mut only_left, mut only_right) = (Vec::new(), Vec::new());
        let mut right = right.into_iter().peekable();
        for (name, ty) in left {
            only_right.extend(std::iter::from_fn(|| right.next_if(|field| field.0 < name)));
            match right.next_if(|field| field.0 == name) {
                Some((_, other)) => pending.push((ty, other)),
                None => only_left.push((name, ty)),
            }
        }
        only_right.extend(right);

        if left_end == right_end {
            return only_left.is_empty() && only_right.is_empty();
        }
        let end = match (self.node(left_end), self.node(right_end)) {
            (Some(_), _) => left_end,
            (_, Some(_)) => right_end,
            _ => match (only_left.is_empty(), only_right.is_empty()) {
                (true, true) => left_end.min(right_end),
                (false, true) => left_end,
                (true, false) => right_end,
                (false, false) => self.fresh(),
            },
        };
        self.extend(left_end, only_right, end) && self.extend(right_end, only_left, end)
    }

    /// Replaces the end of a row with more fields and a new end, if it is unknown.
    fn extend(&mut self, old: TypeRef, fields: Vec<(Name, TypeRef)>, new: TypeRef) -> bool {
        if old == new || self.node(old).is_some() {
            return old == new && fields.is_empty();
        }
        let row = self.row(fields, new);
        self.solve(old, row);
        true
    }

    /// The arguments of a type, if `constructor` makes it or it is unknown and can be made so.
    pub fn arguments<const N: usize>(
        &mut self,
        ty: TypeRef,
        constructor: Constructor,
    ) -> Option<[TypeRef; N]> {
        let ty = self.resolve(ty);
        match self.node(ty) {
            Some(TypeNode::Apply(found, arguments)) if *found == constructor => {
                arguments[..].try_into().ok()
            }
            Some(_) => None,
            None => {
                let arguments = std::array::from_fn(|_| self.fresh());
                let solution = self.apply(constructor, &arguments);
                self.solve(ty, solution);
                Some(arguments)
            }
        }
    }

    /// The type of each field, if `ty` can be a record with exactly these, which are in order.
    pub fn record(&mut self, ty: TypeRef, names: &[Name]) -> Option<Vec<TypeRef>> {
        let [row] = self.arguments(ty, Constructor::Record)?;
        let (known, end) = self.flatten(row);
        let mut known = known.into_iter().peekable();
        let (mut types, mut more) = (Vec::with_capacity(names.len()), Vec::new());
        for &name in names {
            let field = known.next_if(|field| field.0 == name).unwrap_or_else(|| {
                let field = (name, self.fresh());
                more.push(field);
                field
            });
            types.push(field.1);
        }
        (known.next().is_none() && self.extend(end, more, TypeRef::CLOSED)).then_some(types)
    }

    /// The type of what a tag wraps, if `ty` can be a variant with that tag.
    pub fn payload(&mut self, ty: TypeRef, tag: Name) -> Option<TypeRef> {
        let [row] = self.arguments(ty, Constructor::Variant)?;
        let mut end = self.resolve(row);
        while let Some(&TypeNode::Row(ref tags, rest)) = self.node(end) {
            if let Ok(position) = tags.binary_search_by_key(&tag, |it| it.0) {
                return Some(tags[position].1);
            }
            end = self.resolve(rest);
        }
        let (payload, rest) = (self.fresh(), self.fresh());
        self.extend(end, vec![(tag, payload)], rest).then_some(payload)
    }

    /// Runs a test, and then forgets all that it added and solved.
    pub fn probe(&mut self, test: impl FnOnce(&mut Self) -> bool) -> bool {
        let (added, solved) = (self.added.len(), self.solved.len());
        let holds = test(self);
        for unknown in self.solved.split_off(solved) {
            self.replace(unknown, Added::Unknown);
        }
        self.added.truncate(added);
        holds
    }

    /// Whether two types are equal already, without solving anything.
    pub(super) fn are_equal(&mut self, a: TypeRef, b: TypeRef) -> bool {
        let solved = self.solved.len();
        self.probe(|solver| solver.unify(a, b) && solver.solved.len() == solved)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NAMES: [Name; 3] = [Name(1), Name(2), Name(3)];

    fn no_types() -> ProgramTypes {
        let closed = TypeNode::Apply(Constructor::Closed, Vec::new());
        ProgramTypes {
            graph: vec![closed, TypeNode::Unconstrained, TypeNode::AnyMailbox],
            least_depths: vec![u32::MAX; 3],
            functions: Vec::new(),
            builtins: Vec::new(),
            definitions: Vec::new(),
        }
    }

    fn solver(types: &ProgramTypes) -> Solver<'_> {
        Solver::new(types, SolverLimits { work: 10_000, memory: 10_000 })
    }

    #[test]
    fn a_record_fixes_its_fields_but_a_variant_stays_open() {
        let types = no_types();
        let mut solver = solver(&types);
        let [record, variant, other] = [(); 3].map(|()| solver.fresh());
        let fields = solver.record(record, &NAMES[..2]);
        assert_eq!(solver.record(record, &NAMES[..2]), fields);
        for names in [&NAMES[..1], &NAMES[1..], &NAMES] {
            assert_eq!(solver.record(record, names), None);
        }
        let first = solver.payload(variant, NAMES[0]);
        let second = solver.payload(other, NAMES[1]);
        assert!(first.is_some() && solver.unify(variant, other));
        assert_eq!(solver.payload(other, NAMES[0]), first);
        assert_eq!(solver.payload(variant, NAMES[1]), second);
    }

    #[test]
    fn recursive_types_unify_however_they_are_unrolled() {
        let types = no_types();
        let mut solver = solver(&types);
        let [short, long] = [1, 3].map(|length| {
            let start = solver.fresh();
            let end = (0..length).fold(start, |ty, _| solver.apply(Constructor::List, &[ty]));
            assert!(solver.unify(start, end));
            start
        });
        assert!(solver.are_equal(short, long));
    }

    #[test]
    fn a_probe_leaves_no_trace() {
        let types = no_types();
        let mut solver = solver(&types);
        let ty = solver.fresh();
        assert!(solver.probe(|it| it.arguments::<0>(ty, Constructor::Int).is_some()));
        assert!(solver.arguments::<0>(ty, Constructor::String).is_some());
        assert!(solver.arguments::<0>(ty, Constructor::Int).is_none());
    }

    #[test]
    fn nothing_unifies_past_a_limit() {
        let types = no_types();
        let mut solver = solver(&types);
        let unknowns: Vec<_> = (0..200).map(|_| solver.fresh()).collect();
        assert!(solver.is_exhausted() && !solver.unify(unknowns[0], unknowns[1]));
    }
}
