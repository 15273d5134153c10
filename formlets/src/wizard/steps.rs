//! Naming a wizard's steps in the order that they are asked for.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Names a step: the id of its form, and how many earlier steps had the same id.
pub(super) type StepName = (String, usize);

/// The step that a page shows.
pub(super) struct Step {
    /// How many steps come before it.
    pub(super) index: usize,
    pub(super) name: StepName,
}

/// The form id of each step so far. Clones share it, because a wizard's function takes the wizard by
/// value and does not give it back.
#[derive(Clone, Debug, Default)]
pub(crate) struct StepLog(Arc<Mutex<Vec<String>>>);

impl StepLog {
    /// Adds a step that asks for the form with this id.
    pub(super) fn push(&self, id: &str) -> Step {
        let mut ids = self.ids();
        ids.push(id.to_owned());
        step_at(&ids, ids.len() - 1)
    }

    /// The last step that asked for the form with this id.
    #[cfg(feature = "axum")]
    pub(super) fn last_with(&self, id: &str) -> Option<Step> {
        let ids = self.ids();
        ids.iter().rposition(|asked| asked == id).map(|index| step_at(&ids, index))
    }

    fn ids(&self) -> MutexGuard<'_, Vec<String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn step_at(ids: &[String], index: usize) -> Step {
    let earlier = ids[..index].iter().filter(|id| **id == ids[index]).count();
    Step { index, name: (ids[index].clone(), earlier) }
}
