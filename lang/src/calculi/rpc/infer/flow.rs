//! Follows functions from where they are made to where they are called.

use rustc_hash::FxHashMap;

use super::locations::{Constraints, Location, Locations, Locative};
use super::unify::SimpleTypes;
use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::reader::World;
use crate::calculi::rpc::term::{Form, Term};
use crate::calculi::scope::Scope;
use crate::calculi::types::{ArrowLocation, Type, TypeId};

/// What is known at one application.
#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    pub function: Location<'a>,
    pub parameter: Locative<'a>,
    pub argument: Locative<'a>,
}

pub(super) type Annotated<'a> = Term<'a, Site<'a>>;

/// The term with its applications marked, its type, and the worlds of the variables in both.
pub(super) fn annotate<'a>(
    arena: &'a Arena,
    simple_types: &SimpleTypes<'a>,
    term: &'a Term<'a>,
    home: World<'a>,
) -> EvalResult<(&'a Annotated<'a>, Locative<'a>, Locations<'a>)> {
    let mut flow = Flow {
        arena,
        simple_types,
        constraints: Constraints::default(),
        variables: Scope::default(),
        clashing: FxHashMap::default(),
    };
    let (annotated, whole) = flow.term(term, home)?;
    Ok((annotated, whole, flow.constraints.solve(home)))
}

struct Flow<'a, 's> {
    arena: &'a Arena,
    simple_types: &'s SimpleTypes<'a>,
    constraints: Constraints<'a>,
    variables: Scope<'a, Locative<'a>>,
    /// The answers of [`Self::clashes`] so far.
    clashing: FxHashMap<TypeId, bool>,
}

impl<'a> Flow<'a, '_> {
    fn term(
        &mut self,
        term: &'a Term<'a>,
        a: World<'a>,
    ) -> EvalResult<(&'a Annotated<'a>, Locative<'a>)> {
        let arena = self.arena;
        let (form, locative) = arena.visit(|| match term.form {
            Form::Int(n) => Ok((Form::Int(n), Locative::Int)),
            Form::Var(x) => Ok((Form::Var(x), self.variables.bound(x))),
            Form::Lam(b, x, n) => {
                let shape = self.simple_types.of(term);
                let parameter = self.instance(self.arrow(shape).0)?;
                self.variables.bind(x, parameter);
                let (n, result) = self.term(n, b)?;
                self.variables.unbind(x);
                let function = if self.clashes(shape) {
                    Locative::Arrow(arena.alloc(parameter), Location::Known(b), arena.alloc(result))
                } else {
                    Locative::Settled(shape)
                };
                Ok((Form::Lam(b, x, n), function))
            }
            Form::App(l, (), m) => {
                let ((l, applied), (m, argument)) = (self.term(l, a)?, self.term(m, a)?);
                let (parameter, function, result) = self.parts(applied);
                self.constraints.call(function, a);
                self.pass(argument, parameter)?;
                Ok((Form::App(l, Site { function, parameter, argument }, m), result))
            }
        })?;
        Ok((form.at(term.span, arena), locative))
    }

    /// The parameter, the location and the result of a function's type, unless its location clashed.
    fn arrow(&self, shape: TypeId) -> (TypeId, Option<World<'a>>, TypeId) {
        match self.simple_types.types.get(shape) {
            Type::Arrow(from, ArrowLocation::At(a) | ArrowLocation::CalledFrom(a), to) => {
                (from, Some(a), to)
            }
            Type::Arrow(from, _, to) => (from, None, to),
            _ => unreachable!("unification gave every function an arrow"),
        }
    }

    fn parts(&self, function: Locative<'a>) -> (Locative<'a>, Location<'a>, Locative<'a>) {
        match function {
            Locative::Arrow(&from, location, &to) => (from, location, to),
            Locative::Settled(shape) => {
                let (from, a, to) = self.arrow(shape);
                let a = a.expect("a settled arrow has one location");
                (Locative::Settled(from), Location::Known(a), Locative::Settled(to))
            }
            Locative::Int => unreachable!("unification refused to apply an integer"),
        }
    }

    /// Whether a type has an arrow whose locations clashed.
    fn clashes(&mut self, shape: TypeId) -> bool {
        let shape = self.simple_types.types.root(shape);
        let Type::Arrow(from, arrow_location, to) = self.simple_types.types.get(shape) else {
            return false;
        };
        if let Some(&known) = self.clashing.get(&shape) {
            return known;
        }
        let clashes = arrow_location == ArrowLocation::Several
            || crate::deeper(|| self.clashes(from) || self.clashes(to));
        self.clashing.insert(shape, clashes);
        clashes
    }

    /// A type of this shape, with a new variable for each location that clashed.
    fn instance(&mut self, shape: TypeId) -> EvalResult<Locative<'a>> {
        let arena = self.arena;
        arena.visit(|| {
            if !self.clashes(shape) {
                return Ok(Locative::Settled(shape));
            }
            let (from, a, to) = self.arrow(shape);
            let location = a.map_or_else(|| self.constraints.variable(), Location::Known);
            let (from, to) = (self.instance(from)?, self.instance(to)?);
            Ok(Locative::Arrow(arena.alloc(from), location, arena.alloc(to)))
        })
    }

    /// Notes that a value of one type is given where the other is expected. Arguments flow back.
    fn pass(&mut self, given: Locative<'a>, expected: Locative<'a>) -> EvalResult<()> {
        let (Locative::Arrow(&t1, a, &t2), Locative::Arrow(&t3, b, &t4)) = (given, expected) else {
            return Ok(());
        };
        self.constraints.pass(a, b);
        self.arena.visit(|| self.pass(t3, t1).and_then(|()| self.pass(t2, t4)))
    }
}
