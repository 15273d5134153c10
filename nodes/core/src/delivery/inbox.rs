//! Which messages one end of a link has received.

use std::collections::BTreeMap;

#[derive(Debug, Clone)]
pub(super) struct Inbox<T> {
    /// Every message numbered below this has arrived, or never will.
    pub received: u64,
    /// The peer will never again send a message numbered below this.
    pub floor: u64,
    /// Those that have arrived from beyond a gap, each with whatever waits for the gap to close.
    early: BTreeMap<u64, Option<T>>,
}

impl<T> Inbox<T> {
    pub(super) fn new() -> Self {
        Self { received: 0, floor: 0, early: BTreeMap::new() }
    }

    /// Checks what the other methods rely on, in debug builds.
    #[inline]
    pub(super) fn check_invariants(&self) {
        debug_assert!(self.floor <= self.received, "nothing below the floor is waited for");
        debug_assert!(
            self.early.keys().next().is_none_or(|&first| first > self.received),
            "a message is held only while one before it is missing"
        );
    }

    #[inline]
    pub(super) fn has(&self, number: u64) -> bool {
        number < self.received || self.has_gap() && self.early.contains_key(&number)
    }

    pub(super) fn has_gap(&self) -> bool {
        !self.early.is_empty()
    }

    pub(super) fn raise_floor(&mut self, floor: u64) {
        self.floor = self.floor.max(floor);
        self.received = self.received.max(floor);
    }

    /// Notes a new message. If some before it have not arrived, what `hold` gives waits for them.
    #[inline]
    pub(super) fn add(&mut self, number: u64, hold: impl FnOnce() -> Option<T>) {
        debug_assert!(!self.has(number), "a message is added once");
        if number > self.received {
            self.early.insert(number, hold());
        }
        self.received += u64::from(number == self.received);
    }

    /// The next thing that was held for a gap which has since closed.
    pub(super) fn release(&mut self) -> Option<T> {
        while let Some(first) = self.early.first_entry().filter(|it| *it.key() <= self.received) {
            self.received += u64::from(*first.key() == self.received);
            if let Some(held) = first.remove() {
                return Some(held);
            }
        }
        None
    }
}
