//! The syntax of Figures 6, 8, 10 and 12 together.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::print::commas;
use crate::calculi::reader::World;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::calculi) enum Side {
    Client,
    Server,
}

impl Side {
    pub(super) fn of(location: World<'_>, client: World<'_>) -> Self {
        if location == client { Side::Client } else { Side::Server }
    }
}

/// The name of a closed function.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::calculi) struct Label(pub usize);

/// `λ^a x̄. M`
#[derive(Debug, Clone, Copy)]
pub(in crate::calculi) struct Function<'a> {
    pub side: Side,
    pub parameters: &'a [&'a str],
    pub body: &'a Term<'a>,
}

#[derive(Debug, Clone, Copy)]
pub(in crate::calculi) enum Value<'a> {
    Int(i64),
    Var(&'a str),
    /// Only before closure conversion.
    Lam(&'a Function<'a>),
    /// `clo(F, v̄)`, only after it.
    Clo(Label, &'a [Value<'a>]),
}

#[derive(Debug, Clone, Copy)]
pub(in crate::calculi) enum Term<'a> {
    Value(Value<'a>),
    App(CallKind, Value<'a>, &'a [Value<'a>]),
    /// `ret(V)`, only with a stateful server.
    Ret(Value<'a>),
    /// `let x = M in N`
    Let(&'a str, &'a Term<'a>, &'a Term<'a>, Uses),
}

/// Which variables the body of a `let` may use.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::calculi) enum Uses {
    Any,
    /// Only the `let`'s own, so substitution passes it by. Such bodies are the stack of a running
    /// term, and without this every step would copy them all.
    Own,
}

impl Term<'_> {
    pub(in crate::calculi) fn integer(self) -> Option<i64> {
        if let Term::Value(Value::Int(n)) = self { Some(n) } else { None }
    }
}

/// The three kinds of application.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::calculi) enum CallKind {
    /// `V(W̄)`
    Local,
    /// `req(V, W̄)`, from the client.
    Req,
    /// `call(V, W̄)`, from the server.
    Call,
}

/// Shorthand for the right-hand sides of rules.
impl Arena {
    pub(super) fn lam<'a>(
        &'a self,
        side: Side,
        parameters: &[&'a str],
        body: Term<'a>,
    ) -> Value<'a> {
        let parameters = self.slice(parameters.iter().copied());
        Value::Lam(self.alloc(Function { side, parameters, body: self.alloc(body) }))
    }

    pub(super) fn app<'a>(
        &'a self,
        kind: CallKind,
        f: Value<'a>,
        arguments: &[Value<'a>],
    ) -> Term<'a> {
        Term::App(kind, f, self.slice(arguments.iter().copied()))
    }

    /// `let x = M in N`
    pub(super) fn bind<'a>(&'a self, x: &'a str, m: Term<'a>, n: Term<'a>) -> Term<'a> {
        Term::Let(x, self.alloc(m), self.alloc(n), Uses::Any)
    }

    /// `let f = L in let x = M in let r = application(f, x) in r`
    pub(super) fn in_order<'a>(
        &'a self,
        [l, m]: [Term<'a>; 2],
        application: impl FnOnce(Value<'a>, Value<'a>) -> Term<'a>,
    ) -> Term<'a> {
        let [f, x, r] = ["f", "x", "r"].map(|stem| self.fresh(stem));
        let result = Term::Value(Value::Var(r));
        let call = self.bind(r, application(Value::Var(f), Value::Var(x)), result);
        self.bind(f, l, self.bind(x, m, call))
    }
}

/// `{V̄/x̄}`. The values are closed, so no binder can capture any of them.
pub(super) struct Substitution<'a> {
    pub arena: &'a Arena,
    pub values: BTreeMap<&'a str, Value<'a>>,
}

impl<'a> Substitution<'a> {
    pub(super) fn term(&mut self, term: Term<'a>) -> EvalResult<Term<'a>> {
        let arena = self.arena;
        arena.visit(|| match term {
            Term::Value(v) => Ok(Term::Value(self.value(v)?)),
            Term::App(kind, f, ws) => {
                Ok(Term::App(kind, self.value(f)?, arena.map(ws, |w| self.value(w))?))
            }
            Term::Ret(v) => Ok(Term::Ret(self.value(v)?)),
            Term::Let(x, &m, n, Uses::Own) => {
                Ok(Term::Let(x, arena.alloc(self.term(m)?), n, Uses::Own))
            }
            Term::Let(x, &m, &n, _) => Ok(arena.bind(x, self.term(m)?, self.under(&[x], n)?)),
        })
    }

    fn value(&mut self, value: Value<'a>) -> EvalResult<Value<'a>> {
        let arena = self.arena;
        arena.visit(|| match value {
            Value::Int(_) => Ok(value),
            Value::Var(x) => Ok(self.values.get(x).copied().unwrap_or(value)),
            Value::Lam(&Function { side, parameters, body }) => {
                Ok(arena.lam(side, parameters, self.under(parameters, *body)?))
            }
            Value::Clo(label, vs) => Ok(Value::Clo(label, arena.map(vs, |v| self.value(v))?)),
        })
    }

    /// Substitutes in the scope of `binders`, which hide the variables of their names.
    fn under(&mut self, binders: &[&'a str], term: Term<'a>) -> EvalResult<Term<'a>> {
        if !binders.iter().any(|x| self.values.contains_key(x)) {
            return self.term(term);
        }
        let hidden: Vec<_> = binders.iter().filter_map(|x| self.values.remove_entry(x)).collect();
        let term = if self.values.is_empty() { Ok(term) } else { self.term(term) };
        self.values.extend(hidden);
        term
    }
}

impl Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "g{}", self.0)
    }
}

impl Display for Function<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let side = if self.side == Side::Client { 'c' } else { 's' };
        match self.parameters {
            [x] => write!(f, "λ^{side} {x}. {}", self.body),
            several => write!(f, "λ^{side} ({}). {}", commas(several), self.body),
        }
    }
}

impl Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Value::Int(n) => write!(f, "{n}"),
            Value::Var(x) => f.write_str(x),
            Value::Lam(function) => write!(f, "({function})"),
            Value::Clo(label, values) => write!(f, "clo({label}, {{{}}})", commas(values)),
        }
    }
}

impl Display for Term<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        crate::deeper(|| match *self {
            Term::Value(v) => v.fmt(f),
            Term::App(CallKind::Local, v, ws) => write!(f, "{v}({})", commas(ws)),
            Term::App(CallKind::Req, v, ws) => write!(f, "req({v}, {})", commas(ws)),
            Term::App(CallKind::Call, v, ws) => write!(f, "call({v}, {})", commas(ws)),
            Term::Ret(v) => write!(f, "ret({v})"),
            Term::Let(x, m @ Term::Let(..), n, _) => write!(f, "let {x} = ({m}) in {n}"),
            Term::Let(x, m, n, _) => write!(f, "let {x} = {m} in {n}"),
        })
    }
}
