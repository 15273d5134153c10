//! Fields that yield a `String`.

use std::borrow::Cow;

use regex_lite::Regex;

use super::leaf::{self, ControlKind, Entry};
use super::{Field, pattern};
use crate::compose::IntoFormlet;
use crate::idiom::Formlet;
use crate::markup::Element;
use crate::message::Message;

/// The kind of field that yields a `String`.
#[derive(Clone, Debug)]
pub struct Text {
    format: Format,
    trimmed: bool,
    min_length: usize,
    max_length: usize,
    /// A pattern that does not compile is `Err`, and matches nothing.
    pattern: Option<(Result<Regex, String>, Message)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Line,
    Lines,
    Email,
    Url,
}

/// One line of text. Spaces that the user types at either end are dropped.
pub fn text(label: impl Into<Message>) -> Field<Text> {
    field(label, Format::Line).fixed_attr("type", "text")
}

/// Many lines of text, as typed, with `\n` for each line end. Spaces alone count as blank.
pub fn textarea(label: impl Into<Message>) -> Field<Text> {
    field(label, Format::Lines).untrimmed()
}

/// A password, as typed. It is never written to a page: not as a prefill, nor after an error.
pub fn password(label: impl Into<Message>) -> Field<Text> {
    field(label, Format::Line).untrimmed().fixed_attr("type", "password")
}

/// An email address: what a browser accepts, with a dot in the domain.
pub fn email(label: impl Into<Message>) -> Field<Text> {
    field(label, Format::Email).fixed_attr("type", "email")
}

/// A web address. Only `http` and `https` are taken, so it is safe to link to.
pub fn url(label: impl Into<Message>) -> Field<Text> {
    field(label, Format::Url).fixed_attr("type", "url")
}

fn field(label: impl Into<Message>, format: Format) -> Field<Text> {
    Field::new(
        label,
        Text { format, trimmed: true, min_length: 0, max_length: usize::MAX, pattern: None },
    )
}

impl Field<Text> {
    /// Starts it with this text.
    pub fn value(mut self, text: impl Into<String>) -> Self {
        self.spec.prefill = vec![text.into()];
        self
    }

    /// Keeps spaces at either end.
    pub fn untrimmed(mut self) -> Self {
        self.kind.trimmed = false;
        self
    }

    /// Needs at least this many characters, counted as by [`max_length`](Self::max_length).
    pub fn min_length(mut self, min: usize) -> Self {
        self.kind.min_length = min;
        self.attr("minlength", min.to_string())
    }

    /// Takes at most this many characters, counted as a browser does: in UTF-16 units, with a line
    /// end as one.
    pub fn max_length(mut self, max: usize) -> Self {
        self.kind.max_length = max;
        self.attr("maxlength", max.to_string())
    }

    /// Needs the whole text to match a regular expression, and says `expected` if it does not.
    ///
    /// The browser checks it too, so keep to the syntax that JavaScript and `regex-lite` share, and
    /// Unicode properties such as `\p{L}`. There is no look-around and no back-reference. If the
    /// pattern does not compile, every answer gets an error that says so.
    pub fn pattern(mut self, pattern: &str, expected: impl Into<Message>) -> Self {
        self.kind.pattern = Some((pattern::compile(pattern), expected.into()));
        if self.kind.format == Format::Lines { self } else { self.attr("pattern", pattern) }
    }
}

impl IntoFormlet for Field<Text> {
    type Value = String;

    fn into_formlet(self) -> Formlet<String> {
        leaf::formlet(self)
    }
}

impl ControlKind for Text {
    type Value = String;

    const IS_VERBATIM: bool = true;

    fn element(&self) -> Element {
        if self.format == Format::Lines { Element::Textarea } else { Element::Input }
    }

    fn read(&self, entry: &Entry<'_>) -> Option<Result<String, Message>> {
        let typed = entry.last();
        // Saving an edit page must not alter what the user left alone.
        let untouched = || entry.prefill.first().is_some_and(|prefill| prefill == typed);
        let text = if self.trimmed && !untouched() { typed.trim() } else { typed };
        let is_blank =
            if self.format == Format::Lines { text.trim_start() } else { text }.is_empty();
        (!is_blank).then(|| self.check(text))
    }

    fn stored(&self, prefill: &[String]) -> Option<String> {
        Some(prefill.first().cloned().unwrap_or_default())
    }
}

impl Text {
    fn check(&self, text: &str) -> Result<String, Message> {
        let text = match self.format {
            // Databases refuse NUL, and no browser lets a line end into an `<input>`.
            _ if !text.bytes().any(|byte| matches!(byte, b'\0' | b'\r' | b'\n')) => {
                Cow::Borrowed(text)
            }
            Format::Lines if !text.contains('\0') => unix_line_ends(text),
            _ => return Err(Message::Invalid),
        };
        let length = if text.is_ascii() { text.len() } else { text.encode_utf16().count() };
        if length < self.min_length {
            return Err(Message::TooShort(self.min_length));
        }
        if length > self.max_length {
            return Err(Message::TooLong(self.max_length));
        }
        match (self.format, &self.pattern) {
            (Format::Email, _) if !is_email(&text) => Err(Message::NotEmail),
            (Format::Url, _) if !is_web_address(&text) => Err(Message::NotUrl),
            (_, Some((Ok(regex), expected))) if !regex.is_match(&text) => Err(expected.clone()),
            (_, Some((Err(error), _))) => {
                Err(format!("This field’s pattern is broken: {error}.").into())
            }
            _ => Ok(text.into_owned()),
        }
    }
}

/// A browser sends each line end as CR LF, whatever the page had.
pub(super) fn unix_line_ends(text: &str) -> Cow<'_, str> {
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n").into()
    } else {
        text.into()
    }
}

fn is_email(text: &str) -> bool {
    const MAX_LENGTH: usize = 254;
    let Some((mailbox, domain)) = text.split_once('@') else { return false };
    let has_edge_hyphen =
        domain.split('.').any(|label| label.starts_with('-') || label.ends_with('-'));
    let Some(domain) = ascii_domain(domain) else { return false };
    let in_mailbox = |byte: u8| byte.is_ascii_graphic() && !b"\"(),:;<>@[\\]".contains(&byte);
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    mailbox.len() + 1 + domain.len() <= MAX_LENGTH
        && !has_edge_hyphen
        && !mailbox.is_empty()
        && mailbox.bytes().all(in_mailbox)
        && domain.contains('.')
        && domain.split('.').all(is_label)
}

/// A browser converts an international domain to Punycode before it checks the address.
fn ascii_domain(domain: &str) -> Option<Cow<'_, str>> {
    if domain.is_ascii() {
        return Some(domain.into());
    }
    match url::Host::parse(domain) {
        // A URL's host may be percent-encoded, but an address's may not.
        Ok(url::Host::Domain(ascii)) if !domain.contains('%') => Some(ascii.into()),
        _ => None,
    }
}

fn is_web_address(text: &str) -> bool {
    let is_web =
        |scheme: &str| ["http", "https"].iter().any(|web| scheme.eq_ignore_ascii_case(web));
    text.split_once("://").is_some_and(|(scheme, _)| is_web(scheme))
        && !text.contains(char::is_control)
        && url::Url::parse(text).is_ok()
}
