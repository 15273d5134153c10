//! The tokens of code. XML and regular expressions are read by the parser, character by character.

use logos::{Lexer, Logos};

use crate::source::CURLY_PRIMES;

#[derive(Logos, Debug, Clone, Copy, PartialEq, Eq)]
#[logos(skip r"\s+")]
#[logos(skip(r"#[^\n]*", allow_greedy = true))]
pub(super) enum Token {
    /// A variable, a field, or a word such as `get` that is a keyword only in some positions.
    #[regex(r"[A-Za-z_]|[^\x00-\x7F\s]", word)]
    Lower,
    /// A variant tag or the name of a type.
    Upper,
    Keyword,
    #[regex(r"[0-9]+", fraction)]
    Number,
    /// The opening quote of a string or a character.
    #[regex(r#"["']"#)]
    Quote,
    #[regex(r"[()\[\]{},;:.|=<>+*/^`~!-]")]
    #[regex(r"[+*/^-]\.")]
    #[regex(r"==|<>|<=|>=|=~|&&|\|\||::|\+\+|\^\^|!!|!=|\.\.|->|=>|~>|<--?|\|>|<\|")]
    Symbol,
    /// A character that starts no token.
    Unknown,
    End,
}

const KEYWORDS: [&str; 18] = [
    "as", "case", "else", "escape", "false", "for", "fun", "if", "in", "mutual", "orderby", "sig",
    "switch", "true", "typename", "var", "where", "with",
];

/// Takes the rest of a word. Unicode's classes would make the generated lexer very large.
fn word(lexer: &mut Lexer<'_, Token>) -> Token {
    if !lexer.slice().starts_with(|first: char| first.is_alphabetic() || first == '_') {
        return Token::Unknown;
    }
    let rest = lexer.remainder();
    let continues_word =
        |c: char| c.is_alphanumeric() || c == '_' || c == '\'' || CURLY_PRIMES.contains(&c);
    lexer.bump(rest.len() - rest.trim_start_matches(continues_word).len());
    match lexer.slice() {
        word if KEYWORDS.contains(&word) => Token::Keyword,
        word if word.starts_with(char::is_uppercase) => Token::Upper,
        _ => Token::Lower,
    }
}

/// Takes the fraction and the exponent of a float, but not the dots of `1..5`.
fn fraction(lexer: &mut Lexer<'_, Token>) {
    let rest = lexer.remainder().as_bytes();
    let digits = |from: usize| rest[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let mut length = 0;
    if rest.starts_with(b".") && !rest.starts_with(b"..") {
        length = 1 + digits(1);
    }
    if let Some(b'e' | b'E') = rest.get(length) {
        let sign = usize::from(matches!(rest.get(length + 1), Some(b'+' | b'-')));
        if let exponent @ 1.. = digits(length + 1 + sign) {
            length += 1 + sign + exponent;
        }
    }
    lexer.bump(length);
}
