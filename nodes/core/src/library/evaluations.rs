//! What a world remembers of its calls of `sometimes`.

use std::collections::BTreeSet;

use crate::value::memory::Lease;
use crate::{Evaluation, Evidence};

/// The calls of `sometimes` that a world's host has been told of, so that a loop tells it once.
#[derive(Debug, Clone, Default)]
pub(super) struct Evaluations {
    told: BTreeSet<Evaluation>,
    bytes: usize,
    lease: Lease,
}

impl Evaluations {
    pub(super) fn is_new(&mut self, evaluation: &Evaluation) -> bool {
        let is_new = !self.told.contains(evaluation);
        if is_new && self.told.len() < Evidence::MOST_NAMES {
            self.told.insert(evaluation.clone());
            self.bytes += size_of::<Evaluation>() + evaluation.name.len();
            self.lease.resize(self.bytes);
        }
        is_new
    }
}
