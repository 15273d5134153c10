//! Finds the compiled form for a formlet, in the cache if it can.

use std::rc::Rc;

use kripke_core::value::Value;

use super::compile::{CompiledForm, compile};
use crate::cache::{Cache, DECODED_SIZE_FACTOR};
use crate::error::Result;
use crate::markup::{HtmlWriter, Links};
use crate::post_token::FormletToken;

#[derive(Debug, Default)]
pub(crate) struct FormCache {
    /// By position and encoded formlet, so that a post finds the form that its page was drawn with.
    compiled: Cache<Rc<CompiledForm>>,
    /// A formlet and its encoding, by its address, which is not reused while the formlet is here.
    encodings: Cache<(Value, Rc<[u8]>)>,
}

impl FormCache {
    pub(crate) fn expire(&self, clock: i64) {
        self.compiled.expire(clock);
        self.encodings.expire(clock);
    }
}

/// The forms of one request.
pub(crate) struct Forms<'a> {
    links: Links<'a>,
    cache: &'a FormCache,
}

impl<'a> Forms<'a> {
    pub(crate) fn new(links: Links<'a>, cache: &'a FormCache) -> Self {
        Self { links, cache }
    }

    /// A formlet of the top level's is the very same value in every request to its route, so its
    /// encoding is worth keeping.
    pub(crate) fn encode(&self, formlet: &Value) -> Result<Rc<[u8]>> {
        let address = formlet.parts().as_ptr().addr().to_le_bytes();
        if let Some((_, encoded)) = self.cache.encodings.get(&address) {
            return Ok(encoded);
        }
        let encoded = Rc::<[u8]>::from(self.links.tokens.encode(formlet)?);
        let entry = (formlet.clone(), encoded.clone());
        self.cache.encodings.insert(&address, &entry, DECODED_SIZE_FACTOR * encoded.len());
        Ok(encoded)
    }

    /// The form at some position in the page that `writer` is writing.
    pub(crate) fn in_page(
        &self,
        position: u32,
        formlet: &Value,
        encoded: &[u8],
        writer: &mut HtmlWriter<'_>,
    ) -> Result<Rc<CompiledForm>> {
        self.cached(position, encoded, || compile(formlet.clone(), position, writer))
    }

    /// The form that a token was posted from.
    pub(crate) fn posted(&self, token: &FormletToken<'_>) -> Result<Rc<CompiledForm>> {
        self.cached(token.position, token.formlet, || {
            let formlet = self.links.tokens.decode(token.formlet)?;
            compile(formlet, token.position, &mut HtmlWriter::new(self.links))
        })
    }

    fn cached(
        &self,
        position: u32,
        encoded: &[u8],
        compile: impl FnOnce() -> Result<CompiledForm>,
    ) -> Result<Rc<CompiledForm>> {
        let mut key = self.links.cache_key(encoded);
        key.extend(position.to_le_bytes());
        if let Some(form) = self.cache.compiled.get(&key) {
            return Ok(form);
        }
        let form = Rc::new(compile()?);
        // Events are numbered through the whole page, so a form that has any suits only that page.
        if !form.has_events {
            self.cache.compiled.insert(&key, &form, form.bytes + DECODED_SIZE_FACTOR * key.len());
        }
        Ok(form)
    }
}
