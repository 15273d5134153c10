//! What a scenario says about searching it for a counterexample.

use std::time::Duration;

use kripke_core::FailureKind;

use crate::FaultKind;
use crate::fault::USUAL_DELAY;

/// The `[search]` table.
#[derive(Debug, Clone)]
pub(crate) struct Search {
    /// What an exhaustive search places.
    pub kinds: Vec<FaultKind>,
    /// How long each fault that it places lasts, where none is for good. It tries each.
    pub lengths: Vec<Option<Duration>>,
    /// Failures that are not counterexamples.
    pub allow: Vec<FailureKind>,
    pub seeds: Option<u64>,
    pub exhaustive: Option<u32>,
    /// The budget of an exhaustive search.
    pub most_runs: u64,
    /// The program has a known bug, and the test passes only if the search finds this.
    pub finds: Option<Finding>,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            kinds: vec![FaultKind::Drop, FaultKind::Duplicate, FaultKind::Delay],
            lengths: vec![Some(USUAL_DELAY)],
            allow: Vec::new(),
            seeds: None,
            exhaustive: None,
            most_runs: 1_000_000,
            finds: None,
        }
    }
}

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
