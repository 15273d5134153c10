//! The stateful calculi. Both sides are in direct style, and a server that calls the client keeps
//! its own context on a stack.

use super::machine::{Configuration, Context, Control};
use super::term::CallKind::{Call, Local, Req};
use super::term::Side::{self, Client, Server};
use super::term::Value::Var;
use super::term::{Term, Value};
use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::reader::World;
use crate::calculi::rpc::term::{Form, Typed};
use crate::calculi::run::Rule;

/// Figure 11.
pub(super) struct Compiler<'a> {
    pub arena: &'a Arena,
    pub client: World<'a>,
}

impl<'a> Compiler<'a> {
    /// `C⟦M⟧` or `S⟦M⟧`. They differ only in an application whose function is at the other side.
    pub(super) fn term(&self, term: &Typed<'a>, here: Side) -> EvalResult<Term<'a>> {
        let arena = self.arena;
        arena.visit(|| match term.form {
            Form::Int(n) => Ok(Term::Value(Value::Int(n))),
            // (VarC) and (VarS)
            Form::Var(x) => Ok(Term::Value(Var(x))),
            // (LamCC), (LamCS), (LamSC) and (LamSS)
            Form::Lam(a, x, m) => {
                let there = Side::of(a, self.client);
                Ok(Term::Value(arena.lam(there, &[x], self.term(m, there)?)))
            }
            Form::App(l, a, m) => {
                let operands = [self.term(l, here)?, self.term(m, here)?];
                Ok(arena.in_order(operands, |f, x| match (here, Side::of(a, self.client)) {
                    // (AppCC) and (AppSS)
                    (Client, Client) | (Server, Server) => arena.app(Local, f, &[x]),
                    // (AppCS)
                    (Client, Server) => arena.app(Req, f, &[x]),
                    // (AppSC): the commute function calls `f`, and returns the result.
                    (Server, Client) => {
                        let [z, y] = ["z", "y"].map(|stem| arena.fresh(stem));
                        let commute =
                            arena.bind(y, arena.app(Local, f, &[Var(z)]), Term::Ret(Var(y)));
                        arena.app(Call, arena.lam(Client, &[z], commute), &[x])
                    }
                }))
            }
        })
    }
}

/// Figures 10 and 12. A request opens a session only if the stack is empty (section 4.5.1).
pub(super) fn step<'a>(now: &mut Configuration<'a, '_>) -> EvalResult<(Rule, Control<'a>)> {
    Ok(match now.control {
        Control::Client(Term::Let(x, &Term::App(Req, f, ws), m, _)) => {
            let rule = if now.stack.is_empty() { Rule::Session } else { Rule::Message };
            let request = now.arena.bind("r", Term::App(Local, f, ws), Term::Value(Var("r")));
            (rule("Req"), Control::Server(Context(x, m), request))
        }
        Control::Client(Term::Let(y, &Term::Ret(v), m, _)) => {
            let server = now.stack.pop().ok_or_else(|| now.stuck())?;
            (
                Rule::Message("Ret"),
                Control::Server(Context(y, m), now.resume(server, Term::Value(v))),
            )
        }
        Control::Client(term) => {
            let (rule, term) = now.local(Client, term)?;
            (rule, Control::Client(term))
        }
        Control::Server(client, Term::Let(x, &Term::App(Call, f, ws), m, _)) => {
            now.stack.push(Context(x, m));
            (Rule::Message("Call"), Control::Client(now.resume(client, Term::App(Local, f, ws))))
        }
        Control::Server(client, value @ Term::Value(_)) => {
            (Rule::Message("Reply"), Control::Client(now.resume(client, value)))
        }
        Control::Server(client, term) => {
            let (rule, term) = now.local(Server, term)?;
            (rule, Control::Server(client, term))
        }
    })
}
