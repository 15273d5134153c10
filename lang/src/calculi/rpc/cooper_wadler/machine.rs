//! The client/server machine (Figure 6). With no `req` in its program, it is the defunctionalized
//! machine of Figure 2.

use std::fmt::{self, Display};

use super::term::{CallKind, Function, Program, Substitution, Term, Value};
use crate::calculi::arena::{Arena, EvalError, EvalResult};
use crate::calculi::print::quoted;
use crate::calculi::run::{Machine, Rule};

/// `f(V̄, [ ], M̄)`, or `req f(V̄, [ ], M̄)`
#[derive(Clone, Copy)]
struct Frame<'a> {
    kind: CallKind,
    function: Function,
    arguments: &'a [Term<'a>],
    hole: usize,
}

/// An evaluation context `E`, innermost frame last.
type Context<'a> = Vec<Frame<'a>>;

/// `(E[M]; ·)`, or `(E; E′[M])`
pub(in crate::calculi) struct Csm<'a, 'p> {
    arena: &'a Arena,
    program: &'p Program<'a>,
    focus: Term<'a>,
    client: Context<'a>,
    /// Between requests, the server holds nothing at all.
    server: Option<Context<'a>>,
}

impl<'a, 'p> Csm<'a, 'p> {
    pub(in crate::calculi) fn new(arena: &'a Arena, program: &'p Program<'a>) -> Self {
        Self { arena, program, focus: program.main, client: Vec::new(), server: None }
    }

    /// The whole term of the side that is running. In a final state, it is the value.
    pub(in crate::calculi) fn term(&self) -> Term<'a> {
        self.plug(self.server.as_ref().unwrap_or(&self.client), self.focus)
    }

    /// `E[M]`
    fn plug(&self, context: &[Frame<'a>], term: Term<'a>) -> Term<'a> {
        context.iter().rfold(term, |filling, frame| {
            let arguments = frame.arguments.iter().enumerate();
            let arguments =
                arguments.map(|(at, &old)| if at == frame.hole { filling } else { old });
            Term::Call(frame.kind, frame.function, self.arena.slice(arguments))
        })
    }

    /// The two local rules in one: `f(V̄)` unfolds to a `case`, and that picks its alternative.
    fn unfold(&self, function: Function, arguments: &[Value<'a>]) -> EvalResult<Term<'a>> {
        let Program { client, server, .. } = self.program;
        let definitions = if self.server.is_some() { server } else { client };
        if let Value::Data(constructor, fields) = arguments[0]
            && let Some((parameters, case)) = definitions.case(function, constructor)
        {
            self.arena.spend(fields.len())?;
            let bound = parameters.iter().zip(arguments).chain(case.fields.iter().zip(fields));
            let values: Substitution<'a> = bound.map(|(&name, &value)| (name, value)).collect();
            return case.body.substitute(self.arena, &values);
        }
        Err(EvalError::Stuck(format!("`{function}` has no case for {}", quoted(arguments[0]))))
    }
}

impl Machine for Csm<'_, '_> {
    fn step(&mut self) -> EvalResult<Option<Rule>> {
        loop {
            self.arena.spend(1)?;
            let context = self.server.as_mut().unwrap_or(&mut self.client);
            let Term::Call(kind, function, arguments) = self.focus else {
                match context.pop() {
                    Some(frame) => self.focus = self.plug(&[frame], self.focus),
                    // (E; V) → (E[V]; ·)
                    None => return Ok(self.server.take().map(|_| Rule::Message("reply"))),
                }
                continue;
            };
            let values: Vec<_> = arguments.iter().map_while(|argument| argument.value()).collect();
            if let Some(&next) = arguments.get(values.len()) {
                context.push(Frame { kind, function, arguments, hole: values.len() });
                self.focus = next;
                continue;
            }
            let rule = match (kind, &self.server) {
                (CallKind::Local, side) => {
                    self.focus = self.unfold(function, &values)?;
                    Rule::Local(if side.is_some() { "server" } else { "client" })
                }
                // (E[req f(V̄)]; ·) → (E; f(V̄))
                (CallKind::Req, None) => {
                    self.focus = Term::Call(CallKind::Local, function, arguments);
                    self.server = Some(Context::new());
                    Rule::Session("req")
                }
                (CallKind::Req, Some(_)) => {
                    return Err(EvalError::Stuck("the server makes a request".into()));
                }
            };
            return Ok(Some(rule));
        }
    }

    fn is_final(&self) -> bool {
        self.server.is_none() && self.client.is_empty() && self.focus.value().is_some()
    }
}

impl Display for Csm<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.server.is_none() {
            return write!(f, "{} ; ·", self.term());
        }
        let waiting = self.plug(&self.client, Term::Value(Value::Var("[ ]")));
        write!(f, "{waiting} ; {}", self.term())
    }
}
