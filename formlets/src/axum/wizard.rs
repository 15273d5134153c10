//! Serving a wizard.

use super::body::Received;
use super::{Checked, Visit};
use crate::draft::Draft;
use crate::error::Error;
use crate::form::Form;
use crate::message::Message;
use crate::seal::Sealer;
use crate::submission::Submission;
use crate::wire;
use crate::wizard::{StepLog, Wizard};

/// What it takes to show a step again, after a wizard's function has consumed the wizard.
pub(super) struct Finished {
    name: String,
    sealer: Sealer,
    steps: StepLog,
}

impl Visit {
    /// Runs the steps of a [`Wizard`] as far as the user has got.
    ///
    /// # Errors
    /// The [`Draft`] of the step to show.
    pub async fn wizard<T, Steps>(
        &mut self,
        name: &str,
        sealer: &Sealer,
        steps: impl FnOnce(Wizard) -> Steps,
    ) -> Result<T, Draft>
    where
        Steps: Future<Output = Result<T, Draft>>,
    {
        // A post without state is for some other form of the page, unless it was cut short.
        let is_step = |body: &&Received| {
            body.sent.get(wire::STATE).is_some() || body.sent.get(wire::FORM).is_none()
        };
        let checked = self.body.as_ref().filter(is_step).map(|body| self.check_request(body, true));
        let (sent, refusal) = match checked {
            None => (None, None),
            Some(Checked::Accepted(sent)) => (Some(sent), None),
            Some(Checked::Refused(refusal, sent)) => (sent, Some(refusal)),
        };
        let is_posted =
            refusal.is_some() || sent.is_some_and(|sent| sent.get(wire::STATE).is_some());
        let sent = sent.cloned().unwrap_or_else(|| Submission::new(self.query.sent.limits()));
        let mut wizard = Wizard::new(name, sealer, sent);
        if let Some(refusal) = refusal {
            wizard.stay_on_step(Message::Refused(refusal), refusal.status());
        }

        let log = wizard.step_log();
        let result = steps(wizard).await;
        if result.is_ok() {
            let finished = Finished { name: name.to_owned(), sealer: sealer.clone(), steps: log };
            self.finished_wizard = Some(Box::new(finished));
        }
        if is_posted {
            self.record_status(&result);
        }
        result.map_err(|draft| draft.hidden(wire::CSRF, &self.token()))
    }

    /// Shows `error` on `form`, if that is a step of a wizard that this request finished.
    pub(super) fn reject_step<T>(&mut self, form: &Form<T>, error: &Error) -> Option<Draft> {
        let Finished { name, sealer, steps } = self.finished_wizard.as_deref()?;
        let wizard = Wizard::new(name, sealer, self.body.as_ref()?.sent.clone());
        let draft = wizard.reject(steps, form, error)?;
        self.status = self.status.max(Some(draft.status()));
        Some(draft.hidden(wire::CSRF, &self.token()))
    }
}
