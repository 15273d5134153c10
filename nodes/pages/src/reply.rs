//! What the browser is sent when the program has stopped.

use std::sync::Arc;

use kripke_core::extension::ProgramError;
use kripke_core::value::{Value, print};
use kripke_core::{End, Outcome, RequestNode, Runtime, Turn};
use kripke_lang::{Effect, Op, Program};
use serde_json::json;

use crate::browser::{Export, Grants};
use crate::error::{Error, Result};
use crate::library::Exit;
use crate::markup::safe_attribute;
use crate::page::{Page, Renderer};
use crate::runner::{Runner, Stop};
use crate::values::is_xml;

const OK: u16 = 200;

/// What to answer a request with.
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

/// The reply to a request that the browser made by itself, for a URL, a link or a form.
pub(crate) fn to_navigation(
    stop: Stop,
    runner: &mut Runner<'_>,
    renderer: &Renderer<'_>,
) -> Result<Reply> {
    let turn = as_turn(stop, runner, renderer)?;
    let End::Outcome(outcome) = turn.end else {
        // The page is not ready, so this one only lets the browser do its part.
        let json = json_reply(turn, &Grants::default(), runner, renderer)?;
        return Ok(Reply::Html(renderer.loading_page(&json).into(), OK));
    };
    match (outcome, runner.state().redirect.take()) {
        (Outcome::Error(error), _) => Err(error.into()),
        (_, Some(url)) => Ok(Reply::Redirect(url)),
        (Outcome::Value(xml), None) if is_xml(&xml) => {
            Ok(Reply::Html(renderer.draw(&Page::new(xml, runner.take_processes()))?, OK))
        }
        (Outcome::Value(other), None) => Ok(Reply::Text(printed(&other, renderer.runtime()))),
        (Outcome::Escape(..), None) => {
            Err(Error::program("the frames that this escape leaves to were in a page that is gone"))
        }
    }
}

/// The reply to a crossing from the browser's runtime, which has the `known` grants already.
pub(crate) fn to_crossing(
    stop: Stop,
    known: &Grants,
    runner: &mut Runner<'_>,
    renderer: &Renderer<'_>,
) -> Result<Reply> {
    let turn = as_turn(stop, runner, renderer)?;
    json_reply(turn, known, runner, renderer).map(Reply::Json)
}

/// An early exit counts as a call that has ended in a page.
fn as_turn(stop: Stop, runner: &mut Runner<'_>, renderer: &Renderer<'_>) -> Result<Turn> {
    let xml = match stop {
        Stop::Turn(turn) => return Ok(turn),
        Stop::Exit(Exit::Page(xml)) => xml,
        Stop::Exit(Exit::RedirectTo(function)) => {
            runner.state().redirect = Some(renderer.links.url(&function)?);
            Value::Nil
        }
        Stop::Exit(Exit::Serving) => {
            return Err(Error::program("`servePages()` belongs at the end of the top level"));
        }
    };
    Ok(Turn { ticket: RequestNode::PAGE, pinned: false, end: End::Outcome(Outcome::Value(xml)) })
}

/// `nodes/http/runtime/trampoline.js` reads this.
fn json_reply(
    Turn { ticket, pinned, end }: Turn,
    known: &Grants,
    runner: &mut Runner<'_>,
    renderer: &Renderer<'_>,
) -> Result<String> {
    let redirect = runner.state().redirect.take();
    if let (Some(url), End::Outcome(Outcome::Value(_) | Outcome::Escape(..))) = (&redirect, &end) {
        // Unlike a `Location` header, the runtime would run a `javascript:` URL.
        return Ok(json!({ "redirect": safe_attribute("a", "href", url) }).to_string());
    }
    let processes = runner.take_processes();
    let ends_in_a_page = ticket == RequestNode::PAGE;
    let mut export = Export::new(renderer.links, renderer.bundles(), known);
    let mut reply = match end {
        End::Outcome(Outcome::Value(xml)) if ends_in_a_page && is_xml(&xml) => {
            return Ok(json!({ "page": *renderer.draw(&Page::new(xml, processes))? }).to_string());
        }
        End::Outcome(Outcome::Value(other)) if ends_in_a_page => {
            json!({ "text": printed(&other, renderer.runtime()) })
        }
        End::Outcome(Outcome::Value(value)) => json!({ "value": export.value(&value)? }),
        End::Outcome(Outcome::Escape(to, value)) => json!({ "jump": export.jump(to, &value)? }),
        End::Callback(call, rest) => json!({ "call": export.callback(call, rest, redirect)? }),
        End::Outcome(Outcome::Error(error)) if is_raised(&error, runner.program()) => {
            json!({ "error": error.message })
        }
        // Any other error may describe what the browser must not see, so it is only logged.
        End::Outcome(Outcome::Error(error)) => return Err(error.into()),
    };
    reply["ticket"] = ticket.into();
    reply["pinned"] = pinned.into();
    export.finish(&processes, reply)
}

fn printed(value: &Value, runtime: &Runtime) -> String {
    print(value, runtime.program(), runtime.settings().limits.text()).unwrap_or_else(|start| start)
}

/// Whether the program raised an error itself, with a message that it chose.
fn is_raised(error: &ProgramError, program: &Program) -> bool {
    let Some(call) = error.calls.first() else { return false };
    let Op::Builtin { index, .. } = program.code()[call.site as usize] else { return false };
    program.builtin(index).effect == Some(Effect::Raises) && !program.is_library(call.site)
}
