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
use kripke_core::value::Value;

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

/// A scene as bytes: four for the length of all that is around one formlet, then that, and then the
/// formlet. It stands apart because it is most of the usual page, and its form's token has it already.
#[derive(Default)]
pub(super) struct Encoded(Vec<u8>);

impl Encoded {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The copy for the token of a form, which leaves the formlet off if it is that form's own.
    pub(super) fn beside(&self, own: &[u8]) -> &[u8] {
        match split(&self.0) {
            Some((_, formlet)) if formlet == own => &self.0[..self.0.len() - own.len()],
            _ => &self.0,
        }
    }
}

fn split(encoded: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, rest) = encoded.split_first_chunk()?;
    rest.split_at_checked(u32::from_le_bytes(*length) as usize)
}

impl Exchange<'_> {
    fn encode_scene(&self, scene: &Scene) -> Flow<Encoded> {
        let (around, formlet) = self
            .runtime
            .encode_around_formlet(&scene.to_value(), self.program().worlds().last())?;
        let formlet = formlet.map(|it| self.encoding_of(&it)).transpose()?;
        let formlet = formlet.as_deref().unwrap_or_default();
        let bytes = [&(around.len() as u32).to_le_bytes(), &*around, formlet].concat();
        self.runtime.spend(4 * bytes.len() as u64);
        self.runtime.afford(bytes.len() as u64)?;
        Ok(Encoded(bytes))
    }

    /// Reads what [`Encoded::beside`] gave, unless there is none or its code has changed.
    pub(super) fn decode_scene(&self, copy: &[u8], own: &Value) -> Option<Value> {
        let (around, formlet) = split(copy)?;
        let formlet = if formlet.is_empty() { own.clone() } else { self.decode(formlet).ok()? };
        self.runtime.decode_around_formlet(around, formlet).ok()
    }

    pub(super) fn draw(&self, scene: &Scene) -> Flow<Arc<str>> {
        let (encoded, pages) = (self.encode_scene(scene)?, &self.responder.pages);
        let key = self.markup_key(&encoded.0);
        if let Some(html) = pages.get(self.clock, &key) {
            return Ok(html);
        }
        let html: Arc<str> = self.draw_afresh(scene, &encoded, None)?.into();
        pages.keep(self.clock, &key, &html, html.len());
        Ok(html)
    }

    /// Draws a page with a submission in one of its forms.
    pub(super) fn redraw(&self, scene: &Scene, redraw: Redraw) -> Flow<String> {
        self.draw_afresh(scene, &self.encode_scene(scene)?, Some(redraw))
    }

    fn draw_afresh(
        &self,
        scene: &Scene,
        encoded: &Encoded,
        redraw: Option<Redraw>,
    ) -> Flow<String> {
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
