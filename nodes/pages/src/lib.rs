//! A program as a web application: requests in, pages and replies out. Like a node, this is pure,
//! and gets keys, time and storage from its [`Host`].
//!
//! The browser is home, and the server is a stateless server under `trampoline`. Whatever the
//! server will need later travels sealed: in a link, in a form, or in the browser's own stack.

mod exchange;
mod export;
mod field;
mod form;
mod grant;
mod html;
mod import;
mod library;
mod protocol;
mod recent;
mod request;
mod scene;
mod typecheck;

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use formlets::{SealError, Submission};
use kripke_lang::Program;
use kripke_lang::query::Statement;

use exchange::Exchange;
use form::Built;
use grant::BundleCache;
use kripke_core::extension::ProgramError;
use kripke_core::value::Value;
use kripke_core::{Failure, Limits, Recovery, Rows, Runtime, Settings, SharedCells, Strategy};
use library::Errand;
pub use library::{library, runtime};
pub use protocol::TOKEN;
use recent::Recent;

/// What a web host does for one request.
pub trait Host {
    /// Seals bytes into a token that opens only for the same purpose.
    fn seal(&self, purpose: &str, payload: &[u8]) -> String;

    /// Opens one.
    ///
    /// # Errors
    ///
    /// It is not one that was sealed for this purpose, or it has expired.
    fn open(&self, purpose: &str, token: &str) -> Result<Vec<u8>, SealError>;

    /// Markup that loads the browser's runtime.
    fn runtime_script(&self) -> &str;

    /// Shows a line that the program printed.
    fn print(&self, line: &str);

    /// How long the request has taken.
    fn elapsed(&self) -> Duration;

    /// Does work that may be long, without holding up other requests, and then waits for `pause`.
    ///
    /// # Errors
    ///
    /// It cannot take on any more such work.
    fn patiently(&self, work: &mut dyn FnMut(), pause: Duration) -> Result<(), Trouble>;

    /// Has the database run a statement. The program can catch the inner failure.
    ///
    /// # Errors
    ///
    /// As for [`patiently`](Self::patiently).
    fn query(&self, statement: &Statement) -> Result<Result<Rows, Failure>, Trouble>;

    /// Gives the cells, and keeps every other request from them until they are committed or
    /// this one ends.
    ///
    /// # Errors
    ///
    /// The database has failed.
    fn lock_cells(&self) -> Result<SharedCells, Trouble>;

    /// Stores the cells that were written, and unlocks them all.
    ///
    /// # Errors
    ///
    /// The database has failed, and has stored none of them.
    fn commit_cells(&self, written: SharedCells) -> Result<(), Trouble>;
}

/// What is known of a request beside what it asks for.
#[derive(Debug, Default)]
pub struct Circumstances {
    /// Its cookies.
    pub cookies: Vec<(String, String)>,
    /// The query of its URL, still encoded, and without a token. Its links and forms keep that.
    pub query: String,
    /// Milliseconds since 1970.
    pub clock: i64,
    /// What `random` draws from.
    pub seed: u64,
}

/// What a request asks for.
#[derive(Debug, Clone, Copy)]
pub enum Request<'a> {
    /// The page that is the program's value.
    Top,
    /// The page of a route.
    Route {
        /// The route's own.
        handler: &'a [u8],
        /// The path and the query.
        url: &'a str,
    },
    /// What a link with this token leads to.
    Link(&'a str),
    /// What a form that was posted leads to.
    Post(&'a Submission),
    /// A crossing from the browser's runtime, in its JSON.
    Crossing(&'a [u8]),
}

/// What to answer with.
#[derive(Debug)]
pub enum Reply {
    /// A page, and its status.
    Html(Arc<str>, u16),
    /// A value that is not a page, as it prints.
    Text(String),
    /// For the browser's runtime.
    Json(String),
    /// Where to go instead.
    Redirect(String),
}

/// What a request has done with cookies.
#[derive(Debug)]
pub struct CookieUse {
    /// The names and values to set. An empty value removes its cookie.
    pub set: Vec<(String, String)>,
    /// It has read or set one, so its response may be for this visitor alone.
    pub is_personal: bool,
}

/// Why there is no reply.
#[derive(Debug)]
pub enum Trouble {
    /// No page of this program would have sent that.
    Forged(String),
    /// Its page has expired, or was made by code that has since changed.
    Outdated,
    /// The server has too much to do.
    Busy,
    /// The program failed.
    Failed(Failure),
}

/// One of the routes that a program adds.
#[derive(Debug, Clone)]
#[allow(missing_docs, reason = "they are the arguments of `addRoute` and `addStaticRoute`")]
pub enum Route {
    Page { path: String, handler: Vec<u8> },
    Files { path: String, folder: String, media_types: Vec<(String, String)> },
}

/// Answers requests, one at a time. A host has one for each thread.
#[derive(Debug)]
pub struct Responder {
    runtime: Rc<Runtime>,
    bundles: BundleCache,
    /// Drawing a page and building a form cost far more than running the code that describes them.
    pages: Recent<Arc<str>>,
    forms: Recent<Rc<Built>>,
    /// A route's handler holds the top-level values that it uses, so it is decoded only once.
    handlers: Recent<Value>,
    /// A formlet and its encoding, by its address, which is not reused while it is kept.
    encodings: Recent<(Value, Rc<[u8]>)>,
}

impl Responder {
    /// `program` was compiled to be served, and `limits` are for each request.
    pub fn new(program: Arc<Program>, limits: Limits) -> Self {
        let (strategy, recovery) = (Strategy::Trampoline, Recovery::On);
        let runtime =
            runtime(program, Settings { strategy, limits, recovery, ..Settings::default() });
        let (bundles, pages, forms, handlers, encodings) = Default::default();
        Self { runtime, bundles, pages, forms, handlers, encodings }
    }

    /// Runs the top level of a program that has routes.
    ///
    /// # Errors
    ///
    /// It fails, or never gets to `servePages()`.
    pub fn routes(
        &self,
        circumstances: Circumstances,
        host: &dyn Host,
    ) -> Result<Vec<Route>, Trouble> {
        let mut exchange = Exchange::new(self, circumstances, host);
        exchange.errand().routes = Some(Vec::new());
        exchange.routes().map_err(|halt| halt.trouble(&self.runtime))
    }

    /// Gives the reply to a request, and the cookies to set even if there is none.
    pub fn respond(
        &self,
        request: Request<'_>,
        circumstances: Circumstances,
        host: &dyn Host,
    ) -> (Result<Reply, Trouble>, CookieUse) {
        let mut exchange = Exchange::new(self, circumstances, host);
        let reply = exchange.respond(request).map_err(|halt| halt.trouble(&self.runtime));
        let Errand { cookies_set, uses_cookies, .. } = std::mem::take(exchange.errand());
        (reply, CookieUse { set: cookies_set.into_iter().collect(), is_personal: uses_cookies })
    }
}

/// Why a request does not go on as it was.
#[derive(Debug)]
enum Halt {
    /// The program has left an exit in its errand.
    Exit,
    ProgramError(Box<ProgramError>),
    Trouble(Trouble),
}

type Flow<T> = Result<T, Halt>;

impl Halt {
    fn forged(reason: impl Into<String>) -> Self {
        Self::Trouble(Trouble::Forged(reason.into()))
    }

    fn trouble(self, runtime: &Runtime) -> Trouble {
        let error = match self {
            Self::Trouble(trouble) => return trouble,
            Self::ProgramError(error) => error,
            Self::Exit => ProgramError::error("only a request can be answered with a page"),
        };
        Trouble::Failed(error.report(runtime.program()))
    }
}

impl From<Box<ProgramError>> for Halt {
    fn from(error: Box<ProgramError>) -> Self {
        Self::ProgramError(error)
    }
}

impl From<Trouble> for Halt {
    fn from(trouble: Trouble) -> Self {
        Self::Trouble(trouble)
    }
}
