//! Running a formlet: staging it once, and then collecting from submissions.

use std::any::Any;
use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use crate::draft::Draft;
use crate::error::Error;
use crate::idiom::context::Context;
use crate::idiom::env::{Env, UNCHECKED};
use crate::idiom::names::Names;
use crate::idiom::outline::Region;
use crate::idiom::{Formlet, Reader, Stage};
use crate::message::{Language, Message};
use crate::prefill::{PrefillTable, TableCheck};
use crate::shape::migrate::{Migrated, migrate};
use crate::shape::{Kind, Shape};
use crate::submission::Submission;
use crate::view::{FormTag, Method, View};
use crate::wire::{self, Change, Edit};

const CONFLICT: u16 = 409;
const UNPROCESSABLE: u16 = 422;

/// The half of a formlet that turns a [`Submission`] into a `T`. It comes from
/// [`run`](crate::IntoFormlet::run), and can be used any number of times.
pub struct Collector<T> {
    pub(crate) view: Arc<View>,
    read: Reader<T>,
    region: Region,
    shape: Shape,
    /// The record of `shape` that its pages carry, if they carry one.
    record: Option<String>,
    /// Whether it is sent in a query string, and so may come from a link.
    is_query: bool,
    table_checks: Vec<TableCheck>,
}

impl<T> Collector<T> {
    pub(crate) fn new(formlet: &Formlet<T>, tag: Option<FormTag>, language: Language) -> Self {
        let id_prefix = tag.as_ref().map(|tag| format!("{}-", tag.id)).unwrap_or_default();
        let allows_stale = tag.as_ref().is_some_and(|tag| tag.allows_stale);
        let is_query = tag.as_ref().is_some_and(|tag| tag.method == Method::Get);
        let shape = if tag.is_some() { Shape::new() } else { Shape::without_keys() };
        let mut stage = Stage::new(Names::new(id_prefix, String::new()), shape);
        let cx = Context { language: language.clone(), allows_stale, ..Context::default() };
        let read = formlet.stage(&mut stage, &cx);

        let Stage { template, outline, shape, table_checks, .. } = stage;
        // A query whose names are all pinned makes a link that should outlive changes to the form.
        let is_recorded = !(allows_stale || shape.is_empty() || is_query && shape.is_all_pinned());
        let record = is_recorded.then(|| shape.record());
        let view = Arc::new(View::new(template, tag, record.as_deref(), language));
        let region = Region { outline, group: None };
        Self { view, read, region, shape, record, is_query, table_checks }
    }

    /// Reads the value from `sent`.
    ///
    /// # Errors
    /// A [`Draft`] to show, if an answer is bad, a list's button was pressed, or the page was out of
    /// date. A formlet with an asynchronous check needs [`collect_async`](Self::collect_async), and
    /// fails here.
    pub fn collect(&self, sent: &Submission) -> Result<T, Draft> {
        self.collect_with(sent, |_| Err(UNCHECKED.into()))
    }

    pub(crate) fn collect_with(
        &self,
        sent: &Submission,
        caller_check: impl FnMut(&mut dyn Any) -> Result<(), Error>,
    ) -> Result<T, Draft> {
        let sent = self.answers_in(sent)?;
        let mut env = Env::with_caller_check(&sent, caller_check);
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
    /// A [`Draft`] to show, if an answer is bad, a list's button was pressed, or the page was out of
    /// date.
    pub async fn collect_async(&self, sent: &Submission) -> Result<T, Draft> {
        let sent = self.answers_in(sent)?;
        let mut env = Env::new(&sent);
        let value = (self.read)(&mut env);
        env.run_pending_checks().await;
        value.filter(|_| env.errors.is_empty()).ok_or_else(|| self.failed(env, None, UNPROCESSABLE))
    }

    pub(crate) fn blank(&self) -> Draft {
        Draft::new(&self.view, None)
    }

    /// The form with `sent` in it, and no check run. It says that `sent` is out of date only if
    /// some text has nowhere to go.
    #[cfg(any(feature = "axum", feature = "wizard"))]
    pub(crate) fn unchecked(&self, sent: &Submission) -> Draft {
        match self.migrated(sent) {
            None => self.draft(self.with_defaults(sent).into_owned()),
            Some(migrated) if migrated.lost.is_empty() => self.draft(migrated.sent),
            Some(migrated) => self.out_of_date(migrated, None),
        }
    }

    pub(crate) fn reject(&self, sent: &Submission, error: Error) -> Draft {
        if let Some(migrated) = self.migrated(sent) {
            return self.out_of_date(migrated, Some(error));
        }
        let sent = self.with_defaults(sent);
        let mut env = Env::new(&sent);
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

    /// Whether the markup that was staged for no value can show the value in `table`.
    pub(crate) fn can_show(&self, table: &PrefillTable) -> bool {
        self.table_checks.iter().all(|check| check(table))
    }

    /// The answers to read, or the draft to show if `sent` is out of date or presses a list's button.
    fn answers_in<'a>(&self, sent: &'a Submission) -> Result<Cow<'a, Submission>, Draft> {
        if let Some(migrated) = self.migrated(sent) {
            return Err(self.out_of_date(migrated, None));
        }
        let answers = self.with_defaults(sent);
        let Some(edit) = sent.get(wire::EDIT) else { return Ok(answers) };
        let mut draft = self.draft(answers.into_owned());
        if let Some(Edit { change: Change::Add, list }) = Edit::parse(edit)
            && let Err(refusal) = sent.room_for_row(list)
        {
            return Err(draft.refused(refusal));
        }
        draft.state.editing = true;
        Err(draft)
    }

    /// `sent` rewritten for this form, if its page had other fields or rows.
    fn migrated(&self, sent: &Submission) -> Option<Migrated> {
        if self.shape.is_empty() || self.view.tag.as_ref().is_some_and(|tag| tag.allows_stale) {
            return None;
        }
        // The markup of several formlets that were `run` may share a `<form>`, each with its record.
        let matches = |record| self.record.as_deref() == Some(record) || self.shape.matches(record);
        let records = sent.get_all(wire::SHAPE);
        let fields_match = records.is_empty() || records.into_iter().any(matches);
        (!fields_match || !self.shape.lists_match(sent)).then(|| migrate(&self.shape, sent))
    }

    /// Gives the fields that a query leaves out their prefill.
    fn with_defaults<'a>(&self, sent: &'a Submission) -> Cow<'a, Submission> {
        if !self.is_query {
            return Cow::Borrowed(sent);
        }
        // A browser leaves out a clear checkbox, so only a link can mean "as by default" by that.
        let is_link = sent.get(wire::FORM).is_none();
        let mut completed = sent.clone();
        self.shape
            .add_missing(&mut completed, if is_link { |_| true } else { Kind::is_always_sent });
        Cow::Owned(completed)
    }

    fn draft(&self, sent: Submission) -> Draft {
        Draft::new(&self.view, Some(sent))
    }

    fn out_of_date(&self, Migrated { sent, lost }: Migrated, error: Option<Error>) -> Draft {
        let rejection = error.into_iter().flat_map(|error| error.messages);
        let messages = std::iter::once(Message::OutOfDate)
            .chain(lost.into_iter().map(Message::FieldRemoved))
            .chain(rejection.map(|(message, _)| message));
        self.draft(sent).with_errors(messages.map(|message| (None, message)).collect(), CONFLICT)
    }

    fn failed<Check>(&self, mut env: Env<'_, Check>, error: Option<Error>, status: u16) -> Draft {
        if let Some(error) = error {
            env.report(&self.region, error);
        }
        env.errors.append(&mut env.reminders);
        self.draft(env.sent.clone()).with_errors(env.errors, status)
    }
}

impl<T> fmt::Debug for Collector<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Collector<{}>", std::any::type_name::<T>())
    }
}
