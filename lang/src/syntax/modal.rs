//! The forms about worlds: `world`, `get`, `box`, `letdia` and `runST`. Their words are keywords only
//! here, so a program may still have a variable called `get` or `world`.

use super::parser::Parser;
use super::token::Token;
use super::tree::{Definition, Expr, ExprId, LambdaKind, Pattern, Statement, WorldDeclaration};
use crate::diagnostic::Result;
use crate::source::Span;

impl<'s> Parser<'s, '_> {
    pub(super) fn at_world_declaration(&self) -> bool {
        self.at("world") && matches!(self.second().token, Token::Lower | Token::Upper)
    }

    /// `world a, b[3] runs f;`, as many times as it comes. `runs` is told of each start function.
    pub(super) fn world_declarations(
        &mut self,
        mut runs: impl FnMut(&'s str, Definition, ExprId),
    ) -> Result<Vec<WorldDeclaration<'s>>> {
        let hint = "write `world client, replica[3];`";
        let mut worlds = Vec::new();
        while self.at_world_declaration() {
            self.bump();
            loop {
                let name = self.name("the name of a world")?;
                let mut size = None;
                if self.eat("[") {
                    let count = self.next.text.parse();
                    size = Some(count.map_err(|_| self.expected("the size of the family", hint))?);
                    self.bump();
                    self.expect("]", hint)?;
                }
                worlds.push(WorldDeclaration {
                    name: name.text,
                    size,
                    span: self.since(name.span),
                });
                if self.eat("runs") {
                    let (entry, function) = self.start_function()?;
                    runs(name.text, entry, function);
                }
                if !self.eat(",") {
                    break;
                }
            }
            self.expect(";", hint)?;
        }
        Ok(worlds)
    }

    /// Takes a `get`, a `box`, a `letdia` or a `runST`, if one comes next.
    pub(super) fn modal(&mut self) -> Result<Option<ExprId>> {
        let start = self.next.span;
        let expr = match self.next.text {
            "get" if self.second().token == Token::Lower && self.second().text != "mod" => {
                self.bump();
                let world = self.variable("a world")?;
                let body = self.block()?;
                self.lambda(LambdaKind::Get, Vec::new(), Some(world), body, start)
            }
            "get" if self.second().text == "(" => self.computed_get_or_call()?,
            "box" | "runST" if self.second().text == "{" => {
                let kind =
                    if self.bump().text == "box" { LambdaKind::Box } else { LambdaKind::Region };
                let body = self.block()?;
                self.lambda(kind, Vec::new(), None, body, start)
            }
            "letdia" if self.ahead().nth(5).is_some_and(|sixth| sixth.text == "=") => {
                self.letdia()?
            }
            _ => return Ok(None),
        };
        Ok(Some(expr))
    }

    /// `get (e) { … }` is `{ var w = e; get w { … } }`. With no block after it, it is a call.
    fn computed_get_or_call(&mut self) -> Result<ExprId> {
        let start = self.next.span;
        let callee = self.variable("a variable")?;
        let open = self.bump().span;
        let arguments = self.list(open, ")", Self::expr)?;
        let ([world], true) = (&arguments[..], self.at("{")) else {
            return Ok(self.finish(Expr::Call(callee, arguments), start));
        };
        let body = self.block()?;
        Ok(self.computed_get(*world, body, start))
    }

    pub(super) fn computed_get(&mut self, world: ExprId, body: ExprId, start: Span) -> ExprId {
        let (name, span) = ("the world", self.tree.span(world));
        let binder = self.tree.add(name, span);
        let binding = Statement::Var(self.tree.add(Pattern::Bind(binder), span), world);
        let place = self.tree.add(Expr::Variable(name), span);
        let get = self.lambda(LambdaKind::Get, Vec::new(), Some(place), body, start);
        self.finish(Expr::Block(vec![binding], get), start)
    }

    fn letdia(&mut self) -> Result<ExprId> {
        let hint = "write `letdia (w, x) = address { … }`";
        let start = self.bump().span;
        self.expect("(", hint)?;
        let world = self.binder("a name for the address's world")?;
        self.expect(",", hint)?;
        let content = self.binder("a name for the value at the address")?;
        self.expect(")", hint)?;
        self.expect("=", hint)?;
        let address = self.expr()?;
        let body = self.block()?;
        Ok(self.finish(Expr::Letdia { world, content, address, body }, start))
    }
}
