//! Ends a search from another thread.

use std::sync::{Arc, OnceLock};

use kripke_core::Interrupt;

/// Why a search was ended early.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum StopReason {
    /// The user interrupted it.
    Interrupted,
    /// It has had all the real time that it was given.
    OutOfTime,
}

/// A request to stop, which all its clones share.
#[derive(Debug, Clone, Default)]
pub struct Stop(Arc<OnceLock<StopReason>>);

impl Stop {
    /// Ends the search, and the runs that it is making. Only the first reason is kept.
    pub fn request(&self, reason: StopReason) {
        _ = self.0.set(reason);
    }

    pub(crate) fn reason(&self) -> Option<StopReason> {
        self.0.get().copied()
    }

    #[inline]
    pub(crate) fn is_requested(&self) -> bool {
        self.reason().is_some()
    }
}

impl Interrupt for Stop {
    fn is_requested(&self) -> bool {
        self.is_requested()
    }
}
