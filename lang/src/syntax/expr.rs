//! Expressions, apart from operators, comprehensions, XML, and the forms about worlds and processes.

use super::parser::Parser;
use super::token::Token;
use super::tree::{Expr, ExprId, Field, Lambda, LambdaId, LambdaKind, Literal, Pattern, PatternId};
use crate::diagnostic::Result;
use crate::source::Span;

impl<'s> Parser<'s, '_> {
    pub(super) fn expr(&mut self) -> Result<ExprId> {
        self.nested(Self::annotated)
    }

    fn annotated(&mut self) -> Result<ExprId> {
        let start = self.next.span;
        let mut expr = self.operation()?;
        while self.eat(":") {
            let annotation = self.type_expr()?;
            expr = self.finish(Expr::Annotated(expr, annotation), start);
        }
        Ok(expr)
    }

    /// An operand, and the calls and projections that follow it.
    pub(super) fn postfix(&mut self) -> Result<ExprId> {
        let start = self.next.span;
        let mut expr = self.operand()?;
        loop {
            let longer = if self.at("(") {
                let open = self.bump().span;
                Expr::Call(expr, self.list(open, ")", Self::expr)?)
            } else if self.eat(".") {
                Expr::Project(expr, self.field()?)
            } else {
                return Ok(expr);
            };
            expr = self.finish(longer, start);
            expr = self.try_in_database(expr);
        }
    }

    fn operand(&mut self) -> Result<ExprId> {
        let start = self.next.span;
        if let Some(literal) = self.literal()? {
            return Ok(self.finish(Expr::Literal(literal), start));
        }
        if let Some(modal) = self.modal()? {
            return Ok(modal);
        }
        if let Some(form) = self.page_form()? {
            return Ok(form);
        }
        if let Some(form) = self.process_form()? {
            return Ok(form);
        }
        if let Some(form) = self.query_form()? {
            return Ok(form);
        }
        match (self.next.token, self.next.text) {
            (Token::Lower, _) => self.variable("a variable"),
            (Token::Upper, _) => {
                let tag = self.tag();
                let payload = if self.at("(") { self.parenthesized()? } else { self.unit(start) };
                Ok(self.finish(Expr::Variant(tag, payload), start))
            }
            (_, "(") => self.parenthesized(),
            (_, "[") => self.list_or_range(),
            (_, "{") => self.block(),
            _ if self.is_xml(self.next) => self.xml(),
            (_, "fun") => {
                self.bump();
                let function = self.function(None, start)?;
                Ok(self.finish(Expr::Lambda(function), start))
            }
            (_, "if") => self.conditional(),
            (_, "switch") => self.switch(),
            (_, "for") => self.comprehension(),
            (_, "escape") => self.escape(),
            (_, "var") => {
                Err(self.expected("an expression", "`var` needs a block: `{ var x = 1; x }`"))
            }
            _ => Err(self.expected("an expression", "a value, a name or a call belongs here")),
        }
    }

    pub(super) fn variable(&mut self, wanted: &str) -> Result<ExprId> {
        let name = self.name(wanted)?;
        Ok(self.tree.add(Expr::Variable(name.text), name.span))
    }

    pub(super) fn unit(&mut self, span: Span) -> ExprId {
        self.tree.add(Expr::Literal(Literal::Unit), span)
    }

    /// Everything that starts with `(`: unit, grouping, tuples, records and sections.
    fn parenthesized(&mut self) -> Result<ExprId> {
        let open = self.bump().span;
        if let Some(section) = self.section(open)? {
            return Ok(section);
        }
        let expr = if self.at(")") {
            Expr::Literal(Literal::Unit)
        } else if self.at_field("=") {
            let fields = self.fields("=", Self::expr)?;
            if self.eat("|") { Expr::Extend(fields, self.expr()?) } else { Expr::Record(fields) }
        } else {
            let first = self.expr()?;
            if self.eat("with") {
                Expr::Update(first, self.fields("=", Self::expr)?)
            } else {
                let items = self.rest_of_list(first, open, ")")?;
                return Ok(self.tuple(items, open));
            }
        };
        self.close(")", open)?;
        Ok(self.finish(expr, open))
    }

    /// A tuple of the items, or the item itself if it is alone.
    pub(super) fn tuple(&mut self, items: Vec<ExprId>, start: Span) -> ExprId {
        match items[..] {
            [] => self.unit(self.since(start)),
            [only] => only,
            _ => self.finish(Expr::Record(Field::numbered(items)), start),
        }
    }

    fn rest_of_list(&mut self, first: ExprId, open: Span, bracket: &str) -> Result<Vec<ExprId>> {
        let mut items = vec![first];
        if self.eat(",") {
            items.extend(self.list(open, bracket, Self::expr)?);
        } else {
            self.close(bracket, open)?;
        }
        Ok(items)
    }

    fn list_or_range(&mut self) -> Result<ExprId> {
        let open = self.bump().span;
        if self.eat("]") {
            return Ok(self.finish(Expr::List(Vec::new()), open));
        }
        let first = self.expr()?;
        if self.eat("..") {
            let last = self.expr()?;
            self.close("]", open)?;
            return Ok(self.sugar("_range", "a range", vec![first, last], self.since(open)));
        }
        let items = self.rest_of_list(first, open, "]")?;
        Ok(self.finish(Expr::List(items), open))
    }

    /// The bracketed expression after `if`, `switch` or `where`.
    pub(super) fn subject(&mut self, keyword: &str) -> Result<ExprId> {
        if !self.at("(") {
            return Err(self.expected("`(`", &format!("write `{keyword} (…)`, with the brackets")));
        }
        self.parenthesized()
    }

    fn conditional(&mut self) -> Result<ExprId> {
        let start = self.bump().span;
        let condition = self.subject("if")?;
        let yes = self.expr()?;
        self.expect(
            "else",
            "`if` always has a value, so it needs an `else`; use `else ()` for none",
        )?;
        // A chain of `else if` is not nesting.
        let no = if self.at("if") { self.chained(Self::annotated)? } else { self.expr()? };
        Ok(self.finish(Expr::If(condition, yes, no), start))
    }

    fn switch(&mut self) -> Result<ExprId> {
        let start = self.bump().span;
        let subject = self.subject("switch")?;
        let cases = self.cases("write `switch (value) { case pattern -> result … }`")?;
        Ok(self.finish(Expr::Switch(subject, cases), start))
    }

    pub(super) fn cases(&mut self, hint: &str) -> Result<Vec<(PatternId, ExprId)>> {
        let open = self.expect("{", hint)?;
        let mut cases = Vec::new();
        while cases.is_empty() || self.at("case") {
            self.expect("case", hint)?;
            let pattern = self.case_pattern()?;
            self.expect("->", hint)?;
            cases.push((pattern, self.block_body()?));
        }
        self.close("}", open)?;
        Ok(cases)
    }

    fn escape(&mut self) -> Result<ExprId> {
        let start = self.bump().span;
        let continuation = self.binder("a name for the continuation")?;
        let continuation = self.tree.add(Pattern::Bind(continuation), self.tree.span(continuation));
        self.expect("in", "write `escape k in expression`")?;
        let body = self.expr()?;
        Ok(self.lambda(LambdaKind::Escape, vec![continuation], None, body, start))
    }

    /// What follows `fun` or `fun name`: lists of parameters, perhaps a world, and the body.
    pub(super) fn function(&mut self, name: Option<&'s str>, start: Span) -> Result<LambdaId> {
        let open = self.expect("(", "parameters go in brackets, even when there are none")?;
        let parameters = self.list(open, ")", Self::pattern)?;
        let lambda = if self.at("(") {
            let inner = self.nested(|parser| parser.function(name, start))?;
            let body = self.finish(Expr::Lambda(inner), start);
            Lambda { kind: LambdaKind::Unlocated, name, parameters, place: None, body }
        } else {
            let place = (self.next.token == Token::Lower && self.second().text == "{")
                .then(|| self.variable("a world"))
                .transpose()?;
            Lambda { kind: LambdaKind::Function, name, parameters, place, body: self.block()? }
        };
        Ok(self.finish(lambda, start))
    }

    /// An anonymous lambda that began at `start` and ends here.
    pub(super) fn lambda(
        &mut self,
        kind: LambdaKind,
        parameters: Vec<PatternId>,
        place: Option<ExprId>,
        body: ExprId,
        start: Span,
    ) -> ExprId {
        let lambda = self.finish(Lambda { kind, name: None, parameters, place, body }, start);
        self.finish(Expr::Lambda(lambda), start)
    }
}
