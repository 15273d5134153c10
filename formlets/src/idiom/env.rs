//! The third idiom: reading what was submitted, and noting what is wrong with it.

use std::any::Any;
use std::pin::Pin;
use std::sync::Arc;

use super::names::Slot;
use super::outline::{Region, SubmittedOutlines};
use crate::error::Error;
use crate::message::Message;
use crate::submission::Submission;

/// The error for a check that was left to a caller which does not run it.
pub(crate) const UNCHECKED: &str = "This form has a check that only `collect_with` can run.";

/// An error's slot and message. An error about the whole form has no slot.
pub(crate) type FieldError = (Option<Arc<Slot>>, Message);

/// Runs the checks that a formlet has left to whoever collects it.
pub(crate) type CallerCheck<'a> = dyn FnMut(&mut dyn Any) -> Result<(), Error> + 'a;

/// What every reader of one submission is given.
///
/// A collector knows the type of its `Check`, so it can tell whether this is `Send`. Readers cannot.
pub(crate) struct Env<'a, Check: ?Sized = CallerCheck<'a>> {
    pub(crate) sent: &'a Submission,
    pub(crate) errors: Vec<FieldError>,
    /// Errors that are shown only if the form has to be drawn again for some other reason.
    pub(crate) reminders: Vec<FieldError>,
    pub(crate) pending: Vec<PendingCheck>,
    pub(crate) outlines: SubmittedOutlines,
    /// How many fields so far were not blank.
    pub(crate) filled: usize,
    /// How many fields so far differed from their prefill. It is kept only where
    /// [`Context::counts_changes`](super::context::Context::counts_changes) is set.
    pub(crate) changed: usize,
    pub(crate) caller_check: Check,
}

/// An asynchronous check that has yet to run.
pub(crate) struct PendingCheck {
    pub(crate) result: Pin<Box<dyn Future<Output = Result<(), Error>> + Send>>,
    pub(crate) region: Arc<Region>,
    /// The pending checks from this index up to this check are nested inside it.
    pub(crate) first_nested: usize,
}

/// A point in the reading of a submission, for [`Env::rewind`] to return to.
#[derive(Clone, Copy)]
pub(crate) struct Checkpoint {
    errors: usize,
    pending: usize,
    filled: usize,
    changed: usize,
}

impl<'a> Env<'a, fn(&mut dyn Any) -> Result<(), Error>> {
    pub(crate) fn new(sent: &'a Submission) -> Self {
        Self::with_caller_check(sent, |_| Err(UNCHECKED.into()))
    }
}

impl<'a, Check> Env<'a, Check> {
    pub(crate) fn with_caller_check(sent: &'a Submission, caller_check: Check) -> Self {
        Self {
            sent,
            errors: Vec::new(),
            reminders: Vec::new(),
            pending: Vec::new(),
            outlines: SubmittedOutlines::default(),
            filled: 0,
            changed: 0,
            caller_check,
        }
    }
}

impl<Check: ?Sized> Env<'_, Check> {
    /// Passes a value on, or records the message on `slot`.
    pub(crate) fn accept<T>(&mut self, slot: &Arc<Slot>, read: Result<T, Message>) -> Option<T> {
        read.map_err(|message| self.errors.push((Some(Arc::clone(slot)), message))).ok()
    }

    /// Records the error of a check that covers `region`.
    pub(crate) fn report(&mut self, region: &Region, error: Error) {
        for (message, path) in error.messages {
            self.errors.push((region.locate(&path, &self.outlines), message));
        }
    }

    /// Runs the asynchronous checks one at a time, so that a long list cannot flood a database.
    /// As with any check, one whose parts have failed is not run.
    pub(crate) async fn run_pending_checks(&mut self) {
        let mut last_failed = None;
        for (index, check) in std::mem::take(&mut self.pending).into_iter().enumerate() {
            if last_failed.is_some_and(|failed| failed >= check.first_nested) {
                continue;
            }
            if let Err(error) = check.result.await {
                self.report(&check.region, error);
                last_failed = Some(index);
            }
        }
    }

    pub(crate) fn checkpoint(&self) -> Checkpoint {
        let (errors, pending) = (self.errors.len(), self.pending.len());
        Checkpoint { errors, pending, filled: self.filled, changed: self.changed }
    }

    pub(crate) fn filled_since(&self, checkpoint: Checkpoint) -> bool {
        self.filled > checkpoint.filled
    }

    pub(crate) fn changed_since(&self, checkpoint: Checkpoint) -> bool {
        self.changed > checkpoint.changed
    }

    /// Forgets what was read since `checkpoint`, as if that part of the form were not there.
    pub(crate) fn rewind(&mut self, checkpoint: Checkpoint) {
        self.errors.truncate(checkpoint.errors);
        self.pending.truncate(checkpoint.pending);
        (self.filled, self.changed) = (checkpoint.filled, checkpoint.changed);
    }
}
