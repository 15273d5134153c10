//! One HTTP request, from its headers to its response.

use std::sync::Arc;

use axum::body::{Body, Bytes, to_bytes};
use axum::extract::Request;
use axum::http::header::{
    ALLOW, CACHE_CONTROL, CONTENT_TYPE, COOKIE, SET_COOKIE, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use formlets::axum::{is_cross_site, is_https, read_unguarded, see_other};
use formlets::{Refusal, Submission};
use kripke_core::web::{self, Reply, TOKEN};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode, percent_decode_str, utf8_percent_encode};

use crate::Site;
use crate::assets::watch_script;
use crate::host::{Attendant, circumstances};
use crate::notice::Notice;
use crate::site::Page;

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
        return Notice::new(StatusCode::NOT_FOUND, "There is no such page", "Check the address.")
            .page(edition);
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
        _ => return (StatusCode::METHOD_NOT_ALLOWED, [(ALLOW, "GET, HEAD, POST")]).into_response(),
    };
    let tell = |notice: Notice| if is_crossing { notice.plain() } else { notice.page(edition) };
    let mut response = match brought {
        Ok(brought) => run(site, page, &head, &brought, edition, tell),
        Err(refusal) => tell(Notice::refused(refusal)),
    };
    // A page can hold one visitor's state, so no cache may give it to another.
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("private, no-cache"));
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
        (Brought::Nothing, Page::Top) => web::Request::Top,
        (Brought::Nothing, Page::Route(handler)) => web::Request::Route { handler, url },
        (Brought::Token(token), _) => web::Request::Link(token),
        (Brought::Form(sent), _) => web::Request::Post(sent),
        (Brought::Crossing(body), _) => web::Request::Crossing(body),
    };
    let (reply, cookies_set) = site.responder().respond(
        request,
        circumstances(cookies(head)),
        &Attendant::new(&site.setup),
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
    for (name, value) in cookies_set {
        let (secure, gone) = (
            if is_https(head) { "; Secure" } else { "" },
            if value.is_empty() { "; Max-Age=0" } else { "" },
        );
        let value = utf8_percent_encode(&value, NON_ALPHANUMERIC);
        let cookie = format!("{name}={value}; Path=/; HttpOnly; SameSite=Lax{secure}{gone}");
        response.headers_mut().append(
            SET_COOKIE,
            cookie.try_into().expect("it is all letters, digits and punctuation"),
        );
    }
    response
}

fn cookies(head: &Parts) -> Vec<(String, String)> {
    let all = head
        .headers
        .get_all(COOKIE)
        .iter()
        .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
    let text = |bytes: &[u8]| percent_decode(bytes.trim_ascii()).decode_utf8_lossy().into_owned();
    all.filter_map(|cookie| {
        let equals = cookie.iter().position(|&byte| byte == b'=')?;
        Some((text(&cookie[..equals]), text(&cookie[equals + 1..])))
    })
    .collect()
}
