//! The parts of the axum support for a handler that protects its own posts.

use axum::body::Body;
use axum::http::Request;
use axum::http::request::Parts;
use formlets::Refusal;
use formlets::axum::{is_cross_site, is_https, read_unguarded, see_other};

fn head(url: &str, headers: &[(&str, &str)]) -> Parts {
    let request = Request::post(url).header("host", "hotel.test");
    let request = headers.iter().fold(request, |it, &(name, value)| it.header(name, value));
    request.body(()).unwrap().into_parts().0
}

#[test]
fn a_request_is_cross_site_if_its_browser_does_not_vouch_for_it() {
    for (headers, expected) in [
        (&[][..], false),
        (&[("origin", "https://hotel.test")], false),
        (&[("origin", "null"), ("sec-fetch-site", "same-origin")], false),
        (&[("origin", "null")], true),
        (&[("origin", "https://other.test")], true),
        (&[("sec-fetch-site", "same-site")], true),
    ] {
        assert_eq!(is_cross_site(&head("/", headers)), expected, "{headers:?}");
    }
}

#[test]
fn https_is_known_from_the_url_or_from_a_proxy() {
    assert!(is_https(&head("https://hotel.test/", &[])));
    assert!(is_https(&head("/", &[("x-forwarded-proto", "https")])));
    assert!(!is_https(&head("/", &[("x-forwarded-proto", "http")])));
    assert!(!is_https(&head("/", &[])));
}

#[test]
fn see_other_encodes_what_cannot_be_in_a_url() {
    let response = see_other("/é?a=b\r\nX: y");
    assert_eq!(response.status(), 303);
    assert_eq!(response.headers()["location"], "/%C3%A9?a=b%0D%0AX:%20y");
}

#[tokio::test]
async fn an_unguarded_post_needs_no_token_but_keeps_to_the_limits() {
    let sent = async |body: String| {
        let head =
            head("/", &[("content-type", "application/x-www-form-urlencoded"), ("origin", "null")]);
        read_unguarded(&head, Body::from(body)).await
    };
    assert_eq!(sent("word=hi".into()).await.unwrap().get("word"), Some("hi"));
    assert!(matches!(sent("x".repeat(2 << 20)).await, Err(Refusal::TextLimit(_))));
}
