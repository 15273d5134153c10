//! Figure 4 by unification, except that a clash of locations is recorded rather than refused.

use std::ptr;

use rustc_hash::FxHashMap;

use crate::calculi::arena::Arena;
use crate::calculi::reader::World;
use crate::calculi::rpc::term::{Form, Term};
use crate::calculi::scope::Scope;
use crate::calculi::types::{ArrowLocation, Type, TypeId, Types};
use crate::diagnostic::Result;

const APPLICATION: &str =
    "rules (T-App), (T-Req) and (T-Call): `L M : τ′` needs `L : τ →^a τ′` and `M : τ`";

/// The type of every function in a term, up to the locations that clash.
pub(super) struct SimpleTypes<'a> {
    pub types: Types<'a>,
    functions: FxHashMap<*const Term<'a>, TypeId>,
    variables: Scope<'a, TypeId>,
}

pub(super) fn simple_types<'a>(
    arena: &'a Arena,
    term: &'a Term<'a>,
    home: World<'a>,
) -> Result<SimpleTypes<'a>> {
    let mut simple_types = SimpleTypes {
        types: Types::new(arena),
        functions: FxHashMap::default(),
        variables: Scope::default(),
    };
    simple_types.infer(term, home, None)?;
    Ok(simple_types)
}

impl<'a> SimpleTypes<'a> {
    /// The type of a `λ` in the term.
    pub(super) fn of(&self, function: &Term<'a>) -> TypeId {
        self.functions[&ptr::from_ref(function)]
    }

    /// `Γ ▷a M : τ`. If `M` is a `λ` that is applied on the spot, `given` is its argument's type.
    fn infer(&mut self, term: &'a Term<'a>, a: World<'a>, given: Option<TypeId>) -> Result<TypeId> {
        crate::deeper(|| match term.form {
            Form::Int(_) => Ok(self.types.add(Type::Int)),
            // (T-Var)
            Form::Var(x) => Ok(self.variables.bound(x)),
            // (T-Lam)
            Form::Lam(b, x, n) => {
                let parameter = given.unwrap_or_else(|| self.types.add(Type::Variable));
                self.variables.bind(x, parameter);
                let result = self.infer(n, b, None)?;
                self.variables.unbind(x);
                let function = self.types.add(Type::Arrow(parameter, ArrowLocation::At(b), result));
                self.functions.insert(term, function);
                Ok(function)
            }
            // (T-App), (T-Req) and (T-Call). The argument goes first, so that a mistake under a
            // `let` is blamed on the use and not on the definition.
            Form::App(l, (), m) => {
                let argument = self.infer(m, a, None)?;
                let function = self.infer(l, a, Some(argument))?;
                let (parameter, result) = self.types.function(
                    function,
                    ArrowLocation::CalledFrom(a),
                    l.span,
                    APPLICATION,
                )?;
                let hint = "a function has one type, even under `let`; the strategies `lambda5`, \
                            `trampoline` and `forward` run untyped terms";
                self.types.expect(argument, parameter, m.span, APPLICATION, hint)?;
                Ok(result)
            }
        })
    }
}
