//! The axum extractor, driven through a router with no socket.

use std::convert::Infallible;

use axum::body::{Body, Bytes, to_bytes};
use axum::http::{HeaderMap, Request, StatusCode};
use axum::response::Response;
use axum::routing::{any, get};
use axum::{Extension, Router};
use formlets::axum::Visit;
use formlets::prelude::*;
use formlets::{Limits, Sealer, Wizard};
use maud::{PreEscaped, html};
use tower::ServiceExt;

use crate::page::Page;
use crate::sealing::SECRET;
use crate::wizards::trip;

const URLENCODED: &str = "application/x-www-form-urlencoded";
const MULTIPART: &str = "multipart/form-data; boundary=edge";

async fn join(mut visit: Visit) -> Response {
    let fields = (text("Name").key("name"), file("Photo").optional(), text("Town").optional());
    let form = Form::post("join", fields).submit("Join");
    let form = match visit.collect(&form).await {
        Ok((name, ..)) if name == "root" => visit.reject(&form, Error::new("Taken.").on("name")),
        Ok((name, None, _)) => return visit.redirect(&format!("/hi/{name}")),
        Ok((_, Some(photo), _)) => {
            return visit.redirect(&format!(
                "/{}/{}/{}",
                photo.file_name(),
                photo.content_type(),
                photo.bytes().len()
            ));
        }
        Err(form) => form,
    };
    visit.respond(html! { (form) })
}

/// A search, and a form that any site may post.
async fn shop(mut visit: Visit) -> Response {
    let search = Form::get("search", text("Search").name("q").min_length(2));
    let (found, search) = match visit.collect(&search).await {
        Ok(query) => (Some(query), visit.filled(&search)),
        Err(search) => (None, search),
    };
    match visit.collect(&Form::post("news", email("Email")).allow_cross_site()).await {
        Ok(_) => visit.redirect("/thanks"),
        Err(news) => visit
            .respond(html! { (search) (news) @if let Some(query) = found { output { (query) } } }),
    }
}

async fn by_hand(mut visit: Visit) -> Response {
    let said = match visit.posted() {
        Ok(sent) => sent.and_then(|sent| sent.get("word")).unwrap_or_default().to_owned(),
        Err(refusal) => refusal.to_string(),
    };
    let page = html! { form { (visit.csrf_field()) } output { (said) } };
    visit.respond(page)
}

async fn wizard(mut visit: Visit) -> Response {
    match visit.wizard("trip", &Sealer::new(SECRET).unwrap(), trip).await {
        Ok(_) => visit.redirect("/done"),
        Err(step) => visit.respond(html! { (step) }),
    }
}

/// A wizard whose answers may be turned down once it has finished.
async fn sign_up(mut visit: Visit) -> Response {
    let (name, town) = (Form::post("name", text("Name")), Form::post("town", text("Town")));
    let steps = async |mut wizard: Wizard| Ok((wizard.ask(&name).await?, wizard.ask(&town).await?));
    let step = match visit.wizard("sign-up", &Sealer::new(SECRET).unwrap(), steps).await {
        Ok((_, typed)) if typed == "Atlantis" => visit.reject(&town, "Sunk."),
        Ok((typed, _)) if typed == "root" => visit.reject(&name, "Taken."),
        Ok((name, town)) => return visit.redirect(&format!("/{name}/{town}")),
        Err(step) => step,
    };
    visit.respond(html! { (step) })
}

async fn rename(mut visit: Visit) -> Response {
    let edit = EditForm::new(|name: Formlet<String>| Form::post("rename", name));
    match visit.edit(&edit, &"Attic".to_owned()).await {
        Ok(name) => visit.redirect(&format!("/{name}")),
        Err(form) => visit.respond(html! { (form) }),
    }
}

fn app() -> Router {
    let mut tight = Limits::default();
    (tight.upload_bytes, tight.fields) = (10, 6);
    Router::new()
        .route("/", any(join))
        .route("/tight", any(join).layer(Extension(tight)))
        .route("/shop", get(shop).post(shop))
        .route("/by-hand", any(by_hand))
        .route("/rename", any(rename))
        .route("/sign-up", any(sign_up))
        .route("/wizard", any(wizard))
}

struct Reply {
    status: StatusCode,
    headers: HeaderMap,
    page: Page,
}

impl Reply {
    fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    fn summary(&self) -> (u16, String) {
        (self.status.as_u16(), self.page.texts(".formlet-summary li").join(" "))
    }
}

async fn send(method: &str, path: &str, headers: &[(&str, &str)], body: impl Into<Body>) -> Reply {
    let request = Request::builder().method(method).uri(path).header("host", "hotel.test");
    let request =
        headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
    let (parts, body) =
        app().oneshot(request.body(body.into()).unwrap()).await.unwrap().into_parts();
    let text = String::from_utf8(to_bytes(body, usize::MAX).await.unwrap().to_vec()).unwrap();
    Reply { status: parts.status, headers: parts.headers, page: Page::of(PreEscaped(text)) }
}

/// A browser that has been to one path, and has its cookie.
struct User {
    path: &'static str,
    cookie: String,
}

impl User {
    async fn at(path: &'static str) -> (Self, Page) {
        let reply = send("GET", path, &[], "").await;
        assert_eq!(reply.status, 200);
        let cookie =
            format!("theme=dark; {}", reply.header("set-cookie").split(';').next().unwrap());
        (Self { path, cookie }, reply.page)
    }

    async fn post(&self, body: impl Into<Body>) -> Reply {
        self.post_as(URLENCODED, &[], body).await
    }

    async fn post_as(
        &self,
        media_type: &str,
        more: &[(&str, &str)],
        body: impl Into<Body>,
    ) -> Reply {
        send(
            "POST",
            self.path,
            &[&[("cookie", &*self.cookie), ("content-type", media_type)], more].concat(),
            body,
        )
        .await
    }
}

/// The page's fields, with a file where the page has its file input.
fn multipart(page: &Page, file_name: &str, size: usize) -> String {
    let part = |name: &str, rest: &str| {
        format!("--edge\r\nContent-Disposition: form-data; name=\"{name}\"{rest}\r\n")
    };
    let mut parts: Vec<_> =
        page.submit().iter().map(|(name, value)| part(name, &format!("\r\n\r\n{value}"))).collect();
    let file = format!(
        "; filename=\"{file_name}\"\r\nContent-Type: image/png\r\n\r\n{}",
        "x".repeat(size)
    );
    parts.insert(parts.len() - 1, part("f1", &file));
    parts.concat() + "--edge--\r\n"
}

#[tokio::test]
async fn a_bad_answer_is_422_and_a_good_one_is_303() {
    let (user, page) = User::at("/").await;
    let again = user.post(page.body()).await;
    assert_eq!(again.summary(), (422, "Name: This needs an answer.".into()));
    assert_eq!(again.header("content-type"), "text/html; charset=utf-8");

    let rejected = user.post(again.page.fill("Name", "root").body()).await;
    assert_eq!(rejected.summary(), (422, "Name: Taken.".into()));
    let done = user.post(rejected.page.fill("Name", "Ada").body()).await;
    assert_eq!((done.status.as_u16(), done.header("location")), (303, "/hi/Ada"));
}

#[tokio::test]
async fn a_redirect_cannot_be_given_a_header_of_the_users() {
    let handler = async |visit: Visit| visit.redirect("/é \"\r\nSet-Cookie: a=b");
    let response =
        Router::new().route("/", get(handler)).oneshot(Request::new(Body::empty())).await.unwrap();
    assert_eq!(response.headers()["location"], "/%C3%A9%20%22%0D%0ASet-Cookie:%20a=b");
}

#[tokio::test]
async fn the_cookie_is_set_once_and_each_page_masks_it_anew() {
    let first = send("GET", "/", &[], "").await;
    assert!(first.header("set-cookie").ends_with("; Path=/; HttpOnly; SameSite=Lax"));
    assert_eq!(first.header("cache-control"), "private, no-cache");

    let (user, page) = User::at("/").await;
    let second = send("GET", "/", &[("cookie", &user.cookie)], "").await;
    assert_eq!(second.header("set-cookie"), "");
    assert_ne!(page.body(), second.page.body());
    assert_eq!(user.post(second.page.fill("Name", "Ada").body()).await.status, 303);

    let secure =
        send("GET", "/", &[("x-forwarded-proto", "https"), ("cookie", &user.cookie)], "").await;
    assert!(
        secure.header("set-cookie").starts_with("__Host-")
            && secure.header("set-cookie").ends_with("; Secure")
    );
}

#[tokio::test]
async fn a_bad_token_is_403_and_its_text_is_not_shown() {
    let ((user, page), (_, strangers)) = (User::at("/").await, User::at("/").await);
    let good = page.fill("Name", "Eve").body();
    for reply in [
        user.post("_form=join&f0=Eve").await,
        user.post("f0=Eve&_csrf=").await,
        user.post(strangers.fill("Name", "Eve").body()).await,
        send("POST", "/", &[("content-type", URLENCODED)], good).await,
        send("DELETE", "/", &[("content-type", URLENCODED), ("cookie", &user.cookie)], "f0=Eve")
            .await,
    ] {
        assert!(matches!(reply.summary(), (403, text) if text.contains("security token")));
        assert_eq!(reply.page.values("Name"), [""]);
    }
}

#[tokio::test]
async fn a_user_who_lost_the_cookie_loses_no_text() {
    let (_, page) = User::at("/").await;
    let headers = [("content-type", URLENCODED), ("sec-fetch-site", "same-origin")];
    let reply = send("POST", "/", &headers, page.fill("Name", "Ada").body()).await;
    assert_eq!(reply.status, 403);
    let user = User { path: "/", cookie: reply.header("set-cookie").to_owned() };
    assert_eq!(user.post(reply.page.body()).await.header("location"), "/hi/Ada");
}

#[tokio::test]
async fn a_post_from_another_origin_is_403_even_with_a_good_token() {
    let (user, page) = User::at("/").await;
    let body = page.fill("Name", "Ada").body();
    for (header, status) in [
        (("sec-fetch-site", "cross-site"), 403),
        (("sec-fetch-site", "same-site"), 403),
        (("origin", "http://hotel.test.other.test"), 403),
        (("origin", "http://hotel.test"), 303),
        (("origin", "null"), 303),
    ] {
        assert_eq!(
            user.post_as(URLENCODED, &[header], body.clone()).await.status,
            status,
            "{header:?}"
        );
    }
}

#[tokio::test]
async fn a_posted_form_is_not_collected_from_a_link() {
    let (user, page) = User::at("/").await;
    let reply = send(
        "GET",
        &format!("/?{}", page.fill("Name", "Ada").body()),
        &[("cookie", &user.cookie)],
        "",
    )
    .await;
    assert_eq!((reply.status.as_u16(), reply.page.values("Name")), (200, vec![""]));
}

#[tokio::test]
async fn a_get_form_reads_the_query_and_needs_no_token() {
    let found = send("GET", "/shop?q=old+maps", &[], "").await;
    assert_eq!(
        (found.page.texts("output"), found.page.values("Search")),
        (vec!["old maps".to_owned()], vec!["old maps"])
    );
    assert!(
        found.status == 200
            && !found.page.has("[name=_csrf]")
            && found.header("set-cookie").is_empty()
    );
    assert_eq!(send("GET", "/shop", &[], "").await.summary(), (200, String::new()));
    assert_eq!(
        send("GET", "/shop?q=a", &[], "").await.summary(),
        (422, "Search: Use at least 2 characters.".into())
    );
}

#[tokio::test]
async fn the_csrf_check_can_be_turned_off_for_one_form() {
    let headers = [("content-type", URLENCODED), ("sec-fetch-site", "cross-site")];
    assert_eq!(send("POST", "/shop", &headers, "f0=ada@example.com").await.status, 303);
}

#[tokio::test]
async fn multipart_carries_files_and_an_untouched_input_is_none() {
    let (user, page) = User::at("/").await;
    let page = page.fill("Name", "Zoë");
    let location =
        async |body| user.post_as(MULTIPART, &[], body).await.header("location").to_owned();
    assert_eq!(location(multipart(&page, "a.png", 16 << 20)).await, "/a.png/image/png/16777216");
    assert_eq!(location(multipart(&page, "empty.png", 0)).await, "/empty.png/image/png/0");
    assert_eq!(location(multipart(&page, "", 0)).await, "/hi/Zo%C3%AB");
}

#[tokio::test]
async fn an_upload_past_the_limit_is_413_and_the_text_around_it_is_kept() {
    for (path, size, limit) in [("/", (16 << 20) + 1, "16 MiB"), ("/tight", 11, "10 bytes")] {
        let (user, page) = User::at(path).await;
        let body = multipart(&page.fill("Name", "Ada").fill("Town", "Perth"), "a.png", size);
        let reply = user.post_as(MULTIPART, &[], body).await;
        assert_eq!(
            reply.summary(),
            (413, format!("The form is over its limit of {limit} of uploads."))
        );
        assert_eq!([reply.page.values("Name"), reply.page.values("Town")], [["Ada"], ["Perth"]]);
    }
}

#[tokio::test]
async fn text_fields_and_rows_past_their_limits_are_413() {
    let (user, page) = User::at("/").await;
    let page = page.fill("Name", "Ada");
    for (more, limit) in [
        (format!("&x={}", "x".repeat(1 << 20)), "1 MiB of text"),
        (format!("&x={}", "x".repeat(4 << 20)), "1 MiB of text"),
        ("&x=".repeat(10_000), "10000 fields"),
        ("&x._row=1".repeat(1_001), "1000 rows"),
    ] {
        let reply = user.post(page.body() + &more).await;
        assert_eq!(reply.summary(), (413, format!("The form is over its limit of {limit}.")));
        assert_eq!(reply.page.values("Name"), ["Ada"]);
    }
    let wordy =
        multipart(&page.fill("Town", "Perth"), "", 0).replace("Perth", &"x".repeat(2 << 20));
    assert_eq!(
        user.post_as(MULTIPART, &[], wordy).await.summary().1,
        "The form is over its limit of 1 MiB of text."
    );
}

#[tokio::test]
async fn a_body_that_never_ends_is_cut_off() {
    let (user, _) = User::at("/tight").await;
    for media_type in [URLENCODED, MULTIPART] {
        let endless =
            futures_util::stream::repeat(Ok::<_, Infallible>(Bytes::from(vec![b'x'; 4096])));
        assert_eq!(user.post_as(media_type, &[], Body::from_stream(endless)).await.status, 413);
    }
}

#[tokio::test]
async fn a_damaged_foreign_or_unclaimed_body_is_told_so() {
    let (user, page) = User::at("/").await;
    let whole = multipart(&page.fill("Name", "Ada"), "a.png", 9);
    assert_eq!(
        user.post_as(MULTIPART, &[], whole[..whole.len() - 12].to_owned()).await.summary().0,
        400
    );
    assert_eq!(user.post_as("multipart/form-data", &[], whole).await.summary().0, 400);
    assert_eq!(user.post_as("application/json", &[], "{}").await.summary().0, 415);

    let (user, page) = User::at("/").await;
    assert_eq!(user.post(page.body() + "&_form=gone").await.status, 400);
    assert_eq!(user.post("_form=gone").await.status, 403);
}

#[tokio::test]
async fn a_form_written_by_hand_gets_the_same_protection() {
    let (user, page) = User::at("/by-hand").await;
    let reply = user.post(page.body() + "&word=hello").await;
    assert_eq!((reply.status.as_u16(), reply.page.texts("output").concat()), (200, "hello".into()));
    let forged = user.post("word=hello").await;
    assert!(forged.status == 403 && !forged.page.markup.contains("hello"));
}

#[tokio::test]
async fn a_wizard_is_guarded_at_every_step() {
    let (user, page) = User::at("/wizard").await;
    let second = user.post(page.fill("Name", "Ada").body()).await;
    assert_eq!(second.status, 200);
    assert_eq!(user.post(second.page.body()).await.status, 422);

    let body = second.page.fill("Station", "York").body();
    let held = user
        .post_as(URLENCODED, &[("sec-fetch-site", "same-origin")], body.clone() + "&_csrf=")
        .await;
    assert_eq!((held.status.as_u16(), held.page.values("Station")), (403, vec!["York"]));
    assert_eq!(user.post(body + "&_state=AQ").await.status, 403);

    let last = user.post(held.page.body()).await.page;
    assert_eq!(user.post(last.body() + "&_csrf=").await.status, 403);
    assert_eq!(user.post(last.body()).await.status, 303);
}

#[tokio::test]
async fn any_step_of_a_finished_wizard_can_be_rejected_and_no_answer_is_lost() {
    let (user, page) = User::at("/sign-up").await;
    let town = user.post(page.fill("Name", "root").body()).await.page;
    let sunk = user.post(town.fill("Town", "Atlantis").body()).await;
    assert_eq!(sunk.summary(), (422, "Town: Sunk.".into()));
    assert_eq!(sunk.page.values("Town"), ["Atlantis"]);
    assert_eq!(sunk.page.texts("button"), ["Next", "Back"]);

    let taken = user.post(sunk.page.fill("Town", "Perth").body()).await;
    assert_eq!(taken.summary(), (422, "Name: Taken.".into()));
    assert_eq!(taken.page.texts("button"), ["Next"]);
    let town = user.post(taken.page.fill("Name", "Ada").body()).await.page;
    assert_eq!(user.post(town.body()).await.header("location"), "/Ada/Perth");
}

#[tokio::test]
async fn a_file_keeps_the_name_that_a_browser_escapes() {
    let (user, page) = User::at("/").await;
    // With the name left blank, the form is drawn again and asks for the file by name.
    for (written, name) in [
        ("a%22b.txt", "a\"b.txt"),
        (r#"a\"b.txt"#, "a\"b.txt"),
        (r"report\", r"report\"),
        ("a; name=b%20.txt", "a; name=b%20.txt"),
    ] {
        let body = multipart(&page, written, 1);
        let problems = user.post_as(MULTIPART, &[], body).await.summary().1;
        assert!(problems.contains(&format!("Choose “{name}” again.")), "{problems}");
    }
}

#[tokio::test]
async fn an_edit_page_is_prefilled_guarded_and_collected() {
    let (user, page) = User::at("/rename").await;
    assert_eq!(page.attrs("[name=f0]", "value"), ["Attic"]);
    assert_eq!(user.post("_form=rename&f0=Loft").await.status, 403);
    assert_eq!(user.post(page.body().replace("Attic", "")).await.status, 422);
    assert_eq!(user.post(page.body().replace("Attic", "Loft")).await.header("location"), "/Loft");
}
