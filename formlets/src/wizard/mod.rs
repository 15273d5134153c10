//! Forms of several steps, with no state on the server.
//!
//! A step that depends on an earlier answer needs a monad, which formlets are not: the answer does
//! not exist when the page is drawn. So a wizard is a function that asks for one form after
//! another, and each request runs it from the start on the answers that the page carries.

mod answers;
mod steps;

use std::fmt;
use std::time::SystemTime;

use answers::Answers;
use steps::Step;
pub(crate) use steps::StepLog;

use crate::draft::Draft;
use crate::form::Form;
use crate::message::Message;
use crate::seal::{SealError, Sealer};
use crate::submission::Submission;
use crate::view::Position;
use crate::wire;

/// A form of several steps, where each may depend on the answers before it.
///
/// Write the steps as a function that [asks](Self::ask) for one form after another. Each request
/// runs it again from the start: a step that has its answer yields at once, and the first that
/// does not gives the [`Draft`] to show. The answers travel in the page, [sealed](Sealer). So tabs
/// are independent, the browser's Back works, and any server with the secret can take any step.
///
/// ```
/// # use formlets::prelude::*;
/// use formlets::Wizard;
///
/// async fn sign_up(mut wizard: Wizard) -> Result<(u8, Option<String>), Draft> {
///     let age = wizard.ask(&Form::post("age", integer("Age"))).await?;
///     if age >= 18 {
///         return Ok((age, None));
///     }
///     let parent = wizard.ask(&Form::post("parent", email("A parent’s email"))).await?;
///     Ok((age, Some(parent)))
/// }
/// ```
///
/// With axum, `visit.wizard("sign-up", &sealer, sign_up)` makes the wizard and runs the function.
///
/// Because steps run again, so do their checks: act on the answers only after the last step. That
/// step can be posted twice, like any form. A page can hold one wizard.
///
/// The answers may fill half of [`Limits::text_bytes`](crate::Limits::text_bytes), files included.
/// The last step's are never carried, so ask for large files there.
pub struct Wizard {
    purpose: String,
    sealer: Sealer,
    answers: Answers,
    /// The step that the request came from.
    posted: Option<Step>,
    /// Steps before this index are collected, and this one is shown.
    show_at: usize,
    /// What to tell the user on the step that is shown, with its status.
    notice: Option<(Message, u16)>,
    /// The most bytes of answers that a page can carry.
    max_bytes: usize,
    /// The posted step, to go back to if its answer is too large to carry to another.
    fallback: Option<Draft>,
    asked: StepLog,
}

impl Wizard {
    /// Resumes the wizard where `sent` left it, or starts it if `sent` is not one of its steps.
    ///
    /// Its state opens only under the same `name`. Put the user's id in the name to tie the state
    /// to that user. A step whose fields have changed since it was answered is asked again. State
    /// that is altered or has expired starts the wizard again, with a message and status 403.
    pub fn new(name: &str, sealer: &Sealer, sent: Submission) -> Self {
        let mut wizard = Self {
            purpose: format!("formlets wizard {name}"),
            sealer: sealer.clone(),
            answers: Answers::default(),
            posted: None,
            show_at: 0,
            notice: None,
            max_bytes: sent.limits().text_bytes / 2,
            fallback: None,
            asked: StepLog::default(),
        };
        match wizard.open(&sent) {
            None => {}
            Some(Ok((posted, answers))) => wizard.resume(posted, answers, sent),
            Some(Err(SealError::Expired)) => wizard.notice = Some((Message::StateExpired, 403)),
            Some(Err(_)) => wizard.notice = Some((Message::StateInvalid, 403)),
        }
        wizard
    }

    /// Yields the answer to a step. The form's id names the step, so that its answer is kept while
    /// the user goes back and tries another path.
    ///
    /// A step gets a Next button unless the form has one of its own, and a Back button unless it
    /// is the first.
    ///
    /// # Errors
    /// The [`Draft`] to show, if this step has no good answer yet. Pass it on with `?`.
    pub async fn ask<T>(&mut self, form: &Form<T>) -> Result<T, Draft> {
        let step = self.asked.push(&form.tag.id);
        if let Some(fallback) = self.fallback.take() {
            return Err(fallback);
        }

        let collector = form.collector();
        let draft = match self.answers.0.get(&step.name) {
            None => collector.blank(),
            Some(sent) if step.index >= self.show_at => collector.unchecked(sent),
            Some(sent) => match collector.collect_async(sent).await {
                Err(draft) => draft,
                Ok(value) => {
                    if self.is_posted(&step) && self.answers.size() > self.max_bytes {
                        let notice = vec![(None, Message::StateTooLarge(self.max_bytes))];
                        self.fallback =
                            Some(self.with_state(
                                collector.unchecked(sent).with_errors(notice, 413),
                                &step,
                            ));
                    }
                    return Ok(value);
                }
            },
        };
        Err(self.show(draft, &step))
    }

    /// Makes `draft` the page of `step`, with any notice and the other steps' answers.
    fn show(&mut self, draft: Draft, step: &Step) -> Draft {
        // If the posted answer is too large to carry to this step, it is dropped and asked again.
        if let Some(posted) = self.posted.as_ref().filter(|_| self.answers.size() > self.max_bytes)
        {
            self.answers.0.remove(&posted.name);
        }
        let draft = match self.notice.take() {
            Some((message, status)) => draft.with_errors(vec![(None, message)], status),
            None => draft,
        };
        self.with_state(draft, step)
    }

    /// The steps that are asked for, which can be read after the wizard has gone.
    #[cfg(feature = "axum")]
    pub(crate) fn step_log(&self) -> StepLog {
        self.asked.clone()
    }

    /// Shows the last of `steps` that asked for `form`, with its answer and `error`.
    #[cfg(feature = "axum")]
    pub(crate) fn reject<T>(
        mut self,
        steps: &StepLog,
        form: &Form<T>,
        error: &crate::Error,
    ) -> Option<Draft> {
        let step = steps.last_with(&form.tag.id)?;
        let draft = form.collector().reject(self.answers.0.get(&step.name)?, error.clone());
        Some(self.show(draft, &step))
    }

    /// Stays on the step that was posted, and shows `message` instead of collecting it.
    pub(crate) fn stay_on_step(&mut self, message: Message, status: u16) {
        self.show_at = self.posted.as_ref().map_or(0, |posted| posted.index);
        self.notice = Some((message, status));
    }

    fn open(&self, sent: &Submission) -> Option<Result<(Step, Answers), SealError>> {
        let payload = self.sealer.open(&self.purpose, sent.get(wire::STATE)?, SystemTime::now());
        Some(payload.and_then(|payload| {
            Answers::decode(&payload, sent.limits()).ok_or(SealError::UnknownVersion)
        }))
    }

    fn resume(&mut self, posted: Step, answers: Answers, sent: Submission) {
        let is_back = sent.get(wire::EDIT) == Some(wire::BACK);
        self.show_at = if is_back { posted.index.saturating_sub(1) } else { posted.index + 1 };
        self.answers = answers;
        self.answers.0.insert(posted.name.clone(), sent);
        self.posted = Some(posted);
        if is_back && self.answers.size() > self.max_bytes {
            self.stay_on_step(Message::StateTooLarge(self.max_bytes), 413);
        }
    }

    fn is_posted(&self, step: &Step) -> bool {
        self.posted.as_ref().is_some_and(|posted| posted.name == step.name)
    }

    /// Puts the wizard's buttons and state into the step that is to be shown.
    fn with_state(&self, mut draft: Draft, step: &Step) -> Draft {
        draft.state.position =
            Some(if step.index == 0 { Position::First } else { Position::Later });
        let token = self.sealer.seal(&self.purpose, &self.answers.encode(step), SystemTime::now());
        draft.hidden(wire::STATE, &token)
    }
}

impl fmt::Debug for Wizard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Wizard").field("asked", &self.asked).finish_non_exhaustive()
    }
}
