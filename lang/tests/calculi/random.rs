//! Random closed, well-typed terms, for every test of a theorem.
//!
//! A term is built to fit a type, so it owes nothing to the checkers that it tests.

use std::fmt;

use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::Source;

/// Few enough that they hide each other, and chosen to clash with worlds and with reserved names.
pub(crate) const NAMES: [&str; 7] = ["f", "x", "x'", "k", "arg", "r", "w1"];

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumIter)]
pub(crate) enum Language {
    Lambda5,
    /// The RPC calculus, with locative types: no term needs a coercion.
    Locative,
    /// The RPC calculus, with simple types and any locations.
    Simple,
}

/// A world, or a world variable. Home is `w0`.
pub(crate) type World = String;

#[derive(Debug)]
pub(crate) enum Term {
    Int(i64),
    Var(&'static str),
    App(Box<Term>, Box<Term>),
    /// `lam^a x. M`, or `lam x. M`
    Located(Option<World>, &'static str, Box<Term>),
    Let(&'static str, Box<Term>, Box<Term>),
    Bracket(Box<Term>, World),
    /// `lam λx. M`
    Lam(&'static str, Box<Term>),
    Box(World, Box<Term>),
    Unbox(Box<Term>),
    Here(Box<Term>),
    Letdia(Box<Term>, World, &'static str, Box<Term>),
    /// `get` or `fetch`
    Remote(&'static str, World, Box<Term>),
}

/// The same `count` terms on every run, smallest first, each with its file.
pub(crate) fn terms(
    language: Language,
    worlds: usize,
    count: u64,
) -> impl Iterator<Item = (Term, Source)> {
    (0..count).map(move |seed| {
        let mut generator = Generator {
            random: ChaCha8Rng::seed_from_u64(seed),
            language,
            worlds: (0..worlds).map(|world| format!("w{world}")).collect(),
            variables: Vec::new(),
        };
        let wanted = if seed % 4 == 0 { generator.any_type(2) } else { Type::Int };
        let term = *generator.term(&wanted, "w0", 4 + (60 * seed / count) as u32);
        let name = if language == Language::Lambda5 { "random.l5" } else { "random.rpc" };
        let source = Source::new(name, format!("world w[{worlds}];\n{term}"));
        (term, source)
    })
}

#[derive(Clone, PartialEq)]
enum Type {
    Int,
    Arrow(Box<Type>, Option<World>, Box<Type>),
    Box(Box<Type>),
    Diamond(Box<Type>),
}

/// `x : A @ w`
type Hypothesis = (&'static str, Type, World);

struct Generator {
    random: ChaCha8Rng,
    language: Language,
    worlds: Vec<World>,
    variables: Vec<Hypothesis>,
}

impl Generator {
    fn pick<T: Clone>(random: &mut ChaCha8Rng, items: &[T]) -> Option<T> {
        items.choose(random).cloned()
    }

    fn world(&mut self) -> World {
        Self::pick(&mut self.random, &self.worlds).unwrap()
    }

    fn arrow(&mut self, from: Type, to: Type) -> Type {
        let location = (self.language == Language::Locative).then(|| self.world());
        Type::Arrow(from.into(), location, to.into())
    }

    fn any_type(&mut self, depth: u32) -> Type {
        let kinds = if self.language == Language::Lambda5 { 5 } else { 3 };
        match if depth == 0 { 0 } else { self.random.random_range(0..kinds) } {
            0 => Type::Int,
            1 | 2 => {
                let (from, to) = (self.any_type(depth - 1), self.any_type(depth / 2));
                self.arrow(from, to)
            }
            3 => Type::Box(self.any_type(depth - 1).into()),
            _ => Type::Diamond(self.any_type(depth - 1).into()),
        }
    }

    /// A term of type `wanted` at world `w`, of about `size` nodes.
    fn term(&mut self, wanted: &Type, w: &str, size: u32) -> Box<Term> {
        let (smaller, half) = (size.saturating_sub(1), size / 2);
        let modal = self.language == Language::Lambda5;
        let choice = if size == 0 { 0 } else { self.random.random_range(0..10) };
        if choice < 4
            && let Some(term) = self.use_variable(wanted, w, size)
        {
            return term;
        }
        Box::new(match (choice, modal) {
            (0 | 4, _) if size == 0 || *wanted != Type::Int => self.introduce(wanted, w, smaller),
            (5 | 6, true) if !matches!(wanted, Type::Arrow(..)) => {
                let fetches = matches!(wanted, Type::Box(_)) && choice == 5;
                let there = self.world();
                let inner = self.term(wanted, &there, smaller);
                Term::Remote(if fetches { "fetch" } else { "get" }, there, inner)
            }
            (7, true) => Term::Unbox(self.term(&Type::Box(wanted.clone().into()), w, smaller)),
            (1 | 8, true) => {
                let content = self.any_type(1);
                let address = self.term(&Type::Diamond(content.clone().into()), w, half);
                let (owner, (x, body)) = self.under_world(|this, owner| {
                    this.under(content, owner, |this| this.term(wanted, w, half))
                });
                Term::Letdia(address, owner, x, body)
            }
            (5, false) => {
                let there = self.world();
                Term::Bracket(self.term(wanted, &there, smaller), there)
            }
            (1 | 6 | 7, false) => {
                let bound = self.any_type(2);
                let value = self.term(&bound, w, size / 3);
                let (x, body) = self.under(bound, w, |this| this.term(wanted, w, size * 2 / 3));
                Term::Let(x, value, body)
            }
            _ => {
                let argument = self.any_type(2);
                let function = self.arrow(argument.clone(), wanted.clone());
                Term::App(self.term(&function, w, half), self.term(&argument, w, half))
            }
        })
    }

    /// A variable that has the type, or a call of one that returns it.
    fn use_variable(&mut self, wanted: &Type, w: &str, size: u32) -> Option<Box<Term>> {
        let anywhere = self.language != Language::Lambda5;
        let mobile = !matches!(wanted, Type::Arrow(..));
        let mut usable = Vec::new();
        for name in NAMES {
            let Some((_, known, own)) = self.variables.iter().rfind(|it| it.0 == name) else {
                continue;
            };
            let there = if anywhere { w } else { own };
            let argument = match known {
                _ if there != w && !mobile => continue,
                Type::Arrow(from, _, to) if size > 0 && **to == *wanted => Some((**from).clone()),
                _ if known == wanted && size < 4 => None,
                _ => continue,
            };
            usable.push((name, argument, there.to_owned()));
        }
        let (name, argument, there) = Self::pick(&mut self.random, &usable)?;
        let mut term = Box::new(Term::Var(name));
        if let Some(argument) = argument {
            term = Term::App(term, self.term(&argument, &there, size - 1)).into();
        }
        Some(if there == w { term } else { Term::Remote("get", there, term).into() })
    }

    fn introduce(&mut self, wanted: &Type, w: &str, size: u32) -> Term {
        match wanted {
            Type::Int => Term::Int(self.random.random_range(-99..1000)),
            Type::Arrow(from, _, to) if self.language == Language::Lambda5 => {
                let (x, body) = self.under((**from).clone(), w, |this| this.term(to, w, size));
                Term::Lam(x, body)
            }
            Type::Arrow(from, location, to) => {
                let a = location.clone().unwrap_or_else(|| self.world());
                let (x, body) = self.under((**from).clone(), &a, |this| this.term(to, &a, size));
                Term::Located((a != w || self.random.random()).then_some(a), x, body)
            }
            Type::Box(inner) => {
                let (anywhere, body) = self.under_world(|this, at| this.term(inner, at, size));
                Term::Box(anywhere, body)
            }
            Type::Diamond(inner) => Term::Here(self.term(inner, w, size)),
        }
    }

    fn under<T>(
        &mut self,
        bound: Type,
        w: &str,
        body: impl FnOnce(&mut Self) -> T,
    ) -> (&'static str, T) {
        let x = Self::pick(&mut self.random, &NAMES).unwrap();
        self.variables.push((x, bound, w.to_owned()));
        let body = body(self);
        self.variables.pop();
        (x, body)
    }

    fn under_world<T>(&mut self, body: impl FnOnce(&mut Self, &str) -> T) -> (World, T) {
        let world = format!("ω{}", self.worlds.len());
        self.worlds.push(world.clone());
        let body = body(self, &world);
        self.worlds.pop();
        (world, body)
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Term::Int(n) => write!(f, "{n}"),
            Term::Var(x) => write!(f, "{x}"),
            Term::App(m, n) => write!(f, "({m} {n})"),
            Term::Located(Some(a), x, m) => write!(f, "(lam^{a} {x}. {m})"),
            Term::Located(None, x, m) => write!(f, "(λ{x}. {m})"),
            Term::Let(x, m, n) => write!(f, "(let {x} = {m} in {n})"),
            Term::Bracket(m, b) => write!(f, "<{m}>^{b}"),
            Term::Lam(x, m) => write!(f, "(lam λ{x}. {m})"),
            Term::Box(w, m) => write!(f, "(box \\{w}. {m})"),
            Term::Unbox(m) => write!(f, "(unbox {m})"),
            Term::Here(m) => write!(f, "(here {m})"),
            Term::Letdia(m, w, x, n) => write!(f, "(letdia {m} λ{w}. λ{x}. {n})"),
            Term::Remote(keyword, w, m) => write!(f, "({keyword} {w} {m})"),
        }
    }
}
