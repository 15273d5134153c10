//! The first-order language of the machines (Figures 2 and 6).
//!
//! The translations use only part of it: a constructor is applied only to values, and a `case` is
//! only ever the body of a function, on its first parameter. The types here say so.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use rustc_hash::FxHashMap;

use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::document::Document;
use crate::calculi::print::commas;

/// The reserved variables.
pub(super) const FUN: &str = "fun";
pub(super) const ARG: &str = "arg";
pub(super) const K: &str = "k";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub(in crate::calculi) enum Function {
    Apply,
    Cont,
    Tramp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
pub(in crate::calculi) enum Constructor {
    /// `⌜λ^a x. N⌝`, printed `F1`, `F2`… in the order of the source.
    #[strum(to_string = "F{0}")]
    Lambda(usize),
    /// `⌜M⌝`, printed `K1`, `K2`…: a function is awaited, and its argument `M` comes next.
    #[strum(to_string = "K{0}")]
    Argument(usize),
    /// An argument is awaited, and the call comes next.
    App,
    /// The value that is awaited ends the request.
    Fin,
    Call,
    Return,
}

#[derive(Debug, Clone, Copy)]
pub(in crate::calculi) enum Value<'a> {
    Int(i64),
    Var(&'a str),
    /// `F(V̄)`
    Data(Constructor, &'a [Value<'a>]),
}

#[derive(Debug, Clone, Copy)]
pub(in crate::calculi) enum Term<'a> {
    Value(Value<'a>),
    /// `f(M̄)`, or `req f(M̄)`
    Call(CallKind, Function, &'a [Term<'a>]),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::calculi) enum CallKind {
    Local,
    Req,
}

/// `F(x̄) ⇒ M`
#[derive(Clone, Copy)]
pub(super) struct Case<'a> {
    pub fields: &'a [&'a str],
    pub body: Term<'a>,
}

/// `f(x, ȳ) = case x of …`
pub(super) struct Definition<'a> {
    pub parameters: &'static [&'static str],
    pub cases: BTreeMap<Constructor, Case<'a>>,
}

/// The functions of one side.
#[derive(Default)]
pub(in crate::calculi) struct Definitions<'a>(BTreeMap<Function, Definition<'a>>);

pub(in crate::calculi) struct Program<'a> {
    pub main: Term<'a>,
    pub client: Definitions<'a>,
    pub server: Definitions<'a>,
}

impl<'a> Definitions<'a> {
    /// Starts a function that has no cases yet.
    pub(super) fn declare(&mut self, function: Function, parameters: &'static [&'static str]) {
        self.0.insert(function, Definition { parameters, cases: BTreeMap::new() });
    }

    pub(super) fn add(&mut self, function: Function, constructor: Constructor, case: Case<'a>) {
        let definition = self.0.get_mut(&function).expect("a function is declared first");
        definition.cases.insert(constructor, case);
    }

    /// The parameters of a function, and its case for a constructor.
    pub(super) fn case(
        &self,
        function: Function,
        constructor: Constructor,
    ) -> Option<(&'static [&'static str], Case<'a>)> {
        let definition = self.0.get(&function)?;
        Some((definition.parameters, *definition.cases.get(&constructor)?))
    }

    pub(in crate::calculi) fn print(&self, document: &mut Document) {
        for (function, Definition { parameters, cases }) in &self.0 {
            document.line(format_args!(
                "{function}({}) = case {} of",
                commas(*parameters),
                parameters[0]
            ));
            for (constructor, Case { fields, body }) in cases {
                document.line(format_args!("  | {constructor}({}) ⇒ {body}", commas(*fields)));
            }
        }
    }
}

pub(super) type Substitution<'a> = FxHashMap<&'a str, Value<'a>>;

impl<'a> Value<'a> {
    fn substitute(self, arena: &'a Arena, values: &Substitution<'a>) -> EvalResult<Self> {
        arena.visit(|| match self {
            Value::Int(_) => Ok(self),
            Value::Var(x) => Ok(values.get(x).copied().unwrap_or(self)),
            Value::Data(constructor, fields) => {
                let fields = arena.map(fields, |field| field.substitute(arena, values))?;
                Ok(Value::Data(constructor, fields))
            }
        })
    }
}

impl<'a> Term<'a> {
    pub(super) fn value(self) -> Option<Value<'a>> {
        if let Term::Value(value) = self { Some(value) } else { None }
    }

    pub(in crate::calculi) fn integer(self) -> Option<i64> {
        if let Term::Value(Value::Int(n)) = self { Some(n) } else { None }
    }

    /// `M{V̄/x̄}`. A term has no binders.
    pub(super) fn substitute(
        self,
        arena: &'a Arena,
        values: &Substitution<'a>,
    ) -> EvalResult<Self> {
        arena.visit(|| match self {
            Term::Value(value) => Ok(Term::Value(value.substitute(arena, values)?)),
            Term::Call(kind, function, arguments) => {
                let arguments = arena.map(arguments, |it| it.substitute(arena, values))?;
                Ok(Term::Call(kind, function, arguments))
            }
        })
    }
}

impl Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Value::Int(n) => write!(f, "{n}"),
            Value::Var(x) => f.write_str(x),
            Value::Data(constructor, fields) => write!(f, "{constructor}({})", commas(fields)),
        }
    }
}

impl Display for Term<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Term::Value(value) => value.fmt(f),
            Term::Call(kind, function, arguments) => {
                let req = if kind == CallKind::Req { "req " } else { "" };
                write!(f, "{req}{function}({})", commas(arguments))
            }
        }
    }
}
