//! Counts the bytes that values and stacks hold, so that the memory limit does not depend on the
//! allocator. Values never leave their thread, so the count is per thread.

use std::cell::Cell;

thread_local! {
    static IN_USE: Cell<usize> = const { Cell::new(0) };
}

/// The bytes that values and stacks hold on this thread.
pub fn in_use() -> u64 {
    IN_USE.get() as u64
}

#[inline]
pub(crate) fn take(bytes: usize) {
    IN_USE.set(IN_USE.get() + bytes);
}

#[inline]
pub(crate) fn give_back(bytes: usize) {
    IN_USE.set(IN_USE.get() - bytes);
}

/// The size of a `T` behind an `Rc`, with its two counts.
pub(crate) const fn shared<T>() -> usize {
    size_of::<T>() + 2 * size_of::<usize>()
}

/// Bytes that count as in use until this is dropped.
#[derive(Debug, Default)]
pub(crate) struct Lease(usize);

impl Lease {
    pub(crate) fn resize(&mut self, bytes: usize) {
        take(bytes);
        give_back(std::mem::replace(&mut self.0, bytes));
    }
}

impl Clone for Lease {
    fn clone(&self) -> Self {
        take(self.0);
        Self(self.0)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        give_back(self.0);
    }
}
