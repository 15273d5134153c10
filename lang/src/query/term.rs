//! Functions as terms, which are kept beside their bytecode so that a query can inline them.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Column;
use crate::Primitive;
use crate::syntax::{Literal, Operator};
use crate::{FunctionId, Name};

/// What a program that uses a database keeps, to write its SQL with.
#[derive(Debug, Default)]
pub struct Queries {
    pub(crate) terms: Vec<Term>,
    pub(crate) matchers: Vec<Matcher>,
    /// One for each function.
    pub(crate) definitions: Vec<Definition>,
    /// What each `var` and each local function is bound to, for `explain`, which has no values.
    pub(crate) bindings: FxHashMap<Variable, TermId>,
    /// The name of each variable.
    pub(crate) names: Vec<String>,
    /// Each field and tag that is a word.
    pub(crate) words: Vec<String>,
    /// The fields of each table, in the order of its columns.
    pub(crate) fields: FxHashMap<FunctionId, Vec<Name>>,
    /// `Just` and `Nothing`.
    pub(crate) maybe: Option<[Name; 2]>,
    /// Each file that a `database` is set up by, and where the program names it.
    pub setups: Vec<(String, Range<usize>)>,
    /// Whether the program has an `insert`, an `update` or a `delete`.
    pub writes: bool,
}

impl Queries {
    pub(super) fn spelling(&self, name: Name) -> String {
        let word = || self.words[(name.0 - Name::FIRST_WORD) as usize].clone();
        name.position().map_or_else(word, |position| position.to_string())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Variable(pub usize);

/// A position among the terms.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TermId(pub usize);

#[derive(Debug)]
pub(crate) enum Definition {
    Code {
        /// Positions among the matchers.
        parameters: Vec<usize>,
        captures: Vec<Variable>,
        body: TermId,
    },
    Table {
        columns: Vec<Column>,
        captures: Vec<Variable>,
        name: TermId,
    },
    Primitive(Primitive),
    /// It cannot be part of a query. This is its name.
    Wild(String),
}

#[derive(Debug)]
pub(crate) enum Term {
    Literal(Literal),
    Variable(Variable),
    Closure(FunctionId, Vec<Variable>),
    List(Vec<TermId>),
    /// Fields, added to a record or replacing its own, if there is one.
    Record(Vec<(Name, TermId)>, Option<TermId>),
    Project(TermId, Name),
    Variant(Name, TermId),
    Call(TermId, Vec<TermId>),
    Primitive(Primitive, Vec<TermId>),
    Binary(Operator, TermId, TermId),
    If(TermId, TermId, TermId),
    Switch(TermId, Vec<(usize, TermId)>),
    Block(Vec<(usize, TermId)>, TermId),
    /// A value that can be passed around, but not looked at.
    Opaque,
    Wild(String),
}

/// A pattern. It names its parts by their positions among the matchers.
#[derive(Debug)]
pub(crate) enum Matcher {
    Any,
    Bind(Variable, usize),
    Literal(Literal),
    Empty,
    Record(Vec<(Name, usize)>, Option<usize>),
    Variant(Name, usize),
    Wild,
}
