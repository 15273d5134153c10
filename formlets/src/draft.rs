//! A form that has not yielded its value, ready to be drawn.

use std::fmt;
use std::sync::Arc;

use maud::Render;

use crate::idiom::env::FieldError;
use crate::idiom::template::ErrorTexts;
use crate::limits::Refusal;
use crate::markup::write_hidden;
use crate::message::Message;
use crate::problem::Problem;
use crate::submission::Submission;
use crate::view::{State, View};

/// A form that has not yielded its value: splice it into a page to show it.
///
/// It may be blank, or hold what the user typed with every error and a summary of them. A press of
/// a list's button also gives a draft, with the row added, moved or removed and no errors.
#[derive(Clone)]
#[must_use = "a draft is a form to show to the user"]
pub struct Draft {
    view: Arc<View>,
    pub(crate) state: Box<State>,
    status: u16,
}

impl Draft {
    /// The form with what was sent in it, or with its prefill, and no errors.
    pub(crate) fn new(view: &Arc<View>, sent: Option<Submission>) -> Self {
        Self {
            view: Arc::clone(view),
            state: Box::new(State { sent, ..State::default() }),
            status: 200,
        }
    }

    pub(crate) fn with_view(self, view: &Arc<View>) -> Self {
        Self { view: Arc::clone(view), ..self }
    }

    /// Shows `errors` in place of any that it had.
    pub(crate) fn with_errors(mut self, errors: Vec<FieldError>, status: u16) -> Self {
        let State { problems, errors: texts, .. } = &mut *self.state;
        *problems = Problem::list(errors, &self.view.language);
        *texts = ErrorTexts::default();
        for problem in &*problems {
            if let Some(slot) = &problem.slot {
                texts.add(slot, problem.text());
            }
        }
        Self { status, ..self }
    }

    pub(crate) fn refused(self, refusal: Refusal) -> Self {
        self.with_errors(vec![(None, Message::Refused(refusal))], refusal.status())
    }

    /// Everything that is wrong, in the order of the page.
    pub fn problems(&self) -> &[Problem] {
        &self.state.problems
    }

    /// The HTTP status for a page that shows it: 200 if nothing is wrong, 422 for bad answers, 409
    /// for a page that was out of date, or that of a [`Refusal`].
    pub fn status(&self) -> u16 {
        self.status
    }

    /// Adds a hidden field for this request alone, such as a token. Read it back with
    /// [`Submission::get`].
    pub fn hidden(mut self, name: &str, value: &str) -> Self {
        write_hidden(name, value, &mut self.state.hidden);
        self
    }
}

impl Render for Draft {
    fn render_to(&self, out: &mut String) {
        self.view.draw(&self.state, out);
    }
}

impl fmt::Debug for Draft {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let problems: Vec<_> = self.problems().iter().map(Problem::to_string).collect();
        f.debug_struct("Draft").field("status", &self.status).field("problems", &problems).finish()
    }
}
