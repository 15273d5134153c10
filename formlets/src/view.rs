//! Drawing a whole form: the `<form>` element, the summary, the fields and the buttons.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use maud::{Render, html};

use crate::idiom::template::{Demands, Errors, Page, Shown, Template};
use crate::look::{Attributes, write_hidden};
use crate::message::{Language, Message};
use crate::problem::{Problem, Summary};
use crate::sheet::Sheet;
use crate::submission::Submission;
use crate::wire::{self, Edit};

/// How a form is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Get,
    Post,
}

/// The `<form>` element around a formlet.
#[derive(Clone, Debug)]
pub(crate) struct Envelope {
    pub(crate) id: String,
    pub(crate) method: Method,
    pub(crate) attributes: Attributes,
    pub(crate) submit: Option<Message>,
}

/// Where a form stands in a wizard.
#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(feature = "wizard"), expect(dead_code))]
pub(crate) enum Position {
    First,
    Later,
}

/// What differs between one drawing of a form and the next.
#[derive(Clone, Default)]
pub(crate) struct State {
    pub(crate) sent: Option<Submission>,
    pub(crate) sheet: Option<Sheet>,
    /// Whether to act on the list button that `sent` names.
    pub(crate) editing: bool,
    pub(crate) problems: Vec<Problem>,
    /// The text of `problems`, for the fields to find.
    pub(crate) errors: Errors,
    /// The markup of more hidden fields.
    pub(crate) hidden: String,
    pub(crate) position: Option<Position>,
}

/// The rendering half of a staged form.
pub(crate) struct View {
    pub(crate) language: Language,
    pub(crate) envelope: Option<Envelope>,
    template: Template,
    /// The start tag of the `<form>`, short of what its fields demand.
    start_tag: String,
    /// The end of that tag, and the field that says which form this is.
    marker: String,
    /// The markup of the summary's heading.
    heading: String,
    submit: Option<String>,
    /// The form as it first appears, and the offset for more hidden fields.
    blank: OnceLock<(String, usize)>,
    /// The length of the last drawing, so that the next one allocates once.
    size_hint: AtomicUsize,
}

impl View {
    pub(crate) fn new(template: Template, envelope: Option<Envelope>, language: Language) -> Self {
        let (mut start_tag, mut marker) = (String::new(), String::new());
        if let Some(Envelope { id, attributes, .. }) = &envelope {
            start_tag.extend(["<form id=\"", id, "\""]);
            attributes.write(&mut start_tag);
            marker.push('>');
            write_hidden(wire::FORM, id, &mut marker);
        }
        let label = envelope.as_ref().and_then(|envelope| envelope.submit.as_ref());
        Self {
            submit: label.map(|label| submit_button(&language.say(label))),
            heading: language.say(&Message::Summary).render().0,
            language,
            envelope,
            template,
            start_tag,
            marker,
            blank: OnceLock::new(),
            size_hint: AtomicUsize::new(FIRST_SIZE_HINT),
        }
    }

    pub(crate) fn draw(&self, state: &State, out: &mut String) {
        let is_empty = state.sent.is_none() && state.sheet.is_none();
        if is_empty && state.problems.is_empty() && state.position.is_none() {
            self.draw_blank(&state.hidden, out);
        } else {
            self.draw_afresh(state, out);
        }
    }

    pub(crate) fn draw_blank(&self, hidden: &str, out: &mut String) {
        let (blank, offset) = self.blank.get_or_init(|| {
            let mut blank = String::new();
            let offset = self.draw_afresh(&State::default(), &mut blank);
            (blank, offset)
        });
        out.reserve(blank.len() + hidden.len());
        out.extend([&blank[..*offset], hidden, &blank[*offset..]]);
    }

    /// Returns the offset in `out` of the hidden fields of `state`.
    fn draw_afresh(&self, state: &State, out: &mut String) -> usize {
        let start = out.len();
        out.reserve(self.size_hint.load(Ordering::Relaxed).min(MAX_SIZE_HINT));
        out.push_str(&self.start_tag);
        let in_start_tag = out.len();
        out.push_str(&self.marker);
        let hidden_at = out.len();
        out.push_str(&state.hidden);
        let before_fields = out.len();
        if !state.problems.is_empty() {
            Summary { heading: &self.heading, problems: &state.problems }.render_to(out);
        }

        let sent = state.sent.as_ref();
        let mut page = Page {
            shown: Shown { sent, sheet: state.sheet.as_ref(), errors: Some(&state.errors) },
            edit: sent
                .filter(|_| state.editing)
                .and_then(|sent| Edit::parse(sent.get(wire::EDIT)?)),
            out,
            focus_next: false,
            demands: Demands::default(),
        };
        self.template.draw(&mut page);
        let demands = page.demands;

        // What the fields demand is known only now that every row is drawn.
        if demands.default_button {
            out.insert_str(before_fields, &default_button(&demands));
        }
        let Some(envelope) = &self.envelope else { return hidden_at };
        self.draw_buttons(state.position, &demands, out);
        out.push_str("</form>");
        let attributes = demanded_attributes(envelope, &demands);
        if !attributes.is_empty() {
            out.insert_str(in_start_tag, &attributes);
        }
        self.size_hint.store(out.len() - start, Ordering::Relaxed);
        hidden_at + attributes.len()
    }

    fn draw_buttons(&self, position: Option<Position>, demands: &Demands, out: &mut String) {
        if self.submit.is_none() && position.is_none() {
            return;
        }
        out.push_str("<div class=\"formlet-actions\">");
        match &self.submit {
            Some(button) => out.push_str(button),
            None if demands.first_button.is_some() => {}
            None => out.push_str(&submit_button(&self.language.say(&Message::Next))),
        }
        // Back comes second, because Enter presses the first button.
        if position == Some(Position::Later) {
            let back = html! {
                button type="submit" name=(wire::EDIT) value=(wire::BACK) formnovalidate {
                    (self.language.say(&Message::Back))
                }
            };
            out.push_str(&back.0);
        }
        out.push_str("</div>");
    }
}

const FIRST_SIZE_HINT: usize = 4 << 10;
/// One huge submission should not make the next drawing reserve as much.
const MAX_SIZE_HINT: usize = 64 << 10;

fn submit_button(label: &str) -> String {
    html! { button type="submit" { (label) } }.0
}

/// Enter presses a form's first submit button. This one comes before those of any list, and does
/// what the real one does.
fn default_button(demands: &Demands) -> String {
    let (name, value) = demands.first_button.as_ref().map(|(name, value)| (name, value)).unzip();
    html! {
        button.formlet-default type="submit" name=[name] value=[value] hidden aria-hidden="true"
            tabindex="-1" {}
    }
    .0
}

fn demanded_attributes(envelope: &Envelope, demands: &Demands) -> String {
    let mut attributes = String::new();
    if demands.multipart && envelope.attributes.get("enctype").is_none() {
        attributes.push_str(" enctype=\"multipart/form-data\"");
    }
    if demands.novalidate && envelope.attributes.get("novalidate").is_none() {
        attributes.push_str(" novalidate");
    }
    attributes
}
