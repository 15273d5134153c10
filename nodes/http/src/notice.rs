//! What a visitor is told when there is no page to give.

use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use formlets::Refusal;
use kripke_core::FailureKind;
use kripke_pages::RequestError;
use maud::{DOCTYPE, PreEscaped, html};

use crate::assets::watch_script;

/// Who is looking at a server's pages.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Audience {
    /// Anyone. An error can show the program's text and values, so it goes only to the log.
    Public,
    /// The program's author, who is shown errors, and whose pages reload after an edit.
    Author,
}

pub(crate) struct Notice {
    status: StatusCode,
    title: &'static str,
    text: String,
    /// For the author.
    details: Option<String>,
}

impl Notice {
    pub(crate) fn new(status: StatusCode, title: &'static str, text: impl Into<String>) -> Self {
        Self { status, title, text: text.into(), details: None }
    }

    pub(crate) fn not_found() -> Self {
        Self::new(StatusCode::NOT_FOUND, "There is no such page", "Check the address.")
    }

    pub(crate) fn refused(refusal: Refusal) -> Self {
        let status = StatusCode::from_u16(refusal.status()).unwrap_or(StatusCode::BAD_REQUEST);
        Self::new(status, "This was not accepted", refusal.to_string())
    }

    pub(crate) fn of_error(error: RequestError, audience: Audience) -> Self {
        match error {
            RequestError::Forged(reason) => Self::new(
                StatusCode::BAD_REQUEST,
                "This request is damaged",
                format!("It was not acted on: {reason}."),
            ),
            RequestError::Outdated => {
                let text = "The page that this came from is old, or the site has changed since. Nothing was done.";
                Self::new(StatusCode::GONE, "This page has expired", text)
            }
            RequestError::Busy => Self::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "The server is busy",
                "Please try again in a moment.",
            ),
            RequestError::Failed(failure) => {
                tracing::error!("a request failed\n{}", failure.explanation);
                let text = match failure.kind {
                    FailureKind::Limit => {
                        "This request went past a limit of the server's, and was stopped."
                    }
                    _ => "The server could not finish this request.",
                };
                let details = (audience == Audience::Author).then_some(failure.explanation);
                Self {
                    details,
                    ..Self::new(StatusCode::INTERNAL_SERVER_ERROR, "Something went wrong", text)
                }
            }
        }
    }

    /// `start` is the URL to start again from. `edition` is that of the program, if the page is to
    /// reload when it changes.
    pub(crate) fn page(self, start: &str, edition: Option<u64>) -> Response {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { (self.title) }
                    style { (PreEscaped(include_str!("notice.css"))) }
                }
                body {
                    h1 { (self.title) }
                    p { (self.text) }
                    @if let Some(details) = self.details { pre { (details) } }
                    p { a href=(start) { "Start again" } }
                    @if let Some(edition) = edition { (PreEscaped(watch_script(edition))) }
                }
            }
        };
        (self.status, Html(page.0)).into_response()
    }

    /// For the browser's runtime, which makes it the reason of an error.
    pub(crate) fn plain(self) -> Response {
        (self.status, self.details.unwrap_or(self.text)).into_response()
    }
}

/// The page for a watched program that has a mistake in it.
pub fn program_error(explanation: &str, edition: u64) -> Response {
    let notice = Notice::new(
        StatusCode::INTERNAL_SERVER_ERROR,
        "The program has a mistake",
        "This page reloads when you save it.",
    );
    Notice { details: Some(explanation.into()), ..notice }.page("", Some(edition))
}

/// The page for a path that nothing is served at.
pub fn not_found() -> Response {
    Notice::not_found().page("/", None)
}

/// The page for a method that its path does not take.
pub fn wrong_method() -> Response {
    let text = "This address does not take a request of that kind.";
    Notice::new(StatusCode::METHOD_NOT_ALLOWED, "This was not accepted", text).page("", None)
}
