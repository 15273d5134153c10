//! Regular expressions for a database.
//!
//! SQLite calls the same engine that programs use in memory. PostgreSQL has its own, so a pattern is
//! translated for it, with each class spelt out. Then neither letter case nor locale can differ.

use std::fmt::Write;

use regex_syntax::hir::{Class, Hir, HirKind, Look};

use super::expression::{Expr, ExprId, Expressions, Function};
use super::{Dialect, Scalar};

/// PostgreSQL takes no larger bound on a repetition.
const MAX_REPEATS: u32 = 255;

#[derive(Debug, Clone)]
pub(super) enum Piece {
    Text(String),
    /// The pattern for a string that comes from the database.
    Spliced(ExprId),
}

pub(super) struct Pattern {
    pieces: Vec<Piece>,
    /// The whole pattern, parsed, with a group named `spliceN` for piece `N`.
    parsed: Hir,
}

impl Pattern {
    pub(super) fn of(pattern: ExprId, exprs: &Expressions) -> Result<Self, String> {
        let (mut work, mut pieces) = (vec![pattern], Vec::new());
        while let Some(part) = work.pop() {
            match &exprs[part] {
                Expr::Apply(Function::Concat, both) => work.extend(both.iter().rev()),
                Expr::Value(Scalar::Text(text)) => push_text(&mut pieces, text),
                Expr::Apply(Function::EscapeRegex, inner) if exprs.is_known(inner[0]) => {
                    if let Expr::Value(Scalar::Text(text)) = &exprs[inner[0]] {
                        push_text(&mut pieces, &format!("(?:{})", regex_syntax::escape(text)));
                    }
                }
                _ => pieces.push(Piece::Spliced(part)),
            }
        }
        let parsed = pieces.iter().enumerate().map(|(number, piece)| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Spliced(_) => format!("(?<splice{number}>a)"),
        });
        let parsed = regex_syntax::parse(&parsed.collect::<String>());
        Ok(Self { pieces, parsed: parsed.map_err(|_| "this regular expression is not valid")? })
    }

    /// The inclusive lower and exclusive upper bound of the strings that have the pattern's literal
    /// prefix. Also says whether the pattern matches every string in that range.
    pub(super) fn bounds(&self) -> (Vec<String>, bool) {
        let parts = match self.parsed.kind() {
            HirKind::Concat(parts) => &parts[..],
            _ => std::slice::from_ref(&self.parsed),
        };
        let (prefix, rest) = match parts {
            [start, rest @ ..] if start.kind() == &HirKind::Look(Look::Start) => {
                match rest.first().map(Hir::kind) {
                    Some(HirKind::Literal(text)) => {
                        (String::from_utf8_lossy(&text.0).into_owned(), &rest[1..])
                    }
                    _ => (String::new(), rest),
                }
            }
            _ => return (Vec::new(), false),
        };
        let can_be_nothing = |part: &Hir| {
            part.properties().minimum_len() == Some(0)
                && part.properties().look_set().is_empty()
                && part.properties().explicit_captures_len() == 0
        };
        let mut beyond = prefix.trim_end_matches(char::MAX).to_owned();
        let next = beyond.pop().and_then(|last| (last..=char::MAX).nth(1));
        let beyond = next.map(|next| format!("{beyond}{next}"));
        let bounds = [Some(prefix), beyond].into_iter().flatten().filter(|it| !it.is_empty());
        (bounds.collect(), rest.iter().all(can_be_nothing))
    }

    pub(super) fn pieces(&self, dialect: Dialect) -> Result<Vec<Piece>, String> {
        if dialect == Dialect::Sqlite {
            return Ok(self.pieces.clone());
        }
        let mut pieces = vec![Piece::Text(String::new())];
        match self.translate(&self.parsed, &mut pieces) {
            Ok(()) => Ok(pieces),
            Err(feature) => {
                Err(format!("PostgreSQL cannot run a regular expression that has {feature}"))
            }
        }
    }

    fn translate(&self, hir: &Hir, out: &mut Vec<Piece>) -> Result<(), &'static str> {
        let group = |inner, out: &mut Vec<Piece>| {
            push_text(out, "(?:");
            self.translate(inner, out).map(|()| push_text(out, ")"))
        };
        let text = match hir.kind() {
            HirKind::Empty => String::new(),
            HirKind::Literal(text) => {
                String::from_utf8_lossy(&text.0).chars().map(character).collect()
            }
            HirKind::Class(Class::Unicode(class)) => {
                class_of(class.iter().map(|it| (it.start(), it.end())))
            }
            HirKind::Class(Class::Bytes(class)) => {
                class_of(class.iter().map(|it| (it.start().into(), it.end().into())))
            }
            HirKind::Look(Look::Start) => "^".into(),
            HirKind::Look(Look::End) => "$".into(),
            HirKind::Look(Look::StartLF) => r"(?<![^\n])".into(),
            HirKind::Look(Look::EndLF) => r"(?![^\n])".into(),
            HirKind::Look(Look::StartCRLF | Look::EndCRLF) => return Err("the flag `R`"),
            HirKind::Look(_) => return Err("a word boundary"),
            HirKind::Repetition(it) if it.max.unwrap_or(it.min) > MAX_REPEATS => {
                return Err("a count over 255");
            }
            HirKind::Repetition(it) => {
                group(&it.sub, out)?;
                format!("{{{},{}}}", it.min, it.max.map(|max| max.to_string()).unwrap_or_default())
            }
            HirKind::Capture(capture) => {
                let number =
                    capture.name.as_ref().and_then(|it| it.strip_prefix("splice")?.parse().ok());
                match (number.and_then(|it: usize| self.pieces.get(it)), capture.sub.kind()) {
                    (Some(piece @ Piece::Spliced(_)), HirKind::Literal(_)) => {
                        out.push(piece.clone())
                    }
                    (Some(Piece::Spliced(_)), _) => return Err("a column spliced in under `(?i)`"),
                    _ => group(&capture.sub, out)?,
                }
                return Ok(());
            }
            HirKind::Concat(parts) => {
                return parts.iter().try_for_each(|part| self.translate(part, out));
            }
            HirKind::Alternation(choices) => {
                for (position, choice) in choices.iter().enumerate() {
                    push_text(out, if position == 0 { "(?:" } else { "|" });
                    self.translate(choice, out)?;
                }
                ")".into()
            }
        };
        push_text(out, &text);
        Ok(())
    }
}

fn push_text(pieces: &mut Vec<Piece>, text: &str) {
    match pieces.last_mut() {
        Some(Piece::Text(last)) => last.push_str(text),
        _ => pieces.push(Piece::Text(text.into())),
    }
}

fn character(character: char) -> String {
    match u32::from(character) {
        _ if character.is_ascii_alphanumeric() => character.into(),
        code @ ..0x10000 => format!("\\u{code:04x}"),
        code => format!("\\U{code:08x}"),
    }
}

fn class_of(ranges: impl Iterator<Item = (char, char)>) -> String {
    let mut text = String::new();
    for (first, last) in ranges {
        text += &character(first);
        if first != last {
            _ = write!(text, "-{}", character(last));
        }
    }
    if text.is_empty() { "(?!)".into() } else { format!("[{text}]") }
}
