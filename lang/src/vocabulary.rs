//! The names and operators that the tree, queries and bytecode all use.

use std::cmp::Ordering;

/// A function, by its position in one program. Between programs and processes, use its
/// [`Label`](crate::Label).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionId(pub u32);

impl FunctionId {
    /// The top-level code.
    pub const MAIN: Self = Self(0);

    /// The position, for indexing.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A field or a tag. Names sort as they print: positions first, then words alphabetically.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(pub u32);

impl Name {
    /// The numbers below this are the positions of a tuple.
    pub(crate) const FIRST_WORD: u32 = 1 << 30;

    /// The position, from 1, if this is one.
    pub fn position(self) -> Option<u32> {
        (self.0 < Self::FIRST_WORD).then_some(self.0)
    }
}

/// What makes a type from its arguments.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs, reason = "those with no comment are named as their types are")]
pub enum Constructor {
    Int,
    Float,
    Bool,
    Char,
    String,
    World,
    XmlItem,
    /// The end of a closed row.
    Closed,
    List,
    /// □A of Lambda 5.
    Box,
    /// ◇A of Lambda 5.
    Address,
    /// A variable of a `runST` region.
    Var,
    /// A process, of the messages that it receives.
    Process,
    /// A durable or volatile cell.
    Cell,
    /// Of what it yields.
    Formlet,
    Page,
    DomNode,
    Event,
    Database,
    /// Of the records that are read from it, that can be written, and that must be.
    Table,
    /// Of a row.
    Record,
    /// Of a row.
    Variant,
    /// Of its parameters, then its row of effects, then its result.
    Function,
}

/// Whether a cell outlasts a crash of its world.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    /// It does.
    Durable,
    /// It goes back to its first value.
    Volatile,
}

/// An operator on floats.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "their names describe them")]
pub enum FloatOp {
    Add,
    Subtract,
    Multiply,
    Divide,
}

/// A comparison, as the set of outcomes that pass it: less, equal, greater, and unordered.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Comparison(u8);

impl Comparison {
    pub(crate) const LESS: Self = Self(0b0001);
    pub(crate) const EQUAL: Self = Self(0b0010);
    pub(crate) const GREATER: Self = Self(0b0100);
    pub(crate) const AT_MOST: Self = Self(0b0011);
    pub(crate) const AT_LEAST: Self = Self(0b0110);
    pub(crate) const DIFFERENT: Self = Self::EQUAL.negated();

    pub(crate) fn outcomes(self) -> u8 {
        self.0
    }

    pub(crate) const fn negated(self) -> Self {
        Self(self.0 ^ 0b1111)
    }

    /// Whether two values pass. They have no ordering if one holds a NaN.
    #[inline]
    pub fn passes(self, ordering: Option<Ordering>) -> bool {
        let outcome = ordering.map_or(3, |ordering| ordering as i8 + 1);
        self.0 >> outcome & 1 == 1
    }
}
