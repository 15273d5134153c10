//! Serving a wizard.

use super::body::Received;
use super::{Checked, Visit};
use crate::draft::Draft;
use crate::message::Message;
use crate::seal::Sealer;
use crate::submission::Submission;
use crate::wire;
use crate::wizard::Wizard;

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

        let result = steps(wizard).await;
        if is_posted {
            self.record_status(&result);
        }
        result.map_err(|draft| draft.hidden(wire::CSRF, &self.token()))
    }
}
