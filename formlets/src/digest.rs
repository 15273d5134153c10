//! A short hash that is the same in every process and every release, so that a page can carry it.

use std::hash::Hasher;

use fnv::FnvHasher;

use crate::message::Message;

/// An FNV-1a hash of everything added so far. It detects changes, and does not resist forgery.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Digest(u64);

impl Default for Digest {
    fn default() -> Self {
        Self(FnvHasher::default().finish())
    }
}

impl Digest {
    /// Adds bytes, with nothing to mark where they end.
    pub(crate) fn bytes(self, bytes: &[u8]) -> Self {
        let mut hasher = FnvHasher::with_key(self.0);
        hasher.write(bytes);
        Self(hasher.finish())
    }

    /// Adds text, and a byte that no text contains, so that "ab", "c" differs from "a", "bc".
    pub(crate) fn text(self, text: &str) -> Self {
        self.bytes(text.as_bytes()).bytes(&[0xff])
    }

    /// Adds a label before it is translated, so that a page can be posted in another language.
    pub(crate) fn label(self, label: &Message) -> Self {
        match label {
            Message::Text(text) => self.text(text),
            other => self.text(&other.to_string()),
        }
    }

    pub(crate) fn number(self, number: u64) -> Self {
        self.bytes(&number.to_le_bytes())
    }

    pub(crate) fn digest(self, other: Self) -> Self {
        self.number(other.0)
    }

    /// The 32 bits that are written to a page.
    pub(crate) fn short(self) -> u32 {
        (self.0 ^ (self.0 >> 32)) as u32
    }
}
