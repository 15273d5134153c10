//! Colours the source of a demo. It goes by the look of the text, which is enough for those.

use std::sync::LazyLock;

use maud::{Markup, html};
use regex::Regex;

/// Each group is named for its class in the stylesheet.
static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(
        r#"(?xm)
        (?<comment> ^\x20*\#.* )
        | (?<tag> </?[a-z\#][a-z0-9]*>? | /> | \bl:[a-z]+ )
        # An attribute with code in it is not a string, and its closing quote opens none.
        | ="\{ | \}"
        | (?<string> "(?:[^"\\{\n]|\\.)*" )
        | (?<keyword> \b(?:fun|var|if|else|switch|case|receive|for|where|attempt|spawnClient|yields
            |database|setup|table|query|orderby|insert|update|delete)\x20
            | \bformlet$ | \b(?:client|server)\x20\{ )
        "#,
    )
    .expect("the pattern is valid")
});

pub(super) fn highlight(text: &str) -> Markup {
    let (mut parts, mut done) = (Vec::new(), 0);
    for token in TOKEN.captures_iter(text) {
        let mut classes = TOKEN.capture_names().flatten();
        if let Some((class, found)) = classes.find_map(|it| Some((it, token.name(it)?))) {
            let word = found.as_str().trim_end_matches('{');
            parts.push((&text[done..found.start()], class, word));
            done = found.start() + word.len();
        }
    }
    html! {
        @for (plain, class, word) in parts { (plain) span class=(class) { (word) } }
        (text[done..])
    }
}
