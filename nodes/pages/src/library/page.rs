//! What pages do to the request that they answer, and how code is attached to their elements.

use std::collections::BTreeMap;

use kripke_core::extension::{Context, ProgramError, Reach, Result, draw};
use kripke_core::value::{Call, Head, Piece, Process, Value, glimpse, tuple_shape};
use kripke_lang::WorldId;

/// The kinds of code on an element, apart from events, which are `on` and their name.
pub(crate) const LINK: &str = "href";
pub(crate) const ACTION: &str = "action";
pub(crate) const FORM: &str = "form";

/// One request, as a program sees it and changes it.
#[derive(Debug, Default)]
pub(crate) struct Errand {
    pub cookies: BTreeMap<String, String>,
    pub cookies_set: BTreeMap<String, String>,
    /// It has read or set a cookie, so its response may be for this visitor alone.
    pub uses_cookies: bool,
    pub redirect: Option<String>,
    /// The program has stopped early with this.
    pub exit: Option<Exit>,
    /// A process for the browser to start, and its function, as a pair.
    pub spawns: Vec<Value>,
    /// Present only while the top level sets up routes.
    pub routes: Option<Vec<Route>>,
}

#[derive(Debug)]
pub(crate) enum Exit {
    Page(Value),
    /// The browser is to get a URL that calls this function.
    Detour(Value),
    Serving,
}

#[derive(Debug)]
pub(crate) enum Route {
    Page { path: String, handler: Value },
    Files { path: String, folder: String, media_types: Vec<(String, String)> },
}

pub(crate) fn pair(first: Value, second: Value) -> Value {
    thread_local! {
        static SHAPE: kripke_core::value::Shape = tuple_shape(2);
    }
    Value::gather(Head::Record(SHAPE.with(Clone::clone)), &mut [first, second])
}

pub(crate) fn string_pairs(list: &Value) -> impl Iterator<Item = Result<(&str, &str)>> {
    list.items().map(|pair| match pair.parts() {
        [name, value] => Ok((name.str()?, value.str()?)),
        _ => Err(ProgramError::ill_typed("a pair")),
    })
}

pub(super) fn piece(piece: Piece, parts: &[Value]) -> Result<Value> {
    Ok(Value::block(Head::Formlet(piece), parts.iter().cloned().collect()))
}

/// A field that starts empty.
pub(super) fn blank(field: Piece) -> Result<Value> {
    piece(field, &[Value::Unit])
}

/// The same element, with more code on it.
pub(super) fn attach(xml: &Value, kind: String, code: Value) -> Result<Value> {
    let Some([tag, attributes, children, others @ ..]) = xml.parts().first().map(Value::parts)
    else {
        return Err(ProgramError::ill_typed("an element"));
    };
    let all = Value::cons(pair(kind.into(), code), others.first().cloned().unwrap_or(Value::Nil));
    let parts = [tag.clone(), attributes.clone(), children.clone(), all];
    Ok(Value::cons(Value::block(Head::Element, parts.into_iter().collect()), Value::Nil))
}

/// The XML that stands for a formlet and its handler, which `form` is the pair of.
pub(crate) fn placed(form: Value) -> Value {
    let code = Value::cons(pair(FORM.into(), form), Value::Nil);
    Value::cons(
        Value::gather(Head::Element, &mut [FORM.into(), Value::Nil, Value::Nil, code]),
        Value::Nil,
    )
}

pub(super) fn in_browser(_: &mut Context<'_>, _: &[Value]) -> Result<Value> {
    Err(ProgramError::error("this needs a browser; run the program with `kripke serve`"))
}

fn errand<'a>(context: &'a mut Context<'_>) -> Result<&'a mut Errand> {
    let unserved =
        || ProgramError::error("this needs a web request; run the program with `kripke serve`");
    context.request().ok_or_else(unserved)
}

/// The same, for `what` a program can do only on behalf of a visitor.
fn visit<'a>(context: &'a mut Context<'_>, what: &str) -> Result<&'a mut Errand> {
    let errand = errand(context)?;
    if errand.routes.is_some() {
        return Err(ProgramError::error(format!(
            "there is no request for `{what}`, since a top level with routes runs once, when the server starts; move it into a route's function"
        )));
    }
    Ok(errand)
}

/// Ends the request. The web host knows this error by the exit that goes with it.
pub(super) fn exit(context: &mut Context<'_>, exit: Exit) -> Result<Value> {
    let is_the_visitors = context.process.world == WorldId::HOME;
    let errand = errand(context)?;
    // What waits for such a process is no part of its continuation, and would be lost.
    if !is_the_visitors {
        return Err(ProgramError::error(
            "a process that was spawned at the server cannot call `sendSuspend` or `freshResource`",
        ));
    }
    errand.exit = Some(exit);
    Err(ProgramError::error("the response has been sent").reaching(Reach::Run))
}

pub(super) fn get_cookie(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let (name, errand) = (arguments[0].str()?, visit(context, "getCookie")?);
    errand.uses_cookies = true;
    let value = errand.cookies_set.get(name).or(errand.cookies.get(name)).cloned();
    context.string(value.unwrap_or_default())
}

pub(super) fn set_cookie(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    /// Browsers drop a larger one without a word.
    const MOST_BYTES: usize = 4000;
    let (name, value) = (arguments[0].str()?, arguments[1].str()?);
    if name.is_empty() || !name.chars().all(|it| it.is_ascii_alphanumeric() || "-_.".contains(it)) {
        let name = glimpse(&arguments[0], context.runtime.program());
        return Err(ProgramError::error(format!(
            "{name} cannot name a cookie; use letters, digits, `-`, `_` and `.`"
        )));
    }
    let encoded: usize =
        value.bytes().map(|it| if it.is_ascii_alphanumeric() { 1 } else { 3 }).sum();
    if name.len() + encoded > MOST_BYTES {
        return Err(ProgramError::error(format!(
            "the cookie `{name}` is past the limit of {MOST_BYTES} bytes, once encoded"
        )));
    }
    context.work += 1000;
    let errand = visit(context, "setCookie")?;
    errand.uses_cookies = true;
    errand.cookies_set.insert(name.into(), value.into());
    Ok(Value::Unit)
}

pub(super) fn redirect(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    visit(context, "redirect")?.redirect = Some(arguments[0].str()?.into());
    Ok(Value::Unit)
}

/// Leaves a process for the browser to start when it gets the response.
pub(super) fn spawn_later(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    Call::of(&arguments[0], [], context.runtime.program())?;
    // The browser counts its own from 2, and its numbers are exact up to 2⁵³.
    let process = Process { world: WorldId::HOME, number: 1 << 52 | draw(context) >> 12 };
    visit(context, "spawnClient")?.spawns.push(pair(process.into(), arguments[0].clone()));
    Ok(process.into())
}

fn add(context: &mut Context<'_>, path: &str, route: Route) -> Result<Value> {
    let late = || {
        ProgramError::error(
            "routes are added by the top level of a program that ends with `servePages()`",
        )
    };
    let routes = errand(context)?.routes.as_mut().ok_or_else(late)?;
    if path.contains(['?', '#']) {
        return Err(ProgramError::error(format!(
            "{path:?} is not a path; write one such as \"/about\""
        )));
    }
    let is_same = |it: &Route| match (it, &route) {
        (Route::Page { path: a, .. }, Route::Page { path: b, .. })
        | (Route::Files { path: a, .. }, Route::Files { path: b, .. }) => a == b,
        _ => false,
    };
    if routes.iter().any(is_same) {
        return Err(ProgramError::error(format!("the route {path:?} is added twice")));
    }
    routes.push(route);
    context.work += 10_000;
    Ok(Value::Unit)
}

/// Links programs often leave out the first `/`, as in `addRoute("", …)`.
fn rooted(path: &Value) -> Result<String> {
    let path = path.str()?;
    Ok(format!("/{}", path.strip_prefix('/').unwrap_or(path)))
}

pub(super) fn add_route(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let path = &rooted(&arguments[0])?;
    add(context, path, Route::Page { path: path.into(), handler: arguments[1].clone() })
}

pub(super) fn add_static_route(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let (path, folder) = (&rooted(&arguments[0])?, arguments[1].str()?.into());
    let media_types = string_pairs(&arguments[2]).map(|it| it.map(|(a, b)| (a.into(), b.into())));
    add(
        context,
        path,
        Route::Files {
            path: path.into(),
            folder,
            media_types: media_types.collect::<Result<_>>()?,
        },
    )
}
