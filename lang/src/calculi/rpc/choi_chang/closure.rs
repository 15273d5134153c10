//! Closure conversion `CC⟦M⟧` (Figures 8 and 12), which parts the client's code from the server's.

use std::collections::BTreeMap;

use indexmap::IndexSet;

use super::term::{Function, Label, Side, Term, Value};
use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::document::Document;
use crate::calculi::print::commas;

/// `z̄ λ^a x̄. m`
#[derive(Clone, Copy)]
pub(super) struct Closed<'a> {
    pub free: &'a [&'a str],
    pub function: Function<'a>,
}

/// `φc` and `φs`
#[derive(Default)]
pub(in crate::calculi) struct Stores<'a>([BTreeMap<Label, Closed<'a>>; 2]);

impl<'a> Stores<'a> {
    pub(super) fn get(&self, side: Side, label: Label) -> Option<Closed<'a>> {
        self.0[side as usize].get(&label).copied()
    }

    pub(in crate::calculi) fn count(&self, side: Side) -> usize {
        self.0[side as usize].len()
    }

    pub(in crate::calculi) fn print(&self, side: Side, document: &mut Document) {
        for (label, &Closed { free, function }) in &self.0[side as usize] {
            document.line(format_args!("{label} = {{{}}} {function}", commas(free)));
        }
    }

    fn add(&mut self, closed: Closed<'a>) -> Label {
        let label = Label(self.count(Side::Client) + self.count(Side::Server) + 1);
        self.0[closed.function.side as usize].insert(label, closed);
        label
    }
}

/// The client's `main`, and each side's closed functions. An inner function is named before the one
/// around it, as in Figures 9 and 13.
pub(in crate::calculi) fn convert<'a>(
    arena: &'a Arena,
    term: Term<'a>,
) -> EvalResult<(Term<'a>, Stores<'a>)> {
    let mut conversion = Conversion { arena, stores: Stores::default() };
    let main = conversion.term(term, &mut Free::default())?;
    Ok((main, conversion.stores))
}

type Free<'a> = IndexSet<&'a str>;

struct Conversion<'a> {
    arena: &'a Arena,
    stores: Stores<'a>,
}

impl<'a> Conversion<'a> {
    /// Converts a term, and adds its free variables to `free`.
    fn term(&mut self, term: Term<'a>, free: &mut Free<'a>) -> EvalResult<Term<'a>> {
        let arena = self.arena;
        arena.visit(|| match term {
            Term::Value(v) => Ok(Term::Value(self.value(v, free)?)),
            Term::App(kind, f, ws) => {
                Ok(Term::App(kind, self.value(f, free)?, arena.map(ws, |w| self.value(w, free))?))
            }
            Term::Ret(v) => Ok(Term::Ret(self.value(v, free)?)),
            Term::Let(x, &m, &n, _) => {
                let m = self.term(m, free)?;
                Ok(arena.bind(x, m, self.under(&[x], n, free)?.0))
            }
        })
    }

    fn value(&mut self, value: Value<'a>, free: &mut Free<'a>) -> EvalResult<Value<'a>> {
        match value {
            Value::Int(_) => Ok(value),
            Value::Var(x) => {
                free.insert(x);
                Ok(value)
            }
            Value::Lam(&function) => {
                let (body, own) = self.under(function.parameters, *function.body, free)?;
                let function = Function { body: self.arena.alloc(body), ..function };
                let label = self.stores.add(Closed { free: own, function });
                Ok(Value::Clo(label, self.arena.slice(own.iter().map(|&z| Value::Var(z)))))
            }
            Value::Clo(..) => unreachable!("a term is converted once"),
        }
    }

    /// Converts a term in the scope of `binders`, and gives its other free variables too.
    fn under(
        &mut self,
        binders: &[&'a str],
        term: Term<'a>,
        free: &mut Free<'a>,
    ) -> EvalResult<(Term<'a>, &'a [&'a str])> {
        let mut inner = Free::default();
        let term = self.term(term, &mut inner)?;
        self.arena.spend(inner.len())?;
        inner.retain(|x| !binders.contains(x));
        free.extend(&inner);
        Ok((term, self.arena.slice(inner)))
    }
}
