//! One error of a submission, and the summary that lists them all.

use std::fmt;
use std::sync::Arc;

use maud::Render;

use crate::idiom::env::FieldError;
use crate::idiom::names::Slot;
use crate::markup::escape;
use crate::message::{Language, Message};

/// One thing that is wrong with a submission.
///
/// `Display` gives its line in the error summary, such as `Guest 2, Age: Enter 0 or more.`
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) slot: Option<Arc<Slot>>,
    message: Message,
    /// The labels that lead to its field, ending in `: `, and then the message.
    line: String,
    text_from: usize,
}

impl Problem {
    /// Puts errors into words, in the order of the page.
    pub(crate) fn list(mut errors: Vec<FieldError>, language: &Language) -> Vec<Self> {
        errors.sort_by_cached_key(|(slot, _)| {
            slot.iter()
                .flat_map(|slot| slot.ancestry())
                .map(|slot| slot.position)
                .collect::<Vec<_>>()
        });
        errors.into_iter().map(|(slot, message)| Self::new(slot, message, language)).collect()
    }

    fn new(slot: Option<Arc<Slot>>, message: Message, language: &Language) -> Self {
        let mut labels: Vec<&str> = Vec::new();
        for slot in
            slot.iter().flat_map(|slot| slot.ancestry()).filter(|slot| !slot.label.is_empty())
        {
            // A row's label replaces its list's: "Guest 2", not "Guests, Guest 2".
            if slot.is_row() && slot.group.as_ref().is_some_and(|list| !list.label.is_empty()) {
                labels.pop();
            }
            labels.push(&slot.label);
        }
        let mut line = String::new();
        for (index, label) in labels.iter().enumerate() {
            let separator = if index + 1 < labels.len() { ", " } else { ": " };
            line.extend([
                *label,
                if label.ends_with(['?', '!', ':', '.']) { " " } else { separator },
            ]);
        }
        let text_from = line.len();
        line.push_str(&language.translate(&message));
        Self { slot, message, line, text_from }
    }

    /// What is wrong.
    pub fn message(&self) -> &Message {
        &self.message
    }

    /// The message in the form's language.
    pub fn text(&self) -> &str {
        &self.line[self.text_from..]
    }

    /// The name of the field or group that it is on, or `None` if it is about the whole form.
    pub fn name(&self) -> Option<&str> {
        self.slot.as_deref().map(|slot| slot.name.as_str())
    }

    /// The id of the element that it is on, or `None` if it is about the whole form.
    pub fn id(&self) -> Option<&str> {
        self.slot.as_deref().map(|slot| slot.id.as_str())
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.line)
    }
}

/// The box that opens a failed form. It takes the focus, and each line links to its field.
pub(crate) struct Summary<'a> {
    /// Already escaped.
    pub(crate) heading: &'a str,
    pub(crate) problems: &'a [Problem],
}

impl Render for Summary<'_> {
    fn render_to(&self, out: &mut String) {
        out.push_str(
            "<div class=\"formlet-summary\" role=\"alert\" tabindex=\"-1\" autofocus><h2>",
        );
        out.push_str(self.heading);
        out.push_str("</h2><ul>");
        for problem in self.problems {
            match problem.id() {
                Some(id) => {
                    out.push_str("<li><a href=\"#");
                    out.push_str(id);
                    out.push_str("\">");
                }
                None => out.push_str("<li>"),
            }
            escape(&problem.line, out);
            out.push_str(if problem.id().is_some() { "</a></li>" } else { "</li>" });
        }
        out.push_str("</ul></div>");
    }
}
