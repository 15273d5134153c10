//! The values of running programs: immutable, shared, and two words each.

mod call;
mod compare;
mod conform;
mod continuation;
mod formlet;
mod heap;
pub(crate) mod memory;
mod print;
mod record;

use std::marker::PhantomData;
use std::rc::Rc;

pub use call::Call;
use compact_str::CompactString;
pub(crate) use compare::compare;
pub(crate) use conform::first_mismatch;
pub use continuation::{Continuation, Escape, Frames, Process, Ticket};
pub use formlet::{FieldKind, Piece};
pub use heap::{Block, Cons, Head, Parts, Shape, Text, Variant};
use kripke_lang::{FunctionId, Name, WorldId};
pub(crate) use print::abridged;
pub use print::{FloatText, glimpse, print};
pub use record::tuple_shape;

use crate::failure::{ProgramError, Result};

/// A value of a running program.
#[derive(Debug, Clone, Default)]
#[allow(missing_docs, reason = "a variant with no comment is the value that it is named for")]
pub enum Value {
    /// Also the record with no fields.
    #[default]
    Unit,
    False,
    True,
    Nil,
    Int(i64),
    Float(Word<f64>),
    Char(Word<char>),
    World(Word<WorldId>),
    /// A variant that wraps `()`.
    Tag(Word<Name>),
    /// A function that captures nothing.
    Function(Word<FunctionId>),
    String(Rc<Text>),
    Cons(Rc<Cons>),
    Variant(Rc<Variant>),
    Block(Rc<Block>),
}

/// A small value widened to 64 bits. When every payload of [`Value`] is a whole word, the compiler
/// keeps a value in two machine registers instead of copying it through memory.
#[derive(Debug, Clone, Copy)]
pub struct Word<T>(u64, PhantomData<T>);

macro_rules! words {
    ($($variant:ident($type:ty): $widen:expr, $narrow:expr;)*) => {$(
        impl Word<$type> {
            /// The value, at its own width.
            #[inline]
            pub fn get(self) -> $type {
                $narrow(self.0)
            }
        }

        impl From<$type> for Value {
            #[inline]
            fn from(value: $type) -> Self {
                Value::$variant(Word($widen(value), PhantomData))
            }
        }
    )*};
}

words! {
    Float(f64): f64::to_bits, f64::from_bits;
    Char(char): u64::from, |word| char::from_u32(word as u32).unwrap_or_default();
    World(WorldId): |world: WorldId| world.0.into(), |word| WorldId(word as u32);
    Tag(Name): |name: Name| name.0.into(), |word| Name(word as u32);
    Function(FunctionId): |function: FunctionId| function.0.into(), |word| FunctionId(word as u32);
}

impl From<bool> for Value {
    #[inline]
    fn from(value: bool) -> Self {
        if value { Value::True } else { Value::False }
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        // Spare capacity would escape the count of memory.
        CompactString::from(text.into_boxed_str()).into()
    }
}

impl From<CompactString> for Value {
    #[inline]
    fn from(text: CompactString) -> Self {
        Value::String(Text::new(text))
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        CompactString::from(text).into()
    }
}

/// Making values.
impl Value {
    /// A list with one more element in front.
    #[inline]
    pub fn cons(head: Value, tail: Value) -> Self {
        Value::Cons(Cons::new(head, tail))
    }

    /// A list of these elements.
    pub fn list(items: impl DoubleEndedIterator<Item = Value>) -> Self {
        items.rfold(Value::Nil, |tail, head| Value::cons(head, tail))
    }

    /// A variant.
    #[inline]
    pub fn variant(tag: Name, payload: Value) -> Self {
        if let Value::Unit = payload {
            tag.into()
        } else {
            Value::Variant(Variant::new(tag, payload))
        }
    }

    /// Any other value that has parts.
    #[inline]
    pub fn block(head: Head, parts: Parts) -> Self {
        Value::Block(Block::new(head, parts))
    }

    /// A block of operands, which are left empty.
    #[inline]
    pub fn gather(head: Head, operands: &mut [Value]) -> Self {
        Value::block(head, Value::take_all(operands))
    }

    /// Leaves the operands empty.
    #[inline(always)]
    pub(crate) fn take_all(operands: &mut [Value]) -> Parts {
        match operands {
            [] => Parts::new(),
            [a] => Parts::from_buf_and_len([a.take(), Value::Unit, Value::Unit], 1),
            [a, b] => Parts::from_buf_and_len([a.take(), b.take(), Value::Unit], 2),
            [a, b, c] => Parts::from_buf([a.take(), b.take(), c.take()]),
            _ => operands.iter_mut().map(Value::take).collect::<Vec<_>>().into(),
        }
    }

    /// A function with its captures, which are left empty.
    pub fn closure(function: FunctionId, captures: &mut [Value]) -> Self {
        if captures.is_empty() {
            function.into()
        } else {
            Value::gather(Head::Closure(function), captures)
        }
    }

    #[inline(always)]
    pub(crate) fn take(&mut self) -> Self {
        std::mem::take(self)
    }

    /// Assigns, without calling a destructor for the usual case that has nothing to destroy.
    #[inline(always)]
    pub(crate) fn set(&mut self, value: Value) {
        let old = std::mem::replace(self, value);
        if !old.has_parts() && !matches!(old, Value::String(_)) {
            std::mem::forget(old);
        }
    }
}

/// Looking inside values.
impl Value {
    #[inline(always)]
    pub(crate) fn has_parts(&self) -> bool {
        matches!(self, Value::Cons(_) | Value::Variant(_) | Value::Block(_))
    }

    /// The values that it holds directly.
    #[inline]
    pub fn parts(&self) -> &[Value] {
        match self {
            Value::Cons(cons) => &cons.0,
            Value::Variant(variant) => std::slice::from_ref(&variant.payload),
            Value::Block(block) => &block.parts,
            _ => &[],
        }
    }

    /// What kind of block it is, if it is one.
    #[inline]
    pub fn head(&self) -> Option<&Head> {
        if let Value::Block(block) = self { Some(&block.head) } else { None }
    }

    /// The address of a value that something else also points to, so that a walk may meet it twice.
    #[inline]
    pub fn shared_address(&self) -> Option<usize> {
        fn address<T>(pointer: &Rc<T>) -> Option<usize> {
            (Rc::strong_count(pointer) > 1).then(|| Rc::as_ptr(pointer).addr())
        }
        match self {
            Value::String(text) => address(text),
            Value::Cons(cons) => address(cons),
            Value::Variant(variant) => address(variant),
            Value::Block(block) => address(block),
            _ => None,
        }
    }

    /// A closure's code. Its captures are its parts.
    #[inline]
    pub fn function(&self) -> Option<FunctionId> {
        match (self, self.head()) {
            (Value::Function(function), _) => Some(function.get()),
            (_, Some(&Head::Closure(function))) => Some(function),
            _ => None,
        }
    }

    /// A variant's tag.
    #[inline]
    pub fn tag(&self) -> Option<Name> {
        match self {
            Value::Tag(tag) => Some(tag.get()),
            Value::Variant(variant) => Some(variant.tag),
            _ => None,
        }
    }

    /// The elements of a list.
    pub fn items(&self) -> impl Iterator<Item = &Value> {
        let cells = std::iter::successors(Some(self), |list| list.parts().get(1));
        cells.map_while(|list| if let Value::Cons(cons) = list { Some(&cons.0[0]) } else { None })
    }

    /// The integer that it must be.
    #[inline]
    pub fn int(&self) -> Result<i64> {
        if let &Value::Int(value) = self {
            Ok(value)
        } else {
            Err(ProgramError::ill_typed("an integer"))
        }
    }

    /// The float that it must be.
    #[inline]
    pub fn float(&self) -> Result<f64> {
        if let Value::Float(value) = self {
            Ok(value.get())
        } else {
            Err(ProgramError::ill_typed("a float"))
        }
    }

    #[inline]
    pub(crate) fn world(&self) -> Result<WorldId> {
        if let Value::World(world) = self {
            Ok(world.get())
        } else {
            Err(ProgramError::ill_typed("a world"))
        }
    }

    pub(crate) fn char(&self) -> Result<char> {
        if let Value::Char(value) = self {
            Ok(value.get())
        } else {
            Err(ProgramError::ill_typed("a character"))
        }
    }

    pub(crate) fn text(&self) -> Result<&Text> {
        if let Value::String(text) = self {
            Ok(text)
        } else {
            Err(ProgramError::ill_typed("a string"))
        }
    }

    /// The string that it must be.
    pub fn str(&self) -> Result<&str> {
        self.text().map(Text::as_str)
    }
}
