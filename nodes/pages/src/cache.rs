//! Keeps what was computed in the current second, since most visitors ask for the same.
//!
//! An entry may have tokens in it. Those expire to the second, so a copy is as good as a new one.

use std::cell::RefCell;
use std::collections::BTreeMap;

const MOST_BYTES: usize = 1 << 20;

/// About how many times larger a value is than its encoding.
pub(crate) const DECODED_SIZE_FACTOR: usize = 16;

/// Results, each under a key that stands for all that it was computed from.
pub(crate) struct Cache<T>(RefCell<Contents<T>>);

struct Contents<T> {
    second: i64,
    entries: BTreeMap<Vec<u8>, T>,
    bytes: usize,
}

impl<T> Contents<T> {
    fn empty(second: i64) -> Self {
        Self { second, entries: BTreeMap::new(), bytes: 0 }
    }
}

impl<T: Clone> Cache<T> {
    /// Drops the entries of any other second than that of `clock`, which is in milliseconds.
    pub(crate) fn expire(&self, clock: i64) {
        let mut contents = self.0.borrow_mut();
        if contents.second != clock / 1000 {
            *contents = Contents::empty(clock / 1000);
        }
    }

    pub(crate) fn get(&self, key: &[u8]) -> Option<T> {
        self.0.borrow().entries.get(key).cloned()
    }

    /// Keeps a copy of an entry that takes about `bytes`, if there is room.
    pub(crate) fn insert(&self, key: &[u8], entry: &T, bytes: usize) {
        let mut contents = self.0.borrow_mut();
        let bytes = key.len() + bytes;
        if bytes <= MOST_BYTES / 4 && contents.bytes + bytes <= MOST_BYTES {
            contents.bytes += bytes;
            contents.entries.insert(key.into(), entry.clone());
        }
    }
}

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(RefCell::new(Contents::empty(0)))
    }
}

impl<T> std::fmt::Debug for Cache<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Cache").field("bytes", &self.0.borrow().bytes).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_lasts_until_the_end_of_its_second() {
        let cache = Cache::default();
        cache.expire(5_000);
        cache.insert(b"key", &1, 0);
        cache.expire(5_999);
        assert_eq!(cache.get(b"key"), Some(1));
        cache.expire(6_000);
        assert_eq!(cache.get(b"key"), None);
    }

    #[test]
    fn neither_a_large_entry_nor_many_entries_can_pass_the_limit() {
        let cache = Cache::default();
        cache.insert(b"large", &(), MOST_BYTES / 2);
        assert_eq!(cache.get(b"large"), None);
        (0..9).for_each(|key| cache.insert(&[key], &(), MOST_BYTES / 8 - 1));
        assert_eq!([cache.get(&[7]), cache.get(&[8])], [Some(()), None]);
    }
}
