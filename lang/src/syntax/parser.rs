//! The parser's cursor: one token of look-ahead, read on demand so that XML, strings and regular
//! expressions can take over at any offset.

use bumpalo::Bump;
use logos::Logos;

use super::check_chain;
use super::page::FormScope;
use super::token::Token;
use super::tree::{BinderId, Expr, ExprId, Field, Id, Tree};
use crate::Name;
use crate::diagnostic::{Error, Result};
use crate::source::{Origin, Span, with_ascii_primes};

#[derive(Debug, Clone, Copy)]
pub(super) struct Lexeme<'s> {
    pub token: Token,
    pub text: &'s str,
    pub span: Span,
}

pub(super) struct Parser<'s, 't> {
    pub tree: &'t mut Tree<'s>,
    pub text: &'s str,
    /// The token that has not been taken yet.
    pub next: Lexeme<'s>,
    /// The innermost `<form>` that is being read.
    pub form: Option<FormScope<'s>>,
    /// Holds the names whose typographic primes have been replaced by `'`.
    name_arena: &'s Bump,
    /// Where the last thing taken ended.
    taken: usize,
    origin: Origin,
    depth: u32,
    /// How many links of chains, such as `a :: b :: …`, lead here.
    links: u64,
    nesting_limit: u32,
}

impl<'s, 't> Parser<'s, 't> {
    pub(super) fn new(
        tree: &'t mut Tree<'s>,
        name_arena: &'s Bump,
        text: &'s str,
        origin: Origin,
        nesting_limit: u32,
    ) -> Self {
        let next = Lexeme { token: Token::End, text: "", span: Span { origin, start: 0, end: 0 } };
        let mut parser = Self {
            tree,
            text,
            next,
            form: None,
            name_arena,
            taken: 0,
            origin,
            depth: 0,
            links: 0,
            nesting_limit,
        };
        parser.resume_at(0);
        parser
    }

    pub(super) fn span(&self, start: usize, end: usize) -> Span {
        Span { origin: self.origin, start: start as u32, end: end as u32 }
    }

    fn lex(&self, from: usize) -> Lexeme<'s> {
        let mut lexer = Token::lexer(&self.text[from..]);
        let Some(token) = lexer.next() else {
            return Lexeme { token: Token::End, text: "", span: self.span(from, from) };
        };
        let start = from + lexer.span().start;
        let end = match token {
            Ok(_) => from + lexer.span().end,
            Err(()) => start + self.text[start..].chars().next().map_or(0, char::len_utf8),
        };
        let token = token.unwrap_or(Token::Unknown);
        let mut text = &self.text[start..end];
        if let Token::Lower | Token::Upper = token {
            text = with_ascii_primes(text).map_or(text, |name| self.name_arena.alloc_str(&name));
        }
        Lexeme { token, text, span: self.span(start, end) }
    }

    /// Goes on reading code at `offset`.
    pub(super) fn resume_at(&mut self, offset: usize) {
        self.taken = offset;
        self.next = self.lex(offset);
    }

    /// The tokens after [`Self::next`]. They never run out: the last is repeated.
    pub(super) fn ahead(&self) -> impl Iterator<Item = Lexeme<'s>> {
        std::iter::successors(Some(self.next), |last| Some(self.lex(last.span.end as usize)))
            .skip(1)
    }

    pub(super) fn second(&self) -> Lexeme<'s> {
        self.lex(self.next.span.end as usize)
    }

    pub(super) fn bump(&mut self) -> Lexeme<'s> {
        let taken = self.next;
        self.resume_at(taken.span.end as usize);
        taken
    }

    pub(super) fn at(&self, text: &str) -> bool {
        self.next.text == text
    }

    pub(super) fn eat(&mut self, text: &str) -> bool {
        let found = self.at(text);
        if found {
            self.bump();
        }
        found
    }

    pub(super) fn expect(&mut self, text: &str, hint: &str) -> Result<Span> {
        if self.at(text) {
            Ok(self.bump().span)
        } else {
            Err(self.expected(&format!("`{text}`"), hint))
        }
    }

    /// Takes the bracket that closes the one at `open`.
    pub(super) fn close(&mut self, bracket: &str, open: Span) -> Result<()> {
        if self.eat(bracket) { Ok(()) } else { Err(self.unclosed(bracket, open)) }
    }

    pub(super) fn unclosed(&self, bracket: &str, open: Span) -> Error {
        let opening = &self.text[open.range()];
        if self.next.token == Token::End {
            return Error::new(
                open,
                format!("this `{opening}` is never closed"),
                format!("add a `{bracket}`"),
            );
        }
        let line = self.text[..open.start as usize].matches('\n').count() + 1;
        self.expected(
            &format!("`{bracket}`"),
            &format!("the `{opening}` on line {line} is still open"),
        )
    }

    pub(super) fn expected(&self, wanted: &str, hint: &str) -> Error {
        let Lexeme { token, text, span } = self.next;
        // In `page <!DOCTYPE`, the `<` has been taken as an operator.
        let start = span.start as usize;
        let mut starts = [start.checked_sub(1), Some(start)].into_iter().flatten();
        if let Some(error) = starts.find_map(|start| self.misplaced_markup(start)) {
            return error;
        }
        let found = match token {
            Token::End => "the end of the file".to_owned(),
            Token::Keyword => format!("the keyword `{text}`"),
            Token::Quote if text == "'" => "a character".to_owned(),
            Token::Quote => "a string".to_owned(),
            Token::Unknown => format!("`{}`", text.escape_debug()),
            _ => format!("`{text}`"),
        };
        let hint = match text {
            "!=" => "\"differs from\" is written `<>`",
            "!" => "negation is written `not(…)`",
            "%" => "the remainder is written `mod(a, b)`",
            "~" => "a match against a regular expression is written `text =~ /…/`",
            "/" if self.text[span.end as usize..].starts_with(['/', '*']) => {
                "a comment starts with `#`"
            }
            "“" | "”" | "‘" | "’" => "use straight quotes, not typographic ones",
            _ => hint,
        };
        Error::new(span, format!("expected {wanted}, found {found}"), hint)
    }

    /// The span from `start` to the end of what was last taken.
    pub(super) fn since(&self, start: Span) -> Span {
        self.span(start.start as usize, self.taken.max(start.start as usize))
    }

    /// Adds a node that began at `start` and ends here.
    pub(super) fn finish<I: Id<'s>>(&mut self, node: I::Node, start: Span) -> I {
        let span = self.since(start);
        self.tree.add(node, span)
    }

    /// A call to the library function that some syntax stands for.
    pub(super) fn sugar(
        &mut self,
        function: &'static str,
        syntax: &'static str,
        arguments: Vec<ExprId>,
        span: Span,
    ) -> ExprId {
        let function = self.tree.add(Expr::Sugar { function, syntax }, span);
        self.tree.add(Expr::Call(function, arguments), span)
    }

    pub(super) fn is_nested(&self) -> bool {
        self.depth > 0
    }

    /// Parses something that lies one level deeper in the text.
    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth > self.nesting_limit {
            let title = format!("nesting is past the limit of {} levels", self.nesting_limit);
            let hint = "name the inner parts with `var`, or raise `nesting` under `[limits]` in a scenario";
            return Err(Error::new(self.next.span, title, hint));
        }
        self.depth += 1;
        let parsed = crate::deeper(|| parse(self));
        self.depth -= 1;
        parsed
    }

    pub(super) fn check_chain(&self, links: u64) -> Result<()> {
        check_chain(links, self.nesting_limit, self.next.span)
    }

    /// Parses the rest of a chain, which is deeper in the tree but not in the text.
    pub(super) fn chained<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.check_chain(self.links)?;
        self.links += 1;
        let parsed = crate::deeper(|| parse(self));
        self.links -= 1;
        parsed
    }

    /// Items separated by commas, up to and including the bracket that closes `open`.
    pub(super) fn list<T>(
        &mut self,
        open: Span,
        bracket: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.at(bracket) && self.next.token != Token::End {
            items.push(item(self)?);
            if !self.eat(",") {
                break;
            }
        }
        self.close(bracket, open)?;
        Ok(items)
    }

    /// A lower-case name.
    pub(super) fn name(&mut self, wanted: &str) -> Result<Lexeme<'s>> {
        match self.next.token {
            Token::Lower => Ok(self.bump()),
            Token::Keyword => {
                Err(self.expected(wanted, "a keyword cannot be a name; choose another"))
            }
            _ => Err(self.expected(wanted, "a name starts with a lower-case letter")),
        }
    }

    pub(super) fn binder(&mut self, wanted: &str) -> Result<BinderId> {
        let name = self.name(wanted)?;
        Ok(self.tree.add(name.text, name.span))
    }

    /// Takes a variant tag.
    pub(super) fn tag(&mut self) -> &'s str {
        let tag = self.bump().text;
        self.tree.names.insert(tag);
        tag
    }

    /// Whether a field and then `separator` come next.
    pub(super) fn at_field(&self, separator: &str) -> bool {
        matches!(self.next.token, Token::Lower | Token::Keyword | Token::Number)
            && self.second().text == separator
    }

    /// A field's name, which may be any word, or its position.
    pub(super) fn field(&mut self) -> Result<Field<'s>> {
        let Lexeme { token, text, span } = self.next;
        if let Token::Lower | Token::Keyword = token {
            self.bump();
            self.tree.names.insert(text);
            return Ok(Field::Name(text));
        }
        // In `pair.1.2` the positions were read as one float.
        let digits = text.split('.').next().unwrap_or(text);
        match digits.parse() {
            Ok(position @ 1..Name::FIRST_WORD) => {
                self.resume_at(span.start as usize + digits.len());
                Ok(Field::Position(position))
            }
            _ => {
                Err(self.expected("a field", "a field is a lower-case name, or a position from 1"))
            }
        }
    }

    /// One or more of `field <separator> item`, separated by commas.
    pub(super) fn fields<T>(
        &mut self,
        separator: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<(Field<'s>, T)>> {
        let mut seen = std::collections::BTreeSet::new();
        let mut fields = Vec::new();
        loop {
            let span = self.next.span;
            let field = self.field()?;
            if !seen.insert(field) {
                let title = format!("the field `{field}` is given twice");
                return Err(Error::new(span, title, "a record has each field once"));
            }
            self.expect(separator, &format!("each field is written `name {separator} …`"))?;
            fields.push((field, item(self)?));
            if !self.eat(",") || self.at(")") {
                return Ok(fields);
            }
        }
    }
}
