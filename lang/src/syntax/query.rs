//! The forms about databases. As with the forms about worlds, their words are keywords only here.
//!
//! Whatever the database is to do becomes a function of no arguments. The machine never calls it:
//! it hands it to the [normalizer](crate::query).

use super::parser::Parser;
use super::token::Token;
use super::tree::{
    Access, Expr, ExprId, Field, LambdaKind, Literal, Pattern, PatternId, Row, Statement,
    TableDeclaration, Tree, TypeExpr,
};
use crate::diagnostic::{Error, Result};
use crate::source::{Origin, Span};

const TABLE_HINT: &str = "write `table \"words\" with (id : Int, word : String) from db`";

impl Tree<'_> {
    /// Whether the program has a table, a query or a write of its own.
    pub(crate) fn uses_database(&self) -> bool {
        let mut own = self.lambdas.iter().filter(|(_, span)| span.origin == Origin::User);
        own.any(|(lambda, _)| lambda.kind.is_for_database())
    }
}

impl<'s> Parser<'s, '_> {
    /// Takes a `database`, a `table`, a `query`, or a statement that writes, if one comes next.
    pub(super) fn query_form(&mut self) -> Result<Option<ExprId>> {
        let before_name = |this: &Self| {
            let second = this.second();
            second.text == "\"" || second.token == Token::Lower && second.text != "mod"
        };
        let third = |this: &Self| this.ahead().nth(1).map_or("", |it| it.text);
        Ok(Some(match self.next.text {
            "database" if before_name(self) => self.database()?,
            "table" if self.second().text == "\"" || before_name(self) && third(self) == "with" => {
                self.table()?
            }
            "query" if matches!(self.second().text, "{" | "[") => self.query()?,
            "insert" if before_name(self) => self.insert()?,
            "update" | "delete" if self.at_table_generator() => self.update_or_delete()?,
            _ => return Ok(None),
        }))
    }

    /// `database "name"`, and perhaps `setup "file.sql"`.
    fn database(&mut self) -> Result<ExprId> {
        let start = self.bump().span;
        let name = self.postfix()?;
        if self.at("\"") {
            let hint = "choose the database with `--db PATH` or `--db postgres://…`";
            return Err(Error::new(self.next.span, "a program does not name its driver", hint));
        }
        if self.eat("setup") {
            let file = self.next.span;
            let Some(Literal::String(path)) = self.literal()? else {
                let hint = "write `database \"league\" setup \"league.sql\"`";
                return Err(Error::new(file, "`setup` takes the name of a file, in quotes", hint));
            };
            let span = self.since(file);
            self.tree.setups.push((path, span));
        }
        Ok(self.sugar("_database", "`database`", vec![name], self.since(start)))
    }

    /// A table is a function that gives its name, so that it travels as a label does.
    fn table(&mut self) -> Result<ExprId> {
        let start = self.bump().span;
        let name = self.postfix()?;
        self.expect("with", TABLE_HINT)?;
        let columns = self.type_before_arrow()?;
        let constraints = if self.eat("where") { self.constraints()? } else { Vec::new() };
        self.expect("from", TABLE_HINT)?;
        let database = self.postfix()?;
        let database = self.sugar("_connect", "`from`", vec![database], self.tree.span(database));

        let mut statements = vec![Statement::Effect(database)];
        let name = match self.tree[name] {
            Expr::Literal(_) => name,
            _ => self.hoist("the table's name", name, &mut statements),
        };
        let table = self.lambda(LambdaKind::Table, Vec::new(), None, name, start);
        if let Expr::Lambda(lambda) = self.tree[table] {
            self.tree.tables.insert(lambda, TableDeclaration { columns, constraints });
        }
        Ok(self.finish(Expr::Block(statements, table), start))
    }

    /// `id readonly, added default`
    fn constraints(&mut self) -> Result<Vec<(Field<'s>, Access, Span)>> {
        let mut constraints = Vec::new();
        loop {
            let (span, column) = (self.next.span, self.field()?);
            let Ok(access) = self.next.text.parse() else {
                return Err(self.expected("`readonly` or `default`", "write `where id readonly`"));
            };
            self.bump();
            constraints.push((column, access, span));
            if !self.eat(",") {
                return Ok(constraints);
            }
        }
    }

    /// Computes an expression ahead of a statement, where it may have effects. Gives its variable.
    fn hoist(
        &mut self,
        name: &'static str,
        value: ExprId,
        statements: &mut Vec<Statement<'s>>,
    ) -> ExprId {
        let span = self.tree.span(value);
        let binder = self.tree.add(name, span);
        statements.push(Statement::Var(self.tree.add(Pattern::Bind(binder), span), value));
        self.tree.add(Expr::Variable(name), span)
    }

    /// `query { … }`, `query [limit] { … }` or `query [limit, offset] { … }`
    fn query(&mut self) -> Result<ExprId> {
        let start = self.bump().span;
        let open = self.next.span;
        let range = if self.eat("[") { self.list(open, "]", Self::expr)? } else { Vec::new() };
        if range.len() > 2 || !self.at("{") {
            return Err(
                self.expected("`{`", "write `query { … }` or `query [limit, offset] { … }`")
            );
        }
        let mut body = self.block()?;
        for (function, count) in ["take", "drop"].into_iter().zip(range).rev() {
            body = self.sugar(function, "`query`", vec![count, body], self.since(start));
        }
        let query = self.lambda(LambdaKind::Query, Vec::new(), None, body, start);
        Ok(self.sugar("_query", "`query`", vec![query], self.since(start)))
    }

    /// `insert t values rows` or `insert t values (a, b) rows`
    fn insert(&mut self) -> Result<ExprId> {
        let start = self.bump().span;
        let table = self.postfix()?;
        self.expect("values", "write `insert t values [(a = 1, b = 2)]`")?;
        let rows = if self.at_columns() {
            let open = self.bump().span;
            let columns = self.list(open, ")", |this| {
                let span = this.next.span;
                Ok((this.field()?, this.tree.add(TypeExpr::Hole, span)))
            })?;
            let record = self.finish(TypeExpr::Record(Row { fields: columns, rest: None }), open);
            let (list, rows) = (self.finish(TypeExpr::List(record), open), self.expr()?);
            self.tree.add(Expr::Annotated(rows, list), self.tree.span(rows))
        } else {
            self.expr()?
        };
        let mut statements = Vec::new();
        let table = self.hoist("the table", table, &mut statements);
        let rows = self.hoist("the rows", rows, &mut statements);
        let change = self.sugar("_insert", "`insert`", vec![table, rows], self.since(start));
        Ok(self.write(statements, change, start))
    }

    /// Whether names in brackets come next, with an expression after them.
    fn at_columns(&self) -> bool {
        let is_name = |token| matches!(token, Token::Lower | Token::Keyword);
        let mut rest = self.ahead().skip_while(|it| is_name(it.token) || it.text == ",");
        self.at("(")
            && rest.next().is_some_and(|it| it.text == ")")
            && rest.next().is_some_and(|it| {
                it.token == Token::Lower
                    || ["[", "(", "{", "for", "if", "switch"].contains(&it.text)
            })
    }

    /// Whether `(pattern <--` follows the next token.
    fn at_table_generator(&self) -> bool {
        let mut depth = 0;
        for lexeme in self.ahead().take(256) {
            match lexeme.text {
                "(" | "[" => depth += 1,
                ")" | "]" => depth -= 1,
                "<--" => return depth == 1,
                "for" | "\"" | "{" => return false,
                _ => {}
            }
            if depth <= 0 {
                break;
            }
        }
        false
    }

    /// `update (x <-- t) where (…) set (a = …)` or `delete (x <-- t) where (…)`
    fn update_or_delete(&mut self) -> Result<ExprId> {
        let word = self.bump();
        let (start, open) = (word.span, self.bump().span);
        let (pattern, table) = self.table_generator()?;
        self.close(")", open)?;
        let condition = self.eat("where").then(|| self.subject("where")).transpose()?;
        let (function, syntax, row) = if word.text == "update" {
            let hint = "write `update (x <-- t) where (x.id == 1) set (name = \"a\")`";
            self.expect("set", hint)?;
            let open = self.expect("(", hint)?;
            let fields = self.fields("=", Self::expr)?;
            self.close(")", open)?;
            ("_update", "`update`", self.finish(Expr::Record(fields), open))
        } else {
            ("_delete", "`delete`", self.unit(start))
        };
        let body = self.tree.add(Expr::List(vec![row]), self.tree.span(row));
        let body = self.guarded(condition, body, self.since(start));
        let each = self.lambda(LambdaKind::Loop, vec![pattern], None, body, start);
        let mut statements = Vec::new();
        let table = self.hoist("the table", table, &mut statements);
        let change = self.sugar(function, syntax, vec![table, each], self.since(start));
        Ok(self.write(statements, change, start))
    }

    fn table_generator(&mut self) -> Result<(PatternId, ExprId)> {
        self.eat("var");
        let pattern = self.pattern()?;
        self.expect("<--", "write `(x <-- table)`")?;
        Ok((pattern, self.expr()?))
    }

    fn write(&mut self, statements: Vec<Statement<'s>>, change: ExprId, start: Span) -> ExprId {
        let change = self.lambda(LambdaKind::Change, Vec::new(), None, change, start);
        let write = self.sugar("_write", "a write", vec![change], self.since(start));
        self.finish(Expr::Block(statements, write), start)
    }

    /// Whether an expression is plainly a list that is read from a table.
    pub(super) fn reads_table(&self, expr: ExprId) -> bool {
        let Expr::Call(callee, _) = self.tree[expr] else { return false };
        matches!(
            self.tree[callee],
            Expr::Variable("asList")
                | Expr::Sugar { function: "asList" | "_comprehend" | "_tentatively", .. }
        )
    }

    /// Wraps a call such as `take(10, for (x <-- t) …)`, so that the database runs all of it if it
    /// can. The result is the same either way, so this is safe if the program has its own `take`.
    pub(super) fn try_in_database(&mut self, call: ExprId) -> ExprId {
        const LIST_FUNCTIONS: [&str; 11] = [
            "take", "drop", "length", "empty", "sum", "filter", "map", "sortBy", "any", "all",
            "elem",
        ];
        let Expr::Call(callee, arguments) = &self.tree[call] else { return call };
        if !matches!(self.tree[*callee], Expr::Variable(name) if LIST_FUNCTIONS.contains(&name))
            || !arguments.last().is_some_and(|&list| self.reads_table(list))
        {
            return call;
        }
        let span = self.tree.span(call);
        let body = self.lambda(LambdaKind::Loop, Vec::new(), None, call, span);
        self.sugar("_tentatively", "this call", vec![body], span)
    }
}
