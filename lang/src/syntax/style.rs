//! Where a splice stands in a `style` attribute, which decides how its text is escaped.

/// How far the written CSS of one `style` attribute has been read.
#[derive(Debug, Default)]
pub(super) struct StylePosition {
    /// It is past the `:` of a declaration.
    is_in_value: bool,
    /// The mark that opened the string that it is in.
    quote: Option<char>,
    /// How many parentheses are open, as in `url(data:image/png;base64,…)`.
    depth: usize,
}

impl StylePosition {
    /// Moves past some written CSS.
    pub(super) fn advance(&mut self, written: &str) {
        let mut characters = written.chars();
        while let Some(character) = characters.next() {
            match (self.quote, character) {
                (_, '\\') => _ = characters.next(),
                (Some(quote), _) if character == quote => self.quote = None,
                (Some(_), _) => {}
                (None, '/') if characters.as_str().starts_with('*') => {
                    let after = characters.as_str()[1..].split_once("*/");
                    characters = after.map_or("", |(_, rest)| rest).chars();
                }
                (None, '"' | '\'') => self.quote = Some(character),
                (None, '(') => self.depth += 1,
                (None, ')') => self.depth = self.depth.saturating_sub(1),
                (None, ':') => self.is_in_value = true,
                (None, ';') if self.depth == 0 => self.is_in_value = false,
                (None, _) => {}
            }
        }
    }

    /// The built-in that adds a splice here, given the source that follows the splice. One that
    /// stands for whole declarations, as in `style="{rules}"`, is added as it is.
    pub(super) fn join(&self, following: &str) -> &'static str {
        let names_a_property = following
            .trim_start_matches(|it: char| it.is_alphanumeric() || it == '-' || it == ' ')
            .starts_with(':');
        match self.quote {
            Some(_) => "_joinCssString",
            None if self.is_in_value || names_a_property => "_joinCssValue",
            None => "_join",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::StylePosition;

    #[test]
    fn a_splice_is_escaped_for_the_place_that_it_stands_in() {
        for (before, after, join) in [
            ("", "\"", "_join"),
            ("color: red; ", "; top: 0", "_join"),
            ("color: ", "\"", "_joinCssValue"),
            ("margin-", ": 0", "_joinCssValue"),
            ("", "-color: red", "_joinCssValue"),
            ("background: url(data:image/png;base64,", ")", "_joinCssValue"),
            ("color: /* it's; */ ", "\"", "_joinCssValue"),
            ("content: 'a;\\'", "'", "_joinCssString"),
            ("content: 'a;' ", "\"", "_joinCssValue"),
        ] {
            let mut position = StylePosition::default();
            position.advance(before);
            assert_eq!(position.join(after), join, "{before}");
        }
    }
}
