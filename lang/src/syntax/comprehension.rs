//! Comprehensions, which become calls to the prelude as in Figure 2.25 of the thesis.

use super::parser::Parser;
use super::tree::{Expr, ExprId, LambdaKind, PatternId};
use crate::diagnostic::Result;

impl Parser<'_, '_> {
    /// `for (x <- xs, …) where (condition) orderby (key) body`
    ///
    /// With `orderby`, each turn gives its key and a function for its body, and the bodies run in
    /// the order of the keys.
    pub(super) fn comprehension(&mut self) -> Result<ExprId> {
        let start = self.bump().span;
        let open = self.expect("(", HINT)?;
        let generators = self.list(open, ")", Self::generator)?;
        let (mut condition, mut key) = (None, None);
        loop {
            if condition.is_none() && self.eat("where") {
                condition = Some(self.subject("where")?);
            } else if key.is_none() && (self.eat("orderby") || self.eat("orderBy")) {
                key = Some(self.subject("orderby")?);
            } else {
                break;
            }
        }
        let mut turn = self.expr()?;
        let span = self.since(start);
        if let Some(key) = key {
            let body = self.lambda(LambdaKind::Loop, Vec::new(), None, turn, start);
            turn = self.sugar("_keyed", "`for`", vec![key, body], span);
        }
        if let Some(condition) = condition {
            let skip = self.tree.add(Expr::List(Vec::new()), span);
            turn = self.tree.add(Expr::If(condition, turn, skip), span);
        }
        for (pattern, source) in generators.into_iter().rev() {
            let body = self.lambda(LambdaKind::Loop, vec![pattern], None, turn, start);
            turn = self.sugar("_for", "`for`", vec![source, body], span);
        }
        Ok(if key.is_some() { self.sugar("_inOrder", "`for`", vec![turn], span) } else { turn })
    }

    fn generator(&mut self) -> Result<(PatternId, ExprId)> {
        self.eat("var");
        let pattern = self.pattern()?;
        self.expect("<-", HINT)?;
        Ok((pattern, self.expr()?))
    }
}

const HINT: &str = "write `for (x <- list) [result]`";
