//! The names in the `Content-Disposition` header of one part of a multipart body.
//!
//! A browser writes `"`, CR and LF in a name as `%22`, `%0D` and `%0A`, and leaves a backslash as it
//! is. `multer` decodes none of those, and takes the `\"` that ends `"report\"` for an escape.

use axum::http::HeaderMap;
use axum::http::header::CONTENT_DISPOSITION;

#[derive(Default)]
pub(super) struct Disposition {
    pub(super) name: String,
    /// `None` unless the part is a file.
    pub(super) file_name: Option<String>,
}

impl Disposition {
    pub(super) fn of(headers: &HeaderMap) -> Self {
        let header = headers.get(CONTENT_DISPOSITION).map(|value| value.as_bytes());
        let header = String::from_utf8_lossy(header.unwrap_or_default());
        let (mut disposition, mut rest) = (Self::default(), &*header);
        while let Some((before, after)) = rest.split_once('=') {
            let key = before.rsplit(';').next().unwrap_or_default().trim();
            let value;
            (value, rest) = split_value(after.trim_start());
            if key.eq_ignore_ascii_case("name") {
                disposition.name = unescape(value);
            } else if key.eq_ignore_ascii_case("filename") {
                disposition.file_name = Some(unescape(value));
            }
        }
        disposition
    }
}

/// Splits off the value of a parameter. A quote ends it only if the parameter ends there too.
fn split_value(text: &str) -> (&str, &str) {
    let Some(quoted) = text.strip_prefix('"') else {
        let (value, rest) = text.split_once(';').unwrap_or((text, ""));
        return (value.trim_end(), rest);
    };
    let mut splits = quoted.match_indices('"').map(|(at, _)| (&quoted[..at], &quoted[at + 1..]));
    let is_end = |rest: &str| matches!(rest.trim_start().chars().next(), None | Some(';'));
    splits.find(|(_, rest)| is_end(rest)).unwrap_or((quoted, ""))
}

/// Clients other than browsers may write a quote as `\"`.
fn unescape(value: &str) -> String {
    value.replace("\\\"", "\"").replace("%22", "\"").replace("%0D", "\r").replace("%0A", "\n")
}
