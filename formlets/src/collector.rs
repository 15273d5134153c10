//! Running a formlet: staging it once, and then collecting from submissions.

use std::fmt;
use std::sync::Arc;

use crate::draft::Draft;
use crate::error::Error;
use crate::idiom::context::Context;
use crate::idiom::env::Env;
use crate::idiom::names::Names;
use crate::idiom::outline::Region;
use crate::idiom::{Formlet, Reader, Stage};
use crate::message::Language;
use crate::submission::Submission;
use crate::view::{FormTag, View};
use crate::wire::{self, Change, Edit};

const UNPROCESSABLE: u16 = 422;

/// The half of a formlet that turns a [`Submission`] into a `T`. It comes from
/// [`run`](crate::IntoFormlet::run), and can be used any number of times.
pub struct Collector<T> {
    pub(crate) view: Arc<View>,
    read: Reader<T>,
    region: Region,
}

impl<T> Collector<T> {
    pub(crate) fn new(formlet: &Formlet<T>, tag: Option<FormTag>, language: Language) -> Self {
        let id_prefix = tag.as_ref().map(|tag| format!("{}-", tag.id));
        let mut stage = Stage::new(Names::new(id_prefix.unwrap_or_default(), String::new()));
        let read = formlet
            .stage(&mut stage, &Context { language: language.clone(), ..Context::default() });
        let view = Arc::new(View::new(stage.template, tag, language));
        Self { view, read, region: Region { outline: stage.outline, group: None } }
    }

    /// Reads the value from `sent`.
    ///
    /// # Errors
    /// A [`Draft`] to show, if an answer is bad or a list's button was pressed. A formlet with an
    /// asynchronous check needs [`collect_async`](Self::collect_async), and fails here.
    pub fn collect(&self, sent: &Submission) -> Result<T, Draft> {
        self.unless_edited(sent)?;
        let mut env = Env::new(sent);
        let value = (self.read)(&mut env);
        if !env.pending.is_empty() {
            let misuse = "This form has an asynchronous check, so it needs `collect_async`.";
            return Err(self.failed(env, Some(misuse.into()), 500));
        }
        value.ok_or_else(|| self.failed(env, None, UNPROCESSABLE))
    }

    /// Reads the value from `sent`, and waits for its asynchronous checks. Any executor will do.
    ///
    /// # Errors
    /// A [`Draft`] to show, if an answer is bad or a list's button was pressed.
    pub async fn collect_async(&self, sent: &Submission) -> Result<T, Draft> {
        self.unless_edited(sent)?;
        let mut env = Env::new(sent);
        let value = (self.read)(&mut env);
        env.run_pending_checks().await;
        value.filter(|_| env.errors.is_empty()).ok_or_else(|| self.failed(env, None, UNPROCESSABLE))
    }

    pub(crate) fn blank(&self) -> Draft {
        Draft::new(&self.view, None)
    }

    /// The form with `sent` in it, and no check run.
    pub(crate) fn unchecked(&self, sent: &Submission) -> Draft {
        Draft::new(&self.view, Some(sent.clone()))
    }

    pub(crate) fn reject(&self, sent: &Submission, error: Error) -> Draft {
        let mut env = Env::new(sent);
        // Reading again finds the rows and branches that `error` may name.
        drop((self.read)(&mut env));
        self.failed(env, Some(error), UNPROCESSABLE)
    }

    /// Whether `sent` has any of this form's fields.
    pub(crate) fn is_mentioned_in(&self, sent: &Submission) -> bool {
        let has = |name: &str| sent.get(name).is_some();
        self.region.any_slot(|slot| {
            has(slot.name.as_str()) || has(&[slot.name.as_str(), wire::ROW].concat())
        })
    }

    fn unless_edited(&self, sent: &Submission) -> Result<(), Draft> {
        let Some(edit) = sent.get(wire::EDIT) else { return Ok(()) };
        let mut draft = self.unchecked(sent);
        if let Some(Edit { change: Change::Add, list }) = Edit::parse(edit)
            && let Err(refusal) = sent.room_for_row(list)
        {
            return Err(draft.refused(refusal));
        }
        draft.state.editing = true;
        Err(draft)
    }

    fn failed(&self, mut env: Env<'_>, error: Option<Error>, status: u16) -> Draft {
        if let Some(error) = error {
            env.report(&self.region, error);
        }
        env.errors.append(&mut env.reminders);
        self.unchecked(env.sent).with_errors(env.errors, status)
    }
}

impl<T> fmt::Debug for Collector<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Collector<{}>", std::any::type_name::<T>())
    }
}
