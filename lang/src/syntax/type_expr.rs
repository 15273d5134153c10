//! Types, as they are written in `sig`, `typename` and annotations.

use super::parser::Parser;
use super::token::Token;
use super::tree::{Arrow, Field, Row, TypeExpr, TypeId};
use crate::diagnostic::{Error, Result};
use crate::source::Span;

impl<'s> Parser<'s, '_> {
    pub(super) fn type_expr(&mut self) -> Result<TypeId> {
        self.nested(|parser| {
            let start = parser.next.span;
            if parser.at("(") && !parser.at_record_type() {
                parser.bump();
                let items = parser.list(start, ")", Self::type_expr)?;
                return parser.function_or_tuple(items, start);
            }
            let written = parser.type_before_arrow()?;
            if parser.at("->") || parser.at("~>") {
                let title = "the parameters of a function type go in brackets";
                let hint =
                    "write `(Int) -> Int`; a record as the only parameter is `((x : Int)) -> Int`";
                return Err(Error::new(parser.since(start), title, hint));
            }
            Ok(written)
        })
    }

    fn function_or_tuple(&mut self, items: Vec<TypeId>, start: Span) -> Result<TypeId> {
        // Links may name the effects, as in `-e->`. Here they are inferred all the same.
        if matches!(self.next.text, "-" | "~")
            && self.ahead().nth(1).is_some_and(|it| matches!(it.text, "->" | "~>"))
        {
            self.bump();
            self.name("a name for the effects")?;
        }
        let hears = self.at_mailbox_type().then(|| self.mailbox_type()).transpose()?;
        let arrow = match self.next.text {
            "->" => Arrow::Plain,
            "~>" => Arrow::Wild,
            _ if hears.is_some() => {
                return Err(self.expected("`~>`", "write `() {hear : Int}~> ()`"));
            }
            _ => return Ok(self.tuple_type(items, start)),
        };
        self.bump();
        let result = self.type_expr()?;
        Ok(self.finish(TypeExpr::Function(items, arrow, result, hears), start))
    }

    fn at_mailbox_type(&self) -> bool {
        self.at("{")
            && matches!(self.second().text, "hear" | ":")
            && self.ahead().take(2).any(|it| it.text == ":")
    }

    /// The `T` of `{hear : T}`, `{hear : T | e}` or `{: T}`.
    fn mailbox_type(&mut self) -> Result<TypeId> {
        let open = self.bump().span;
        self.eat("hear");
        self.bump();
        let messages = self.type_expr()?;
        if self.eat("|") {
            self.name("a name for the other effects")?;
        }
        self.close("}", open).map(|()| messages)
    }

    fn tuple_type(&mut self, items: Vec<TypeId>, start: Span) -> TypeId {
        match items[..] {
            [only] => only,
            _ => self.finish(
                TypeExpr::Record(Row { fields: Field::numbered(items), rest: None }),
                start,
            ),
        }
    }

    fn at_record_type(&self) -> bool {
        self.second().text == "|" || self.ahead().nth(1).is_some_and(|third| third.text == ":")
    }

    /// Any type but a function's.
    pub(super) fn type_before_arrow(&mut self) -> Result<TypeId> {
        let start = self.next.span;
        let written = match (self.next.token, self.next.text) {
            (_, "(") if self.at_record_type() => TypeExpr::Record(self.record_row()?),
            (_, "(") => {
                self.bump();
                let items = self.list(start, ")", Self::type_expr)?;
                return Ok(self.tuple_type(items, start));
            }
            (_, "[") if self.second().text.starts_with('|') => {
                TypeExpr::Variant(self.variant_row()?)
            }
            (_, "[") => {
                self.bump();
                let element = self.type_expr()?;
                self.close("]", start)?;
                TypeExpr::List(element)
            }
            (_, "mu") if self.second().token == Token::Lower => {
                self.bump();
                let name = self.bump().text;
                self.expect(".", "write `mu a . [| Nil | Cons : (Int, a) |]`")?;
                TypeExpr::Recursive(name, self.type_expr()?)
            }
            // Links writes `Process({hear : Int})` for `Process(Int)`.
            (_, "{") if self.at_mailbox_type() => return self.mailbox_type(),
            (Token::Lower, _) => return self.type_variable(),
            (Token::Upper, _) => {
                let name = self.bump().text;
                let open = self.next.span;
                let arguments =
                    if self.eat("(") { self.list(open, ")", Self::type_expr)? } else { Vec::new() };
                TypeExpr::Named(name, arguments)
            }
            _ => {
                return Err(
                    self.expected("a type", "some types are `Int`, `[String]` and `(a) -> Bool`")
                );
            }
        };
        Ok(self.finish(written, start))
    }

    fn type_variable(&mut self) -> Result<TypeId> {
        let name = self.name("a type variable")?;
        let written = if name.text == "_" { TypeExpr::Hole } else { TypeExpr::Variable(name.text) };
        Ok(self.tree.add(written, name.span))
    }

    /// `(x : Int, y : Int | r)`
    fn record_row(&mut self) -> Result<Row<'s>> {
        let open = self.bump().span;
        let fields = if self.at("|") { Vec::new() } else { self.fields(":", Self::type_expr)? };
        let rest = self.eat("|").then(|| self.type_variable()).transpose()?;
        self.close(")", open)?;
        Ok(Row { fields, rest })
    }

    /// `[| Leaf | Node : (Int, Int) | r |]`
    fn variant_row(&mut self) -> Result<Row<'s>> {
        let hint = "write `[| Leaf | Node : (Int, Int) |]`";
        let open = self.bump().span;
        let mut row = Row::default();
        if !self.eat("||") {
            self.expect("|", hint)?;
        }
        while self.next.token == Token::Upper {
            let span = self.next.span;
            let tag = Field::Name(self.tag());
            if row.fields.iter().any(|&(seen, _)| seen == tag) {
                return Err(Error::new(
                    span,
                    format!("the tag `{tag}` is given twice"),
                    "remove one",
                ));
            }
            let payload =
                if self.eat(":") { self.type_expr()? } else { self.tuple_type(Vec::new(), span) };
            row.fields.push((tag, payload));
            self.expect("|", hint)?;
        }
        if self.next.token == Token::Lower {
            row.rest = Some(self.type_variable()?);
            self.expect("|", hint)?;
        } else if row.fields.is_empty() {
            self.eat("|");
        }
        self.close("]", open)?;
        Ok(row)
    }
}
