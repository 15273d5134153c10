//! Draws a page for the first time, or again with a submission in one of its forms.

use std::sync::Arc;

use formlets::Draft;
use kripke_core::Runtime;
use kripke_core::value::Value;
use maud::{DOCTYPE, Markup, PreEscaped, Render, html};
use serde_json::json;

use super::encoded::{EncodedPage, Page};
use crate::browser::{BundleCache, Export, Grants, Processes};
use crate::cache::Cache;
use crate::error::Result;
use crate::form::{FormCache, Forms};
use crate::markup::{HtmlWriter, Links};
use crate::post_token::{FormletToken, PostToken};
use crate::protocol::TOKEN;
use crate::values::{form_element, parts};

/// A post holds 1 MiB of text, and a page should not be mostly copies of itself. A form that is
/// past either limit gets no copy of its page, and is drawn again alone.
const LARGEST_COPY: usize = 256 << 10;
const MOST_COPIED: usize = 4 << 20;

/// Drawing a page costs far more than running the code that describes it, so the results are kept.
#[derive(Debug, Default)]
pub(crate) struct RenderCache {
    pages: Cache<Arc<str>>,
    forms: FormCache,
    bundles: BundleCache,
}

impl RenderCache {
    pub(crate) fn expire(&self, clock: i64) {
        self.pages.expire(clock);
        self.forms.expire(clock);
    }
}

/// Draws the pages of one request.
pub(crate) struct Renderer<'a> {
    pub links: Links<'a>,
    pub forms: Forms<'a>,
    cache: &'a RenderCache,
    /// Markup that loads the browser's runtime.
    runtime_script: &'a str,
}

/// The form that was posted, with what to show in it.
struct Posted {
    position: u32,
    draft: Draft,
}

/// Writes the forms of one page, in order.
struct FormWriter<'a> {
    forms: &'a Forms<'a>,
    page: &'a EncodedPage,
    posted: Option<Posted>,
    next_position: u32,
    /// How many bytes the forms so far have spent on copies of the page.
    copied: usize,
}

impl<'a> Renderer<'a> {
    pub(crate) fn new(links: Links<'a>, cache: &'a RenderCache, runtime_script: &'a str) -> Self {
        Self { links, forms: Forms::new(links, &cache.forms), cache, runtime_script }
    }

    pub(crate) fn runtime(&self) -> &'a Runtime {
        self.links.tokens.runtime
    }

    pub(crate) fn bundles(&self) -> &'a BundleCache {
        &self.cache.bundles
    }

    pub(crate) fn draw(&self, page: &Page) -> Result<Arc<str>> {
        let encoded = page.encode(self.links.tokens, &self.forms)?;
        let key = self.links.cache_key(&encoded.bytes);
        if let Some(html) = self.cache.pages.get(&key) {
            return Ok(html);
        }
        let html: Arc<str> = self.document(page, &encoded, None)?.into();
        self.cache.pages.insert(&key, &html, html.len());
        Ok(html)
    }

    /// Draws the page that a form was posted from, with `draft` in the place of that form.
    pub(crate) fn redraw(
        &self,
        token: &FormletToken<'_>,
        formlet: &Value,
        handler: Value,
        draft: Draft,
    ) -> Result<String> {
        // If other code in the page has changed since, the form is still good, and is drawn alone.
        let alone = || Page {
            xml: form_element(formlet.clone(), handler),
            processes: Processes::NONE,
            first_form: token.position,
        };
        let page = Page::decode(token.page, formlet, self.links.tokens).unwrap_or_else(alone);
        let encoded = page.encode(self.links.tokens, &self.forms)?;
        self.document(&page, &encoded, Some(Posted { position: token.position, draft }))
    }

    /// A page that has nothing but a crossing for the browser to answer.
    pub(crate) fn loading_page(&self, json: &str) -> String {
        let page = html! {
            (DOCTYPE) (default_head()) title { "Loading" }
            noscript { "This page needs JavaScript." }
            (PreEscaped(self.script(json)))
        };
        page.into_string()
    }

    fn document(
        &self,
        page: &Page,
        encoded: &EncodedPage,
        posted: Option<Posted>,
    ) -> Result<String> {
        let mut out = String::with_capacity(4096) + "<!DOCTYPE html>";
        if !starts_with_html_element(&page.xml) {
            default_head().render_to(&mut out);
        }
        let mut writer = HtmlWriter::new(self.links);
        let mut forms = FormWriter {
            forms: &self.forms,
            page: encoded,
            posted,
            next_position: page.first_form,
            copied: 0,
        };
        writer.write(&page.xml, &mut out, |writer, form, out| forms.write(writer, form, out))?;

        if !(writer.events.is_empty() && page.processes.is_empty()) {
            let script = self.start_script(writer.events, &page.processes)?;
            out.insert_str(end_of_body(&out), &script);
        }
        Ok(out)
    }

    /// The script that attaches a page's events and starts its processes.
    fn start_script(&self, events: Vec<Value>, processes: &Processes) -> Result<String> {
        let known = Grants::default();
        let mut export = Export::new(self.links, self.bundles(), &known);
        let start = json!({ "events": export.value(&Value::list(events.into_iter()))? });
        Ok(self.script(&export.finish(processes, start)?))
    }

    /// In JSON a `<` can only be in a string, where it has an escape, so no text can end the element.
    fn script(&self, json: &str) -> String {
        let (data, runtime) = (json.replace('<', "\\u003c"), self.runtime_script);
        format!("<script type=\"application/json\" id=\"kripke\">{data}</script>{runtime}")
    }
}

impl FormWriter<'_> {
    /// `form` is the pair of a formlet and its handler.
    fn write(&mut self, writer: &mut HtmlWriter<'_>, form: &Value, out: &mut String) -> Result<()> {
        let [formlet, handler] = parts(form)?;
        let position = self.next_position;
        self.next_position += 1;

        let encoded = self.forms.encode(formlet)?;
        let compiled = self.forms.in_page(position, formlet, &encoded, writer)?;
        let draft = match self.posted.take_if(|posted| posted.position == position) {
            Some(posted) => compiled.form.adopt(posted.draft),
            None => compiled.form.blank(),
        };

        let has_room = self.page.bytes.len() <= LARGEST_COPY && self.copied <= MOST_COPIED;
        let page = if compiled.can_fail && has_room { self.page.copy_for(&encoded) } else { &[] };
        self.copied += page.len();
        let tokens = writer.links.tokens;
        let handler = &tokens.encode(handler)?;
        let token = PostToken::Formlet(FormletToken { position, formlet: &encoded, handler, page });
        draft.hidden(TOKEN, &token.seal(tokens)?).render_to(out);
        Ok(())
    }
}

fn starts_with_html_element(xml: &Value) -> bool {
    let first = xml.items().map(Value::parts).find(|parts| parts.len() > 1);
    first.is_some_and(|parts| parts[0].str().is_ok_and(|tag| tag.eq_ignore_ascii_case("html")))
}

fn default_head() -> Markup {
    html! {
        meta charset="utf-8";
        meta name="viewport" content="width=device-width, initial-scale=1";
    }
}

fn end_of_body(html: &str) -> usize {
    html.strip_suffix("</html>")
        .map_or(html.len(), |rest| rest.trim_end().trim_end_matches("</body>").len())
}
