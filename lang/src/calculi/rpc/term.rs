//! The terms of the RPC calculus, in which every function has a location.

use std::fmt::{self, Display};

use indexmap::IndexSet;

use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::print::show;
use crate::calculi::reader::World;
use crate::calculi::scope::Scope;
use crate::source::Span;

/// A term whose applications are each marked with an `S`.
#[derive(Debug, Clone, Copy)]
pub(in crate::calculi) struct Term<'a, S = ()> {
    pub form: Form<'a, S>,
    pub span: Span,
}

/// A typing derivation: each application `L ^a M` is marked with the location of its function.
pub(super) type Typed<'a> = Term<'a, World<'a>>;

#[derive(Debug, Clone, Copy)]
pub(in crate::calculi) enum Form<'a, S = ()> {
    Int(i64),
    Var(&'a str),
    /// `λ^a x. N`
    Lam(World<'a>, &'a str, &'a Term<'a, S>),
    /// `L M`
    App(&'a Term<'a, S>, S, &'a Term<'a, S>),
}

impl<'a, S: Copy> Form<'a, S> {
    pub(super) fn at(self, span: Span, arena: &'a Arena) -> &'a Term<'a, S> {
        arena.alloc(Term { form: self, span })
    }
}

impl<'a, S> Term<'a, S> {
    /// `FV(M)`, in order of first use.
    pub(super) fn free_variables(&self, arena: &Arena) -> EvalResult<IndexSet<&'a str>> {
        let mut free = IndexSet::new();
        self.gather(arena, &mut Scope::default(), &mut free)?;
        Ok(free)
    }

    fn gather(
        &self,
        arena: &Arena,
        bound: &mut Scope<'a, ()>,
        free: &mut IndexSet<&'a str>,
    ) -> EvalResult<()> {
        arena.visit(|| {
            match self.form {
                Form::Int(_) => {}
                Form::Var(x) => free.extend(bound.get(x).is_none().then_some(x)),
                Form::Lam(_, x, n) => {
                    bound.bind(x, ());
                    n.gather(arena, bound, free)?;
                    bound.unbind(x);
                }
                Form::App(l, _, m) => {
                    l.gather(arena, bound, free)?;
                    m.gather(arena, bound, free)?;
                }
            }
            Ok(())
        })
    }
}

/// A mark on an application that can be printed.
pub(in crate::calculi) trait Mark: Copy {
    fn location(&self) -> Option<World<'_>>;
}

impl Mark for () {
    fn location(&self) -> Option<World<'_>> {
        None
    }
}

impl Mark for World<'_> {
    fn location(&self) -> Option<World<'_>> {
        Some(*self)
    }
}

impl<S: Mark> Term<'_, S> {
    /// The term as an argument: in brackets, unless it is one token.
    pub(super) fn operand(&self) -> impl Display {
        show(move |f| match self.form {
            Form::Int(_) | Form::Var(_) => self.fmt(f),
            Form::Lam(..) | Form::App(..) => write!(f, "({self})"),
        })
    }
}

impl<S: Mark> Display for Term<'_, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        crate::deeper(|| match self.form {
            Form::Int(n) => write!(f, "{n}"),
            Form::Var(x) => f.write_str(x),
            Form::Lam(a, x, n) => write!(f, "λ^{a} {x}. {n}"),
            Form::App(l, mark, m) => {
                match l.form {
                    Form::Lam(..) => write!(f, "({l}) ")?,
                    _ => write!(f, "{l} ")?,
                }
                if let Some(a) = mark.location() {
                    write!(f, "^{a} ")?;
                }
                m.operand().fmt(f)
            }
        })
    }
}
