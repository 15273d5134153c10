//! Keeps text from becoming markup or a script. `nodes/http/runtime/escape.js` has the same rules
//! for the browser.

use std::borrow::Cow;
use std::fmt::Write;

const URL_ATTRIBUTES: [&str; 6] = ["href", "src", "action", "formaction", "data", "xlink:href"];

/// The elements that only show what a `data:` URL holds.
const MEDIA_TAGS: [&str; 5] = ["img", "source", "audio", "video", "link"];

const ANIMATION_TAGS: [&str; 2] = ["set", "animate"];
const ANIMATION_VALUES: [&str; 4] = ["to", "from", "by", "values"];

pub(super) fn escape(text: &str, out: &mut String) {
    _ = maud::Escaper::new(out).write_str(text);
}

/// Whether a tag or an attribute is one of some names. HTML ignores their case.
pub(super) fn is_one_of(name: &str, names: &[&str]) -> bool {
    names.iter().any(|other| other.eq_ignore_ascii_case(name))
}

/// An attribute's value, changed if a browser would run it or read it as markup.
pub(crate) fn safe_attribute<'t>(tag: &str, name: &str, text: &'t str) -> Cow<'t, str> {
    if name.eq_ignore_ascii_case("srcdoc") {
        let mut escaped = String::new();
        escape(text, &mut escaped);
        return escaped.into();
    }
    let runs = if is_one_of(name, &URL_ATTRIBUTES) {
        url_runs(text, is_one_of(tag, &MEDIA_TAGS))
    } else if is_one_of(tag, &ANIMATION_TAGS) && is_one_of(name, &ANIMATION_VALUES) {
        // An SVG animation can give these values to an `href`, which may be a link's or an image's.
        text.split(';').any(|url| url_runs(url, url.trim_start().starts_with("data:image/")))
    } else {
        false
    };
    if runs { "about:invalid" } else { text }.into()
}

fn url_runs(url: &str, allows_data: bool) -> bool {
    // A browser passes over spaces and control characters in a scheme.
    let start = url.chars().filter(|&it| it > ' ').take(12).collect::<String>().to_lowercase();
    (start.starts_with("javascript:") && url != "javascript:void(0)")
        || start.starts_with("vbscript:")
        || (start.starts_with("data:") && !allows_data)
}
