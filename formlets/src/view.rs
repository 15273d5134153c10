//! Drawing a whole form: the `<form>` element, the summary, the fields and the buttons.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use maud::{Render, html};

use crate::idiom::template::{Contents, ErrorTexts, FormNeeds, Page, Template};
use crate::markup::{Attributes, write_hidden};
use crate::message::{Language, Message};
use crate::prefill::PrefillTable;
use crate::problem::{Problem, Summary};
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
pub(crate) struct FormTag {
    pub(crate) id: String,
    pub(crate) method: Method,
    pub(crate) attributes: Attributes,
    pub(crate) submit: Option<Message>,
    /// Whether the form goes without a record of its shape.
    pub(crate) allows_stale: bool,
}

/// Whether a wizard's step is its first, which has no Back button.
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
    pub(crate) table: Option<PrefillTable>,
    /// Whether to act on the list button that `sent` names.
    pub(crate) editing: bool,
    pub(crate) problems: Vec<Problem>,
    /// The text of `problems`, for the fields to find.
    pub(crate) errors: ErrorTexts,
    /// The markup of more hidden fields.
    pub(crate) hidden: String,
    pub(crate) position: Option<Position>,
}

/// The rendering half of a staged form.
pub(crate) struct View {
    pub(crate) language: Language,
    pub(crate) tag: Option<FormTag>,
    template: Template,
    /// The start tag of the `<form>`, without its `>` and the attributes that its fields need.
    start_tag: String,
    /// The end of that tag, and the hidden fields that say which form this is and what it has.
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
    pub(crate) fn new(
        template: Template,
        tag: Option<FormTag>,
        shape_record: Option<&str>,
        language: Language,
    ) -> Self {
        let (mut start_tag, mut marker) = (String::new(), String::new());
        if let Some(FormTag { id, attributes, .. }) = &tag {
            start_tag.extend(["<form id=\"", id, "\""]);
            attributes.write(&mut start_tag);
            marker.push('>');
            write_hidden(wire::FORM, id, &mut marker);
        }
        if let Some(record) = shape_record {
            write_hidden(wire::SHAPE, record, &mut marker);
        }
        let label = tag.as_ref().and_then(|tag| tag.submit.as_ref());
        Self {
            submit: label.map(|label| submit_button(&language.translate(label))),
            heading: language.translate(&Message::Summary).render().0,
            language,
            tag,
            template,
            start_tag,
            marker,
            blank: OnceLock::new(),
            size_hint: AtomicUsize::new(FIRST_SIZE_HINT),
        }
    }

    pub(crate) fn draw(&self, state: &State, out: &mut String) {
        let is_empty = state.sent.is_none() && state.table.is_none();
        if is_empty && state.problems.is_empty() && state.position.is_none() {
            self.draw_blank(&state.hidden, out);
        } else {
            self.draw_uncached(state, out);
        }
    }

    pub(crate) fn draw_blank(&self, hidden: &str, out: &mut String) {
        let (blank, offset) = self.blank.get_or_init(|| {
            let mut blank = String::new();
            let offset = self.draw_uncached(&State::default(), &mut blank);
            (blank, offset)
        });
        out.reserve(blank.len() + hidden.len());
        out.extend([&blank[..*offset], hidden, &blank[*offset..]]);
    }

    /// Returns the offset in `out` of the hidden fields of `state`.
    fn draw_uncached(&self, state: &State, out: &mut String) -> usize {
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
            contents: Contents { sent, table: state.table.as_ref(), errors: Some(&state.errors) },
            edit: sent
                .filter(|_| state.editing)
                .and_then(|sent| Edit::parse(sent.get(wire::EDIT)?)),
            out,
            focus_next: false,
            needs: FormNeeds::default(),
        };
        self.template.draw(&mut page);
        let needs = page.needs;

        // What the fields need is known only after every row is drawn.
        if needs.default_button {
            out.insert_str(before_fields, &default_button(&needs));
        }
        let Some(tag) = &self.tag else { return hidden_at };
        self.draw_buttons(state.position, &needs, out);
        out.push_str("</form>");
        let attributes = needed_attributes(tag, &needs);
        if !attributes.is_empty() {
            out.insert_str(in_start_tag, &attributes);
        }
        self.size_hint.store(out.len() - start, Ordering::Relaxed);
        hidden_at + attributes.len()
    }

    fn draw_buttons(&self, position: Option<Position>, needs: &FormNeeds, out: &mut String) {
        if self.submit.is_none() && position.is_none() {
            return;
        }
        out.push_str("<div class=\"formlet-actions\">");
        match &self.submit {
            Some(button) => out.push_str(button),
            None if needs.first_button.is_some() => {}
            None => out.push_str(&submit_button(&self.language.translate(&Message::Next))),
        }
        // Back comes second, because Enter presses the first button.
        if position == Some(Position::Later) {
            let back = html! {
                button type="submit" name=(wire::EDIT) value=(wire::BACK) formnovalidate {
                    (self.language.translate(&Message::Back))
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
fn default_button(needs: &FormNeeds) -> String {
    let (name, value) = needs.first_button.as_ref().map(|(name, value)| (name, value)).unzip();
    html! {
        button.formlet-default type="submit" name=[name] value=[value] hidden aria-hidden="true"
            tabindex="-1" {}
    }
    .0
}

fn needed_attributes(tag: &FormTag, needs: &FormNeeds) -> String {
    let mut attributes = String::new();
    if needs.multipart && tag.attributes.get("enctype").is_none() {
        attributes.push_str(" enctype=\"multipart/form-data\"");
    }
    if needs.novalidate && tag.attributes.get("novalidate").is_none() {
        attributes.push_str(" novalidate");
    }
    attributes
}
