//! Escapes for text that is spliced into JavaScript or CSS. `nodes/http/runtime/escape.js` has the
//! same rules for the browser.

use std::fmt::Write;

/// The characters that can end a CSS declaration, or hide its end.
const CSS_STRUCTURE: &str = ";{}\\";

/// Text for a script. In a string literal it is the same text, and outside one it cannot call anything.
pub fn in_script(text: &str) -> String {
    let mut escaped = String::new();
    for unit in text.encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte) if byte.is_ascii_alphanumeric() || b" .-_".contains(&byte) => {
                escaped.push(byte.into())
            }
            _ => _ = write!(escaped, "\\u{unit:04x}"),
        }
    }
    escaped
}

/// Text for any place in a style sheet. In a string it is the same text.
pub fn in_style(text: &str) -> String {
    escape_css(text, |it| !it.is_alphanumeric() && !" #%.,-_".contains(it))
}

/// Text for a string in a `style` attribute.
pub(super) fn in_css_string(text: &str) -> String {
    escape_css(text, |it| it.is_control() || CSS_STRUCTURE.contains(it) || "\"'".contains(it))
}

/// Text for a declaration's value. It may be one such as `rgb(0, 0, 0)`, but cannot reach past it.
pub(super) fn in_css_value(text: &str) -> String {
    if closes_what_it_opens(text) {
        escape_css(text, |it| CSS_STRUCTURE.contains(it))
    } else {
        in_style(text)
    }
}

/// A space ends each escape, as CSS would otherwise take a space of the text's for that.
fn escape_css(text: &str, needs_escape: impl Fn(char) -> bool) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        if needs_escape(character) {
            _ = write!(escaped, "\\{:x} ", u32::from(character));
        } else {
            escaped.push(character);
        }
    }
    escaped
}

/// Whether some CSS has no comment, and its quotes and brackets are balanced.
fn closes_what_it_opens(text: &str) -> bool {
    let mut closers = Vec::new();
    for character in text.chars() {
        match (closers.last(), character) {
            (Some(&closer), _) if closer == character => _ = closers.pop(),
            (Some('"' | '\''), _) => {}
            (_, '"' | '\'') => closers.push(character),
            (_, '(') => closers.push(')'),
            (_, '[') => closers.push(']'),
            (_, ')' | ']') => return false,
            _ => {}
        }
    }
    closers.is_empty() && !text.starts_with('*') && !text.contains("/*")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_usual_css_value_is_left_as_it_is() {
        for value in
            ["#fff", "rgb(1, 2, 3)", "calc(2 * (1px + 5%))", "'A (b', serif", "url(/a.png)"]
        {
            assert_eq!(in_css_value(value), value);
        }
    }

    #[test]
    fn a_css_value_cannot_end_its_declaration_or_swallow_the_next() {
        assert_eq!(in_css_value("red; top: 0"), r"red\3b  top: 0");
        assert_eq!(in_css_value("a\\"), r"a\5c ");
        assert_eq!(in_css_value("a) b("), r"a\29  b\28 ");
        assert_eq!(in_css_value("it's"), r"it\27 s");
        assert_eq!(in_css_value("a/*"), r"a\2f \2a ");
    }
}
