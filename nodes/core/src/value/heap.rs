//! The values that live behind a pointer. Each counts its memory, and is dropped without recursion.

use std::cell::Cell;
use std::rc::Rc;

use compact_str::CompactString;
use kripke_lang::{FunctionId, Name, Site, WorldId};
use smallvec::SmallVec;

use super::{Piece, Process, Ticket, Value, memory};

/// The sorted fields of a record.
pub type Shape = Rc<[Name]>;

/// The values inside a [`Block`].
pub type Parts = SmallVec<[Value; 3]>;

/// A string.
#[derive(Debug)]
pub struct Text {
    text: CompactString,
    /// Zero until it is asked for. When this is the length in bytes too, a character's position is
    /// its offset.
    characters: Cell<usize>,
    /// The position that was last looked up, and its offset, so that a scan is not quadratic.
    cursor: Cell<(usize, usize)>,
}

impl Text {
    #[inline(always)]
    pub(super) fn new(text: CompactString) -> Rc<Self> {
        memory::take(memory::shared::<Self>() + text.len());
        Rc::new(Self { text, characters: Cell::new(0), cursor: Cell::default() })
    }

    /// Its characters.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub(crate) fn characters(&self) -> usize {
        if self.characters.get() == 0 {
            self.characters.set(self.text.chars().count());
        }
        self.characters.get()
    }

    /// The byte offset of a position, which may be the end. Adds the effort to `work`.
    pub(crate) fn offset(&self, position: usize, work: &mut u64) -> Option<usize> {
        let characters = self.characters();
        if position >= characters || characters == self.text.len() {
            return (position <= characters).then(|| self.text.len() - (characters - position));
        }
        let (known, at) =
            Some(self.cursor.get()).filter(|cursor| cursor.0 / 2 <= position).unwrap_or_default();
        *work += position.abs_diff(known) as u64;
        let offset = match position.checked_sub(known) {
            Some(ahead) => at + self.text[at..].char_indices().nth(ahead)?.0,
            None => self.text[..at].char_indices().nth_back(known - position - 1)?.0,
        };
        self.cursor.set((position, offset));
        Some(offset)
    }
}

/// A list's head and its tail.
#[derive(Debug)]
pub struct Cons(pub [Value; 2]);

impl Cons {
    pub(crate) const BYTES: usize = memory::shared::<Self>();

    #[inline]
    pub(super) fn new(head: Value, tail: Value) -> Rc<Self> {
        memory::take(Self::BYTES);
        Rc::new(Self([head, tail]))
    }
}

/// A variant that wraps more than `()`.
#[derive(Debug)]
pub struct Variant {
    /// Its constructor.
    pub tag: Name,
    /// What it wraps.
    pub payload: Value,
}

impl Variant {
    #[inline]
    pub(super) fn new(tag: Name, payload: Value) -> Rc<Self> {
        memory::take(memory::shared::<Self>());
        Rc::new(Self { tag, payload })
    }
}

/// Every other value with parts.
#[derive(Debug)]
pub struct Block {
    /// What it is.
    pub head: Head,
    /// What it holds.
    pub parts: Parts,
}

/// What a [`Block`] is, and so what its parts are.
#[derive(Debug, Clone, Hash)]
#[allow(missing_docs, reason = "each variant describes its own fields")]
pub enum Head {
    /// One part for each field.
    Record(Shape),
    /// One part for each capture.
    Closure(FunctionId),
    /// An XML element: its tag, its list of attribute pairs, and its list of children. If it has
    /// code, a fourth part lists that: pairs of a kind and a function.
    Element,
    /// XML text: one string.
    XmlText,
    /// Text that the program itself has in a `<script>` or a `<style>`: one string.
    XmlCode,
    /// A formlet, with the parts that its piece has.
    Formlet(Piece),
    /// A value left in a world's table, with no parts.
    Address { world: WorldId, slot: u64 },
    /// The address of a value at a world that keeps nothing. Its one part is the value.
    Parcel(WorldId),
    /// A process, with no parts.
    Process(Process),
    /// A variable of a `runST`, with no parts: its region holds the value. It was made at `site`.
    Var { region: u64, slot: u32, site: Site },
    /// A frame cut from a stack: the frame below it, or `Nil`, and then its live registers.
    Frame { site: Site, depth: u64 },
    /// An [`Escape::Exit`](super::Escape), with no parts.
    Exit { anchor: Option<Ticket>, depth: u64 },
    /// A [`Continuation`](super::Continuation), whose one part is its frames.
    Continuation { world: WorldId, anchor: Option<Ticket> },
}

impl Block {
    #[inline]
    pub(super) fn new(head: Head, parts: Parts) -> Rc<Self> {
        let block = Self { head, parts };
        memory::take(block.bytes());
        Rc::new(block)
    }

    fn bytes(&self) -> usize {
        memory::shared::<Self>()
            + if self.parts.spilled() { size_of_val(&self.parts[..]) } else { 0 }
    }
}

impl Drop for Text {
    fn drop(&mut self) {
        memory::give_back(memory::shared::<Self>() + self.text.len());
    }
}

impl Drop for Cons {
    #[inline]
    fn drop(&mut self) {
        memory::give_back(Self::BYTES);
        drop_parts(&mut self.0);
    }
}

impl Drop for Variant {
    #[inline]
    fn drop(&mut self) {
        memory::give_back(memory::shared::<Self>());
        drop_parts(std::slice::from_mut(&mut self.payload));
    }
}

impl Drop for Block {
    #[inline]
    fn drop(&mut self) {
        memory::give_back(self.bytes());
        drop_parts(&mut self.parts);
    }
}

/// Drops the parts of a value that is being dropped with a loop, so that a long list cannot overflow the stack.
#[inline]
fn drop_parts(parts: &mut [Value]) {
    if parts.iter().any(Value::has_parts) {
        drop_iteratively(parts);
    }
}

/// Each value is emptied before it is dropped, so its own `Drop` finds nothing left to do.
#[inline(never)]
fn drop_iteratively(parts: &mut [Value]) {
    let mut later = Vec::new();
    let mut next = detach(parts, &mut later);
    while let Some(mut value) = next.or_else(|| later.pop()) {
        next = sole_parts(&mut value).and_then(|parts| detach(parts, &mut later));
    }
}

/// Lets go of the parts that have parts. Of those that nothing else holds, gives the first and saves the rest.
#[inline]
fn detach(parts: &mut [Value], later: &mut Vec<Value>) -> Option<Value> {
    let mut first = None;
    for part in parts.iter_mut().filter(|part| part.has_parts()) {
        match part.take() {
            shared if shared.shared_address().is_some() => {}
            unshared if first.is_none() => first = Some(unshared),
            unshared => later.push(unshared),
        }
    }
    first
}

#[inline]
fn sole_parts(value: &mut Value) -> Option<&mut [Value]> {
    match value {
        Value::Cons(cons) => Rc::get_mut(cons).map(|cons| &mut cons.0[..]),
        Value::Variant(variant) => {
            Rc::get_mut(variant).map(|it| std::slice::from_mut(&mut it.payload))
        }
        Value::Block(block) => Rc::get_mut(block).map(|block| &mut block.parts[..]),
        _ => None,
    }
}
