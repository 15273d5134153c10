//! The operational semantics, with one arm for each rule of the transcription.

use std::fmt::{self, Display};

use indexmap::IndexMap;

use super::substitute::{Binding, substitute};
use super::term::{Form, Label, LetdiaBody, Term};
use crate::calculi::arena::{Arena, EvalError, EvalResult};
use crate::calculi::print::quoted;
use crate::calculi::reader::{File, World};
use crate::calculi::run::{Machine, Rule};

/// The one proposition that can be rewritten next.
#[derive(Clone, Copy)]
enum Active<'a> {
    /// `@ W • eval(M)`
    Eval(World<'a>, &'a Term<'a>),
    /// `@ W • return(V)`
    Return(World<'a>, &'a Term<'a>),
    /// `¡msg-send W W' M`
    SendMessage(World<'a>, World<'a>, &'a Term<'a>, Request),
    /// `¡msg-return W V`
    ReturnMessage(World<'a>, &'a Term<'a>),
}

/// Which form sent a message. The two differ only in the names of their rules.
#[derive(Clone, Copy)]
enum Request {
    Fetch,
    Get,
}

/// A `comp`: what a world will do with the next value that it is given.
#[derive(Clone, Copy)]
enum Frame<'a> {
    /// `app □ N`
    Function(&'a Term<'a>),
    /// `app V □`
    Argument(&'a Term<'a>),
    Here,
    Letdia(LetdiaBody<'a>),
    Unbox,
    /// `comp-return(W)`
    Return(World<'a>),
}

pub(super) struct Network<'a> {
    arena: &'a Arena,
    active: Active<'a>,
    stacks: IndexMap<World<'a>, Vec<Frame<'a>>>,
    /// Each `!bind W L V`, at the position `L`.
    bindings: Vec<(World<'a>, &'a Term<'a>)>,
}

impl<'a> Network<'a> {
    pub(super) fn new(arena: &'a Arena, file: &File<'a, Term<'a>>) -> Self {
        let stacks = file.used.iter().map(|&world| (world, Vec::new())).collect();
        Self { arena, active: Active::Eval(file.home(), file.term), stacks, bindings: Vec::new() }
    }

    /// The term in the active proposition. In a final state, it is the value.
    pub(super) fn term(&self) -> &'a Term<'a> {
        let (Active::Eval(_, term)
        | Active::Return(_, term)
        | Active::SendMessage(_, _, term, _)
        | Active::ReturnMessage(_, term)) = self.active;
        term
    }

    /// Evaluates `term` at `w`, for `frame` to take its value.
    fn push(&mut self, w: World<'a>, term: &'a Term<'a>, frame: Frame<'a>) -> Active<'a> {
        self.stacks[&w].push(frame);
        Active::Eval(w, term)
    }

    /// The rules for `@ W • eval(M)`.
    fn eval(&mut self, w: World<'a>, term: &'a Term<'a>) -> EvalResult<(Rule, Active<'a>)> {
        use Rule::{Local, Message};
        Ok(match term.form {
            Form::Int(_) => (Local("int-v"), Active::Return(w, term)),
            Form::Lam(..) => (Local("⊃i-v"), Active::Return(w, term)),
            // The transcription names `W` twice, but an address is a value at every world.
            Form::There(..) => (Local("♢i-v"), Active::Return(w, term)),
            Form::Box(..) => (Local("□i-v"), Active::Return(w, term)),
            Form::App(m, n) => (Local("⊃e-p"), self.push(w, m, Frame::Function(n))),
            Form::Here(m) => (Local("♢i-p"), self.push(w, m, Frame::Here)),
            Form::Letdia(m, letdia) => (Local("♢e-p"), self.push(w, m, Frame::Letdia(letdia))),
            Form::Unbox(m) => (Local("□e-p"), self.push(w, m, Frame::Unbox)),
            Form::Label(Label(l)) if self.bindings[l].0 == w => {
                (Local("lookup"), Active::Return(w, self.bindings[l].1))
            }
            Form::Fetch(v, m) => (Message("fetch1"), Active::SendMessage(w, v, m, Request::Fetch)),
            Form::Get(v, m) => (Message("get1"), Active::SendMessage(w, v, m, Request::Get)),
            Form::Label(_) | Form::Var(_) => {
                return Err(EvalError::Stuck(format!("{} is not bound at `{w}`", quoted(term))));
            }
        })
    }

    /// The rules for `@ W • return(V) • comp(…)`.
    fn give(
        &mut self,
        w: World<'a>,
        v: &'a Term<'a>,
        to: Frame<'a>,
    ) -> EvalResult<(Rule, Active<'a>)> {
        use Rule::{Local, Message};
        let arena = self.arena;
        Ok(match (to, v.form) {
            (Frame::Function(n), _) => (Local("⊃e-s"), self.push(w, n, Frame::Argument(v))),
            (Frame::Argument(&Term { form: Form::Lam(x, m), .. }), _) => {
                (Local("⊃e-r"), Active::Eval(w, substitute(arena, m, Binding::Term(x, v))?))
            }
            (Frame::Here, _) => {
                let address = Form::There(w, Label(self.bindings.len()));
                self.bindings.push((w, v));
                (Local("♢i-r"), Active::Return(w, address.at(v.span, arena)))
            }
            (Frame::Letdia(LetdiaBody { world, content, body }), Form::There(owner, l)) => {
                let label = Form::Label(l).at(v.span, arena);
                let body = substitute(arena, body, Binding::World(world, owner))?;
                let body = substitute(arena, body, Binding::Term(content, label))?;
                (Local("♢e-r"), Active::Eval(w, body))
            }
            // The transcription returns the body, which is not yet a value.
            (Frame::Unbox, Form::Box(world, m)) => {
                (Local("□e-r"), Active::Eval(w, substitute(arena, m, Binding::World(world, w))?))
            }
            (Frame::Return(caller), _) => (Message("ret1"), Active::ReturnMessage(caller, v)),
            _ => return Err(EvalError::Stuck(format!("{} cannot take {}", quoted(to), quoted(v)))),
        })
    }
}

impl Machine for Network<'_> {
    fn step(&mut self) -> EvalResult<Option<Rule>> {
        self.arena.spend(1)?;
        let (rule, active) = match self.active {
            Active::Eval(w, m) => self.eval(w, m)?,
            Active::Return(w, v) => match self.stacks[&w].pop() {
                Some(frame) => self.give(w, v, frame)?,
                None => return Ok(None),
            },
            Active::SendMessage(from, to, m, request) => {
                let name = match request {
                    Request::Fetch => "fetch2",
                    Request::Get => "get2",
                };
                (Rule::Local(name), self.push(to, m, Frame::Return(from)))
            }
            Active::ReturnMessage(w, v) => (Rule::Local("ret2"), Active::Return(w, v)),
        };
        self.active = active;
        Ok(Some(rule))
    }

    fn is_final(&self) -> bool {
        matches!(self.active, Active::Return(w, _) if self.stacks[&w].is_empty())
    }
}

impl Display for Network<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.active {
            Active::SendMessage(from, to, m, _) => {
                write!(f, "¡msg-send {from} {to} {}  ", m.operand())?;
            }
            Active::ReturnMessage(to, v) => write!(f, "¡msg-return {to} {}  ", v.operand())?,
            Active::Eval(..) | Active::Return(..) => {}
        }
        for (position, (&world, stack)) in self.stacks.iter().enumerate() {
            write!(f, "{}@({world})", if position > 0 { "  " } else { "" })?;
            match self.active {
                Active::Eval(w, m) if w == world => write!(f, " eval({m})")?,
                Active::Return(w, v) if w == world => write!(f, " return({v})")?,
                _ => {}
            }
            stack.iter().rev().try_for_each(|frame| write!(f, " {frame}"))?;
        }
        let mut bindings = self.bindings.iter().enumerate();
        bindings.try_for_each(|(l, (w, v))| write!(f, "  !bind {w} {} {}", Label(l), v.operand()))
    }
}

impl Display for Frame<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Frame::Function(n) => write!(f, "comp(app □ {})", n.operand()),
            Frame::Argument(v) => write!(f, "comp(app {} □)", v.operand()),
            Frame::Here => f.write_str("comp(here □)"),
            Frame::Letdia(letdia) => write!(f, "comp(letdia □ {letdia})"),
            Frame::Unbox => f.write_str("comp(unbox □)"),
            Frame::Return(world) => write!(f, "comp-return({world})"),
        }
    }
}
