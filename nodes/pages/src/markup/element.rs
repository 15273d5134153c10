//! Turns the code that a program has put on an element into what a browser understands.

use kripke_core::extension::ProgramError;
use kripke_core::value::{Head, Value};

use super::links::Links;
use crate::error::Result;
use crate::post_token::PostToken;
use crate::protocol::TOKEN;
use crate::values::{ACTION, FORM, LINK, pair, parts};

/// An element whose `l:href` and `l:action` have become plain attributes and a hidden field.
pub(crate) struct Element<'v> {
    pub tag: &'v str,
    pub attributes: Value,
    pub children: Value,
    /// The name of each event, such as `onclick`, and its handler.
    pub events: Vec<(&'v str, &'v Value)>,
    /// If it stands for a form: the pair of its formlet and its handler.
    pub form: Option<&'v Value>,
}

impl<'v> Element<'v> {
    pub(crate) fn resolve(value: &'v Value, links: Links<'_>) -> Result<Self> {
        let [tag, attributes, children, attached @ ..] = value.parts() else {
            return Err(ProgramError::ill_typed("an element").into());
        };
        let mut element = Self {
            tag: tag.str()?,
            attributes: attributes.clone(),
            children: children.clone(),
            events: Vec::new(),
            form: None,
        };
        for attachment in attached.iter().flat_map(Value::items) {
            let [kind, code] = parts(attachment)?;
            match kind.str()? {
                LINK => element.set_attributes(&[("href", &links.url(code)?)]),
                ACTION => element.set_action(code, links)?,
                FORM => element.form = Some(code),
                event => element.events.push((event, code)),
            }
        }
        Ok(element)
    }

    /// The events, as a list of pairs for the browser's runtime.
    pub(crate) fn event_list(&self) -> Value {
        Value::list(self.events.iter().map(|&(name, handler)| pair(name.into(), handler.clone())))
    }

    fn set_action(&mut self, function: &Value, links: Links<'_>) -> Result<()> {
        let token = PostToken::Action(&links.tokens.encode(function)?).seal(links.tokens)?;
        let attributes = [("type", "hidden"), ("name", TOKEN), ("value", &token)];
        let attributes = Value::list(attributes.iter().map(attribute));
        let hidden = Value::gather(Head::Element, &mut ["input".into(), attributes, Value::Nil]);
        self.children = Value::cons(hidden, self.children.clone());
        self.set_attributes(&[("method", "post"), ("action", &links.form_action())]);
        Ok(())
    }

    /// Adds attributes, in place of any that have the same names.
    fn set_attributes(&mut self, added: &[(&str, &str)]) {
        let is_kept = |old: &&Value| {
            let name = old.parts().first().and_then(|name| name.str().ok()).unwrap_or_default();
            added.iter().all(|(other, _)| !other.eq_ignore_ascii_case(name))
        };
        let mut all: Vec<_> = self.attributes.items().filter(is_kept).cloned().collect();
        all.extend(added.iter().map(attribute));
        self.attributes = Value::list(all.into_iter());
    }
}

fn attribute(&(name, text): &(&str, &str)) -> Value {
    pair(name.into(), text.into())
}
