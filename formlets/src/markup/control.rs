//! The element that takes a user's input, with all of its attributes.

use std::borrow::Cow;

use maud::Render;

use super::{Fragment, escape};

/// Which HTML a [`Control`] is drawn as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Element {
    /// An `<input>` that holds text. Its `type` attribute says what kind.
    Input,
    /// A `<textarea>`.
    Textarea,
    /// A single checkbox.
    Checkbox,
    /// An `<input type="file">`.
    File,
    /// A `<select>`, which may have the attribute `multiple`.
    Select,
    /// One radio button for each option.
    Radios,
    /// One checkbox for each option.
    Checkboxes,
    /// One submit button for each option.
    Buttons,
}

impl Element {
    /// The attribute that marks an option as chosen.
    pub(crate) fn chosen(self) -> &'static str {
        if self == Self::Select { " selected" } else { " checked" }
    }
}

/// One option of a [`Control`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Offer<'a> {
    /// What to send under the control's name when it is chosen.
    pub value: &'a str,
    /// What to show, already translated.
    pub label: String,
    /// Whether it is chosen now.
    pub chosen: bool,
}

/// A field's control, as a [widget](crate::IntoFormlet::widget) sees it.
///
/// Splice it to get the usual markup, or write your own from its parts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Control<'a> {
    /// What it is usually drawn as.
    pub element: Element,
    /// The id that its label and the error summary point at. A group of radio buttons or of
    /// checkboxes has it on the `<fieldset>` around the widget.
    pub id: &'a str,
    /// The name to send its value under.
    pub name: &'a str,
    /// The text to show: what was typed, or else the prefill. It is empty for a password.
    pub value: &'a str,
    /// Its options, if it has any. A single checkbox has one.
    pub options: Vec<Offer<'a>>,
    pub(crate) attributes: Attributes,
}

impl Control<'_> {
    /// The value of an attribute, such as `type`, `min`, `required` or `aria-describedby`.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.get(name)
    }

    /// The same control, with one attribute added or replaced.
    #[must_use]
    pub fn attr(mut self, name: impl Into<Cow<'static, str>>, value: impl Into<String>) -> Self {
        self.attributes.set(name, value.into());
        self
    }

    /// Writes the control with a gap for its text, or one for each option's [`Element::chosen`].
    pub(crate) fn write_fragment(&self, fragment: &mut Fragment) {
        match self.element {
            Element::Input => {
                self.open("<input", Some(self.id), fragment);
                fragment.push(&[" value=\""]);
                fragment.push_gap();
                fragment.push(&["\">"]);
            }
            Element::Textarea => {
                self.open("<textarea", Some(self.id), fragment);
                // A parser drops the first newline, so give it one that is not the user's.
                fragment.push(&[">\n"]);
                fragment.push_gap();
                fragment.push(&["</textarea>"]);
            }
            Element::Checkbox | Element::File => {
                self.open("<input", Some(self.id), fragment);
                fragment.push_gap();
                fragment.push(&[">"]);
            }
            Element::Select => {
                self.open("<select", Some(self.id), fragment);
                fragment.push(&[">"]);
                for offer in &self.options {
                    fragment.push(&["<option"]);
                    offer.finish("</option>", fragment);
                }
                fragment.push(&["</select>"]);
            }
            Element::Radios | Element::Checkboxes => {
                self.options.iter().for_each(|offer| self.write_option(offer, fragment));
            }
            Element::Buttons => {
                for offer in &self.options {
                    self.open("<button", None, fragment);
                    offer.finish("</button>", fragment);
                }
            }
        }
    }

    /// Writes one radio button or checkbox of a group.
    pub(crate) fn write_option(&self, offer: &Offer<'_>, fragment: &mut Fragment) {
        self.open("<label class=\"formlet-option\"><input", None, fragment);
        offer.finish("</label>", fragment);
    }

    fn open(&self, tag: &str, id: Option<&str>, fragment: &mut Fragment) {
        fragment.push(&[tag]);
        if let Some(id) = id {
            write_attribute("id", id, &mut fragment.markup);
        }
        write_attribute("name", self.name, &mut fragment.markup);
        self.attributes.write(&mut fragment.markup);
    }
}

impl Offer<'_> {
    fn finish(&self, end_tag: &str, fragment: &mut Fragment) {
        fragment.push(&[" value=\""]);
        fragment.push_text(self.value);
        fragment.push(&["\""]);
        fragment.push_gap();
        fragment.push(&[">"]);
        fragment.push_text(&self.label);
        fragment.push(&[end_tag]);
    }
}

impl Render for Control<'_> {
    fn render_to(&self, out: &mut String) {
        let mut fragment = Fragment::new();
        self.write_fragment(&mut fragment);
        let gaps = match self.element {
            Element::Input | Element::Textarea => return fragment.fill([(0, self.value)], out),
            Element::Checkbox => 1,
            Element::File | Element::Buttons => 0,
            Element::Select | Element::Radios | Element::Checkboxes => self.options.len(),
        };
        let chosen = self.options.iter().take(gaps).enumerate().filter(|(_, offer)| offer.chosen);
        fragment.fill(chosen.map(|(gap, _)| (gap, self.element.chosen())), out);
    }
}

/// The attributes of an element, other than the `id`, `name` and `value` that the library owns.
#[derive(Clone, Debug, Default)]
pub(crate) struct Attributes(Vec<(Cow<'static, str>, Cow<'static, str>)>);

impl Attributes {
    /// Adds or replaces one. A name that could break out of its tag is left out.
    pub(crate) fn set(
        &mut self,
        name: impl Into<Cow<'static, str>>,
        value: impl Into<Cow<'static, str>>,
    ) {
        let (name, value) = (name.into(), value.into());
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_:.@".contains(&byte);
        if matches!(&*name, "" | "id" | "name" | "value") || !name.bytes().all(is_plain) {
            return;
        }
        match self.0.iter_mut().find(|(known, _)| *known == name) {
            Some((_, old)) => *old = value,
            None => self.0.push((name, value)),
        }
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(known, _)| known == name).map(|(_, value)| &**value)
    }

    /// Adds ids to `aria-describedby`, after any that the user put there.
    pub(crate) fn describe_by(&mut self, ids: Option<String>) {
        let Some(ids) = ids else { return };
        let all = self.get("aria-describedby").map(|own| format!("{own} {ids}")).unwrap_or(ids);
        self.set("aria-describedby", all);
    }

    pub(crate) fn write(&self, out: &mut String) {
        for (name, value) in &self.0 {
            write_attribute(name, value, out);
        }
    }
}

/// Writes a hidden field of the library's own, which has no id.
pub(crate) fn write_hidden(name: &str, value: &str, out: &mut String) {
    const MARKUP: usize = r#"<input type="hidden" name="" value="">"#.len();
    out.reserve(MARKUP + name.len() + value.len());
    out.push_str("<input type=\"hidden\"");
    write_attribute("name", name, out);
    write_attribute("value", value, out);
    out.push('>');
}

fn write_attribute(name: &str, value: &str, out: &mut String) {
    out.extend([" ", name]);
    if !value.is_empty() {
        out.push_str("=\"");
        escape(value, out);
        out.push('"');
    }
}
