//! What each kind of request runs.

use std::rc::Rc;
use std::sync::Arc;

use formlets::Submission;
use kripke_core::value::Value;
use kripke_core::{End, Limits, Outcome, RequestNode, Runtime};
use kripke_lang::{FunctionId, Program};

use crate::browser::{Crossing, Start};
use crate::cache::{Cache, DECODED_SIZE_FACTOR};
use crate::error::{Error, RequestError, Result};
use crate::form::{Collected, collect};
use crate::host::{Host, RequestContext};
use crate::library::{self, Exit, RequestState, UrlRoute};
use crate::markup::Links;
use crate::page::{RenderCache, Renderer};
use crate::post_token::{FormletToken, PostToken};
use crate::protocol::{TOKEN, purpose};
use crate::reply::{self, Reply};
use crate::runner::{Runner, Stop};
use crate::tokens::Tokens;
use crate::values::pair;

/// What a request asks for.
#[derive(Debug, Clone, Copy)]
pub enum Request<'a> {
    /// The page that is the program's value.
    Top,
    /// The page of a route.
    Route {
        /// The handler of its [`UrlRoute::Page`].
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

/// What came of a request.
#[derive(Debug)]
pub struct Response {
    /// What to answer with.
    pub reply: std::result::Result<Reply, RequestError>,
    /// The cookies to set, even if there is no reply. An empty value removes its cookie.
    pub cookies: Vec<(String, String)>,
    /// The program has read or set a cookie, so the reply may be for this visitor alone.
    pub is_personal: bool,
}

/// Answers requests, one at a time. A host has one for each thread.
#[derive(Debug)]
pub struct Responder {
    runtime: Rc<Runtime>,
    rendered: RenderCache,
    /// A route's handler holds the top-level values that it uses, so it is slow to decode.
    handlers: Cache<Value>,
}

impl Responder {
    /// `program` was compiled to be served, and `limits` are for each request.
    pub fn new(program: Arc<Program>, limits: Limits) -> Self {
        Self {
            runtime: library::runtime(program, RequestNode::settings(limits)),
            rendered: RenderCache::default(),
            handlers: Cache::default(),
        }
    }

    /// Runs the top level of a program that has routes.
    ///
    /// # Errors
    ///
    /// It fails, or never gets to `servePages()`.
    pub fn routes(
        &self,
        context: &RequestContext,
        host: &dyn Host,
    ) -> std::result::Result<Vec<UrlRoute>, RequestError> {
        let mut runner = Runner::new(&self.runtime, host, context, RequestState::adding_routes());
        add_routes(&mut runner, Tokens::new(&self.runtime, host))
            .map_err(|error| error.report(self.runtime.program()))
    }

    /// Answers a request.
    pub fn respond(
        &self,
        request: Request<'_>,
        mut context: RequestContext,
        host: &dyn Host,
    ) -> Response {
        self.rendered.expire(context.clock);
        self.handlers.expire(context.clock);
        let state = RequestState::with_cookies(std::mem::take(&mut context.cookies));
        let mut runner = Runner::new(&self.runtime, host, &context, state);
        let links = Links::new(Tokens::new(&self.runtime, host), &context.query);
        let renderer = Renderer::new(links, &self.rendered, host.runtime_script());

        let reply = self.reply(request, &mut runner, &renderer);
        let state = std::mem::take(runner.state());
        Response {
            reply: reply.map_err(|error| error.report(self.runtime.program())),
            cookies: state.cookies_set.into_iter().collect(),
            is_personal: state.uses_cookies,
        }
    }

    fn reply(
        &self,
        request: Request<'_>,
        runner: &mut Runner<'_>,
        renderer: &Renderer<'_>,
    ) -> Result<Reply> {
        let tokens = renderer.links.tokens;
        let stop = match request {
            Request::Top => runner.apply(&FunctionId::MAIN.into(), [])?,
            Request::Route { handler, url } => {
                runner.apply(&self.decode_handler(handler, tokens)?, [url.into()])?
            }
            Request::Link(token) => runner.apply(&tokens.open(purpose::LINK, token)?, [])?,
            Request::Post(sent) => return answer_post(sent, runner, renderer),
            Request::Crossing(body) => return answer_crossing(body, runner, renderer),
        };
        reply::to_navigation(stop, runner, renderer)
    }

    fn decode_handler(&self, encoded: &[u8], tokens: Tokens<'_>) -> Result<Value> {
        if let Some(handler) = self.handlers.get(encoded) {
            return Ok(handler);
        }
        let handler = tokens.decode(encoded)?;
        self.handlers.insert(encoded, &handler, DECODED_SIZE_FACTOR * encoded.len());
        Ok(handler)
    }
}

fn add_routes(runner: &mut Runner<'_>, tokens: Tokens<'_>) -> Result<Vec<UrlRoute>> {
    match runner.apply(&FunctionId::MAIN.into(), [])? {
        Stop::Exit(Exit::Serving) => {}
        Stop::Exit(Exit::Page(_) | Exit::RedirectTo(_)) => {
            return Err(Error::program("only a request can be answered with a page"));
        }
        Stop::Turn(turn) => {
            return Err(match turn.end {
                End::Outcome(Outcome::Error(error)) => error.into(),
                End::Outcome(_) => {
                    Error::program("the top level ended without calling `servePages()`")
                }
                End::Callback(..) => Error::program(
                    "the top level calls the browser, but there is none until a route is asked for",
                ),
            });
        }
    }
    let routes = runner.state().routes.take().unwrap_or_default();
    if routes.is_empty() {
        return Err(Error::program("`servePages()` needs a route; add one with `addRoute`"));
    }
    let encode = |route| match route {
        UrlRoute::Page { path, handler } => {
            Ok(UrlRoute::Page { path, handler: tokens.encode(&handler)? })
        }
        UrlRoute::Files { path, folder, media_types } => {
            Ok(UrlRoute::Files { path, folder, media_types })
        }
    };
    routes.into_iter().map(encode).collect()
}

fn answer_post(
    sent: &Submission,
    runner: &mut Runner<'_>,
    renderer: &Renderer<'_>,
) -> Result<Reply> {
    let tokens = renderer.links.tokens;
    let token = sent.get(TOKEN).ok_or_else(|| Error::forged("the form has no token"))?;
    match PostToken::parse(&tokens.open_bytes(purpose::POST, token)?)? {
        PostToken::Action(function) => {
            let stop = runner.apply(&tokens.decode(function)?, [fields(sent)])?;
            reply::to_navigation(stop, runner, renderer)
        }
        PostToken::Formlet(token) => answer_formlet(&token, sent, runner, renderer),
    }
}

/// The name and the text of each field. The list is reversed, so the last of two values counts.
fn fields(sent: &Submission) -> Value {
    sent.iter().filter(|&(name, _)| name != TOKEN).fold(Value::Nil, |rest, (name, text)| {
        // A browser sends each line end as two characters.
        Value::cons(pair(name.into(), text.replace("\r\n", "\n").into()), rest)
    })
}

/// Gives a formlet's value to its handler, or else draws its page again with what was sent.
fn answer_formlet(
    token: &FormletToken<'_>,
    sent: &Submission,
    runner: &mut Runner<'_>,
    renderer: &Renderer<'_>,
) -> Result<Reply> {
    let handler = renderer.links.tokens.decode(token.handler)?;
    let form = renderer.forms.posted(token)?;
    match collect(&form, sent, runner)? {
        Collected::Value(value) => {
            let stop = runner.apply(&handler, [value])?;
            reply::to_navigation(stop, runner, renderer)
        }
        Collected::Draft(draft) => {
            let status = draft.status();
            let html = renderer.redraw(token, &form.formlet, handler, draft)?;
            Ok(Reply::Html(html.into(), status))
        }
    }
}

fn answer_crossing(body: &[u8], runner: &mut Runner<'_>, renderer: &Renderer<'_>) -> Result<Reply> {
    let Crossing { process, start, grants, redirect } =
        Crossing::read(body, renderer.links.tokens, renderer.bundles())?;
    runner.state().redirect = redirect;
    let stop = match start {
        Start::Call(ticket, call) => runner.call(process, ticket, call)?,
        Start::Resume(rest, outcome) => runner.resume(process, rest, outcome)?,
    };
    reply::to_crossing(stop, &grants, runner, renderer)
}
