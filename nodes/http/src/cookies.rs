//! The `Cookie` and `Set-Cookie` headers. Values are percent-encoded, and names never are.

use axum::http::HeaderValue;
use axum::http::header::COOKIE;
use axum::http::request::Parts;
use cookie::time::Duration;
use cookie::{Cookie, SameSite};
use formlets::axum::is_https;
use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

/// The names and values of a request's cookies, in the order that they were sent.
///
/// A browser guards a name such as `__Host-id`, so no other spelling may be read as that name.
pub(crate) fn read(head: &Parts) -> Vec<(String, String)> {
    const NOT_PLAIN: &AsciiSet = &CONTROLS.remove(b'\t');
    // The parser would trim a Unicode space from a name, so it is given only ASCII.
    let lines = head.headers.get_all(COOKIE).iter();
    let lines = lines.map(|line| percent_encode(line.as_bytes(), NOT_PLAIN).to_string());
    let decoded = |cookie: Cookie<'_>| {
        let value = percent_decode_str(cookie.value()).decode_utf8_lossy();
        (cookie.name().to_owned(), value.into_owned())
    };
    lines.flat_map(Cookie::split_parse).flatten().map(decoded).collect()
}

/// The `Set-Cookie` header that sets a cookie, or removes it if `value` is empty.
pub(crate) fn set(name: &str, value: &str, head: &Parts) -> HeaderValue {
    // A browser drops a cookie with one of these prefixes unless it is `Secure`.
    let has_prefix = |prefix| name.to_ascii_lowercase().starts_with(prefix);
    let encoded = percent_encode(value.as_bytes(), NON_ALPHANUMERIC).to_string();
    let mut cookie = Cookie::build((name, encoded))
        .path("/")
        .http_only(true)
        .same_site(SameSite::Lax)
        .secure(is_https(head) || has_prefix("__host-") || has_prefix("__secure-"))
        .build();
    cookie.set_max_age(value.is_empty().then_some(Duration::ZERO));
    cookie.to_string().try_into().expect("it is all letters, digits and punctuation")
}
