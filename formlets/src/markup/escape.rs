//! Writing text so that it is text. The result is maud's, but maud goes a byte at a time.

/// Writes `text` for an element, or for between double quotes.
#[inline(always)]
pub(crate) fn escape(text: &str, out: &mut String) {
    if has_special(text.as_bytes()) {
        replace_specials(text, out);
    } else {
        out.push_str(text);
    }
}

/// Looks at eight bytes at a time. The pieces may overlap, so that none is left over.
#[inline(always)]
fn has_special(bytes: &[u8]) -> bool {
    if bytes.len() >= 64 {
        has_special_in_long(bytes)
    } else if let Some(last) = bytes.last_chunk() {
        in_word(*last) || bytes.as_chunks().0.iter().any(|word| in_word(*word))
    } else if let (Some(&[a, b, c, d]), Some(&[e, f, g, h])) =
        (bytes.first_chunk(), bytes.last_chunk())
    {
        in_word([a, b, c, d, e, f, g, h])
    } else {
        bytes.iter().any(|byte| entity(*byte).is_some())
    }
}

/// For a token or a paragraph, where a search with vector instructions pays for its start.
#[inline(never)]
fn has_special_in_long(bytes: &[u8]) -> bool {
    memchr::memchr3(b'&', b'<', b'>', bytes).or_else(|| memchr::memchr(b'"', bytes)).is_some()
}

#[inline(always)]
fn in_word(word: [u8; 8]) -> bool {
    let (word, each) = (u64::from_ne_bytes(word), |byte| u64::from_ne_bytes([byte; 8]));
    let zeros = |word: u64| word.wrapping_sub(each(1)) & !word & each(0x80);
    // `"` is `&` less one bit, and `<` is `>` less another.
    zeros((word | each(4)) ^ each(b'&')) | zeros((word | each(2)) ^ each(b'>')) != 0
}

#[inline(always)]
fn entity(byte: u8) -> Option<&'static str> {
    match byte {
        b'&' => Some("&amp;"),
        b'<' => Some("&lt;"),
        b'>' => Some("&gt;"),
        b'"' => Some("&quot;"),
        _ => None,
    }
}

#[inline(never)]
fn replace_specials(text: &str, out: &mut String) {
    let mut written = 0;
    for (at, byte) in text.bytes().enumerate() {
        if let Some(entity) = entity(byte) {
            out.push_str(&text[written..at]);
            out.push_str(entity);
            written = at + 1;
        }
    }
    out.push_str(&text[written..]);
}

#[cfg(test)]
mod tests {
    use maud::Render;

    #[test]
    fn agrees_with_maud_on_any_character_at_any_place() {
        for letter in ('\0'..='\u{ff}').chain(['€', '😀']) {
            for (before, after) in (0..18).flat_map(|n| (0..18).chain([70]).map(move |m| (n, m))) {
                let text = format!("{}{letter}{}", "a".repeat(before), "b".repeat(after));
                let mut escaped = String::new();
                super::escape(&text, &mut escaped);
                assert_eq!(escaped, text.render().0);
            }
        }
    }
}
