//! The judgement `M : A @ w`: the term `M` has type `A` at world `w`.

use super::term::{Form, LetdiaBody, Term};
use crate::calculi::arena::Arena;
use crate::calculi::print::quoted;
use crate::calculi::reader::World;
use crate::calculi::scope::Scope;
use crate::calculi::types::{ArrowLocation, Type, TypeId, Types};
use crate::diagnostic::{Error, Result};
use crate::source::Span;

const VAR: &str = "the rule for variables: `x : A @ w` only if `x` was bound at that same `w`";
const APP: &str = "the rule for `app`: `app M N : B @ w` needs `M : A → B @ w` and `N : A @ w`";
const UNBOX: &str = "the rule for `unbox`: `unbox M : A @ w` needs `M : □A @ w`";
const LETDIA: &str = "the rule for `letdia`: `letdia M λω.λx.N : B @ w` needs `M : ◇A @ w`";
const FETCH: &str = "the rule for `fetch`: `fetch v M : □A @ w` needs `M : □A @ v`";
const GET: &str =
    "the rule for `get`: `get v M : A @ w` needs `M : A @ v`, where `A` is int, a □ or a ◇";

/// The type of a closed term at `home`.
pub(in crate::calculi) fn check<'a>(
    arena: &'a Arena,
    term: &Term<'a>,
    home: World<'a>,
) -> Result<String> {
    let mut checker =
        Checker { types: Types::new(arena), hypotheses: Scope::default(), moved: Vec::new() };
    let whole = checker.infer(term, home)?;
    let Checker { types, moved, .. } = checker;
    // A type that is still unknown is that of no value, so it may as well be mobile.
    match moved.iter().find(|&&(moved, _)| matches!(types.get(moved), Type::Arrow(..))) {
        None => Ok(types.text(whole)),
        Some(&(function, span)) => {
            let hint = "send code in a `box`, or leave it where it is with `here`";
            Err(Error::new(span, "a function is not mobile, so `get` cannot bring it back", hint)
                .label(format!("this has type {}", quoted(types.text(function))))
                .note(GET))
        }
    }
}

struct Checker<'a> {
    types: Types<'a>,
    /// Each `x : A @ w`.
    hypotheses: Scope<'a, (TypeId, World<'a>)>,
    /// The type of each term that a `get` brings back. Only the whole term settles it.
    moved: Vec<(TypeId, Span)>,
}

impl<'a> Checker<'a> {
    fn infer(&mut self, term: &Term<'a>, w: World<'a>) -> Result<TypeId> {
        crate::deeper(|| match term.form {
            Form::Int(_) => Ok(self.types.add(Type::Int)),
            Form::Var(x) => match self.hypotheses.bound(x) {
                (a, bound_at) if bound_at == w => Ok(a),
                (_, bound_at) => Err(away_from_its_world(x, bound_at, w, term.span)),
            },
            Form::Lam(x, m) => {
                let a = self.types.add(Type::Variable);
                let b = self.assuming(x, (a, w), m, w)?;
                Ok(self.types.add(Type::Arrow(a, ArrowLocation::Unknown, b)))
            }
            Form::App(m, n) => {
                let function = self.infer(m, w)?;
                let (a, b) = self.types.function(function, ArrowLocation::Unknown, m.span, APP)?;
                let argument = self.infer(n, w)?;
                let hint = "a function has one type, which all of its uses must fit";
                self.types.expect(argument, a, n.span, APP, hint)?;
                Ok(b)
            }
            Form::Box(anywhere, m) => {
                let a = self.infer(m, anywhere)?;
                Ok(self.types.add(Type::Box(a)))
            }
            Form::Unbox(m) => self.inside(Type::Box, m, w, UNBOX, "`box λω. M` makes a box"),
            Form::Here(m) => {
                let a = self.infer(m, w)?;
                Ok(self.types.add(Type::Diamond(a)))
            }
            Form::Letdia(m, LetdiaBody { world, content, body }) => {
                let a = self.inside(Type::Diamond, m, w, LETDIA, "`here M` makes an address")?;
                self.assuming(content, (a, world), body, w)
            }
            Form::Fetch(v, m) => {
                let a =
                    self.inside(Type::Box, m, v, FETCH, "`get` moves integers and addresses")?;
                Ok(self.types.add(Type::Box(a)))
            }
            Form::Get(v, m) => {
                let a = self.infer(m, v)?;
                self.moved.push((a, m.span));
                Ok(a)
            }
            Form::There(..) | Form::Label(_) => unreachable!("a source has no addresses"),
        })
    }

    fn assuming(
        &mut self,
        x: &'a str,
        hypothesis: (TypeId, World<'a>),
        term: &Term<'a>,
        w: World<'a>,
    ) -> Result<TypeId> {
        self.hypotheses.bind(x, hypothesis);
        let inferred = self.infer(term, w);
        self.hypotheses.unbind(x);
        inferred
    }

    /// The `A` of a term that must have the type `□A` or `◇A`.
    fn inside(
        &mut self,
        modality: fn(TypeId) -> Type<'a>,
        term: &Term<'a>,
        w: World<'a>,
        rule: &str,
        hint: &str,
    ) -> Result<TypeId> {
        let found = self.infer(term, w)?;
        let a = self.types.add(Type::Variable);
        let wanted = self.types.add(modality(a));
        self.types.expect(found, wanted, term.span, rule, hint)?;
        Ok(a)
    }
}

fn away_from_its_world(x: &str, own: World<'_>, used_at: World<'_>, span: Span) -> Error {
    let (label, hint) = if own.name == used_at.name {
        (format!("this is at another `{own}`"), "give the two worlds different names".to_owned())
    } else {
        (format!("this is at `{used_at}`"), format!("use it inside `get {own} (…)`"))
    };
    Error::new(span, format!("`{x}` can be used only at its own world, `{own}`"), hint)
        .label(label)
        .note(VAR)
}
