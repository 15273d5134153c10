//! The forms for writing protocols: processes, `attempt`, cells and the conditions on them. As with the
//! forms about worlds, their words are keywords only here.

use super::parser::Parser;
use super::token::Token;
use super::tree::{Definition, Expr, ExprId, Lambda, LambdaKind, Pattern, Statement};
use crate::Storage;
use crate::diagnostic::{Error, Result};
use crate::source::Span;

impl<'s> Parser<'s, '_> {
    /// Takes a `spawn`, a `spawnAt`, a `spawnWait`, a `receive` or an `attempt`, if one comes next.
    pub(super) fn process_form(&mut self) -> Result<Option<ExprId>> {
        let start = self.next.span;
        let expr = match self.next.text {
            "spawnAt" if self.second().text == "(" => self.spawn_at()?,
            word @ ("spawn" | "spawnWait" | "attempt") if self.second().text == "{" => {
                self.bump();
                let body = self.block()?;
                match word {
                    "spawn" => self.spawn(body, start),
                    "spawnWait" => {
                        self.lambda(LambdaKind::SpawnWait, Vec::new(), None, body, start)
                    }
                    _ => {
                        let body = self.lambda(LambdaKind::Attempt, Vec::new(), None, body, start);
                        self.sugar("_attempt", "`attempt`", vec![body], self.since(start))
                    }
                }
            }
            "receive" if self.second().text == "{" => self.receive()?,
            _ => return Ok(None),
        };
        Ok(Some(expr))
    }

    fn spawn(&mut self, body: ExprId, start: Span) -> ExprId {
        let body = self.lambda(LambdaKind::Spawn, Vec::new(), None, body, start);
        self.sugar("_spawn", "`spawn`", vec![body], self.since(start))
    }

    /// `spawnAt(w, { … })` is `get (w) { spawn { … } }`.
    fn spawn_at(&mut self) -> Result<ExprId> {
        let start = self.bump().span;
        let open = self.bump().span;
        let world = self.expr()?;
        let hint = "write `spawnAt(world, { … })`";
        self.expect(",", hint)?;
        if !self.at("{") {
            return Err(self.expected("`{`", hint));
        }
        let body = self.block()?;
        self.close(")", open)?;
        let spawn = self.spawn(body, start);
        Ok(self.computed_get(world, spawn, start))
    }

    /// `receive { … }` is a `switch` on the next message. `after (ms) { … }` may follow it.
    fn receive(&mut self) -> Result<ExprId> {
        let word = self.bump().span;
        let cases = self.cases("write `receive { case pattern -> result … }`")?;
        if !self.eat("after") {
            let message = self.sugar("recv", "`receive`", Vec::new(), word);
            return Ok(self.finish(Expr::Switch(message, cases), word));
        }
        let timeout = self.subject("after")?;
        let otherwise = self.block()?;
        let arrived = self.sugar("_receive", "`after`", vec![timeout], word);
        let name = "the message";
        let binder = self.tree.add(name, word);
        let only = self.tree.add(Pattern::Bind(binder), word);
        let [one, none] = [vec![only], Vec::new()].map(|it| self.tree.add(Pattern::List(it), word));
        let message = self.tree.add(Expr::Variable(name), word);
        let dispatch = self.finish(Expr::Switch(message, cases), word);
        Ok(self.finish(Expr::Switch(arrived, vec![(one, dispatch), (none, otherwise)]), word))
    }

    pub(super) fn at_cell_or_condition(&self) -> bool {
        matches!(self.next.text, "durable" | "volatile" | "invariant" | "eventually")
            && self.second().token == Token::Lower
            && self.second().text != "mod"
    }

    /// `durable name = initial;` or `invariant name { … }`, or the same with `volatile` or `eventually`.
    pub(super) fn cell_or_condition(&mut self) -> Result<Statement<'s>> {
        let word = self.bump();
        if self.is_nested() {
            let title = format!("`{}` is allowed only at the top level", word.text);
            return Err(Error::new(word.span, title, "move it out of this block"));
        }
        let binder = self.binder("a name")?;
        let kind = match word.text {
            "durable" => LambdaKind::Cell(Storage::Durable),
            "volatile" => LambdaKind::Cell(Storage::Volatile),
            "invariant" => LambdaKind::Invariant,
            _ => LambdaKind::Eventually,
        };
        let body = if kind.is_cell() {
            let hint = format!("write `{} hits = 0;`", word.text);
            self.expect("=", &hint)?;
            let initial = self.expr()?;
            self.expect(";", &hint)?;
            initial
        } else {
            let condition = self.block()?;
            self.eat(";");
            condition
        };
        let name = Some(self.tree[binder]);
        let lambda = Lambda { kind, name, parameters: Vec::new(), place: None, body };
        let lambda = self.finish(lambda, word.span);
        Ok(Statement::Functions(vec![Definition { binder, signature: None, lambda }]))
    }

    /// The function after `runs` in a declaration of worlds, wrapped in a definition that calls it.
    pub(super) fn start_function(&mut self) -> Result<(Definition, ExprId)> {
        let span = self.next.span;
        let function = self.variable("the name of a function")?;
        let body = self.tree.add(Expr::Call(function, Vec::new()), span);
        let kind = LambdaKind::Start;
        let lambda = Lambda { kind, name: None, parameters: Vec::new(), place: None, body };
        let (binder, lambda) = (self.tree.add("the start", span), self.tree.add(lambda, span));
        Ok((Definition { binder, signature: None, lambda }, function))
    }
}
