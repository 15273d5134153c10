//! Text that was pasted from a page or a paper, and so has no-break spaces and their kin.

use regex::{Captures, Regex};

/// The strings and comments of TOML.
pub(super) const TOML: &str =
    r#""""(?:\\.|[^\\])*?"{3,5}|\x27{3}.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|#[^\n]*"#;

/// The strings, quoted names and comments of SQL, and the rows that follow a `COPY`.
pub(super) const SQL: &str = concat!(
    r#"\b[Ee]'(?:\\.|''|[^'\\])*'|'[^']*'|"[^"]*"|`[^`]*`|\$\w*\$.*?\$\w*\$|--[^\n]*|/\*.*?\*/"#,
    r"|(?i:FROM stdin)[^;]*;.*?(?:\n\\\.|\z)",
);

fn is_odd_space(character: char) -> bool {
    character.is_whitespace() && !character.is_ascii()
}

/// The text with plain spaces between its tokens, if it had others. What is `quoted` is left alone.
pub(super) fn plain_spaces(text: &str, quoted: &str) -> Option<String> {
    if !text.contains(is_odd_space) {
        return None;
    }
    let parts =
        Regex::new(&format!(r"(?s)({quoted})|[\s&&[:^ascii:]]")).expect("it is well formed");
    let plain = parts.replace_all(text, |part: &Captures<'_>| {
        part.get(1).map_or(" ", |quoted| quoted.as_str()).to_owned()
    });
    (plain != text).then(|| plain.into())
}

/// Whether `expected` is `found`, but for spaces that pasting may have changed.
pub(super) fn reads_as(expected: &str, found: &str) -> bool {
    let mut found = found.chars();
    let matches =
        |wanted| found.next().is_some_and(|it| it == wanted || it == ' ' && is_odd_space(wanted));
    expected.chars().all(matches) && found.next().is_none()
}
