//! What the pages share: their frame, their stylesheet, and the page that follows a success.

use std::time::SystemTime;

use axum::extract::{RawQuery, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{Html, IntoResponse, Response};
use formlets::axum::Visit;
use formlets::{Draft, Sealer};
use maud::{DOCTYPE, Markup, html};

const TABS: [(&str, &str); 5] = [
    ("/", "Stay"),
    ("/guests", "Guests"),
    ("/payment", "Payment"),
    ("/upload", "Upload"),
    ("/plan", "Wizard"),
];

/// A page with one form.
pub(super) struct Page {
    pub(super) path: &'static str,
    pub(super) title: &'static str,
    pub(super) lead: &'static str,
}

impl Page {
    /// Shows the form again, or redirects to a receipt with this text.
    pub(super) fn answer(
        &self,
        visit: Visit,
        sealer: &Sealer,
        outcome: Result<String, Draft>,
    ) -> Response {
        match outcome {
            // Sealing the receipt into the address lets the example do without a database.
            Ok(receipt) => {
                let token = sealer.seal("receipt", receipt.as_bytes(), SystemTime::now());
                visit.redirect(&format!("/done?{token}"))
            }
            Err(form) => {
                visit.respond(frame(self.path, self.title, html! { p.lead { (self.lead) } (form) }))
            }
        }
    }
}

pub(super) async fn receipt(
    State(sealer): State<Sealer>,
    RawQuery(token): RawQuery,
) -> impl IntoResponse {
    let (status, title, text) =
        match sealer.open("receipt", &token.unwrap_or_default(), SystemTime::now()) {
            Ok(text) => (StatusCode::OK, "Thank you", String::from_utf8_lossy(&text).into_owned()),
            Err(error) => (StatusCode::NOT_FOUND, "No such receipt", format!("Sorry: {error}.")),
        };
    let body = html! { ul.receipt { @for line in text.lines() { li { (line) } } } };
    (status, Html(frame("/done", title, body).into_string()))
}

pub(super) async fn stylesheet() -> impl IntoResponse {
    ([(CONTENT_TYPE, "text/css")], [formlets::STYLESHEET, include_str!("site.css")].concat())
}

fn frame(path: &str, title: &str, body: Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · Harbour House" }
                link rel="icon" href="data:,";
                link rel="stylesheet" href="/style.css";
            }
            body {
                header {
                    p.brand { "Harbour House" }
                    nav aria-label="Examples" {
                        @for (href, tab) in TABS {
                            a href=(href) aria-current=[(href == path).then_some("page")] { (tab) }
                        }
                    }
                }
                main { h1 { (title) } (body) }
            }
        }
    }
}
