//! Writes XML as HTML, in which text stays text wherever it stands.

use std::fmt::Write;

use super::Flow;
use super::exchange::Exchange;
use super::form::Redraw;
use super::protocol::{self, TOKEN};
use super::scene::Encoded;
use crate::library::{ACTION, FORM, LINK, pair, string_pairs};
use kripke_core::extension::{ProgramError, in_script, in_style};
use kripke_core::value::{Head, Value};

const VOID: [&str; 13] = [
    "area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "track",
    "wbr",
];

const URL_ATTRIBUTES: [&str; 6] = ["href", "src", "action", "formaction", "data", "xlink:href"];

/// An element whose links and actions have become attributes.
pub(super) struct Resolved<'v> {
    pub tag: &'v str,
    pub attributes: Value,
    pub children: Value,
    /// Each name starts with `on`.
    pub events: Vec<(&'v str, &'v Value)>,
    /// If it stands for a form: its formlet and its handler.
    pub form: Option<&'v Value>,
}

impl Exchange<'_> {
    pub(super) fn resolve<'v>(&self, element: &'v Value) -> Flow<Resolved<'v>> {
        let [tag, attributes, children, code @ ..] = element.parts() else {
            return Err(ProgramError::ill_typed("an element").into());
        };
        let (attributes, children) = (attributes.clone(), children.clone());
        let mut it =
            Resolved { tag: tag.str()?, attributes, children, events: Vec::new(), form: None };
        for handler in code.iter().flat_map(Value::items) {
            let [kind, code] = handler.parts() else {
                return Err(ProgramError::ill_typed("a pair").into());
            };
            match kind.str()? {
                LINK => it.attributes = with(&it.attributes, &[("href", &self.link(code)?)]),
                ACTION => {
                    let token =
                        self.seal_post(&[&[protocol::ACTION][..], &self.encode(code)?].concat())?;
                    let fields = with(
                        &Value::Nil,
                        &[("type", "hidden"), ("name", TOKEN), ("value", &token)],
                    );
                    let hidden =
                        Value::gather(Head::Element, &mut ["input".into(), fields, Value::Nil]);
                    let action = self.action();
                    it.attributes =
                        with(&it.attributes, &[("method", "post"), ("action", &action)]);
                    it.children = Value::cons(hidden, it.children);
                }
                FORM => it.form = Some(code),
                event => it.events.push((event, code)),
            }
        }
        Ok(it)
    }
}

/// Attributes with some added, or replaced.
fn with(attributes: &Value, more: &[(&str, &str)]) -> Value {
    let is_kept = |it: &&Value| {
        let name = it.parts().first().and_then(|name| name.str().ok()).unwrap_or_default();
        more.iter().all(|other| !other.0.eq_ignore_ascii_case(name))
    };
    let added = more.iter().map(|&(name, text)| pair(name.into(), text.into()));
    Value::list(
        attributes.items().filter(is_kept).cloned().chain(added).collect::<Vec<_>>().into_iter(),
    )
}

/// How text is written at some place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Within {
    Markup,
    Script,
    Style,
}

enum Job {
    Items(Value, Within),
    /// The end tag of this element.
    Close(Value),
}

/// Draws one page.
pub(super) struct Pen<'a> {
    pub exchange: &'a Exchange<'a>,
    /// The page, encoded, for its forms to draw again.
    pub scene: &'a Encoded,
    pub redraw: Option<Redraw>,
    /// For each element that has events, a list of their names and functions.
    pub events: Vec<Value>,
    /// How many forms it has drawn, and how many bytes they have spent on copies of the page.
    pub forms: u32,
    pub copied: usize,
    pub is_in_form: bool,
}

impl Pen<'_> {
    pub(super) fn write(&mut self, xml: &Value, out: &mut String) -> Flow<()> {
        let runtime = self.exchange.runtime;
        let mut work = Vec::with_capacity(16);
        work.push(Job::Items(xml.clone(), Within::Markup));
        while let Some(job) = work.pop() {
            let (list, within) = match job {
                Job::Items(Value::Cons(list), within) => (list, within),
                Job::Items(..) => continue,
                Job::Close(element) => {
                    close(element.parts()[0].str()?, out);
                    continue;
                }
            };
            let [item, rest] = &list.0;
            work.push(Job::Items(rest.clone(), within));
            match (item.head(), item.parts()) {
                (Some(Head::XmlText), [text]) => write_text(text.str()?, within, out),
                // Nothing may end the element early, even by mistake.
                (Some(Head::XmlCode), [code]) if within != Within::Markup => {
                    out.push_str(&code.str()?.replace("</", "<\\/").replace("<!--", "<\\!--"));
                }
                (Some(Head::XmlCode), [text]) => escape(text.str()?, out),
                _ => self.element(item, within, &mut work, out)?,
            }
            // Shared parts are drawn each time that they are met, so a small value can be a vast page.
            runtime.spend(20);
            runtime.afford(4 * out.len() as u64)?;
        }
        Ok(())
    }

    fn element(
        &mut self,
        item: &Value,
        outer: Within,
        work: &mut Vec<Job>,
        out: &mut String,
    ) -> Flow<()> {
        let element = self.exchange.resolve(item)?;
        if let Some(form) = element.form {
            return self.form(form, out);
        }
        self.open(&element, out)?;
        let is = |name: &str| element.tag.eq_ignore_ascii_case(name);
        let within = match outer {
            Within::Markup if is("script") => Within::Script,
            Within::Markup if is("style") => Within::Style,
            _ => outer,
        };
        // A parser drops one line end here, so text that starts with one needs another.
        let first = element.children.items().next().and_then(|it| it.parts().first()?.str().ok());
        if (is("textarea") || is("pre")) && first.is_some_and(|text| text.starts_with('\n')) {
            out.push('\n');
        }
        work.extend([Job::Close(item.clone()), Job::Items(element.children, within)]);
        Ok(())
    }

    /// Writes a start tag.
    pub(super) fn open(&mut self, element: &Resolved<'_>, out: &mut String) -> Flow<()> {
        out.extend(["<", element.tag]);
        for attribute in string_pairs(&element.attributes) {
            let (name, text) = attribute?;
            out.extend([" ", name, "=\""]);
            escape(&inert(element.tag, name, text), out);
            self.exchange.runtime.afford(4 * out.len() as u64)?;
            out.push('"');
        }
        if !element.events.is_empty() {
            _ = write!(out, " data-kripke=\"{}\"", self.events.len());
            let events = element.events.iter().map(|&(name, code)| pair(name.into(), code.clone()));
            self.events.push(Value::list(events));
        }
        out.push('>');
        Ok(())
    }
}

/// Writes an end tag, if the element has one.
pub(super) fn close(tag: &str, out: &mut String) {
    if !VOID.iter().any(|void| void.eq_ignore_ascii_case(tag)) {
        out.extend(["</", tag, ">"]);
    }
}

/// An attribute's value, unless a browser would run it or read it as markup.
pub(super) fn inert<'t>(tag: &str, name: &str, text: &'t str) -> std::borrow::Cow<'t, str> {
    if name.eq_ignore_ascii_case("srcdoc") {
        let mut escaped = String::new();
        escape(text, &mut escaped);
        return escaped.into();
    }
    let is_any = |word: &str, all: &[&str]| all.iter().any(|it| it.eq_ignore_ascii_case(word));
    let runs = if is_any(name, &URL_ATTRIBUTES) {
        url_runs(text, is_any(tag, &["img", "source", "audio", "video", "link"]))
    } else if is_any(tag, &["set", "animate"]) && is_any(name, &["to", "from", "by", "values"]) {
        // An SVG animation can give these to an `href`. The one that it has may be an image's.
        text.split(';').any(|url| url_runs(url, url.trim_start().starts_with("data:image/")))
    } else {
        false
    };
    if runs { "about:invalid" } else { text }.into()
}

fn url_runs(url: &str, allows_data: bool) -> bool {
    // A browser passes over spaces and control characters in a scheme.
    let start = url.chars().filter(|&it| it > ' ').take(12).collect::<String>().to_lowercase();
    start.starts_with("javascript:") && url != "javascript:void(0)"
        || start.starts_with("vbscript:")
        || start.starts_with("data:") && !allows_data
}

fn write_text(text: &str, within: Within, out: &mut String) {
    match within {
        Within::Markup => escape(text, out),
        Within::Script => out.push_str(&in_script(text)),
        Within::Style => out.push_str(&in_style(text)),
    }
}

fn escape(text: &str, out: &mut String) {
    _ = maud::Escaper::new(out).write_str(text);
}
