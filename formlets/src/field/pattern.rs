//! Compiling a `pattern` attribute, so that the server accepts what the browser does.

use std::fmt::Write;

use regex_lite::Regex;
use regex_syntax::hir::{Class, HirKind};

/// What `\s` matches in JavaScript.
const SPACE: &str = r"\t-\r\p{Zs}\u{2028}\u{2029}\u{FEFF}";

/// The expression that matches a whole text, or why `pattern` is not valid.
pub(super) fn compile(pattern: &str) -> Result<Regex, String> {
    let pattern = expand_classes(pattern)?;
    // Alone first: `a)|(b` would compile once wrapped, and lose its anchors.
    let anchored = Regex::new(&pattern).and_then(|_| Regex::new(&format!("^(?:{pattern})$")));
    anchored.map_err(|error| error.to_string())
}

/// Spells out `\p{…}`, `\s` and their negations as ranges, because `regex-lite` has no Unicode
/// tables. Its `\d`, `\w` and `\b` are ASCII, as they are in JavaScript.
fn expand_classes(pattern: &str) -> Result<String, String> {
    let (mut expanded, mut brackets, mut chars) = (String::new(), 0_usize, pattern.chars());
    while let Some(next) = chars.next() {
        if next != '\\' {
            match next {
                '[' => brackets += 1,
                ']' => brackets = brackets.saturating_sub(1),
                _ => {}
            }
            expanded.push(next);
            continue;
        }
        let class = match chars.next() {
            Some('s') => format!("[{SPACE}]"),
            Some('S') => format!("[^{SPACE}]"),
            Some(letter @ ('p' | 'P')) => {
                let (name, rest) =
                    chars.as_str().split_once('}').ok_or(r"`\p` needs a property in braces")?;
                chars = rest.chars();
                format!(r"\{letter}{name}}}")
            }
            other => {
                expanded.push('\\');
                expanded.extend(other);
                continue;
            }
        };
        let ranges =
            ranges(&class).ok_or_else(|| format!("`{class}` is not a Unicode property"))?;
        expanded.extend(if brackets > 0 { ["", &ranges, ""] } else { ["[", &ranges, "]"] });
    }
    Ok(expanded)
}

/// The characters of a class, as they are written between brackets.
fn ranges(class: &str) -> Option<String> {
    let ranges: Vec<_> = match regex_syntax::parse(class).ok()?.into_kind() {
        HirKind::Class(Class::Unicode(class)) => {
            class.iter().map(|range| (range.start(), range.end())).collect()
        }
        // A property of one character, such as `Zl`.
        HirKind::Literal(text) => str::from_utf8(&text.0).ok()?.chars().map(|c| (c, c)).collect(),
        _ => return None,
    };
    let mut written = String::new();
    for (start, end) in ranges {
        _ = write!(written, r"\x{{{:x}}}-\x{{{:x}}}", u32::from(start), u32::from(end));
    }
    Some(written)
}
