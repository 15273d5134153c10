//! Regular expressions, which become the text of a pattern for the library to match.

use super::parser::Parser;
use super::tree::ExprId;
use crate::diagnostic::{Error, Result};

impl Parser<'_, '_> {
    /// `/…/`, in which `{e}` stands for the string `e`, taken literally.
    pub(super) fn regex(&mut self) -> Result<ExprId> {
        if !self.next.text.starts_with('/') {
            return Err(self.expected("a regular expression", "write `text =~ /pattern/`"));
        }
        let start = self.next.span.start as usize;
        let open = self.span(start, start + 1);
        let mut offset = start + 1;
        // The whole pattern with an empty group for each splice, to check its syntax.
        let mut outline = String::new();
        let mut parts = Vec::new();
        loop {
            let text = plain_prefix(&self.text[offset..]);
            outline.push_str(text);
            parts.push(self.string(text, open));
            offset += text.len();
            match self.text[offset..].chars().next() {
                Some('/') => break,
                Some('{') => {
                    let spliced = self.splice(&mut offset)?;
                    parts.push(self.sugar(
                        "_literally",
                        "a regular expression",
                        vec![spliced],
                        open,
                    ));
                    outline.push_str("(?:)");
                }
                _ => {
                    return Err(Error::new(
                        open,
                        "this regular expression is never closed",
                        "add a `/`",
                    ));
                }
            }
        }
        self.resume_at(offset + 1);
        let span = self.since(open);
        if let Err(error) = regex_syntax::parse(&outline) {
            let reason = match &error {
                regex_syntax::Error::Parse(error) => error.kind().to_string(),
                regex_syntax::Error::Translate(error) => error.kind().to_string(),
                _ => error.to_string(),
            };
            let hint = "put `\\` before a special character to match the character itself";
            return Err(
                Error::new(span, "this regular expression is not valid", hint).label(reason)
            );
        }
        let join =
            |before, part| self.sugar("_join", "a regular expression", vec![before, part], span);
        Ok(parts.into_iter().reduce(join).expect("the loop adds a part before it can end"))
    }
}

/// The text before the closing slash, the next splice or the end of the line.
fn plain_prefix(text: &str) -> &str {
    let mut characters = text.char_indices();
    let mut in_class = false;
    while let Some((index, character)) = characters.next() {
        match character {
            '\\' => {
                // The braces of `\p{Greek}` and `\x{e9}` are not a splice.
                let escaped = characters.next().map(|(_, escaped)| escaped);
                if matches!(escaped, Some('p' | 'P' | 'x' | 'u'))
                    && characters.as_str().starts_with('{')
                {
                    characters.find(|&(_, inside)| inside == '}');
                }
            }
            '[' => in_class = true,
            ']' => in_class = false,
            '{' if in_class || is_repetition(characters.as_str()) => {}
            '/' if in_class => {}
            '/' | '{' | '\n' => return &text[..index],
            _ => {}
        }
    }
    text
}

/// Whether the text after a `{` is the rest of `{2}` or `{2,5}`.
fn is_repetition(text: &str) -> bool {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == ',');
    rest.len() < text.len() && rest.starts_with('}')
}
