//! Writes elements and text, with no recursion on their depth.

use std::fmt::Write;

use kripke_core::extension::{in_script, in_style};
use kripke_core::value::{Head, Value};

use super::element::Element;
use super::escape::{escape, is_one_of, safe_attribute};
use super::links::Links;
use crate::error::Result;
use crate::values::string_pairs;

/// The elements that have no end tag.
const VOID_TAGS: [&str; 13] = [
    "area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "track",
    "wbr",
];

/// What the browser reads text as, at some place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Language {
    Html,
    Script,
    Style,
}

enum Job {
    /// Write a list of nodes.
    Nodes(Value, Language),
    /// Write the end tag of this element.
    EndTag(Value),
}

/// Writes the HTML of one page, and numbers the elements that have events.
pub(crate) struct HtmlWriter<'a> {
    pub links: Links<'a>,
    /// The events of each element that has any. Its `data-kripke` attribute is its position here.
    pub events: Vec<Value>,
}

impl<'a> HtmlWriter<'a> {
    pub(crate) fn new(links: Links<'a>) -> Self {
        Self { links, events: Vec::new() }
    }

    /// Writes XML. For each form in it, `write_form` gets the pair of a formlet and its handler.
    pub(crate) fn write(
        &mut self,
        xml: &Value,
        out: &mut String,
        mut write_form: impl FnMut(&mut Self, &Value, &mut String) -> Result<()>,
    ) -> Result<()> {
        let mut work = Vec::with_capacity(16);
        work.push(Job::Nodes(xml.clone(), Language::Html));
        while let Some(job) = work.pop() {
            let (list, language) = match job {
                Job::Nodes(Value::Cons(list), language) => (list, language),
                Job::Nodes(..) => continue,
                Job::EndTag(element) => {
                    write_end_tag(element.parts()[0].str()?, out);
                    continue;
                }
            };
            let [node, rest] = &list.0;
            work.push(Job::Nodes(rest.clone(), language));
            match (node.head(), node.parts()) {
                (Some(Head::XmlText), [text]) => write_text(text.str()?, language, out),
                (Some(Head::XmlCode), [code]) => write_code(code.str()?, language, out),
                _ => match Element::resolve(node, self.links)? {
                    Element { form: Some(form), .. } => write_form(self, form, out)?,
                    element => {
                        self.write_start_tag(&element, out)?;
                        if drops_first_line_end(&element) {
                            out.push('\n');
                        }
                        work.push(Job::EndTag(node.clone()));
                        work.push(Job::Nodes(element.children, language.inside(element.tag)));
                    }
                },
            }
            // Shared parts are drawn each time that they are met, so a small value can be a vast page.
            self.links.tokens.runtime.spend(20);
            self.check_size(out)?;
        }
        Ok(())
    }

    pub(crate) fn write_start_tag(
        &mut self,
        element: &Element<'_>,
        out: &mut String,
    ) -> Result<()> {
        out.extend(["<", element.tag]);
        for attribute in string_pairs(&element.attributes) {
            let (name, text) = attribute?;
            out.extend([" ", name, "=\""]);
            escape(&safe_attribute(element.tag, name, text), out);
            self.check_size(out)?;
            out.push('"');
        }
        if !element.events.is_empty() {
            _ = write!(out, " data-kripke=\"{}\"", self.events.len());
            self.events.push(element.event_list());
        }
        out.push('>');
        Ok(())
    }

    /// The HTML is copied a few times on its way out, and all of that must fit in memory.
    fn check_size(&self, out: &str) -> Result<()> {
        Ok(self.links.tokens.runtime.afford(4 * out.len() as u64)?)
    }
}

impl Language {
    fn inside(self, tag: &str) -> Self {
        match self {
            Self::Html if tag.eq_ignore_ascii_case("script") => Self::Script,
            Self::Html if tag.eq_ignore_ascii_case("style") => Self::Style,
            _ => self,
        }
    }
}

/// A parser drops one line end after these start tags, so text that starts with one needs another.
fn drops_first_line_end(element: &Element<'_>) -> bool {
    let first = element.children.items().next().and_then(|node| node.parts().first()?.str().ok());
    is_one_of(element.tag, &["textarea", "pre"]) && first.is_some_and(|text| text.starts_with('\n'))
}

/// Writes an end tag, if the element has one.
pub(crate) fn write_end_tag(tag: &str, out: &mut String) {
    if !is_one_of(tag, &VOID_TAGS) {
        out.extend(["</", tag, ">"]);
    }
}

fn write_text(text: &str, language: Language, out: &mut String) {
    match language {
        Language::Html => escape(text, out),
        Language::Script => out.push_str(&in_script(text)),
        Language::Style => out.push_str(&in_style(text)),
    }
}

/// Writes what the program itself has in a `<script>` or a `<style>`.
fn write_code(code: &str, language: Language, out: &mut String) {
    match language {
        Language::Html => escape(code, out),
        // Nothing may end the element early, even by mistake.
        Language::Script | Language::Style => {
            out.push_str(&code.replace("</", "<\\/").replace("<!--", "<\\!--"));
        }
    }
}
