//! The page of `site.kr`, written by hand with axum and maud. It keeps no state, so it has no token.

use axum::Router;
use axum::body::Bytes;
use axum::http::{StatusCode, Uri};
use axum::response::Html;
use axum::routing::get;
use axum::serve::ListenerExt;
use maud::{DOCTYPE, html};

async fn form(url: Uri) -> Html<String> {
    let page = html! {
        (DOCTYPE)
        html {
            head { title { "Book a room" } }
            body {
                h1 { "You are at " (url) }
                form id="form0" class="formlet" accept-charset="utf-8" method="post" action="?" {
                    input type="hidden" name="_form" value="form0";
                    input type="hidden" name="_k" value="";
                    "\n  " p { "Name " input id="form0-f0" name="f0" type="text" value=""; }
                    "\n  " p { "Email " input id="form0-f1" name="f1" type="email" required value=""; }
                    "\n  " p { "Nights " input id="form0-f2" name="f2" type="number" required value=""; }
                    "\n  " p {
                        "Room "
                        select id="form0-f3" name="f3" required {
                            option value="0" selected { "Single" }
                            option value="1" { "Double" }
                            option value="2" { "Suite" }
                        }
                    }
                    "\n  " p { "Breakfast " input id="form0-f4" name="f4" type="checkbox"; }
                    "\n  " button type="submit" { "Book" } "\n"
                }
            }
        }
    };
    Html(page.0)
}

async fn booked(url: Uri, body: Bytes) -> Result<Html<String>, StatusCode> {
    let fields: Vec<_> = form_urlencoded::parse(&body).collect();
    let field = |name| fields.iter().find(|it| it.0 == name).map(|it| &*it.1);
    let page = || {
        let name = field("f0").filter(|it| !it.is_empty())?;
        let email = field("f1").filter(|it| it.contains('@'))?;
        let nights: i64 = field("f2")?.parse().ok()?;
        let rate = [80, 120, 200].get(field("f3")?.parse::<usize>().ok()?)?;
        let price = nights.checked_mul(rate + field("f4").map_or(0, |_| 10))?;
        Some(
            html! { (DOCTYPE) html { body { p { (name) " (" (email) ") owes " (price) ", from " (url) } } } },
        )
    };
    page().map(|page| Html(page.0)).ok_or(StatusCode::UNPROCESSABLE_ENTITY)
}

/// Serves on loopback, as `kripke serve` does, and says where.
pub(crate) fn serve() -> std::io::Result<()> {
    tokio::runtime::Runtime::new()?.block_on(async {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
        eprintln!("serving at http://{}/", listener.local_addr()?);
        let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
        axum::serve(listener, Router::new().route("/", get(form).post(booked))).await
    })
}
