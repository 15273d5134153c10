//! A small set of cells.

/// It has cells by their positions among the program's. In a program of more than 64, it may seem
/// to have some that were never added.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct CellSet(u64);

impl CellSet {
    pub(crate) fn insert(&mut self, position: usize) {
        self.0 |= 1 << (position % 64);
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) fn may_contain(self, position: usize) -> bool {
        self.0 & (1 << (position % 64)) != 0
    }
}
