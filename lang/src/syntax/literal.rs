//! Numbers, characters and strings.

use super::parser::Parser;
use super::token::Token;
use super::tree::Literal;
use crate::diagnostic::{Error, Result};

impl Parser<'_, '_> {
    /// Takes a literal, if one comes next. A minus sign belongs to the number after it.
    pub(super) fn literal(&mut self) -> Result<Option<Literal>> {
        Ok(Some(match (self.next.token, self.next.text) {
            (Token::Number, _) => self.number("")?,
            (_, "-" | "-.") if self.at_negative_number() => {
                self.bump();
                self.number("-")?
            }
            (Token::Quote, "'") => self.character()?,
            (Token::Quote, _) => Literal::String(self.quoted('"')?),
            (_, "true" | "false") => Literal::Bool(self.bump().text == "true"),
            _ => return Ok(None),
        }))
    }

    pub(super) fn at_negative_number(&self) -> bool {
        let number = self.second();
        number.token == Token::Number && (self.at("-") || self.at("-.") && is_float(number.text))
    }

    fn number(&mut self, sign: &str) -> Result<Literal> {
        let digits = self.bump();
        let text = format!("{sign}{}", digits.text);
        let too_large = |hint| Error::new(digits.span, "this number is too large", hint);
        if is_float(&text) {
            let float = text.parse().ok().filter(|float: &f64| float.is_finite());
            float.map(Literal::Float).ok_or_else(|| too_large("a `Float` is at most about 1.8e308"))
        } else {
            let hint = "an `Int` has 64 bits, so it is at most 9223372036854775807";
            text.parse().map(Literal::Int).map_err(|_| too_large(hint))
        }
    }

    fn character(&mut self) -> Result<Literal> {
        let start = self.next.span;
        let text = self.quoted('\'')?;
        text.parse().map(Literal::Char).map_err(|_| {
            let title = "single quotes hold exactly one character";
            Error::new(self.since(start), title, "write a string in double quotes")
        })
    }

    fn quoted(&mut self, quote: char) -> Result<String> {
        let open = self.next.span;
        let mut offset = open.end as usize;
        let mut text = String::new();
        loop {
            let rest = &self.text[offset..];
            let Some(plain) = rest.find([quote, '\\']) else {
                return Err(Error::new(
                    open,
                    "this quote is never closed",
                    format!("add a `{quote}`"),
                ));
            };
            text.push_str(&rest[..plain]);
            offset += plain + 1;
            if rest[plain..].starts_with(quote) {
                self.resume_at(offset);
                return Ok(text);
            }
            let Some((character, length)) = escape(&self.text[offset..]) else {
                let end = offset + self.text[offset..].chars().next().map_or(0, char::len_utf8);
                let hint =
                    r#"the escapes are \n \t \r \b \\ \" \', octal \101, hex \x41 and \u{1F600}"#;
                return Err(Error::new(self.span(offset - 1, end), "this is not an escape", hint));
            };
            text.push(character);
            offset += length;
        }
    }
}

fn is_float(number: &str) -> bool {
    number.contains(['.', 'e', 'E'])
}

/// The character that the text after a backslash stands for, and the length of that text.
fn escape(text: &str) -> Option<(char, usize)> {
    let code = |digits: &str, radix| {
        digits.chars().all(|digit| digit.is_digit(radix)).then_some(())?;
        char::from_u32(u32::from_str_radix(digits, radix).ok()?)
    };
    Some(match text.chars().next()? {
        'n' => ('\n', 1),
        't' => ('\t', 1),
        'r' => ('\r', 1),
        'b' => ('\u{8}', 1),
        same @ ('\\' | '"' | '\'') => (same, 1),
        '0'..='3' => (code(text.get(..3)?, 8)?, 3),
        'x' | 'X' => (code(text.get(1..3)?, 16)?, 3),
        'u' => {
            let (digits, _) = text.strip_prefix("u{")?.split_once('}')?;
            (code(digits, 16)?, digits.len() + 3)
        }
        _ => return None,
    })
}
