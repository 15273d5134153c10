//! Blocks, and the declarations in them.

use super::parser::{Lexeme, Parser};
use super::token::Token;
use super::tree::{Definition, Expr, ExprId, Pattern, Statement, TypeId, Typename};
use crate::diagnostic::{Error, Result};

impl<'s> Parser<'s, '_> {
    /// The rest of a file: its statements and its value.
    pub(super) fn file(&mut self) -> Result<(Vec<Statement<'s>>, ExprId)> {
        let contents = self.statements()?;
        if self.next.token != Token::End {
            return Err(self.expected("the end of the file", "nothing is open here"));
        }
        Ok(contents)
    }

    pub(super) fn block(&mut self) -> Result<ExprId> {
        let open = self.expect("{", "a body goes in braces")?;
        let body = self.block_body()?;
        self.close("}", open)?;
        Ok(body)
    }

    /// What stands between the braces of a block, or after the arrow of a case.
    pub(super) fn block_body(&mut self) -> Result<ExprId> {
        let start = self.next.span;
        let (statements, result) = self.statements()?;
        Ok(if statements.is_empty() {
            result
        } else {
            self.finish(Expr::Block(statements, result), start)
        })
    }

    fn at_block_end(&self) -> bool {
        self.next.token == Token::End || matches!(self.next.text, "}" | "case" | "->" | "=>")
    }

    fn statements(&mut self) -> Result<(Vec<Statement<'s>>, ExprId)> {
        let mut statements = Vec::new();
        while !self.at_block_end() {
            if self.at_declaration() {
                self.declaration(&mut statements)?;
                continue;
            }
            if self.at_cell_or_condition() {
                statements.push(self.cell_or_condition()?);
                continue;
            }
            if self.at_world_declaration() {
                let title = "worlds are declared before anything else";
                return Err(Error::new(
                    self.next.span,
                    title,
                    "move this line to the top of the file",
                ));
            }
            let expr = self.expr()?;
            if self.at_block_end() {
                return Ok((statements, expr));
            }
            let hint = match self.next.text {
                "=" => "a variable is declared with `var`, and never changes; `==` compares",
                ")" | "]" => "this bracket closes nothing",
                _ => "a `;` separates each statement from the next",
            };
            self.expect(";", hint)?;
            statements.push(Statement::Effect(expr));
        }
        Ok((statements, self.unit(self.next.span)))
    }

    fn at_declaration(&self) -> bool {
        match self.next.text {
            "var" | "sig" | "typename" | "mutual" => true,
            "fun" => self.second().text != "(",
            _ => false,
        }
    }

    fn declaration(&mut self, statements: &mut Vec<Statement<'s>>) -> Result<()> {
        if self.at("mutual") {
            return self.nested(|parser| parser.mutual(statements));
        }
        let signature = self.signature()?;
        statements.push(match self.next.text {
            "var" => self.var(signature)?,
            "typename" if signature.is_none() => self.typename()?,
            _ => Statement::Functions(vec![self.definition(signature)?]),
        });
        Ok(())
    }

    fn mutual(&mut self, statements: &mut Vec<Statement<'s>>) -> Result<()> {
        self.bump();
        let open = self.expect("{", "write `mutual { fun … fun … }`")?;
        let mut definitions = Vec::new();
        while !self.at_block_end() {
            if self.at("typename") {
                statements.push(self.typename()?);
            } else {
                let signature = self.signature()?;
                definitions.push(self.definition(signature)?);
            }
        }
        self.close("}", open)?;
        self.eat(";");
        statements.push(Statement::Functions(definitions));
        Ok(())
    }

    /// `sig name : type`, if it comes next. The definition of that name must follow.
    fn signature(&mut self) -> Result<Option<TypeId>> {
        if !self.eat("sig") {
            return Ok(None);
        }
        let Lexeme { text: name, span, .. } = self.name("the name of a function")?;
        self.expect(":", "write `sig name : (Int) -> Int`")?;
        // Every variable of a signature is quantified, whether or not `forall` lists it.
        if self.at("forall") && self.second().token == Token::Lower {
            let open = self.bump().span;
            self.list(open, ".", |parser| parser.name("a type variable"))?;
        }
        let signature = self.type_expr()?;
        self.eat(";");
        if matches!(self.next.token, Token::Symbol | Token::Unknown) && !self.at_block_end() {
            return Err(
                self.expected("`fun` or `var`", "a type ends here; the arrows are `->` and `~>`")
            );
        }
        if !matches!(self.next.text, "fun" | "var") || self.second().text != name {
            let title = format!("the definition of `{name}` does not follow its `sig`");
            return Err(Error::new(
                span,
                title,
                format!("put `fun {name}` or `var {name}` right after it"),
            ));
        }
        Ok(Some(signature))
    }

    fn definition(&mut self, signature: Option<TypeId>) -> Result<Definition> {
        let start = self.expect("fun", "only functions and typenames can be mutually recursive")?;
        let binder = self.binder("the name of the function")?;
        let lambda = self.nested(|parser| parser.function(Some(parser.tree[binder]), start))?;
        self.eat(";");
        Ok(Definition { binder, signature, lambda })
    }

    fn var(&mut self, signature: Option<TypeId>) -> Result<Statement<'s>> {
        self.bump();
        let pattern = match signature {
            Some(signature) => {
                let binder = self.binder("a name")?;
                self.tree.add(Pattern::Signed(binder, signature), self.tree.span(binder))
            }
            None => self.pattern()?,
        };
        self.expect("=", "write `var name = value;`")?;
        let value = self.expr()?;
        self.expect(";", "a `var` ends with `;`")?;
        Ok(Statement::Var(pattern, value))
    }

    fn typename(&mut self) -> Result<Statement<'s>> {
        let hint = "write `typename Pair(a) = (a, a);`";
        self.bump();
        if self.next.token != Token::Upper {
            return Err(self.expected("a name that starts with a capital", hint));
        }
        let Lexeme { text: name, span, .. } = self.bump();
        let mut parameters = Vec::new();
        if self.at("(") {
            let open = self.bump().span;
            parameters = self.list(open, ")", |parser| Ok(parser.name("a type variable")?.text))?;
        }
        self.expect("=", hint)?;
        let body = self.type_expr()?;
        self.eat(";");
        Ok(Statement::Typename(Typename { name, parameters, body, span }))
    }
}
