//! The syntax tree. Nodes live in arenas, so later passes keep what they learn in side tables, and
//! a deep tree is dropped without recursion.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Index;

use crate::source::Span;
use crate::{Builtin, Comparison, FloatOp, Primitive, Storage};

/// A program, together with the library that it is compiled against.
#[derive(Debug)]
pub(crate) struct Module<'s> {
    pub tree: Tree<'s>,
    /// Each built-in, after its variable and its signature.
    pub builtins: Vec<(BinderId, TypeId, Builtin)>,
    pub prelude: Vec<Statement<'s>>,
    pub worlds: Vec<WorldDeclaration<'s>>,
    pub starts: Vec<Start<'s>>,
    pub statements: Vec<Statement<'s>>,
    pub result: ExprId,
}

/// One entry of `world a, b[3];`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct WorldDeclaration<'s> {
    pub name: &'s str,
    pub size: Option<u64>,
    pub span: Span,
}

/// The `runs function` of a world or a family.
#[derive(Debug)]
pub(crate) struct Start<'s> {
    pub worlds: &'s str,
    pub function: ExprId,
    /// A top-level definition that calls it.
    pub entry: LambdaId,
}

#[derive(Debug, Default)]
pub(crate) struct Tree<'s> {
    pub exprs: Vec<(Expr<'s>, Span)>,
    pub patterns: Vec<(Pattern<'s>, Span)>,
    pub types: Vec<(TypeExpr<'s>, Span)>,
    pub lambdas: Vec<(Lambda<'s>, Span)>,
    /// The name at each place that binds a variable.
    pub binders: Vec<(&'s str, Span)>,
    /// Every field name and variant tag in the text.
    pub names: BTreeSet<&'s str>,
    /// What each function of the library means in a query, if it can be part of one.
    pub primitives: BTreeMap<BinderId, Primitive>,
    pub tables: BTreeMap<LambdaId, TableDeclaration<'s>>,
    /// The file after each `setup`.
    pub setups: Vec<(String, Span)>,
    /// Only hints use these two.
    pub ambiguous_splices: Vec<AmbiguousSplice>,
    pub field_variables: Vec<FieldVariable<'s>>,
}

/// A splice in a text whose own language has braces, such as CSS. Its author may not have meant it
/// as a splice.
#[derive(Debug)]
pub(crate) struct AmbiguousSplice {
    pub span: Span,
    /// What the text is, such as "the style sheet".
    pub host: &'static str,
    /// Whether it starts as CSS or JavaScript does, and as a splice hardly ever would.
    pub looks_literal: bool,
}

/// A variable that a field binds. It is written in the XML of a form, but is not in scope there.
#[derive(Debug)]
pub(crate) struct FieldVariable<'s> {
    pub name: &'s str,
    /// The XML of the formlet or the form.
    pub form: Span,
    /// Where it is in scope, such as "the `yields` of its formlet".
    pub scope: &'static str,
}

/// What follows the `with` of a `table`.
#[derive(Debug)]
pub(crate) struct TableDeclaration<'s> {
    pub columns: TypeId,
    pub constraints: Vec<(Field<'s>, Access, Span)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Access {
    /// The database fills it in.
    ReadOnly,
    /// An `insert` may leave it out.
    Default,
}

/// The key of a node in a [`Tree`].
pub(crate) trait Id<'s>: Copy {
    type Node;

    fn add(tree: &mut Tree<'s>, node: Self::Node, span: Span) -> Self;
    fn span(self, tree: &Tree<'s>) -> Span;
}

impl<'s> Tree<'s> {
    pub(crate) fn add<I: Id<'s>>(&mut self, node: I::Node, span: Span) -> I {
        I::add(self, node, span)
    }

    pub(crate) fn span(&self, id: impl Id<'s>) -> Span {
        id.span(self)
    }

    pub(crate) fn expr_ids(&self) -> impl Iterator<Item = ExprId> + use<> {
        (0..self.exprs.len() as u32).map(ExprId)
    }

    pub(crate) fn binder_ids(&self) -> impl Iterator<Item = BinderId> + use<> {
        (0..self.binders.len() as u32).map(BinderId)
    }

    pub(crate) fn lambda_ids(&self) -> impl Iterator<Item = LambdaId> + use<> {
        (0..self.lambdas.len() as u32).map(LambdaId)
    }

    /// Takes `a + b - c` apart, so that a pass needs no stack for a long sum: its first operand, and
    /// each operation in the order that they are done, with its right operand.
    pub(crate) fn arithmetic(&self, mut expr: ExprId) -> (ExprId, Vec<(ExprId, Operator, ExprId)>) {
        let mut operations = Vec::new();
        while let Expr::Binary(operator, left, right) = self[expr]
            && operator.is_arithmetic()
        {
            operations.push((expr, operator, right));
            expr = left;
        }
        operations.reverse();
        (expr, operations)
    }

    /// The variables that patterns bind, from left to right.
    pub(crate) fn binders_of(&self, patterns: &[PatternId]) -> Vec<BinderId> {
        let mut binders = Vec::new();
        let mut work = patterns.to_vec();
        while let Some(pattern) = work.pop() {
            match &self[pattern] {
                Pattern::Any | Pattern::Literal(_) => {}
                &(Pattern::Bind(binder) | Pattern::Signed(binder, _)) => binders.push(binder),
                Pattern::List(items) => work.extend(items),
                &Pattern::Cons(head, tail) => work.extend([head, tail]),
                Pattern::Record(fields, rest) => {
                    work.extend(fields.iter().map(|field| field.1).chain(*rest))
                }
                &(Pattern::Variant(_, inner) | Pattern::Annotated(inner, _)) => work.push(inner),
                &Pattern::As(inner, binder) => {
                    binders.push(binder);
                    work.push(inner);
                }
            }
        }
        binders.sort_unstable();
        binders
    }

    /// Whether a pattern binds its whole value to `binder`.
    pub(crate) fn is_variable(&self, mut pattern: PatternId, binder: BinderId) -> bool {
        while let Pattern::Annotated(inner, _) = self[pattern] {
            pattern = inner;
        }
        matches!(self[pattern], Pattern::Bind(bound) if bound == binder)
    }
}

macro_rules! arenas {
    ($($id:ident => $arena:ident: $node:ty,)*) => {$(
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) struct $id(u32);

        impl $id {
            pub(crate) fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl<'s> Id<'s> for $id {
            type Node = $node;

            fn add(tree: &mut Tree<'s>, node: $node, span: Span) -> Self {
                tree.$arena.push((node, span));
                Self(tree.$arena.len() as u32 - 1)
            }

            fn span(self, tree: &Tree<'s>) -> Span {
                tree.$arena[self.index()].1
            }
        }

        impl<'s> Index<$id> for Tree<'s> {
            type Output = $node;

            fn index(&self, id: $id) -> &$node {
                &self.$arena[id.index()].0
            }
        }
    )*};
}

arenas! {
    ExprId => exprs: Expr<'s>,
    PatternId => patterns: Pattern<'s>,
    TypeId => types: TypeExpr<'s>,
    LambdaId => lambdas: Lambda<'s>,
    BinderId => binders: &'s str,
}

#[derive(Debug)]
pub(crate) enum Expr<'s> {
    Literal(Literal),
    Variable(&'s str),
    /// The library function that some syntax stands for. `syntax` names that syntax in errors.
    Sugar {
        function: &'static str,
        syntax: &'static str,
    },
    List(Vec<ExprId>),
    /// A record or a tuple, with fields in the order written.
    Record(Vec<(Field<'s>, ExprId)>),
    /// `(x = 1 | record)`
    Extend(Vec<(Field<'s>, ExprId)>, ExprId),
    /// `(record with x = 1)`
    Update(ExprId, Vec<(Field<'s>, ExprId)>),
    Project(ExprId, Field<'s>),
    /// A tag that is written without a payload has `()`.
    Variant(&'s str, ExprId),
    Call(ExprId, Vec<ExprId>),
    Binary(Operator, ExprId, ExprId),
    If(ExprId, ExprId, ExprId),
    Switch(ExprId, Vec<(PatternId, ExprId)>),
    Block(Vec<Statement<'s>>, ExprId),
    Annotated(ExprId, TypeId),
    /// Anything that compiles to a function of its own.
    Lambda(LambdaId),
    Letdia {
        world: BinderId,
        content: BinderId,
        address: ExprId,
        body: ExprId,
    },
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Literal {
    Unit,
    Bool(bool),
    Int(i64),
    Float(f64),
    Char(char),
    String(String),
}

/// The operators that the machine has instructions for. The others are [`Expr::Sugar`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Float(FloatOp),
    Compare(Comparison),
    Cons,
    And,
    Or,
}

impl Operator {
    pub(crate) fn is_arithmetic(self) -> bool {
        !matches!(self, Self::Compare(_) | Self::Cons | Self::And | Self::Or)
    }
}

/// A field of a record. A tuple is a record whose fields are positions, from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Field<'s> {
    Position(u32),
    Name(&'s str),
}

impl Field<'_> {
    pub(crate) fn numbered<T>(items: Vec<T>) -> Vec<(Self, T)> {
        (1..).map(Field::Position).zip(items).collect()
    }
}

impl Field<'_> {
    /// Its name in a program that has these fields and tags, which are in order.
    pub(crate) fn name(self, words: &[&str]) -> crate::Name {
        crate::Name(match self {
            Field::Position(position) => position,
            Field::Name(word) => {
                crate::Name::FIRST_WORD + words.partition_point(|&known| known < word) as u32
            }
        })
    }
}

impl fmt::Display for Field<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Field::Position(position) => position.fmt(f),
            Field::Name(name) => name.fmt(f),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Lambda<'s> {
    pub kind: LambdaKind,
    pub name: Option<&'s str>,
    pub parameters: Vec<PatternId>,
    /// The world written on it. This is always an [`Expr::Variable`].
    pub place: Option<ExprId>,
    pub body: ExprId,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum LambdaKind {
    /// `fun`. With no world written on it, it inherits the nearest one.
    Function,
    /// An operator section, a `yields`, or `f(x)` of a curried `fun f(x)(y)`. It runs wherever it is
    /// called.
    Unlocated,
    /// The body of a comprehension, which is only ever called at the world that made it.
    Loop,
    /// `get w { … }`, called at once.
    Get,
    /// `box { … }`.
    Box,
    /// `escape k in …`, called at once with its own continuation.
    Escape,
    /// `runST { … }`, called at once.
    Region,
    /// The body of an `attempt`, which is called once, there and then.
    Attempt,
    /// The body of a `spawn`, which a new process calls.
    Spawn,
    /// `spawnWait { … }`, called at once in a new process.
    SpawnWait,
    /// The first value of a `durable` or `volatile` cell. The cell is this function.
    Cell(Storage),
    /// The condition of an `invariant`.
    Invariant,
    /// The condition of an `eventually`.
    Eventually,
    /// Calls the function that a world `runs`.
    Start,
    /// Gives the name of a table. The table is this function.
    Table,
    /// The body of a `query`.
    Query,
    /// An `insert`, an `update` or a `delete`.
    Change,
}

impl LambdaKind {
    /// Whether it is called where it stands, so that the expression's value is its result.
    pub(crate) fn is_called_at_once(self) -> bool {
        matches!(self, Self::Get | Self::Escape | Self::Region | Self::SpawnWait)
    }

    /// Whether it runs only while the expression that it is part of is being evaluated.
    pub(crate) fn runs_inline(self) -> bool {
        self.is_called_at_once() || matches!(self, Self::Loop | Self::Attempt)
    }

    /// Whether it always runs at the same world as the code around it.
    pub(crate) fn stays_with_owner(self) -> bool {
        self == Self::Spawn || self.runs_inline() && self != Self::Get
    }

    /// Whether it is translated to SQL instead of being called.
    pub(crate) fn is_for_database(self) -> bool {
        matches!(self, Self::Table | Self::Query | Self::Change)
    }

    /// Whether a host may start it at any world. It then cannot use a top-level `var`.
    pub(crate) fn is_entry_point(self) -> bool {
        matches!(self, Self::Cell(_) | Self::Invariant | Self::Eventually | Self::Start)
    }

    pub(crate) fn is_cell(self) -> bool {
        matches!(self, Self::Cell(_))
    }
}

#[derive(Debug)]
pub(crate) enum Statement<'s> {
    /// `var pattern = value;`
    Var(PatternId, ExprId),
    /// One function, or those of a `mutual` block.
    Functions(Vec<Definition>),
    Typename(Typename<'s>),
    /// `expression;`
    Effect(ExprId),
}

/// A named function.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Definition {
    pub binder: BinderId,
    pub signature: Option<TypeId>,
    pub lambda: LambdaId,
}

#[derive(Debug)]
pub(crate) struct Typename<'s> {
    pub name: &'s str,
    pub parameters: Vec<&'s str>,
    pub body: TypeId,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Pattern<'s> {
    Any,
    Bind(BinderId),
    Literal(Literal),
    List(Vec<PatternId>),
    Cons(PatternId, PatternId),
    /// A record or a tuple, and the pattern for its other fields if it may have more.
    Record(Vec<(Field<'s>, PatternId)>, Option<PatternId>),
    Variant(&'s str, PatternId),
    As(PatternId, BinderId),
    Annotated(PatternId, TypeId),
    /// A variable with a `sig`, whose type variables stand for any type.
    Signed(BinderId, TypeId),
}

/// A type as it is written.
#[derive(Debug)]
pub(crate) enum TypeExpr<'s> {
    /// `a`
    Variable(&'s str),
    /// `_`, left to inference.
    Hole,
    /// `Int`, `Maybe(a)`
    Named(&'s str, Vec<TypeId>),
    List(TypeId),
    Record(Row<'s>),
    Variant(Row<'s>),
    /// Its parameters, its arrow, its result, and the messages that it can receive.
    Function(Vec<TypeId>, Arrow, TypeId, Option<TypeId>),
    /// `mu a . body`
    Recursive(&'s str, TypeId),
}

#[derive(Debug, Default)]
pub(crate) struct Row<'s> {
    pub fields: Vec<(Field<'s>, TypeId)>,
    /// A variable or a hole for the other fields, if there may be more.
    pub rest: Option<TypeId>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arrow {
    /// `->`: the function's effects are inferred.
    Plain,
    /// `~>`: the function cannot be part of a query.
    Wild,
}
