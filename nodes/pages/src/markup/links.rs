//! The URLs that a page's links and forms lead to.

use kripke_core::FailureKind;
use kripke_core::extension::ProgramError;
use kripke_core::value::Value;

use crate::error::Result;
use crate::protocol::{TOKEN, purpose};
use crate::tokens::Tokens;

/// What browsers, and the server itself, take in one URL.
const MOST_URL_BYTES: usize = 60_000;

/// Makes URLs for one request. Each keeps that request's path and query.
#[derive(Clone, Copy)]
pub(crate) struct Links<'a> {
    pub tokens: Tokens<'a>,
    query: &'a str,
}

impl<'a> Links<'a> {
    /// `query` is still encoded, and has no token in it.
    pub(crate) fn new(tokens: Tokens<'a>, query: &'a str) -> Self {
        Self { tokens, query }
    }

    /// A URL that makes the server call `function` for the next page.
    pub(crate) fn url(&self, function: &Value) -> Result<String> {
        let token = self.tokens.seal(purpose::LINK, function)?;
        let separator = if self.query.is_empty() { "" } else { "&" };
        let url = format!("?{TOKEN}={token}{separator}{}", self.query);
        if url.len() > MOST_URL_BYTES {
            let message = format!(
                "an `l:href`, or what follows `freshResource()`, needs more than the limit of {MOST_URL_BYTES} bytes in a URL"
            );
            return Err(ProgramError::new(FailureKind::Limit, message).into());
        }
        Ok(url)
    }

    /// Where a form is posted: to the address of its page, without any link's token.
    pub(crate) fn form_action(&self) -> String {
        format!("?{}", self.query)
    }

    /// A cache's key for markup that was drawn from `source`, and may have these URLs in it.
    pub(crate) fn cache_key(&self, source: &[u8]) -> Vec<u8> {
        [&self.query.len().to_le_bytes(), self.query.as_bytes(), source].concat()
    }
}
