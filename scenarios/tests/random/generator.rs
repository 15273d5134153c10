//! Builds a well-typed term from a string of choices. Fewer and smaller choices give a smaller term,
//! so shrinking the string shrinks the term.

use crate::term::{Hop, Term, WORLDS, World};

#[derive(Debug, Clone, PartialEq)]
enum Type {
    Int,
    List(Box<Type>),
    Pair(Box<[Type; 2]>),
    Function(Box<[Type; 2]>),
    Boxed(Box<Type>),
    Address(Box<Type>),
    /// The continuation of an integer.
    Continuation,
}

struct Generator<'a> {
    choices: std::slice::Iter<'a, u8>,
    scope: Vec<Type>,
    /// The first variable whose continuation is sure to be still running.
    throwable_from: usize,
}

pub(crate) fn generate(choices: &[u8]) -> Term {
    Generator { choices: choices.iter(), scope: Vec::new(), throwable_from: 0 }
        .term(&Type::List(Type::Int.into()), 7)
}

impl Generator<'_> {
    fn choose(&mut self, among: usize) -> usize {
        self.choices.next().map_or(0, |&choice| usize::from(choice) % among)
    }

    fn annotation(&mut self) -> Option<World> {
        self.choose(WORLDS.len() + 2).checked_sub(2)
    }

    fn ty(&mut self, depth: u32) -> Type {
        match if depth == 0 { 0 } else { self.choose(9) } {
            0..=2 => Type::Int,
            3 => Type::List(self.ty(depth - 1).into()),
            4 => Type::Pair([self.ty(depth - 1), self.ty(depth - 1)].into()),
            5 => Type::Boxed(self.ty(depth - 1).into()),
            6 => Type::Address(self.ty(depth - 1).into()),
            _ => Type::Function([self.ty(depth - 1), self.ty(depth - 1)].into()),
        }
    }

    /// A term with more variables in scope.
    fn under(&mut self, bound: &[Type], ty: &Type, depth: u32) -> Term {
        self.scope.extend_from_slice(bound);
        let term = self.term(ty, depth);
        self.scope.truncate(self.scope.len() - bound.len());
        term
    }

    /// The same, for a term that may run after the escapes around it have ended.
    fn delayed(&mut self, bound: &[Type], ty: &Type, depth: u32) -> Term {
        let outer = std::mem::replace(&mut self.throwable_from, self.scope.len());
        let term = self.under(bound, ty, depth);
        self.throwable_from = outer;
        term
    }

    fn variable(&mut self, ty: &Type, from: usize) -> Option<usize> {
        let fitting: Vec<_> =
            (from..self.scope.len()).rev().filter(|&x| self.scope[x] == *ty).collect();
        fitting.get(self.choose(fitting.len().max(1))).copied()
    }

    fn term(&mut self, ty: &Type, depth: u32) -> Term {
        let Some(d) = depth.checked_sub(1) else {
            return self.variable(ty, 0).map_or_else(|| self.introduce(ty, 0), Term::Variable);
        };
        let x = self.scope.len();
        if let Some(k) = self.variable(&Type::Continuation, self.throwable_from)
            && *ty == Type::Int
            && self.choose(3) == 1
        {
            return Term::Throw(k, self.term(ty, d / 2).into());
        }
        match (self.choose(21), self.ty(2)) {
            (0, _) => self.term(ty, 0),
            (1 | 2, other) => {
                Term::Let(x, [self.term(&other, d), self.under(&[other], ty, d)].into())
            }
            (3..=5, _) => Term::Get(self.choose(WORLDS.len()), self.term(ty, d).into()),
            (6..=8, other) => Term::Apply(
                [
                    self.term(&Type::Function([other.clone(), ty.clone()].into()), d),
                    self.term(&other, d),
                ]
                .into(),
            ),
            (9, _) => Term::If(
                [
                    self.term(&Type::Int, d / 2),
                    self.term(&Type::Int, 0),
                    self.term(ty, d),
                    self.term(ty, d),
                ]
                .into(),
            ),
            (10, other) => {
                Term::Project(self.term(&Type::Pair([other, ty.clone()].into()), d).into(), 1)
            }
            (11, other) => {
                let list = Type::List(other.clone().into());
                Term::Uncons(
                    x,
                    [self.term(&list, d), self.term(ty, d / 2), self.under(&[other, list], ty, d)]
                        .into(),
                )
            }
            (12, _) => Term::Unbox(self.term(&Type::Boxed(ty.clone().into()), d).into()),
            (13, other) => Term::Visit(
                x,
                [self.term(&Type::Address(other.clone().into()), d), self.under(&[other], ty, d)]
                    .into(),
            ),
            (14, _) => {
                let (world, times) = (self.annotation(), self.choose(4) as i64);
                let base_and_step =
                    [self.term(ty, d / 2), self.under(std::slice::from_ref(ty), ty, d)].into();
                Term::Recurse { variable: x, world, times, base_and_step }
            }
            (15, _) => {
                let body = Term::Get(
                    self.choose(WORLDS.len()),
                    self.under(&[Type::Continuation], &Type::Int, d).into(),
                );
                Term::Let(
                    x,
                    [
                        Term::Print(Term::Escape(x, body.into()).into()),
                        self.under(&[Type::Int], ty, d),
                    ]
                    .into(),
                )
            }
            _ => self.introduce(ty, d),
        }
    }

    fn hops(&mut self, depth: u32) -> Vec<Hop> {
        let length = self.choose(4);
        let hop = |_| {
            let world = self.choose(WORLDS.len());
            let waits = self.choose(2) == 0;
            (world, waits.then(|| Term::Print(self.term(&Type::Int, depth).into())))
        };
        (0..length).map(hop).collect()
    }

    fn introduce(&mut self, ty: &Type, d: u32) -> Term {
        let x = self.scope.len();
        match ty {
            Type::Int if d > 0 => match self.choose(14) {
                12.. => Term::Reenter {
                    capture: self.hops(d / 2),
                    call: self.hops(0),
                    times: 1 + self.choose(2) as i64,
                },
                0..=2 => Term::Escape(x, self.under(&[Type::Continuation], ty, d + 1).into()),
                3..=6 => Term::Print(self.term(ty, d).into()),
                operator => Term::Arithmetic(
                    ['+', '-', '+', '-', '/'][operator - 7],
                    [self.term(ty, d), self.term(ty, d)].into(),
                ),
            },
            Type::Int | Type::Continuation => match self.choose(12) {
                9.. => Term::Whereabouts,
                small => Term::Int(small as i64 + 1),
            },
            Type::List(element) => match self.choose(5) {
                3 if d > 0 => Term::For(
                    x,
                    [self.term(ty, d), self.under(&[(**element).clone()], ty, d)].into(),
                ),
                4 => Term::List(Vec::new()),
                more => Term::List((0..=more).map(|_| self.term(element, d)).collect()),
            },
            Type::Pair(parts) => {
                Term::Pair([self.term(&parts[0], d), self.term(&parts[1], d)].into())
            }
            Type::Function(sides) => {
                Term::Function(x, self.annotation(), self.delayed(&sides[..1], &sides[1], d).into())
            }
            Type::Boxed(inner) => Term::Boxed(self.delayed(&[], inner, d).into()),
            Type::Address(inner) => Term::Here(self.term(inner, d).into()),
        }
    }
}
