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
use crate::host::{Attendant, circumstances};
use crate::notice::{Notice, wrong_method};
use crate::site::Page;
use crate::{Site, cookies};

/// What a request brings, once its body has been read.
enum Brought {
    Nothing,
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
        // Its state is large, and would otherwise be part of every request's future.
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
    let brought = match head.method {
        Method::GET | Method::HEAD => token(&head),
        Method::POST if is_cross_site(&head) => Err(Refusal::CrossSite),
        Method::POST if is_crossing => {
            let most = usize::try_from(site.setup.limits.message).unwrap_or(usize::MAX);
            to_bytes(body, most).await.map(Brought::Crossing).map_err(|_| Refusal::TextLimit(most))
        }
        Method::POST => read_unguarded(&head, body).await.map(Brought::Form),
        _ => return ([(ALLOW, "GET, HEAD, POST")], wrong_method()).into_response(),
    };
    let tell = |notice: Notice| {
        if is_crossing {
            notice.plain()
        } else {
            notice.page(&format!("?{}", own_query(&head)), edition)
        }
    };
    let mut response = match brought {
        Ok(brought) => run(site, page, &head, &brought, edition, tell),
        Err(refusal) => tell(Notice::refused(refusal)),
    };
    // A page can hold one visitor's state, so no cache may give it to another.
    let private = HeaderValue::from_static("private, no-cache");
    response.headers_mut().entry(CACHE_CONTROL).or_insert(private);
    response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

fn token(head: &Parts) -> Result<Brought, Refusal> {
    // A query cannot name the token without its `_`, or an escape.
    let query = head.uri.query().filter(|query| query.contains(['_', '%']));
    let query = query.map(Submission::from_urlencoded).transpose()?;
    Ok(query
        .and_then(|query| Some(Brought::Token(query.get(TOKEN)?.into())))
        .unwrap_or(Brought::Nothing))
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
    brought: &Brought,
    edition: Option<u64>,
    tell: impl Fn(Notice) -> Response,
) -> Response {
    let url = head.uri.path_and_query().map_or("/", |it| it.as_str());
    let request = match (brought, page) {
        (Brought::Nothing, Page::Top) => kripke_pages::Request::Top,
        (Brought::Nothing, Page::Route(handler)) => kripke_pages::Request::Route { handler, url },
        (Brought::Token(token), _) => kripke_pages::Request::Link(token),
        (Brought::Form(sent), _) => kripke_pages::Request::Post(sent),
        (Brought::Crossing(body), _) => kripke_pages::Request::Crossing(body),
    };
    let (reply, cookie_use) = site.responder().respond(
        request,
        circumstances(cookies::read(head), own_query(head)),
        &Attendant::new(&site.setup, &site.volatile),
    );
    let mut response = match reply {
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
        Err(trouble) => tell(Notice::of(trouble, site.setup.audience)),
    };
    let headers = response.headers_mut();
    for (name, value) in cookie_use.set {
        headers.append(SET_COOKIE, cookies::set(&name, &value, head));
    }
    if cookie_use.is_personal {
        // Back shows a stored page without asking, even after its visitor has signed out.
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
    response
}
