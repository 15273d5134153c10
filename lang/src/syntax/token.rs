//! The tokens of code. XML and regular expressions are read by the parser, character by character.

use logos::{Lexer, Logos};

#[derive(Logos, Debug, Clone, Copy, PartialEq, Eq)]
#[logos(skip r"\s+")]
#[logos(skip(r"#[^\n]*", allow_greedy = true))]
pub(super) enum Token {
    /// A variable, a field, or a word such as `get` that is a keyword only in some positions.
    #[regex(r"[_\p{Ll}\p{Lo}][\p{XID_Continue}'′]*")]
    Lower,
    /// A variant tag or the name of a type.
    #[regex(r"\p{Lu}[\p{XID_Continue}'′]*")]
    Upper,
    #[token("as", priority = 9)]
    #[token("case")]
    #[token("else")]
    #[token("escape")]
    #[token("false")]
    #[token("for")]
    #[token("fun")]
    #[token("if", priority = 9)]
    #[token("in", priority = 9)]
    #[token("mutual")]
    #[token("orderby")]
    #[token("sig")]
    #[token("switch")]
    #[token("true")]
    #[token("typename")]
    #[token("var")]
    #[token("where")]
    #[token("with")]
    Keyword,
    #[regex(r"[0-9]+", fraction)]
    Number,
    /// The opening quote of a string or a character.
    #[regex(r#"["']"#)]
    Quote,
    #[regex(r"[()\[\]{},;:.|=<>+*/^`~-]")]
    #[regex(r"[+*/^-]\.")]
    #[regex(r"==|<>|<=|>=|=~|&&|\|\||::|\+\+|\^\^|!!|\.\.|->|~>|<-|\|>|<\|")]
    Symbol,
    /// A character that starts no token.
    Stray,
    End,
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
