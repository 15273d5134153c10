//! A whole page: its document, and the script that it gets if it has code for the browser.

use std::sync::Arc;

use maud::{DOCTYPE, PreEscaped, html};
use serde_json::json;

use super::Flow;
use super::exchange::Exchange;
use super::export::Export;
use super::form::Redraw;
use super::grant::Grants;
use super::html::Pen;
use crate::value::Value;

/// A page, with the processes that start in it and their first mail. Those two are lists of pairs.
pub(super) struct Scene {
    pub page: Value,
    pub spawns: Value,
    pub mail: Value,
    /// The position of its first form. A form that is drawn again alone keeps the one that it had.
    pub first_form: u32,
}

impl Scene {
    pub(super) fn of(page: Value) -> Self {
        Self { page, spawns: Value::Nil, mail: Value::Nil, first_form: 0 }
    }

    pub(super) fn from_value(value: &Value) -> Option<Self> {
        let mut items = value.items().cloned();
        let (page, spawns, mail) = (items.next()?, items.next()?, items.next()?);
        Some(Self { page, spawns, mail, first_form: items.next()?.int().ok()?.try_into().ok()? })
    }

    fn to_value(&self) -> Value {
        Value::list(
            [&self.page, &self.spawns, &self.mail, &Value::Int(self.first_form.into())]
                .into_iter()
                .cloned(),
        )
    }
}

impl Exchange<'_> {
    pub(super) fn draw(&self, scene: &Scene) -> Flow<Arc<str>> {
        let (encoded, pages) = (self.encode(&scene.to_value())?, &self.responder.pages);
        if let Some(html) = pages.get(self.clock, &encoded) {
            return Ok(html);
        }
        let html: Arc<str> = self.draw_afresh(scene, &encoded, None)?.into();
        pages.keep(self.clock, &encoded, &html, html.len());
        Ok(html)
    }

    /// Draws a page with a submission in one of its forms.
    pub(super) fn redraw(&self, scene: &Scene, redraw: Redraw) -> Flow<String> {
        self.draw_afresh(scene, &self.encode(&scene.to_value())?, Some(redraw))
    }

    fn draw_afresh(&self, scene: &Scene, encoded: &[u8], redraw: Option<Redraw>) -> Flow<String> {
        let mut pen = Pen { forms: scene.first_form, ..Pen::new(self, encoded, redraw) };
        let mut out = String::with_capacity(4096) + "<!DOCTYPE html>";
        let mut tags =
            scene.page.items().filter(|it| it.parts().len() > 1).map(|it| it.parts()[0].str());
        let is_whole =
            tags.next().is_some_and(|tag| tag.is_ok_and(|tag| tag.eq_ignore_ascii_case("html")));
        if !is_whole {
            out.push_str(&head().0);
        }
        pen.write(&scene.page, &mut out)?;
        if pen.events.is_empty()
            && matches!(scene.spawns, Value::Nil)
            && matches!(scene.mail, Value::Nil)
        {
            return Ok(out);
        }
        let (events, known) = (Value::list(pen.events.into_iter()), Grants::default());
        let mut export = Export::new(self, &known);
        let start = json!({ "events": export.value(&events)? });
        let script = self.script(&export.finish(scene, start)?);
        let end = out
            .strip_suffix("</html>")
            .map_or(out.len(), |it| it.trim_end().trim_end_matches("</body>").len());
        out.insert_str(end, &script);
        Ok(out)
    }

    /// A page that has nothing but a crossing for the browser to answer.
    pub(super) fn stand_in(&self, reply: &str) -> String {
        let page = html! {
            (DOCTYPE) (head()) title { "Loading" }
            noscript { "This page needs JavaScript." }
            (PreEscaped(self.script(reply)))
        };
        page.0
    }

    /// In JSON a `<` can only be in a string, where it has an escape, so no text can end the element.
    fn script(&self, json: &str) -> String {
        let data = json.replace('<', "\\u003c");
        format!(
            "<script type=\"application/json\" id=\"kripke\">{data}</script>{}",
            self.host.runtime_script()
        )
    }
}

fn head() -> maud::Markup {
    html! { meta charset="utf-8"; meta name="viewport" content="width=device-width, initial-scale=1"; }
}
