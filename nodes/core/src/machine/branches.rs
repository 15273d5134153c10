//! Which branches the machine has taken, for a search that is guided by them.

use std::cell::Cell;

pub(crate) const BRANCH_WORDS: usize = 32;

/// A set of branches, each a bit. In a large program several branches share one.
#[derive(Debug, Default)]
pub(crate) struct Branches {
    pub is_tracked: Cell<bool>,
    bits: [Cell<u64>; BRANCH_WORDS],
}

impl Branches {
    /// A conditional jump has gone on to the instruction at `target`.
    #[inline(always)]
    pub(super) fn add(&self, target: usize) {
        let word = &self.bits[target / 64 % BRANCH_WORDS];
        word.set(word.get() | 1 << (target % 64));
    }

    /// Gives the set, and leaves it empty.
    pub(crate) fn take(&self) -> [u64; BRANCH_WORDS] {
        self.bits.each_ref().map(Cell::take)
    }
}
