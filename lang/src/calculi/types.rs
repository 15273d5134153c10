//! Simple types, and their unification. Lambda 5 adds `□` and `◇`; Choi and Chang add a location
//! to each arrow.

use std::cell::RefCell;
use std::fmt;

use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use super::arena::{Arena, EvalResult};
use super::print::{clipped, quoted, show};
use super::reader::World;
use crate::diagnostic::{Error, Result};
use crate::source::Span;

/// The most bytes of a program's type that are kept.
const TYPE_LIMIT: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct TypeId(usize);

#[derive(Debug, Clone, Copy)]
pub(super) enum Type<'a> {
    Variable,
    Int,
    Arrow(TypeId, ArrowLocation<'a>, TypeId),
    Box(TypeId),
    Diamond(TypeId),
}

/// What is known of where the functions of a type run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ArrowLocation<'a> {
    Unknown,
    /// No function has the type yet, but this world calls it, so this one would be cheapest.
    CalledFrom(World<'a>),
    At(World<'a>),
    /// Functions of different worlds have the type. That takes a coercion, and is no error.
    Several,
}

impl ArrowLocation<'_> {
    pub(super) fn join(self, other: Self) -> Self {
        match (self, other) {
            (ArrowLocation::At(a), ArrowLocation::At(b)) if a != b => ArrowLocation::Several,
            (_, ArrowLocation::Several)
            | (ArrowLocation::Unknown, _)
            | (ArrowLocation::CalledFrom(_), ArrowLocation::At(_)) => other,
            _ => self,
        }
    }
}

/// Why two types cannot be made equal.
enum UnifyError {
    Different,
    Cycle,
}

/// Every type of one term, in a union-find forest.
pub(super) struct Types<'a> {
    arena: &'a Arena,
    types: Vec<Type<'a>>,
    parents: petgraph::unionfind::UnionFind<usize>,
}

impl<'a> Types<'a> {
    pub(super) fn new(arena: &'a Arena) -> Self {
        Self { arena, types: Vec::new(), parents: Default::default() }
    }

    pub(super) fn add(&mut self, new: Type<'a>) -> TypeId {
        self.types.push(new);
        TypeId(self.parents.new_set())
    }

    /// The one id that stands for every type unified with this one.
    pub(super) fn root(&self, id: TypeId) -> TypeId {
        TypeId(self.parents.find(id.0))
    }

    pub(super) fn get(&self, id: TypeId) -> Type<'a> {
        self.types[self.root(id).0]
    }

    /// The parameter and the result of a term that is applied. `rule` is the one that applies it.
    pub(super) fn function(
        &mut self,
        found: TypeId,
        arrow_location: ArrowLocation<'a>,
        span: Span,
        rule: &str,
    ) -> Result<(TypeId, TypeId)> {
        if let Type::Arrow(parameter, _, result) = self.get(found) {
            return Ok((parameter, result));
        }
        let [parameter, result] = [Type::Variable; 2].map(|variable| self.add(variable));
        let wanted = self.add(Type::Arrow(parameter, arrow_location, result));
        let hint = "only a function can be applied; check the brackets around the arguments";
        self.expect(found, wanted, span, rule, hint)?;
        Ok((parameter, result))
    }

    /// Makes the type `found` for the term at `span` the one that `rule` wants.
    pub(super) fn expect(
        &mut self,
        found: TypeId,
        wanted: TypeId,
        span: Span,
        rule: &str,
        hint: &str,
    ) -> Result<()> {
        let Some(clash) = self.unify(wanted, found).map_err(|error| error.at(span))? else {
            return Ok(());
        };
        let names = Names::default();
        let [wanted, found] = [wanted, found].map(|id| quoted(self.show(id, &names)));
        let title = match clash {
            UnifyError::Different => format!("expected {wanted}, found {found}"),
            UnifyError::Cycle => {
                format!("expected {wanted}, found {found}: no type contains itself")
            }
        };
        Err(Error::new(span, title, hint).label(format!("this has type {found}")).note(rule))
    }

    fn unify(&mut self, a: TypeId, b: TypeId) -> EvalResult<Option<UnifyError>> {
        let (a, b) = (self.root(a), self.root(b));
        if a == b {
            return Ok(None);
        }
        let (mut merged, other) = (self.get(a), self.get(b));
        let clash = self.arena.visit(|| match (merged, other) {
            (Type::Variable, _) => {
                merged = other;
                Ok(self.occurs(a, b)?.then_some(UnifyError::Cycle))
            }
            (_, Type::Variable) => Ok(self.occurs(b, a)?.then_some(UnifyError::Cycle)),
            (Type::Int, Type::Int) => Ok(None),
            (Type::Box(a), Type::Box(b)) | (Type::Diamond(a), Type::Diamond(b)) => self.unify(a, b),
            (
                Type::Arrow(from, arrow_location, to),
                Type::Arrow(other_from, other_runs, other_to),
            ) => {
                merged = Type::Arrow(from, arrow_location.join(other_runs), to);
                match self.unify(from, other_from)? {
                    None => self.unify(to, other_to),
                    clash => Ok(clash),
                }
            }
            _ => Ok(Some(UnifyError::Different)),
        })?;
        if clash.is_none() {
            self.parents.union(a.0, b.0);
            let root = self.root(a);
            self.types[root.0] = merged;
        }
        Ok(clash)
    }

    fn occurs(&self, variable: TypeId, within: TypeId) -> EvalResult<bool> {
        let (mut seen, mut work) = (FxHashSet::default(), vec![within]);
        while let Some(id) = work.pop() {
            self.arena.spend(1)?;
            if seen.insert(self.root(id)) {
                match self.get(id) {
                    Type::Variable | Type::Int => {}
                    Type::Arrow(from, _, to) => work.extend([from, to]),
                    Type::Box(inner) | Type::Diamond(inner) => work.push(inner),
                }
            }
        }
        Ok(seen.contains(&variable))
    }

    /// A type as text, with its variables named from `α` on.
    pub(super) fn text(&self, id: TypeId) -> String {
        clipped(self.show(id, &Names::default()), TYPE_LIMIT)
    }

    fn show(&self, id: TypeId, names: &Names) -> impl fmt::Display {
        show(move |f| self.write(f, id, names))
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, id: TypeId, names: &Names) -> fmt::Result {
        let tight = |id| {
            show(move |f| match self.get(id) {
                Type::Arrow(..) => write!(f, "({})", self.show(id, names)),
                _ => self.write(f, id, names),
            })
        };
        match self.get(id) {
            Type::Variable => {
                let (index, _) = names.borrow_mut().insert_full(self.root(id));
                match ['α', 'β', 'γ', 'δ'].get(index) {
                    Some(letter) => write!(f, "{letter}"),
                    None => write!(f, "τ{}", index + 1),
                }
            }
            Type::Int => f.write_str("int"),
            Type::Box(inner) => write!(f, "□{}", tight(inner)),
            Type::Diamond(inner) => write!(f, "◇{}", tight(inner)),
            Type::Arrow(from, ArrowLocation::At(world) | ArrowLocation::CalledFrom(world), to) => {
                write!(f, "{} →^{world} {}", tight(from), self.show(to, names))
            }
            Type::Arrow(from, _, to) => write!(f, "{} → {}", tight(from), self.show(to, names)),
        }
    }
}

/// The type variables printed so far, in order.
type Names = RefCell<IndexSet<TypeId>>;
