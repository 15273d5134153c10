//! Patterns.

use super::parser::Parser;
use super::token::Token;
use super::tree::{Field, Literal, Pattern, PatternId, TypeId};
use crate::diagnostic::Result;

impl Parser<'_, '_> {
    pub(super) fn pattern(&mut self) -> Result<PatternId> {
        self.annotated_pattern(Self::type_expr)
    }

    /// The pattern of a `case`, where `->` ends a type rather than makes it a function.
    pub(super) fn case_pattern(&mut self) -> Result<PatternId> {
        self.annotated_pattern(Self::type_before_arrow)
    }

    fn annotated_pattern(
        &mut self,
        annotation: fn(&mut Self) -> Result<TypeId>,
    ) -> Result<PatternId> {
        let start = self.next.span;
        let mut pattern = self.nested(Self::cons_pattern)?;
        let mut links = 0;
        loop {
            self.check_chain(links)?;
            links += 1;
            let longer = if self.eat("as") {
                Pattern::As(pattern, self.binder("a name for the whole value")?)
            } else if self.eat(":") {
                Pattern::Annotated(pattern, annotation(self)?)
            } else {
                return Ok(pattern);
            };
            pattern = self.finish(longer, start);
        }
    }

    fn cons_pattern(&mut self) -> Result<PatternId> {
        let start = self.next.span;
        let head = self.simple_pattern()?;
        if !self.eat("::") {
            return Ok(head);
        }
        let tail = self.chained(Self::cons_pattern)?;
        Ok(self.finish(Pattern::Cons(head, tail), start))
    }

    fn simple_pattern(&mut self) -> Result<PatternId> {
        let start = self.next.span;
        if let Some(literal) = self.literal()? {
            return Ok(self.finish(Pattern::Literal(literal), start));
        }
        let pattern = match (self.next.token, self.next.text) {
            (_, "(") => return self.parenthesized_pattern(),
            (_, "_") => {
                self.bump();
                Pattern::Any
            }
            (_, "[") => {
                self.bump();
                Pattern::List(self.list(start, "]", Self::pattern)?)
            }
            (Token::Lower | Token::Keyword, _) => Pattern::Bind(self.binder("a pattern")?),
            (Token::Upper, _) => {
                let tag = self.tag();
                let payload = match self.next.text {
                    "(" => self.parenthesized_pattern()?,
                    _ => self.tree.add(Pattern::Literal(Literal::Unit), start),
                };
                Pattern::Variant(tag, payload)
            }
            _ => {
                return Err(self.expected(
                    "a pattern",
                    "a pattern is a name, `_`, or a value made of patterns",
                ));
            }
        };
        Ok(self.finish(pattern, start))
    }

    fn parenthesized_pattern(&mut self) -> Result<PatternId> {
        let open = self.bump().span;
        let pattern = if self.at_field("=") {
            let fields = self.fields("=", Self::pattern)?;
            let rest = self.eat("|").then(|| self.pattern()).transpose()?;
            self.close(")", open)?;
            Pattern::Record(fields, rest)
        } else {
            let items = self.list(open, ")", Self::pattern)?;
            match items[..] {
                [] => Pattern::Literal(Literal::Unit),
                [only] => return Ok(only),
                _ => Pattern::Record(Field::numbered(items), None),
            }
        };
        Ok(self.finish(pattern, open))
    }
}
