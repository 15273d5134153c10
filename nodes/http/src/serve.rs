//! One HTTP request, from its headers to its response.

use std::sync::Arc;

use axum::body::{Body, Bytes, to_bytes};
use axum::extract::Request;
use axum::http::header::{ALLOW, CACHE_CONTROL, CONTENT_TYPE, SET_COOKIE, X_CONTENT_TYPE_OPTIONS};
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use formlets::axum::{is_cross_site, read_unguarded, see_other};
use formlets::{Refusal, Submission};
use kripke_pages::{Reply, TOKEN};
use percent_encoding::percent_decode_str;

use crate::assets::watch_script;
use crate::cookies;
use crate::host::{RequestHost, request_context};
use crate::notice::{Notice, wrong_method};
use crate::site::{Page, Site};

/// What a request has for the program, once its query and its body have been read.
enum Payload {
    None,
    Token(String),
    Form(Submission),
    Crossing(Bytes),
}

/// Answers a request to a site. `edition` is that of a watched program, whose pages reload when it
/// changes.
pub async fn respond(site: &Arc<Site>, request: Request, edition: Option<u64>) -> Response {
    let (head, body) = request.into_parts();
    let path = percent_decode_str(head.uri.path()).decode_utf8_lossy();
    let folders = if site.has_route(&path) { &[][..] } else { &site.folders };
    for folder in folders {
        // This future is large, and would otherwise be part of every request's future.
        if let Some(file) = Box::pin(folder.serve(&head)).await {
            return file;
        }
    }
    let Some(page) = site.page(&path) else {
        return Notice::not_found().page("/", edition);
    };
    let is_crossing = head.method == Method::POST
        && head
            .headers
            .get(CONTENT_TYPE)
            .is_some_and(|it| it.as_bytes().starts_with(b"application/json"));
    let payload = match head.method {
        Method::GET | Method::HEAD => link_token(&head),
        Method::POST if is_cross_site(&head) => Err(Refusal::CrossSite),
        Method::POST if is_crossing => {
            let most = usize::try_from(site.setup.limits.message).unwrap_or(usize::MAX);
            to_bytes(body, most).await.map(Payload::Crossing).map_err(|_| Refusal::TextLimit(most))
        }
        Method::POST => read_unguarded(&head, body).await.map(Payload::Form),
        _ => return ([(ALLOW, "GET, HEAD, POST")], wrong_method()).into_response(),
    };
    let notify = |notice: Notice| {
        if is_crossing {
            notice.plain()
        } else {
            notice.page(&format!("?{}", own_query(&head)), edition)
        }
    };
    let mut response = match payload {
        Ok(payload) => run(site, page, &head, &payload, edition, notify),
        Err(refusal) => notify(Notice::refused(refusal)),
    };
    // A page can hold one visitor's state, so no cache may give it to another.
    let private = HeaderValue::from_static("private, no-cache");
    response.headers_mut().entry(CACHE_CONTROL).or_insert(private);
    response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

fn link_token(head: &Parts) -> Result<Payload, Refusal> {
    // A query cannot name the token without its `_`, or an escape.
    let query = head.uri.query().filter(|query| query.contains(['_', '%']));
    let query = query.map(Submission::from_urlencoded).transpose()?;
    Ok(query
        .and_then(|query| Some(Payload::Token(query.get(TOKEN)?.into())))
        .unwrap_or(Payload::None))
}

/// The query of a request's URL, without the token of a link.
fn own_query(head: &Parts) -> String {
    let is_token = |field: &str| {
        let name = field.split_once('=').map_or(field, |(name, _)| name);
        percent_decode_str(name).eq(TOKEN.bytes())
    };
    let fields = head.uri.query().into_iter().flat_map(|query| query.split('&'));
    fields.filter(|field| !is_token(field)).collect::<Vec<_>>().join("&")
}

fn run(
    site: &Arc<Site>,
    page: Page<'_>,
    head: &Parts,
    payload: &Payload,
    edition: Option<u64>,
    notify: impl Fn(Notice) -> Response,
) -> Response {
    let url = head.uri.path_and_query().map_or("/", |it| it.as_str());
    let request = match (payload, page) {
        (Payload::None, Page::Top) => kripke_pages::Request::Top,
        (Payload::None, Page::Route(handler)) => kripke_pages::Request::Route { handler, url },
        (Payload::Token(token), _) => kripke_pages::Request::Link(token),
        (Payload::Form(sent), _) => kripke_pages::Request::Post(sent),
        (Payload::Crossing(body), _) => kripke_pages::Request::Crossing(body),
    };
    let answered = site.responder().respond(
        request,
        request_context(cookies::read(head), own_query(head)),
        &RequestHost::new(&site.setup, &site.volatile),
    );
    let mut response = match answered.reply {
        Ok(Reply::Html(html, status)) => {
            let body = match edition {
                Some(edition) => Body::from([&html, &*watch_script(edition)].concat()),
                None => Bytes::from_owner(Arc::<[u8]>::from(html)).into(),
            };
            let status = StatusCode::from_u16(status).unwrap_or_default();
            (status, [(CONTENT_TYPE, HeaderValue::from_static("text/html; charset=utf-8"))], body)
                .into_response()
        }
        Ok(Reply::Text(text)) => text.into_response(),
        Ok(Reply::Json(json)) => ([(CONTENT_TYPE, "application/json")], json).into_response(),
        Ok(Reply::Redirect(url)) => see_other(&url),
        Err(error) => notify(Notice::of_error(error, site.setup.audience)),
    };
    let headers = response.headers_mut();
    for (name, value) in answered.cookies {
        headers.append(SET_COOKIE, cookies::set(&name, &value, head));
    }
    if answered.is_personal {
        // Back shows a stored page without asking, even after its visitor has signed out.
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
    response
}
