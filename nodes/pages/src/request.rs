//! What each kind of request runs, and what its end becomes.

use formlets::Submission;
use kripke_lang::{Effect, FunctionId, Op};
use serde_json::json;

use super::exchange::{Ending, Exchange, NEWER, PAGE};
use super::export::Export;
use super::grant::Grants;
use super::html::inert;
use super::protocol::{ACTION, FORMLET, TOKEN, purpose};
use super::recent::DECODED;
use super::scene::Scene;
use super::{Flow, Halt, Reply, Request, Route};
use crate::library::{self, Exit, pair};
use kripke_core::FailureKind;
use kripke_core::extension::ProgramError;
use kripke_core::value::{Head, Value, print};
use kripke_core::{End, Outcome, Turn};

impl Exchange<'_> {
    pub(super) fn routes(&mut self) -> Flow<Vec<Route>> {
        let complaint = match self.apply(&FunctionId::MAIN.into(), []).map(|turn| turn.end) {
            Err(Halt::Exit) if matches!(self.errand().exit, Some(Exit::Serving)) => None,
            Err(halt) => return Err(halt),
            Ok(End::Outcome(Outcome::Error(error))) => return Err(error.into()),
            Ok(End::Callback(..)) => Some(
                "the top level calls the browser, but there is none until a route is asked for",
            ),
            Ok(End::Outcome(_)) => Some("the top level ended without calling `servePages()`"),
        };
        let routes = self.errand().routes.take().unwrap_or_default();
        if let Some(complaint) = complaint.or(routes
            .is_empty()
            .then_some("`servePages()` needs a route; add one with `addRoute`"))
        {
            return Err(ProgramError::error(complaint).into());
        }
        let portable = |route| match route {
            library::Route::Page { path, handler } => {
                Ok(Route::Page { path, handler: self.encode(&handler)? })
            }
            library::Route::Files { path, folder, media_types } => {
                Ok(Route::Files { path, folder, media_types })
            }
        };
        routes.into_iter().map(portable).collect()
    }

    pub(super) fn respond(&mut self, request: Request<'_>) -> Flow<Reply> {
        let mut known = None;
        let ending = match request {
            Request::Top => self.apply(&FunctionId::MAIN.into(), []).map(Ending::Turn),
            Request::Route { handler, url } => {
                self.apply(&self.handler(handler)?, [url.into()]).map(Ending::Turn)
            }
            Request::Link(token) => {
                self.apply(&self.open(purpose::LINK, token)?, []).map(Ending::Turn)
            }
            Request::Post(sent) => self.post(sent),
            Request::Crossing(body) => {
                known = Some(self.take_crossing(body)?);
                self.run().map(Ending::Turn)
            }
        };
        let turn = match ending {
            Ok(Ending::Redrawn(reply)) => return Ok(reply),
            Ok(Ending::Turn(turn)) => turn,
            Err(Halt::Exit) => {
                let page = match self.errand().exit.take() {
                    Some(Exit::Page(page)) => page,
                    Some(Exit::Detour(function)) => {
                        self.errand().redirect = Some(self.link(&function)?);
                        Value::Nil
                    }
                    _ => {
                        return Err(ProgramError::error(
                            "`servePages()` belongs at the end of the top level",
                        )
                        .into());
                    }
                };
                Turn { ticket: PAGE, pinned: false, end: End::Outcome(Outcome::Value(page)) }
            }
            Err(halt) => return Err(halt),
        };
        match known {
            Some(known) => self.answer_crossing(turn, &known).map(Reply::Json),
            None => self.answer_with_page(turn),
        }
    }

    fn handler(&self, encoded: &[u8]) -> Flow<Value> {
        let handlers = &self.responder.handlers;
        if let Some(handler) = handlers.get(self.clock, encoded) {
            return Ok(handler);
        }
        let handler = self.decode(encoded)?;
        handlers.keep(self.clock, encoded, &handler, DECODED * encoded.len());
        Ok(handler)
    }

    /// Where a form is posted: to the address of its page, without any link's token.
    pub(super) fn action(&self) -> String {
        format!("?{}", self.query)
    }

    /// A cache's key for markup that was drawn from `source`, and has this request's query in it.
    pub(super) fn markup_key(&self, source: &[u8]) -> Vec<u8> {
        [&self.query.len().to_le_bytes(), self.query.as_bytes(), source].concat()
    }

    pub(super) fn link(&self, function: &Value) -> Flow<String> {
        /// What browsers, and the server itself, take in one URL.
        const MOST: usize = 60_000;
        let (token, joint) =
            (self.seal(purpose::LINK, function)?, if self.query.is_empty() { "" } else { "&" });
        let url = format!("?{TOKEN}={token}{joint}{}", self.query);
        if url.len() <= MOST {
            return Ok(url);
        }
        let message = format!(
            "an `l:href`, or what follows `freshResource()`, needs more than the limit of {MOST} bytes in a URL"
        );
        Err(ProgramError::new(FailureKind::Limit, message).into())
    }

    /// A post's token is a first byte that says what it is for, and then that form's own.
    fn post(&mut self, sent: &Submission) -> Flow<Ending> {
        let token = sent.get(TOKEN).ok_or_else(|| Halt::forged("the form has no token"))?;
        match self.open_bytes(purpose::POST, token)?.split_first() {
            Some((&ACTION, code)) => {
                let fields = sent.iter().filter(|field| field.0 != TOKEN);
                // A browser sends each line end as two characters. The last of two values counts.
                let field = |(name, text): (&str, &str)| {
                    pair(name.into(), text.replace("\r\n", "\n").into())
                };
                let fields =
                    fields.map(field).fold(Value::Nil, |rest, field| Value::cons(field, rest));
                self.apply(&self.decode(code)?, [fields]).map(Ending::Turn)
            }
            Some((&FORMLET, state)) => self.submit(state, sent),
            _ => Err(Halt::forged(NEWER)),
        }
    }

    fn answer_with_page(&mut self, turn: Turn) -> Flow<Reply> {
        match (turn.end, self.errand().redirect.clone()) {
            (End::Outcome(Outcome::Error(error)), _) => Err(error.into()),
            (End::Outcome(_), Some(url)) => Ok(Reply::Redirect(url)),
            (End::Outcome(Outcome::Value(page)), _) if is_xml(&page) => {
                let scene = self.scene(page);
                Ok(Reply::Html(self.draw(&scene)?, 200))
            }
            (End::Outcome(Outcome::Value(other)), _) => Ok(Reply::Text(self.printed(&other))),
            (End::Outcome(Outcome::Escape(..)), _) => Err(ProgramError::error(
                "the frames that this escape leaves to were in a page that is gone",
            )
            .into()),
            // The page is not ready, so this one only lets the browser do its part.
            (end @ End::Callback(..), _) => {
                let reply = self.answer_crossing(Turn { end, ..turn }, &Grants::default())?;
                Ok(Reply::Html(self.stand_in(&reply).into(), 200))
            }
        }
    }

    fn printed(&self, value: &Value) -> String {
        print(value, self.program(), self.runtime.settings().limits.text())
            .unwrap_or_else(|start| start)
    }

    /// A page with the processes that are to start in it, and their mail.
    fn scene(&mut self, page: Value) -> Scene {
        let spawns = std::mem::take(&mut self.errand().spawns);
        let mail = self.node.take_mail().into_iter().map(|(to, value)| pair(to.into(), value));
        Scene {
            page,
            spawns: Value::list(spawns.into_iter()),
            mail: Value::list(mail),
            first_form: 0,
        }
    }

    fn answer_crossing(
        &mut self,
        Turn { ticket, pinned, end }: Turn,
        known: &Grants,
    ) -> Flow<String> {
        let redirect = self.errand().redirect.take();
        if let (Some(url), End::Outcome(Outcome::Value(_) | Outcome::Escape(..))) =
            (&redirect, &end)
        {
            // Unlike a `Location` header, the runtime would run a `javascript:` URL.
            return Ok(json!({ "redirect": inert("a", "href", url) }).to_string());
        }
        let mut scene = self.scene(Value::Nil);
        let mut export = Export::new(self, known);
        let mut reply = match end {
            End::Outcome(Outcome::Value(page)) if ticket == PAGE && is_xml(&page) => {
                scene.page = page;
                return Ok(json!({ "page": *self.draw(&scene)? }).to_string());
            }
            End::Outcome(Outcome::Value(other)) if ticket == PAGE => {
                json!({ "text": self.printed(&other) })
            }
            End::Outcome(Outcome::Value(value)) => json!({ "value": export.value(&value)? }),
            End::Outcome(Outcome::Escape(to, value)) => json!({ "jump": export.jump(to, &value)? }),
            End::Callback(call, rest) => json!({ "call": export.callback(call, rest, redirect)? }),
            // Any other error may describe what the browser must not see, so it is only logged.
            End::Outcome(Outcome::Error(error)) if self.is_raised(&error) => {
                json!({ "error": error.message })
            }
            End::Outcome(Outcome::Error(error)) => return Err(error.into()),
        };
        (reply["ticket"], reply["pinned"]) = (ticket.into(), pinned.into());
        export.finish(&scene, reply)
    }

    /// Whether the program's own call of `error` made an error, or the browser did.
    fn is_raised(&self, error: &ProgramError) -> bool {
        error.calls.first().is_some_and(|call| match self.program().code()[call.site as usize] {
            Op::Builtin { index, .. } => {
                self.program().builtin(index).effect == Some(Effect::Raises)
                    && !self.program().is_library(call.site)
            }
            _ => false,
        })
    }
}

fn is_xml(value: &Value) -> bool {
    match value {
        Value::Cons(cons) => {
            matches!(cons.0[0].head(), Some(Head::Element | Head::XmlText | Head::XmlCode))
        }
        _ => matches!(value, Value::Nil),
    }
}
