//! The ways in which a run can be wrong.

use kripke_core::FailureKind;

/// How a counterexample goes wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Finding {
    Failure(FailureKind),
    /// It gives a value, but breaks `[expect]`.
    Unexpected,
}

impl Finding {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Failure(kind) => kind.name(),
            Self::Unexpected => "expectation",
        }
    }
}
