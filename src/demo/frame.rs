//! The index, and the menu and source that stand around a demo.

use axum::body::to_bytes;
use axum::http::StatusCode;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use maud::{DOCTYPE, Markup, html};

use super::catalogue::{Program, entries};
use super::highlight::highlight;

/// What is added to each page of a program, which knows nothing of the other demos.
pub(super) struct Frame {
    before: String,
    after: String,
}

impl Frame {
    pub(super) fn new(program: &Program) -> Self {
        let source = html! {
            aside.source aria-label="Source" {
                h2 { (program.file()) }
                pre tabindex="0" { (highlight(program.text)) }
            }
        };
        Self {
            before: format!("<body>{}", menu(program.entry.path).0),
            after: format!("</main>{}", source.0),
        }
    }

    /// A visitor's text is escaped, so the tags that this finds are the program's own.
    pub(super) async fn wrap(&self, response: Response) -> Response {
        let is_html = (response.headers().get(CONTENT_TYPE))
            .is_some_and(|it| it.as_bytes().starts_with(b"text/html"));
        // A page with another status is the server's notice, which has a look of its own.
        let is_from_the_program =
            matches!(response.status(), StatusCode::OK | StatusCode::UNPROCESSABLE_ENTITY);
        if !(is_html && is_from_the_program) {
            return response;
        }
        let (mut head, body) = response.into_parts();
        let Ok(page) = to_bytes(body, usize::MAX).await else {
            return StatusCode::INTERNAL_SERVER_ERROR.into_response();
        };
        let page = String::from_utf8_lossy(&page).replacen("</main>", &self.after, 1);
        head.headers.remove(CONTENT_LENGTH);
        Response::from_parts(head, page.replacen("<body>", &self.before, 1).into())
    }
}

fn menu(current: &str) -> Markup {
    html! {
        nav.site aria-label="Demos" {
            a.brand href="/" { "Kripke" }
            @for entry in entries() {
                a href=(entry.path) aria-current=[(entry.path == current).then_some("page")] {
                    (entry.title)
                }
            }
        }
    }
}

/// A whole page that is not a program's.
pub(super) fn document(path: &str, title: &str, main: Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width";
                title { (title) }
                link rel="stylesheet" href="/formlets.css";
                link rel="stylesheet" href="/demo.css";
            }
            body { (menu(path)) (main) }
        }
    }
}

pub(super) fn index() -> Markup {
    let main = html! {
        main.index {
            h1 { "One program, many worlds" }
            p.lead {
                "Each demo is one program, for both the browser and the server, "
                "with its source beside it. The playground runs your own program in the simulator."
            }
            div.cards {
                @for entry in entries() {
                    a href=(entry.path) {
                        h2 { (entry.title) }
                        p { (entry.summary) }
                        code { (entry.shows) }
                    }
                }
            }
        }
    };
    document("/", "Kripke demos", main)
}
