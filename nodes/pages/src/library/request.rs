//! The built-ins that read the request, or change its response.

use kripke_core::extension::{Context, ProgramError, Reach, Result, draw};
use kripke_core::value::{Call, Process, Value, glimpse};
use kripke_lang::WorldId;

use super::state::{Exit, RequestState};
use crate::values::pair;

/// Browsers silently drop a larger cookie.
const MOST_COOKIE_BYTES: usize = 4000;

/// The state of the request, for a built-in that makes sense only on behalf of a visitor.
fn visitors_request<'a>(
    context: &'a mut Context<'_>,
    builtin: &str,
) -> Result<&'a mut RequestState> {
    let state = RequestState::of(context)?;
    if state.routes.is_some() {
        return Err(ProgramError::error(format!(
            "there is no request for `{builtin}`, since a top level with routes runs once, when the server starts; move it into a route's function"
        )));
    }
    Ok(state)
}

/// Ends the request early, by an error that nothing can catch. The exit tells it from a failure.
pub(super) fn exit(context: &mut Context<'_>, exit: Exit) -> Result<Value> {
    let is_spawned_at_the_server = context.process.world != WorldId::HOME;
    let state = RequestState::of(context)?;
    // What waits for such a process is no part of its continuation, and would be lost.
    if is_spawned_at_the_server {
        return Err(ProgramError::error(
            "a process that was spawned at the server cannot call `sendSuspend` or `freshResource`",
        ));
    }
    state.exit = Some(exit);
    Err(ProgramError::error("the response has been sent").reaching(Reach::Run))
}

pub(super) fn get_cookie(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let name = arguments[0].str()?;
    let state = visitors_request(context, "getCookie")?;
    state.uses_cookies = true;
    let value = state.cookies_set.get(name).or(state.cookies_sent.get(name)).cloned();
    context.string(value.unwrap_or_default())
}

pub(super) fn set_cookie(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let (name, value) = (arguments[0].str()?, arguments[1].str()?);
    if name.is_empty() || !name.chars().all(|it| it.is_ascii_alphanumeric() || "-_.".contains(it)) {
        let name = glimpse(&arguments[0], context.runtime.program());
        return Err(ProgramError::error(format!(
            "{name} cannot name a cookie; use letters, digits, `-`, `_` and `.`"
        )));
    }
    let percent_encoded_length: usize =
        value.bytes().map(|byte| if byte.is_ascii_alphanumeric() { 1 } else { 3 }).sum();
    if name.len() + percent_encoded_length > MOST_COOKIE_BYTES {
        return Err(ProgramError::error(format!(
            "the cookie `{name}` is past the limit of {MOST_COOKIE_BYTES} bytes, once encoded"
        )));
    }
    context.work += 1000;
    let state = visitors_request(context, "setCookie")?;
    state.uses_cookies = true;
    state.cookies_set.insert(name.into(), value.into());
    Ok(Value::Unit)
}

pub(super) fn redirect(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    visitors_request(context, "redirect")?.redirect = Some(arguments[0].str()?.into());
    Ok(Value::Unit)
}

/// Leaves a process for the browser to start when it gets the response.
pub(super) fn spawn_later(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    Call::of(&arguments[0], [], context.runtime.program())?;
    // The browser numbers its own processes from 2, and JavaScript's integers are exact up to 2⁵³.
    let process = Process { world: WorldId::HOME, number: (1 << 52) | (draw(context) >> 12) };
    let state = visitors_request(context, "spawnClient")?;
    state.spawns.push(pair(process.into(), arguments[0].clone()));
    Ok(process.into())
}
