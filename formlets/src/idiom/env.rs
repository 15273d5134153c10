//! The third idiom: reading what was submitted, and noting what is wrong with it.

use std::pin::Pin;
use std::sync::Arc;

use super::names::Slot;
use super::outline::{Opened, Region};
use crate::error::Error;
use crate::message::Message;
use crate::submission::Submission;

/// A message, and the slot that it goes on, if any.
pub(crate) type Fault = (Option<Arc<Slot>>, Message);

/// What every reader of one submission is given.
pub(crate) struct Env<'a> {
    pub(crate) sent: &'a Submission,
    pub(crate) faults: Vec<Fault>,
    /// Faults that count only if the form has to be drawn again for some other reason.
    pub(crate) reminders: Vec<Fault>,
    pub(crate) pending: Vec<Pending>,
    pub(crate) opened: Opened,
    /// How many fields so far were not blank.
    pub(crate) filled: usize,
    /// How many fields so far differed from their prefill. Only spare rows keep this count.
    pub(crate) changed: usize,
}

/// An asynchronous check that has yet to run.
pub(crate) struct Pending {
    pub(crate) verdict: Pin<Box<dyn Future<Output = Result<(), Error>> + Send>>,
    pub(crate) region: Arc<Region>,
    /// The pending checks from this index up to itself are on its own parts.
    pub(crate) parts_from: usize,
}

/// A point in the reading that it can go back to.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    faults: usize,
    pending: usize,
    filled: usize,
    changed: usize,
}

impl<'a> Env<'a> {
    pub(crate) fn new(sent: &'a Submission) -> Self {
        Self {
            sent,
            faults: Vec::new(),
            reminders: Vec::new(),
            pending: Vec::new(),
            opened: Opened::default(),
            filled: 0,
            changed: 0,
        }
    }

    /// Passes a value on, or records the message on `slot`.
    pub(crate) fn accept<T>(&mut self, slot: &Arc<Slot>, read: Result<T, Message>) -> Option<T> {
        read.map_err(|message| self.faults.push((Some(Arc::clone(slot)), message))).ok()
    }

    /// Records the verdict of a check on `region`.
    pub(crate) fn blame(&mut self, region: &Region, error: Error) {
        for (message, path) in error.complaints {
            self.faults.push((region.locate(&path, &self.opened), message));
        }
    }

    /// Runs the asynchronous checks one at a time, so that a long list cannot flood a database.
    /// As with any check, one whose parts have failed is not run.
    pub(crate) async fn settle(&mut self) {
        let mut last_failed = None;
        for (index, check) in std::mem::take(&mut self.pending).into_iter().enumerate() {
            if last_failed.is_some_and(|failed| failed >= check.parts_from) {
                continue;
            }
            if let Err(error) = check.verdict.await {
                self.blame(&check.region, error);
                last_failed = Some(index);
            }
        }
    }

    pub(crate) fn mark(&self) -> Mark {
        let (faults, pending) = (self.faults.len(), self.pending.len());
        Mark { faults, pending, filled: self.filled, changed: self.changed }
    }

    pub(crate) fn filled_since(&self, mark: Mark) -> bool {
        self.filled > mark.filled
    }

    pub(crate) fn changed_since(&self, mark: Mark) -> bool {
        self.changed > mark.changed
    }

    /// Forgets what was read since `mark`, as if that part of the form were not there.
    pub(crate) fn rewind(&mut self, mark: Mark) {
        self.faults.truncate(mark.faults);
        self.pending.truncate(mark.pending);
        (self.filled, self.changed) = (mark.filled, mark.changed);
    }
}
