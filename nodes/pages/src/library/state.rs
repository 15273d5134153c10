//! One request, as a program sees it and changes it.

use std::collections::BTreeMap;

use kripke_core::extension::{Context, ProgramError, Result};
use kripke_core::value::Value;

#[derive(Debug, Default)]
pub(crate) struct RequestState {
    pub cookies_sent: BTreeMap<String, String>,
    pub cookies_set: BTreeMap<String, String>,
    /// The program has read or set a cookie, so the response may be for this visitor alone.
    pub uses_cookies: bool,
    pub redirect: Option<String>,
    /// How the program has ended the request early, if it has.
    pub exit: Option<Exit>,
    /// The processes for the browser to start, each in a pair with its function.
    pub spawns: Vec<Value>,
    /// Present only while the top level adds routes, when there is no visitor.
    pub routes: Option<Vec<UrlRoute<Value>>>,
}

/// A way to end a request without returning.
#[derive(Debug)]
pub(crate) enum Exit {
    /// `sendSuspend`: answer with this page.
    Page(Value),
    /// `freshResource`: send the browser to a URL that calls this function.
    RedirectTo(Value),
    /// `servePages`: the routes are complete.
    Serving,
}

/// One of the routes that a program adds. Outside this crate, its handler is encoded.
#[derive(Debug, Clone)]
#[allow(missing_docs, reason = "they are the arguments of `addRoute` and `addStaticRoute`")]
pub enum UrlRoute<Handler = Vec<u8>> {
    Page { path: String, handler: Handler },
    Files { path: String, folder: String, media_types: Vec<(String, String)> },
}

impl RequestState {
    pub(crate) fn with_cookies(cookies: Vec<(String, String)>) -> Self {
        // Of two cookies with one name, a browser sends the more specific first, and that one counts.
        Self { cookies_sent: cookies.into_iter().rev().collect(), ..Self::default() }
    }

    pub(crate) fn adding_routes() -> Self {
        Self { routes: Some(Vec::new()), ..Self::default() }
    }

    /// The state of the request that a built-in runs for.
    pub(super) fn of<'a>(context: &'a mut Context<'_>) -> Result<&'a mut Self> {
        context.request().ok_or_else(|| {
            ProgramError::error("this needs a web request; run the program with `kripke serve`")
        })
    }
}
