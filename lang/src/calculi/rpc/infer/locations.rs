//! Location variables, and the choice of a world for each.
//!
//! A coercion to `→^b` adds a call at `b`. That costs no message if the function or its caller is
//! at `b` already. So a variable that only one world's functions reach is that world, and any other
//! is the world of its first caller.

use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::reader::World;
use crate::calculi::types::{ArrowLocation, Type, TypeId, Types};

#[derive(Clone, Copy)]
pub(super) enum Location<'a> {
    Known(World<'a>),
    Variable(usize),
}

/// A locative type, spelt out only as far as its locations clashed.
#[derive(Clone, Copy)]
pub(super) enum Locative<'a> {
    Int,
    /// A type in which none did.
    Settled(TypeId),
    Arrow(&'a Locative<'a>, Location<'a>, &'a Locative<'a>),
}

#[derive(Default)]
pub(super) struct Constraints<'a> {
    /// For each variable, the variables whose functions are passed on to it.
    sources: Vec<Vec<usize>>,
    /// The same edges, in the other direction.
    targets: Vec<Vec<usize>>,
    /// The variables that a function of a known world is passed to.
    known_inflows: Vec<(usize, ArrowLocation<'a>)>,
    /// The variables that are applied, each with its caller's world.
    calls: Vec<(usize, World<'a>)>,
}

impl<'a> Constraints<'a> {
    pub(super) fn variable(&mut self) -> Location<'a> {
        self.sources.push(Vec::new());
        self.targets.push(Vec::new());
        Location::Variable(self.sources.len() - 1)
    }

    /// Notes that a function located at `from` is given where one at `to` is expected.
    pub(super) fn pass(&mut self, from: Location<'a>, to: Location<'a>) {
        match (from, to) {
            (_, Location::Known(_)) => {}
            (Location::Known(from), Location::Variable(to)) => {
                self.known_inflows.push((to, ArrowLocation::At(from)));
            }
            (Location::Variable(from), Location::Variable(to)) => {
                self.sources[to].push(from);
                self.targets[from].push(to);
            }
        }
    }

    pub(super) fn call(&mut self, function: Location<'a>, caller: World<'a>) {
        if let Location::Variable(function) = function {
            self.calls.push((function, caller));
        }
    }

    pub(super) fn solve(mut self, home: World<'a>) -> Locations<'a> {
        let mut reaching = vec![ArrowLocation::Unknown; self.sources.len()];
        while let Some((variable, inflow)) = self.known_inflows.pop() {
            let joined = reaching[variable].join(inflow);
            if std::mem::replace(&mut reaching[variable], joined) != joined {
                self.known_inflows
                    .extend(self.targets[variable].iter().map(|&next| (next, joined)));
            }
        }
        let only = |arrow_location| {
            if let ArrowLocation::At(world) = arrow_location { Some(world) } else { None }
        };
        let mut chosen: Vec<_> = reaching.into_iter().map(only).collect();
        self.calls.reverse();
        while let Some((variable, caller)) = self.calls.pop() {
            if chosen[variable].is_none() {
                chosen[variable] = Some(caller);
                self.calls.extend(self.sources[variable].iter().map(|&source| (source, caller)));
            }
        }
        Locations(chosen.into_iter().map(|world| world.unwrap_or(home)).collect())
    }
}

/// The world of each variable.
pub(super) struct Locations<'a>(Vec<World<'a>>);

impl<'a> Locations<'a> {
    pub(super) fn world(&self, location: Location<'a>) -> World<'a> {
        match location {
            Location::Known(world) => world,
            Location::Variable(variable) => self.0[variable],
        }
    }

    /// A type with its variables filled in.
    pub(super) fn resolve(
        &self,
        locative: Locative<'a>,
        arena: &Arena,
        types: &mut Types<'a>,
    ) -> EvalResult<TypeId> {
        arena.visit(|| match locative {
            Locative::Int => Ok(types.add(Type::Int)),
            Locative::Settled(id) => Ok(id),
            Locative::Arrow(&from, location, &to) => {
                let (from, to) =
                    (self.resolve(from, arena, types)?, self.resolve(to, arena, types)?);
                Ok(types.add(Type::Arrow(from, ArrowLocation::At(self.world(location)), to)))
            }
        })
    }
}
