//! Protection against cross-site request forgery (CSRF).
//!
//! There are two tests, and a post must pass both. The browser must not say that it came from
//! another origin; and it must carry a token that matches a cookie, which another site cannot read.

use axum::http::header::{COOKIE, HOST, ORIGIN};
use axum::http::request::Parts;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use cookie::Cookie;
use subtle::ConstantTimeEq;

const SECRET_BYTES: usize = 32;

type Secret = [u8; SECRET_BYTES];

/// Where the browser says that a request came from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RequestOrigin {
    SameOrigin,
    CrossOrigin,
    /// The browser sent `Origin: null`.
    Opaque,
    Unknown,
}

impl RequestOrigin {
    pub(super) fn of(request: &Parts) -> Self {
        let header =
            |name: &str| request.headers.get(name).map(|value| value.to_str().unwrap_or_default());
        match (header("sec-fetch-site"), header(ORIGIN.as_str())) {
            (Some("same-origin" | "none"), _) => Self::SameOrigin,
            (Some(_), _) => Self::CrossOrigin,
            // A page with `Referrer-Policy: no-referrer` sends `null` even to its own origin.
            (None, Some("null")) => Self::Opaque,
            (None, None) => Self::Unknown,
            (None, Some(origin)) => {
                let authority = request.uri.authority().map(|authority| authority.as_str());
                let ours = [header("x-forwarded-host"), header(HOST.as_str()), authority];
                let theirs = origin.split_once("://").map_or(origin, |(_, host)| host);
                let is_ours =
                    ours.into_iter().flatten().any(|host| host.eq_ignore_ascii_case(theirs));
                if is_ours { Self::SameOrigin } else { Self::CrossOrigin }
            }
        }
    }
}

/// Whether a browser says that a request came from another origin, or hides where it came from.
///
/// This protects a post that has no CSRF token, in every browser since 2020. A request with neither
/// `Sec-Fetch-Site` nor `Origin` is not from a browser, and so has nobody else's cookies.
pub fn is_cross_site(request: &Parts) -> bool {
    matches!(RequestOrigin::of(request), RequestOrigin::CrossOrigin | RequestOrigin::Opaque)
}

/// Whether a request came over HTTPS, to this server or to a proxy that sets `X-Forwarded-Proto`.
pub fn is_https(request: &Parts) -> bool {
    let forwarded = request.headers.get("x-forwarded-proto");
    request.uri.scheme_str() == Some("https")
        || forwarded.is_some_and(|proto| proto.as_bytes().starts_with(b"https"))
}

/// One browser's secret, from its cookie or newly made.
pub(super) struct Csrf {
    secret: Secret,
    /// Masks the secret differently in each response, so that compression cannot leak it.
    pad: Secret,
    is_new: bool,
    is_https: bool,
}

impl Csrf {
    pub(super) fn of(request: &Parts) -> Result<Self, getrandom::Error> {
        let is_https = is_https(request);
        // Another cookie on the line may not be UTF-8, and must not hide ours.
        let known = (request.headers.get_all(COOKIE).iter())
            .flat_map(|line| {
                Cookie::split_parse(String::from_utf8_lossy(line.as_bytes())).flatten()
            })
            .filter(|cookie| cookie.name() == cookie_name(is_https))
            .find_map(|cookie| URL_SAFE_NO_PAD.decode(cookie.value()).ok()?.try_into().ok());

        let mut random = [[0; SECRET_BYTES]; 2];
        getrandom::fill(random.as_flattened_mut())?;
        let [fresh, pad] = random;
        Ok(Self { secret: known.unwrap_or(fresh), pad, is_new: known.is_none(), is_https })
    }

    pub(super) fn token(&self) -> String {
        URL_SAFE_NO_PAD.encode([self.pad, xor(&self.pad, &self.secret)].as_flattened())
    }

    pub(super) fn accepts(&self, token: &str) -> bool {
        let bytes = URL_SAFE_NO_PAD.decode(token).unwrap_or_default();
        let ([pad, masked], []) = bytes.as_chunks() else { return false };
        xor(pad, masked).ct_eq(&self.secret).into()
    }

    /// The `Set-Cookie` header, if the browser has no secret yet.
    pub(super) fn cookie(&self) -> Option<String> {
        self.is_new.then(|| {
            let cookie =
                Cookie::new(cookie_name(self.is_https), URL_SAFE_NO_PAD.encode(self.secret));
            // The crate would give these in another order, and users' tests may compare the header.
            let secure = if self.is_https { "; Secure" } else { "" };
            format!("{cookie}; Path=/; HttpOnly; SameSite=Lax{secure}")
        })
    }
}

/// The prefix stops a sibling subdomain from planting a secret, but is allowed only over HTTPS.
fn cookie_name(is_https: bool) -> &'static str {
    if is_https { "__Host-formlets-csrf" } else { "formlets-csrf" }
}

fn xor(left: &Secret, right: &Secret) -> Secret {
    std::array::from_fn(|index| left[index] ^ right[index])
}
