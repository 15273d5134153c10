//! Messages as bytes. This is version 1 of the encoding, as `kripke.proto` numbers it.
//!
//! A message is a kind, a few numbers, and then a program for a stack machine that builds its
//! values. Parts come before their whole, last part first, so neither side recurses. Every string and
//! compound value is numbered as it is built, and a second use of one is only its number.
//!
//! A stored value is such a program alone. Users keep those, so no instruction may change its meaning.
//!
//! Numbers are LEB128 varints. Code is named by its label, and fields and tags by their spelling, so
//! an edit elsewhere in the program does not change what a message means.

mod decode;
mod encode;
mod error_code;
mod message;
#[cfg(test)]
mod tests;

use integer_encoding::VarInt;
pub use message::Outcome;
pub(crate) use message::{Message, Rest};

/// Buffers that are kept from one message to the next.
#[derive(Debug, Default)]
pub(crate) struct Codec {
    written: encode::Tables,
    read: decode::Tables,
}

/// The number of the process that an encoded message is for, if it is mail.
pub(crate) fn mailbox_of(body: &[u8]) -> Option<u64> {
    let [kind::MAIL, rest @ ..] = body else { return None };
    u64::decode_var(rest).map(|(process, _)| process)
}

/// Whether an encoded message is a [`Message::Reply`].
pub(crate) fn is_reply(body: &[u8]) -> bool {
    let kind = body.first().map(|first| first & !kind::PINNED);
    matches!(kind, Some(kind::RETURN | kind::ESCAPE | kind::ERROR))
}

/// The first byte of a message.
mod kind {
    pub(super) const CALL: u8 = 1;
    pub(super) const RETURN: u8 = 2;
    pub(super) const ESCAPE: u8 = 3;
    pub(super) const ERROR: u8 = 4;
    pub(super) const CONTINUE: u8 = 5;
    /// A callback with `Call(f, x, k)`.
    pub(super) const TRIPLE: u8 = 6;
    /// A callback with a commute closure, and its arguments.
    pub(super) const COMMUTE: u8 = 7;
    /// A callback from a server that holds a session.
    pub(super) const CALLBACK: u8 = 8;
    pub(super) const FORWARD: u8 = 9;
    pub(super) const MAIL: u8 = 10;
    pub(super) const LOCATE: u8 = 11;
    /// As `CONTINUE`, after a count of tickets to reopen, and a world and a number for each.
    pub(super) const CONTINUE_VIA: u8 = 12;
    /// Nothing follows. Otherwise [`Forwarded`](super::Message::Forwarded) is written as no bytes.
    pub(super) const FORWARDED_BEFORE_CRASH: u8 = 13;
    /// Added to one that starts a task, unless that is the top level's. A world and a number follow.
    pub(super) const IN_PROCESS: u8 = 0x40;
    /// Added to any but a call or mail.
    pub(super) const PINNED: u8 = 0x80;
}

/// The instructions that build values, with what follows each.
///
/// A name or a shape is 0 and its spelling the first time, and afterwards its position among those
/// spelt so far, plus 1.
mod tag {
    pub(super) const UNIT: u8 = 0;
    pub(super) const FALSE: u8 = 1;
    pub(super) const TRUE: u8 = 2;
    pub(super) const NIL: u8 = 3;
    /// A zigzag varint.
    pub(super) const INT: u8 = 4;
    /// Eight bytes.
    pub(super) const FLOAT: u8 = 5;
    /// Its code.
    pub(super) const CHAR: u8 = 6;
    /// Its position.
    pub(super) const WORLD: u8 = 7;
    /// A name.
    pub(super) const TAG: u8 = 8;
    /// A label. It takes one value for each of the function's captures.
    pub(super) const CLOSURE: u8 = 9;
    /// A length and UTF-8.
    pub(super) const STRING: u8 = 10;
    pub(super) const CONS: u8 = 11;
    /// A name.
    pub(super) const VARIANT: u8 = 12;
    /// A shape, spelt as a count and that many names.
    pub(super) const RECORD: u8 = 13;
    /// A count.
    pub(super) const TUPLE: u8 = 14;
    pub(super) const ELEMENT: u8 = 15;
    pub(super) const XML_TEXT: u8 = 16;
    /// A world and a slot.
    pub(super) const ADDRESS: u8 = 17;
    /// A world.
    pub(super) const PARCEL: u8 = 18;
    /// A label, and the offset of a call in that function.
    pub(super) const FRAME: u8 = 19;
    /// A world, and then 0, or the anchor's world plus 1 and its number.
    pub(super) const CONTINUATION: u8 = 20;
    /// The number of a value that was built earlier.
    pub(super) const SHARED: u8 = 21;
    /// A region, a slot, and the site that made it. Only a world sends itself one.
    pub(super) const VAR: u8 = 22;
    /// An anchor as for a continuation, and a depth.
    pub(super) const EXIT: u8 = 23;
    /// A world and a number.
    pub(super) const PROCESS: u8 = 24;
    /// An element with code on it.
    pub(super) const LIVE_ELEMENT: u8 = 25;
    pub(super) const XML_CODE: u8 = 26;
    /// The code of its piece.
    pub(super) const FORMLET: u8 = 27;
}
