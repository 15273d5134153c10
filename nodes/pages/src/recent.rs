//! Keeps what was worked out in the current second, since most visitors ask for the same.
//!
//! What is kept may have tokens in it. Those expire to the second, so a copy is as good as new.

use std::cell::RefCell;
use std::collections::BTreeMap;

const MOST_BYTES: usize = 1 << 20;

/// About how many times larger a value is than its encoding.
pub(super) const DECODED: usize = 16;

/// Things, by a key that stands for all that they were made from.
pub(super) struct Recent<T>(RefCell<Shelf<T>>);

struct Shelf<T> {
    second: i64,
    things: BTreeMap<Vec<u8>, T>,
    bytes: usize,
}

impl<T: Clone> Recent<T> {
    /// `clock` is in milliseconds.
    pub(super) fn get(&self, clock: i64, key: &[u8]) -> Option<T> {
        let shelf = self.0.borrow();
        shelf.things.get(key).filter(|_| shelf.second == clock / 1000).cloned()
    }

    pub(super) fn keep(&self, clock: i64, key: &[u8], thing: &T, bytes: usize) {
        let (mut shelf, second, bytes) = (self.0.borrow_mut(), clock / 1000, key.len() + bytes);
        if second != shelf.second {
            *shelf = Shelf { second, things: BTreeMap::new(), bytes: 0 };
        }
        if bytes <= MOST_BYTES / 4 && shelf.bytes + bytes <= MOST_BYTES {
            shelf.bytes += bytes;
            shelf.things.insert(key.into(), thing.clone());
        }
    }
}

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self(RefCell::new(Shelf { second: 0, things: BTreeMap::new(), bytes: 0 }))
    }
}

impl<T> std::fmt::Debug for Recent<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Recent").field("bytes", &self.0.borrow().bytes).finish_non_exhaustive()
    }
}
