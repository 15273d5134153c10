//! The state-encoding calculi. The client's code is in direct style, and the server's passes
//! continuations, so a server that calls the client sends its whole state along.

use super::machine::{Configuration, Context, Control};
use super::term::CallKind::{Call, Local, Req};
use super::term::Side::{self, Client, Server};
use super::term::Value::Var;
use super::term::{Term, Value};
use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::reader::World;
use crate::calculi::rpc::term::{Form, Typed};
use crate::calculi::run::Rule;

/// Figure 7.
pub(super) struct Compiler<'a> {
    pub arena: &'a Arena,
    pub client: World<'a>,
}

impl<'a> Compiler<'a> {
    /// `C⟦M⟧`
    pub(super) fn client(&self, term: &Typed<'a>) -> EvalResult<Term<'a>> {
        let arena = self.arena;
        arena.visit(|| {
            let Form::App(l, a, m) = term.form else { return Ok(Term::Value(self.value(term)?)) };
            Ok(arena.in_order([self.client(l)?, self.client(m)?], |f, x| {
                match Side::of(a, self.client) {
                    // (AppCC)
                    Client => arena.app(Local, f, &[x]),
                    // (AppCS)
                    Server => {
                        let y = arena.fresh("y");
                        arena.app(Req, f, &[x, arena.lam(Server, &[y], Term::Value(Var(y)))])
                    }
                }
            }))
        })
    }

    /// `S⟦M⟧ K`
    fn server(&self, term: &Typed<'a>, k: Value<'a>) -> EvalResult<Term<'a>> {
        let arena = self.arena;
        arena.visit(|| {
            // (VarS), (LamSC) and (LamSS)
            let Form::App(l, a, m) = term.form else {
                return Ok(arena.app(Local, k, &[self.value(term)?]));
            };
            let [f, x] = ["f", "x"].map(|stem| arena.fresh(stem));
            let application = match Side::of(a, self.client) {
                // (AppSC): the commute function calls `f`, and takes the result back to `K`.
                Client => {
                    let [z, y] = ["z", "y"].map(|stem| arena.fresh(stem));
                    let (out, back) =
                        (arena.app(Local, Var(f), &[Var(z)]), arena.app(Req, k, &[Var(y)]));
                    arena.app(Call, arena.lam(Client, &[z], arena.bind(y, out, back)), &[Var(x)])
                }
                // (AppSS)
                Server => arena.app(Local, Var(f), &[Var(x), k]),
            };
            let argument = self.server(m, arena.lam(Server, &[x], application))?;
            self.server(l, arena.lam(Server, &[f], argument))
        })
    }

    /// A value is compiled alike on both sides.
    fn value(&self, value: &Typed<'a>) -> EvalResult<Value<'a>> {
        match value.form {
            Form::Int(n) => Ok(Value::Int(n)),
            // (VarC)
            Form::Var(x) => Ok(Var(x)),
            // (LamCC)
            Form::Lam(a, x, m) if a == self.client => {
                Ok(self.arena.lam(Client, &[x], self.client(m)?))
            }
            // (LamCS)
            Form::Lam(_, x, m) => {
                let k = self.arena.fresh("k");
                Ok(self.arena.lam(Server, &[x, k], self.server(m, Var(k))?))
            }
            Form::App(..) => unreachable!("an application is not a value"),
        }
    }
}

/// Figures 6 and 8. Each request is a session of its own (section 4.5.1).
pub(super) fn step<'a>(now: &mut Configuration<'a, '_>) -> EvalResult<(Rule, Control<'a>)> {
    Ok(match now.control {
        Control::Client(Term::Let(x, &Term::App(Req, f, ws), m, _)) => {
            (Rule::Session("Req"), Control::Server(Context(x, m), Term::App(Local, f, ws)))
        }
        Control::Client(term) => {
            let (rule, term) = now.local(Client, term)?;
            (rule, Control::Client(term))
        }
        Control::Server(client, Term::App(Local, f, ws)) => {
            (Rule::Local("AppS"), Control::Server(client, now.enter(Server, f, ws)?))
        }
        Control::Server(client, Term::App(Call, f, ws)) => {
            (Rule::Message("Call"), Control::Client(now.resume(client, Term::App(Local, f, ws))))
        }
        Control::Server(client, value @ Term::Value(_)) => {
            (Rule::Message("Reply"), Control::Client(now.resume(client, value)))
        }
        Control::Server(..) => return Err(now.stuck()),
    })
}
