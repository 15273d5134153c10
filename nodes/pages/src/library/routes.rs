//! The built-ins that add routes.

use kripke_core::extension::{Context, ProgramError, Result};
use kripke_core::value::Value;

use super::state::{RequestState, UrlRoute};
use crate::values::string_pairs;

pub(super) fn add_page(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let path = rooted(&arguments[0])?;
    add(context, UrlRoute::Page { path, handler: arguments[1].clone() })
}

pub(super) fn add_files(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let path = rooted(&arguments[0])?;
    let folder = arguments[1].str()?.into();
    let media_types = string_pairs(&arguments[2])
        .map(|pair| pair.map(|(ending, media_type)| (ending.into(), media_type.into())))
        .collect::<Result<_>>()?;
    add(context, UrlRoute::Files { path, folder, media_types })
}

/// Links programs often leave out the first `/`, as in `addRoute("", …)`.
fn rooted(path: &Value) -> Result<String> {
    let path = path.str()?;
    Ok(format!("/{}", path.strip_prefix('/').unwrap_or(path)))
}

fn add(context: &mut Context<'_>, route: UrlRoute<Value>) -> Result<Value> {
    let Some(routes) = &mut RequestState::of(context)?.routes else {
        return Err(ProgramError::error(
            "routes are added by the top level of a program that ends with `servePages()`",
        ));
    };
    let (UrlRoute::Page { path, .. } | UrlRoute::Files { path, .. }) = &route;
    if path.contains(['?', '#']) {
        return Err(ProgramError::error(format!(
            "{path:?} is not a path; write one such as \"/about\""
        )));
    }
    // A page and a folder may share a path.
    let is_same = |other: &UrlRoute<Value>| match (other, &route) {
        (UrlRoute::Page { path: other, .. }, UrlRoute::Page { .. })
        | (UrlRoute::Files { path: other, .. }, UrlRoute::Files { .. }) => other == path,
        _ => false,
    };
    if routes.iter().any(is_same) {
        return Err(ProgramError::error(format!("the route {path:?} is added twice")));
    }
    routes.push(route);
    context.work += 10_000;
    Ok(Value::Unit)
}
