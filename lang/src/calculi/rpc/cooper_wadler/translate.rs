//! From the RPC calculus to a client and a server (Figures 7 to 10), or to one machine (Figure 3).
//!
//! The paper translates the term, and then gathers its cases with the traversal `coll`. Here one
//! walk does both: it gives a term, and writes cases as it goes.

use super::term::Constructor::{self, App, Argument, Call, Fin, Lambda, Return};
use super::term::Function::{self, Apply, Cont, Tramp};
use super::term::{ARG, CallKind, Case, Definitions, FUN, K, Program, Substitution, Term, Value};
use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::reader::World;
use crate::calculi::rpc::term::{self as source, Form};

/// Figure 3: defunctionalization, which takes no notice of locations.
pub(in crate::calculi) fn defunctionalize<'a>(
    arena: &'a Arena,
    term: &source::Term<'a>,
) -> EvalResult<Program<'a>> {
    Translation::new(arena, Target::OneMachine).finish(term)
}

/// Figures 9 and 10. Every location but `client` is the server.
pub(in crate::calculi) fn translate<'a>(
    arena: &'a Arena,
    term: &source::Term<'a>,
    client: World<'a>,
) -> EvalResult<Program<'a>> {
    let mut t = Translation::new(arena, Target::ClientServer { client });
    let [f, x, fun, arg, k] = ["f", "x", FUN, ARG, K].map(Value::Var);

    t.client.declare(Tramp, &["x"]);
    let resume = t.request(Cont, &[Term::Value(k), t.call(Apply, &[f, x])]);
    t.client.add(Tramp, Call, Case { fields: &["f", "x", K], body: resume });
    t.client.add(Tramp, Return, Case { fields: &["x"], body: Term::Value(x) });

    t.server.declare(Apply, &[FUN, ARG, K]);
    t.server.declare(Cont, &[K, ARG]);
    t.server.add(Cont, App, Case { fields: &[FUN, K], body: t.call(Apply, &[fun, arg, k]) });
    t.server.add(Cont, Fin, Case { fields: &[], body: Term::Value(t.data(Return, &[arg])) });

    t.finish(term)
}

#[derive(Clone, Copy)]
enum Target<'a> {
    OneMachine,
    ClientServer { client: World<'a> },
}

struct Translation<'a> {
    arena: &'a Arena,
    target: Target<'a>,
    client: Definitions<'a>,
    server: Definitions<'a>,
    /// How many constructors of each kind have been named.
    lambdas: usize,
    arguments: usize,
}

impl<'a> Translation<'a> {
    fn new(arena: &'a Arena, target: Target<'a>) -> Self {
        let (mut client, server) = <(Definitions, Definitions)>::default();
        client.declare(Apply, &[FUN, ARG]);
        Self { arena, target, client, server, lambdas: 0, arguments: 0 }
    }

    fn finish(mut self, term: &source::Term<'a>) -> EvalResult<Program<'a>> {
        let main = self.client_term(term)?;
        Ok(Program { main, client: self.client, server: self.server })
    }

    /// `V°`
    fn value(&mut self, value: &source::Term<'a>) -> EvalResult<Value<'a>> {
        match value.form {
            Form::Int(n) => Ok(Value::Int(n)),
            Form::Var(x) => Ok(Value::Var(self.variable(x))),
            Form::Lam(a, x, n) => self.function(self.free_variables(value)?, a, x, n),
            Form::App(..) => unreachable!("an application is not a value"),
        }
    }

    /// `M*`
    fn client_term(&mut self, term: &source::Term<'a>) -> EvalResult<Term<'a>> {
        self.arena.visit(|| {
            let Form::App(l, (), m) = term.form else { return Ok(Term::Value(self.value(term)?)) };
            let arguments = [self.client_term(l)?, self.client_term(m)?];
            Ok(Term::Call(CallKind::Local, Apply, self.arena.slice(arguments)))
        })
    }

    /// `M†K`
    fn server_term(&mut self, term: &source::Term<'a>, k: Value<'a>) -> EvalResult<Term<'a>> {
        self.arena.visit(|| {
            let Form::App(l, (), m) = term.form else {
                let value = self.value(term)?;
                return Ok(self.call(Cont, &[k, value]));
            };
            self.arguments += 1;
            let (label, free) = (Argument(self.arguments), self.free_variables(m)?);
            let saved = free.iter().map(|&y| Value::Var(y)).chain([k]);
            let function_first =
                self.server_term(l, Value::Data(label, self.arena.slice(saved)))?;

            let fields = self.arena.slice(free.iter().copied().chain([K]));
            let body = self.server_term(m, self.data(App, &[Value::Var(ARG), Value::Var(K)]))?;
            self.server.add(Cont, label, Case { fields, body });
            Ok(function_first)
        })
    }

    /// `⌜λ^a x. N⌝(ȳ)`. Its own side gets a case that runs `N`, and the other side gets a stub.
    fn function(
        &mut self,
        fields: &'a [&'a str],
        a: World<'a>,
        x: &'a str,
        n: &source::Term<'a>,
    ) -> EvalResult<Value<'a>> {
        self.lambdas += 1;
        let label = Lambda(self.lambdas);
        let closure = Value::Data(label, self.arena.slice(fields.iter().map(|&y| Value::Var(y))));
        let [arg, k] = [ARG, K].map(Value::Var);
        let (arena, renaming) = (self.arena, Substitution::from_iter([(self.variable(x), arg)]));
        let own = |body: Term<'a>| Ok(Case { fields, body: body.substitute(arena, &renaming)? });
        let stub = |body| Case { fields, body };

        let (client, server) = match self.target {
            Target::OneMachine => (own(self.client_term(n)?)?, None),
            Target::ClientServer { client } if a == client => {
                let call = Term::Value(self.data(Call, &[closure, arg, k]));
                (own(self.client_term(n)?)?, Some(stub(call)))
            }
            Target::ClientServer { .. } => {
                let arguments = [closure, arg, self.data(Fin, &[])].map(Term::Value);
                (stub(self.request(Apply, &arguments)), Some(own(self.server_term(n, k)?)?))
            }
        };
        self.client.add(Apply, label, client);
        if let Some(server) = server {
            self.server.add(Apply, label, server);
        }
        Ok(closure)
    }

    /// A variable of the source, moved out of the way of the reserved ones.
    fn variable(&self, x: &'a str) -> &'a str {
        if [FUN, ARG, K].contains(&x) { self.arena.text(format_args!("{x}₀")) } else { x }
    }

    fn free_variables(&self, term: &source::Term<'a>) -> EvalResult<&'a [&'a str]> {
        let free = term.free_variables(self.arena)?;
        Ok(self.arena.slice(free.into_iter().map(|y| self.variable(y))))
    }

    /// `F(V̄)`
    fn data(&self, constructor: Constructor, fields: &[Value<'a>]) -> Value<'a> {
        Value::Data(constructor, self.arena.slice(fields.iter().copied()))
    }

    /// `f(V̄)`
    fn call(&self, function: Function, arguments: &[Value<'a>]) -> Term<'a> {
        let arguments = self.arena.slice(arguments.iter().copied().map(Term::Value));
        Term::Call(CallKind::Local, function, arguments)
    }

    /// `tramp(req f(M̄))`. Every request is wrapped so, since any may be answered with a `Call`.
    fn request(&self, function: Function, arguments: &[Term<'a>]) -> Term<'a> {
        let request =
            Term::Call(CallKind::Req, function, self.arena.slice(arguments.iter().copied()));
        Term::Call(CallKind::Local, Tramp, self.arena.slice([request]))
    }
}
