//! From the machine's terms back to the RPC calculus (Figure 11, and with it Figure 4).
//!
//! The paper reverses a case and then substitutes for its variables. Here an environment carries
//! what they stand for, which comes to the same because every binder is fresh.

use rustc_hash::FxHashMap;

use super::term::Constructor::{self, App, Call, Fin, Return};
use super::term::Function::{self, Apply, Cont, Tramp};
use super::term::{ARG, CallKind, Definitions, K, Program, Term, Value};
use crate::calculi::arena::{Arena, EvalError, EvalResult};
use crate::calculi::print::quoted;
use crate::calculi::reader::{File, World};
use crate::calculi::rpc::term::{self as source, Form};
use crate::source::Span;

type Reversed<'a> = &'a source::Term<'a>;
type Environment<'a> = FxHashMap<&'a str, Reversed<'a>>;

pub(in crate::calculi) struct Reverse<'a, 'p> {
    arena: &'a Arena,
    program: &'p Program<'a>,
    client: World<'a>,
    server: World<'a>,
    /// The place that every reversed term is given.
    span: Span,
}

impl<'a, 'p> Reverse<'a, 'p> {
    /// `program` is the translation of `file`, which supplies only the names of the two sides.
    pub(in crate::calculi) fn new(
        arena: &'a Arena,
        program: &'p Program<'a>,
        file: &File<'a, source::Term<'a>>,
    ) -> Self {
        let (client, server) = (file.home(), file.used[file.used.len() - 1]);
        Self { arena, program, client, server, span: file.term.span }
    }

    /// The source term that a closed term of the client stands for.
    pub(in crate::calculi) fn term(&self, term: Term<'a>) -> EvalResult<Reversed<'a>> {
        self.client_term(term, &Environment::default())
    }

    /// `V•`
    fn value(&self, value: Value<'a>, env: &Environment<'a>) -> EvalResult<Reversed<'a>> {
        let (label, values) = match value {
            Value::Int(n) => return Ok(self.build(Form::Int(n))),
            Value::Var(x) => return env.get(x).copied().ok_or_else(|| not_a_translation(value)),
            Value::Data(label, values) => (label, values),
        };
        self.arena.visit(|| {
            let x = self.arena.fresh("x");
            let arg = self.build(Form::Var(x));
            let (body, inner) = self.open(&self.program.client, Apply, label, values, arg, env)?;
            // Only the stub for a function of the server starts with `tramp`.
            let Term::Call(_, Tramp, _) = body else {
                return Ok(self.build(Form::Lam(self.client, x, self.client_term(body, &inner)?)));
            };
            let (_, case) =
                self.program.server.case(Apply, label).ok_or_else(|| not_a_translation(value))?;
            Ok(self.build(Form::Lam(self.server, x, self.server_term(case.body, &inner)?)))
        })
    }

    /// `M⋆`
    fn client_term(&self, term: Term<'a>, env: &Environment<'a>) -> EvalResult<Reversed<'a>> {
        self.arena.visit(|| match term {
            Term::Value(value) => self.value(value, env),
            Term::Call(CallKind::Local, Apply, &[l, m]) => {
                Ok(self.build(Form::App(self.client_term(l, env)?, (), self.client_term(m, env)?)))
            }
            Term::Call(_, Tramp, &[Term::Call(CallKind::Req, Cont, &[Term::Value(k), m])]) => {
                self.continuation(k, self.client_term(m, env)?, env)
            }
            // A request to apply, or else the server's answer.
            Term::Call(_, Tramp, &[server]) => self.server_term(server, env),
            _ => Err(not_a_translation(term)),
        })
    }

    /// `M‡`
    fn server_term(&self, term: Term<'a>, env: &Environment<'a>) -> EvalResult<Reversed<'a>> {
        use Term::Value as V;
        match term {
            Term::Call(_, Cont, &[V(k), V(v)]) => self.continuation(k, self.value(v, env)?, env),
            Term::Call(_, Apply, &[V(v), V(w), V(k)]) | V(Value::Data(Call, &[v, w, k])) => {
                let call = Form::App(self.value(v, env)?, (), self.value(w, env)?);
                self.continuation(k, self.build(call), env)
            }
            V(Value::Data(Return, &[v])) => self.value(v, env),
            _ => Err(not_a_translation(term)),
        }
    }

    /// `K§ N`: the evaluation context that a continuation stands for, filled with `N`.
    fn continuation(
        &self,
        k: Value<'a>,
        n: Reversed<'a>,
        env: &Environment<'a>,
    ) -> EvalResult<Reversed<'a>> {
        self.arena.visit(|| match k {
            Value::Var(K) | Value::Data(Fin, []) => Ok(n),
            Value::Data(App, &[v, k]) => {
                self.continuation(k, self.build(Form::App(self.value(v, env)?, (), n)), env)
            }
            Value::Data(label, [values @ .., k]) => {
                let (body, inner) = self.open(&self.program.server, Cont, label, values, n, env)?;
                self.continuation(*k, self.server_term(body, &inner)?, env)
            }
            _ => Err(not_a_translation(k)),
        })
    }

    /// The body of the case for `label(values)`, and what its variables stand for.
    fn open(
        &self,
        side: &Definitions<'a>,
        function: Function,
        label: Constructor,
        values: &[Value<'a>],
        arg: Reversed<'a>,
        env: &Environment<'a>,
    ) -> EvalResult<(Term<'a>, Environment<'a>)> {
        let (_, case) = side.case(function, label).ok_or_else(|| not_a_translation(label))?;
        self.arena.spend(values.len())?;
        let fields = case.fields.iter().zip(values).map(|(&y, &v)| Ok((y, self.value(v, env)?)));
        Ok((case.body, fields.chain([Ok((ARG, arg))]).collect::<EvalResult<_>>()?))
    }

    fn build(&self, form: Form<'a>) -> Reversed<'a> {
        form.at(self.span, self.arena)
    }
}

fn not_a_translation(part: impl std::fmt::Display) -> EvalError {
    EvalError::Stuck(format!("{} is the translation of no term", quoted(part)))
}
