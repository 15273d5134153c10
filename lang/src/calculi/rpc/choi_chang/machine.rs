//! Configurations `client | server`, and the rules that all four calculi have.

use std::fmt::{self, Display};

use super::closure::{Closed, Stores};
use super::term::{CallKind, Side, Substitution, Term, Uses, Value};
use crate::calculi::arena::{Arena, EvalError, EvalResult};
use crate::calculi::print::quoted;
use crate::calculi::run::{Machine, Rule};

/// `ctx x M`: it waits for a value to call `x`, and goes on with `M`.
#[derive(Clone, Copy)]
pub(super) struct Context<'a>(pub &'a str, pub &'a Term<'a>);

/// Which side is running, and on what.
#[derive(Clone, Copy)]
pub(super) enum Control<'a> {
    /// `M | Δ`
    Client(Term<'a>),
    /// `Π | Δ; M`
    Server(Context<'a>, Term<'a>),
}

/// A calculus: the rule that fits a configuration, and where it leads.
pub(super) type Rules = for<'a> fn(&mut Configuration<'a, '_>) -> EvalResult<(Rule, Control<'a>)>;

pub(in crate::calculi) struct Configuration<'a, 'p> {
    pub(super) arena: &'a Arena,
    pub(super) control: Control<'a>,
    /// `Δ`, with its top last. The state-encoding calculi never touch it.
    pub(super) stack: Vec<Context<'a>>,
    rules: Rules,
    stores: &'p Stores<'a>,
}

impl<'a, 'p> Configuration<'a, 'p> {
    pub(super) fn new(
        arena: &'a Arena,
        rules: Rules,
        stores: &'p Stores<'a>,
        term: Term<'a>,
    ) -> Self {
        Self { arena, control: Control::Client(term), stack: Vec::new(), rules, stores }
    }

    /// The term of the side that is running. In a final state, it is the value.
    pub(in crate::calculi) fn term(&self) -> Term<'a> {
        let (Control::Client(term) | Control::Server(_, term)) = self.control;
        term
    }

    /// `let x = term in M`
    pub(super) fn resume(&self, Context(x, m): Context<'a>, term: Term<'a>) -> Term<'a> {
        Term::Let(x, self.arena.alloc(term), m, Uses::Own)
    }

    /// The body of a function of this side, with its variables replaced.
    pub(super) fn enter(&self, side: Side, f: Value<'a>, ws: &[Value<'a>]) -> EvalResult<Term<'a>> {
        let (closed, vs) = match f {
            Value::Lam(&function) => (Some(Closed { free: &[], function }), &[][..]),
            Value::Clo(label, vs) => (self.stores.get(side, label), vs),
            Value::Int(_) | Value::Var(_) => (None, &[][..]),
        };
        let Some(Closed { free, function }) = closed.filter(|it| it.function.side == side) else {
            return Err(EvalError::Stuck(format!("{} is no function of this side", quoted(f))));
        };
        let bound = free.iter().zip(vs).chain(function.parameters.iter().zip(ws));
        let values = bound.map(|(&x, &value)| (x, value)).collect();
        Substitution { arena: self.arena, values }.term(*function.body)
    }

    /// (AppC), (ValC) and (LetC), or their twins at a stateful server.
    pub(super) fn local(&self, side: Side, term: Term<'a>) -> EvalResult<(Rule, Term<'a>)> {
        let arena = self.arena;
        let [app, val, nested] = match side {
            Side::Client => ["AppC", "ValC", "LetC"].map(Rule::Local),
            Side::Server => ["AppS", "ValS", "LetS"].map(Rule::Local),
        };
        let Term::Let(x, &bound, m, _) = term else { return Err(self.stuck()) };
        Ok(match bound {
            Term::App(CallKind::Local, f, ws) => {
                (app, self.resume(Context(x, m), self.enter(side, f, ws)?))
            }
            Term::Value(v) => (val, Substitution { arena, values: [(x, v)].into() }.term(*m)?),
            Term::Let(y, &m1, &m2, _) => {
                (nested, arena.bind(y, m1, self.resume(Context(x, m), m2)))
            }
            Term::App(..) | Term::Ret(_) => return Err(self.stuck()),
        })
    }

    pub(super) fn stuck(&self) -> EvalError {
        EvalError::Stuck(format!("no rule fits {}", quoted(self)))
    }
}

impl Machine for Configuration<'_, '_> {
    fn step(&mut self) -> EvalResult<Option<Rule>> {
        if self.is_final() {
            return Ok(None);
        }
        self.arena.spend(1)?;
        let (rule, control) = (self.rules)(self)?;
        self.control = control;
        Ok(Some(rule))
    }

    fn is_final(&self) -> bool {
        matches!(self.control, Control::Client(Term::Value(_))) && self.stack.is_empty()
    }
}

impl Display for Context<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.1 {
            Term::Value(v) => write!(f, "ctx {} {v}", self.0),
            term => write!(f, "ctx {} ({term})", self.0),
        }
    }
}

impl Display for Configuration<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.control {
            Control::Client(term) => write!(f, "{term} | ")?,
            Control::Server(waiting, _) => write!(f, "{waiting} | ")?,
        }
        self.stack.iter().rev().try_for_each(|context| write!(f, "{context} · "))?;
        match self.control {
            Control::Client(_) => f.write_str("ε"),
            Control::Server(_, term) => write!(f, "ε; {term}"),
        }
    }
}
