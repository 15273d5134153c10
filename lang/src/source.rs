//! Source text, and places in it.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::Diagnostic;

/// A named piece of text: a program, a scenario or the prelude.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Source {
    name: String,
    text: String,
}

impl Source {
    /// `name` is what diagnostics call the text, usually its path.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into() }
    }

    /// Reads a file's bytes as an editor may have saved them: UTF-8 or UTF-16, with or without a
    /// byte-order mark, and with any kind of line end.
    ///
    /// # Errors
    ///
    /// A legacy code page cannot be told from another, so it is refused at its first invalid byte.
    pub fn decode(name: impl Into<String>, bytes: &[u8]) -> Result<Self, Diagnostic> {
        let decoded = match bytes {
            [0xEF, 0xBB, 0xBF, rest @ ..] => utf8(rest),
            [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
            [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
            [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes),
            [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes),
            _ => utf8(bytes),
        };
        let source = |text: String| Self::new(name, text.replace("\r\n", "\n").replace('\r', "\n"));
        match decoded {
            Ok(text) => Ok(source(text)),
            Err(readable) => {
                let source = source(readable + "\u{FFFD}");
                let end = source.text.len();
                Err(Diagnostic::new("this file is not UTF-8 text")
                    .at(
                        &source,
                        end - '\u{FFFD}'.len_utf8()..end,
                        "this byte is from another encoding",
                    )
                    .hint(
                        "save the file as UTF-8; a legacy code page cannot be recognized reliably",
                    ))
            }
        }
    }

    /// What diagnostics call the text.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The text itself.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// A byte offset as `file:line:column`.
    pub fn place(&self, offset: usize) -> String {
        let (line, start) = self.line_of(offset);
        format!("{}:{line}:{}", self.name, self.text[start..offset].chars().count() + 1)
    }

    /// The number of the line that holds a byte offset, and the offset at which that line starts.
    pub(crate) fn line_of(&self, offset: usize) -> (usize, usize) {
        let before = &self.text[..offset];
        (before.matches('\n').count() + 1, before.rfind('\n').map_or(0, |end| end + 1))
    }
}

/// The text, or else as much of it as could be read.
fn utf8(bytes: &[u8]) -> Result<String, String> {
    match bytes.utf8_chunks().next() {
        Some(chunk) if !chunk.invalid().is_empty() => Err(chunk.valid().to_owned()),
        chunk => Ok(chunk.map_or("", |chunk| chunk.valid()).to_owned()),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd) = bytes.as_chunks();
    let mut text = String::new();
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        let Ok(character) = decoded else { return Err(text) };
        text.push(character);
    }
    if odd.is_empty() { Ok(text) } else { Err(text) }
}

/// What a name may have for `'`: a prime, a double prime, or what typesetting makes of `'`.
pub(crate) const CURLY_PRIMES: [char; 3] = ['′', '″', '’'];

/// A name with `'` for each of its [`CURLY_PRIMES`], if it has any.
pub(crate) fn with_ascii_primes(name: &str) -> Option<String> {
    name.contains(CURLY_PRIMES).then(|| name.replace('″', "''").replace(CURLY_PRIMES, "'"))
}

/// Which text a [`Span`] lies in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    Library,
    User,
}

/// A stretch of source text, in bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Span {
    pub origin: Origin,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub(crate) fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// Whether `other` lies within this.
    pub(crate) fn contains(self, other: Self) -> bool {
        self.origin == other.origin && self.start <= other.start && other.end <= self.end
    }
}

/// The two texts that a program is compiled from.
#[derive(Debug)]
pub(crate) struct Sources {
    pub prelude: Source,
    pub user: Source,
}

impl Sources {
    pub(crate) fn new(user: Source, prelude: &str) -> Result<Self, Diagnostic> {
        if u32::try_from(user.text.len()).is_err() {
            return Err(Diagnostic::new(format!("{} is past the limit of 4 GiB", user.name)));
        }
        Ok(Self { prelude: Source::new("<prelude>", prelude), user })
    }

    pub(crate) fn of(&self, span: Span) -> &Source {
        match span.origin {
            Origin::Library => &self.prelude,
            Origin::User => &self.user,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_marked_encoding_and_line_end_reads_the_same() {
        let text = "\u{FEFF}# é😀\r\n1\r2";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in
            [text.as_bytes(), &text.as_bytes()[3..], &little, &little[2..], &big, &big[2..]]
        {
            assert_eq!(Source::decode("f", bytes).unwrap().text(), "# é😀\n1\n2");
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_at_its_first_odd_byte() {
        let error = Source::decode("f.kr", b"1;\r\n\"caf\xE9\"").unwrap_err();
        assert!(error.to_string().contains("f.kr:2:5"), "{error}");
    }
}
