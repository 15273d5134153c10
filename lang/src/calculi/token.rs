//! The tokens that both calculi are written in.

use super::arena::Arena;
use crate::source::{CURLY_PRIMES, Origin, Span, with_ascii_primes};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// A variable, a world or a keyword.
    Word,
    Integer,
    /// `λ` or `\`.
    Lambda,
    /// Any other single character.
    Symbol,
    End,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

impl<'a> Token<'a> {
    /// The first token at or after `offset`.
    pub(super) fn at(arena: &'a Arena, source: &'a str, offset: usize) -> Self {
        let mut rest = source[offset..].trim_start();
        while rest.starts_with('#') || rest.starts_with("%%") {
            rest = rest.split_once('\n').map_or("", |(_, after)| after).trim_start();
        }
        let digit = |c: char| c.is_ascii_digit();
        let letter = |c: char| c == '_' || c.is_alphabetic() && c != 'λ';
        let in_word = |c: char| letter(c) || digit(c) || c == '\'' || CURLY_PRIMES.contains(&c);

        let mut chars = rest.chars();
        let (kind, after) = match (chars.next(), chars.as_str()) {
            (None, after) => (Kind::End, after),
            (Some('λ' | '\\'), after) => (Kind::Lambda, after),
            (Some(c), after) if letter(c) => (Kind::Word, after.trim_start_matches(in_word)),
            (Some(c), after) if digit(c) || c == '-' && after.starts_with(digit) => {
                (Kind::Integer, after.trim_start_matches(digit))
            }
            (Some(_), after) => (Kind::Symbol, after),
        };
        let (start, end) = (source.len() - rest.len(), source.len() - after.len());
        let span = Span { origin: Origin::User, start: start as u32, end: end as u32 };
        let text = &source[start..end];
        let plain = with_ascii_primes(text).filter(|_| kind == Kind::Word);
        Self { kind, text: plain.map_or(text, |name| arena.text(name)), span }
    }
}
