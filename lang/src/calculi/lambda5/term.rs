//! The terms of Lambda 5, printed as the transcription prints them.

use std::fmt::{self, Display};

use crate::calculi::arena::Arena;
use crate::calculi::print::show;
use crate::calculi::reader::World;
use crate::source::Span;

#[derive(Debug, Clone, Copy)]
pub(in crate::calculi) struct Term<'a> {
    pub form: Form<'a>,
    pub span: Span,
}

#[derive(Debug, Clone, Copy)]
pub(in crate::calculi) enum Form<'a> {
    Int(i64),
    Var(&'a str),
    /// `lam λx.M`
    Lam(&'a str, &'a Term<'a>),
    /// `app M N`
    App(&'a Term<'a>, &'a Term<'a>),
    /// `box λω.M`
    Box(World<'a>, &'a Term<'a>),
    Unbox(&'a Term<'a>),
    Here(&'a Term<'a>),
    /// `letdia M λω.λx.N`
    Letdia(&'a Term<'a>, LetdiaBody<'a>),
    Fetch(World<'a>, &'a Term<'a>),
    Get(World<'a>, &'a Term<'a>),
    /// `there W L`, an address. It and a label arise only as a term runs.
    There(World<'a>, Label),
    Label(Label),
}

/// The name that `here` gave to a value.
#[derive(Debug, Clone, Copy)]
pub(in crate::calculi) struct Label(pub usize);

/// The `λω.λx.N` of a `letdia`.
#[derive(Debug, Clone, Copy)]
pub(in crate::calculi) struct LetdiaBody<'a> {
    pub world: World<'a>,
    pub content: &'a str,
    pub body: &'a Term<'a>,
}

impl<'a> Form<'a> {
    pub(super) fn at(self, span: Span, arena: &'a Arena) -> &'a Term<'a> {
        arena.alloc(Term { form: self, span })
    }
}

impl Term<'_> {
    /// The term as an operand: in brackets, unless it is one token.
    pub(super) fn operand(&self) -> impl Display {
        show(move |f| match self.form {
            Form::Int(_) | Form::Var(_) | Form::Label(_) => self.fmt(f),
            _ => write!(f, "({self})"),
        })
    }
}

impl Display for Term<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        crate::deeper(|| match self.form {
            Form::Int(n) => write!(f, "{n}"),
            Form::Var(x) => f.write_str(x),
            Form::Lam(x, m) => write!(f, "lam(λ{x}. {m})"),
            Form::App(m, n) => write!(f, "app {} {}", m.operand(), n.operand()),
            Form::Box(world, m) => write!(f, "box(λ{world}. {m})"),
            Form::Unbox(m) => write!(f, "unbox {}", m.operand()),
            Form::Here(m) => write!(f, "here {}", m.operand()),
            Form::Letdia(m, letdia) => write!(f, "letdia {} {letdia}", m.operand()),
            Form::Fetch(world, m) => write!(f, "fetch {world} {}", m.operand()),
            Form::Get(world, m) => write!(f, "get {world} {}", m.operand()),
            Form::There(world, label) => write!(f, "there {world} {label}"),
            Form::Label(label) => label.fmt(f),
        })
    }
}

impl Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ℓ{}", self.0 + 1)
    }
}

impl Display for LetdiaBody<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "(λ{}. λ{}. {})", self.world, self.content, self.body)
    }
}
