//! The label, help and error around a control or a group.

use maud::{Markup, PreEscaped};

use super::Layout;
use super::control::{Attributes, Element};
use super::fragment::Fragment;

/// The pieces of one field or group, for a [layout](crate::IntoFormlet::layout) to arrange.
#[derive(Debug)]
#[non_exhaustive]
pub struct Parts<'a> {
    /// The id of the control, for the label's `for`.
    pub id: &'a str,
    /// The label. A group has none here, as its `<fieldset>` and `<legend>` go around the layout.
    pub label: Option<&'a str>,
    /// The help text.
    pub help: Option<Note<'a>>,
    /// What is wrong.
    pub error: Option<Note<'a>>,
    /// The control, or everything inside a group.
    pub control: Markup,
    /// What the control is, or `None` for a group of other fields.
    pub element: Option<Element>,
    /// Whether the field must always be answered.
    pub required: bool,
}

/// Help or an error. The control's `aria-describedby` points at `id`, so put that on the element
/// that shows `text`.
#[derive(Debug)]
#[non_exhaustive]
pub struct Note<'a> {
    /// The id that its element must have.
    pub id: String,
    /// What it says, already translated.
    pub text: &'a str,
}

/// Everything about a field or a group except what is inside it.
pub(crate) struct Frame<'a> {
    pub(crate) id: &'a str,
    pub(crate) label: &'a str,
    pub(crate) help: Option<&'a str>,
    pub(crate) error: Option<&'a str>,
    pub(crate) element: Option<Element>,
    pub(crate) required: bool,
    /// The attributes of its `<fieldset>`, if it is a group.
    pub(crate) fieldset: Option<Attributes>,
}

impl Frame<'_> {
    /// The ids of the help and the error, for `aria-describedby`.
    pub(crate) fn description(&self) -> Option<String> {
        let id = self.id;
        match (self.help, self.error) {
            (None, None) => None,
            (Some(_), None) => Some(format!("{id}-help")),
            (None, Some(_)) => Some(format!("{id}-error")),
            (Some(_), Some(_)) => Some(format!("{id}-help {id}-error")),
        }
    }

    /// Writes what the standard layout puts before the control, with a gap for the error's text.
    pub(crate) fn open(&self, fragment: &mut Fragment) {
        match (&self.fieldset, self.element) {
            (Some(attributes), _) => self.open_fieldset(attributes, fragment),
            (None, Some(Element::Checkbox)) => {
                fragment.push(&["<div class=\"formlet-field formlet-checkbox\">"]);
            }
            (None, Some(Element::Buttons)) => {
                fragment.push(&["<div class=\"formlet-actions\" id=\"", self.id, "\">"]);
            }
            (None, _) => {
                fragment.push(&["<div class=\"formlet-field\">"]);
                self.label(fragment);
            }
        }
        if let Some(help) = self.help {
            fragment.push(&["<p class=\"formlet-help\" id=\"", self.id, "-help\">"]);
            fragment.push_text(help);
            fragment.push(&["</p>"]);
        }
        if self.error.is_some() {
            fragment.push(&["<p class=\"formlet-error\" id=\"", self.id, "-error\">"]);
        }
        fragment.push_gap();
        if self.error.is_some() {
            fragment.push(&["</p>"]);
        }
    }

    /// Writes what the standard layout puts after the control.
    pub(crate) fn close(&self, fragment: &mut Fragment) {
        if self.element == Some(Element::Checkbox) {
            self.label(fragment);
        }
        fragment.push(&[if self.fieldset.is_some() { "</fieldset>" } else { "</div>" }]);
    }

    /// Writes the frame around `control`, by the user's layout if there is one.
    pub(crate) fn draw(&self, layout: Option<&Layout>, control: String, out: &mut String) {
        let mut fragment = Fragment::new();
        let Some(layout) = layout else {
            self.open(&mut fragment);
            fragment.push(&[&control]);
            self.close(&mut fragment);
            return fragment.fill(self.error.map(|error| (0, error)), out);
        };
        let note = |text, kind| Note { id: format!("{}-{kind}", self.id), text };
        let arranged = layout(Parts {
            id: self.id,
            label: Some(self.label).filter(|label| !label.is_empty() && self.fieldset.is_none()),
            help: self.help.map(|help| note(help, "help")),
            error: self.error.map(|error| note(error, "error")),
            control: PreEscaped(control),
            element: self.element,
            required: self.required,
        });
        match &self.fieldset {
            Some(attributes) => {
                self.open_fieldset(attributes, &mut fragment);
                out.extend([&fragment.markup, &arranged.0, "</fieldset>"]);
            }
            None => out.push_str(&arranged.0),
        }
    }

    fn open_fieldset(&self, attributes: &Attributes, fragment: &mut Fragment) {
        let mut attributes = attributes.clone();
        attributes.describe_by(self.description());
        fragment.push(&["<fieldset id=\"", self.id, "\""]);
        attributes.write(&mut fragment.markup);
        fragment.push(&[">"]);
        if !self.label.is_empty() {
            fragment.push(&["<legend>"]);
            fragment.push_text(self.label);
            fragment.push(&["</legend>"]);
        }
    }

    fn label(&self, fragment: &mut Fragment) {
        if !self.label.is_empty() {
            fragment.push(&["<label for=\"", self.id, "\">"]);
            fragment.push_text(self.label);
            fragment.push(&["</label>"]);
        }
    }
}
