//! Comprehensions, which become calls to the prelude as in Figure 2.25 of the thesis.

use super::parser::Parser;
use super::tree::{Expr, ExprId, LambdaKind, Pattern, PatternId};
use crate::diagnostic::Result;
use crate::source::Span;

impl Parser<'_, '_> {
    /// `for (x <- xs, …) where (condition) orderby (key) body`
    ///
    /// With `orderby`, each iteration gives its key and a function for its body, and the bodies run
    /// in the order of the keys. Over a table, each iteration gives such a function too, so that the
    /// database can select the rows even if it cannot run the body.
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
        let mut iteration = self.expr()?;
        let span = self.since(start);
        let over_table = generators.iter().any(|&(_, source)| self.reads_table(source));
        if over_table || key.is_some() {
            let body = self.lambda(LambdaKind::Loop, Vec::new(), None, iteration, start);
            iteration = match key {
                Some(key) => self.sugar("_keyed", "`for`", vec![key, body], span),
                None => {
                    let is_eager = self.tree.add(Expr::Variable(IS_EAGER), span);
                    self.sugar("_turn", "`for`", vec![is_eager, body], span)
                }
            };
        }
        iteration = self.guarded(condition, iteration, span);
        for (pattern, source) in generators.into_iter().rev() {
            let body = self.lambda(LambdaKind::Loop, vec![pattern], None, iteration, start);
            iteration = self.sugar("_for", "`for`", vec![source, body], span);
        }
        if !over_table {
            let in_order = key.map(|_| self.sugar("_inOrder", "`for`", vec![iteration], span));
            return Ok(in_order.unwrap_or(iteration));
        }
        if key.is_some() {
            iteration = self.sugar("_sorted", "`for`", vec![iteration], span);
        }
        let is_eager = self.tree.add(IS_EAGER, span);
        let is_eager = self.tree.add(Pattern::Bind(is_eager), span);
        let iterations = self.lambda(LambdaKind::Loop, vec![is_eager], None, iteration, start);
        Ok(self.sugar("_comprehend", "`for`", vec![iterations], span))
    }

    /// `if (condition) list else []`
    pub(super) fn guarded(
        &mut self,
        condition: Option<ExprId>,
        list: ExprId,
        span: Span,
    ) -> ExprId {
        let Some(condition) = condition else { return list };
        let skip = self.tree.add(Expr::List(Vec::new()), span);
        self.tree.add(Expr::If(condition, list, skip), span)
    }

    fn generator(&mut self) -> Result<(PatternId, ExprId)> {
        self.eat("var");
        let pattern = self.pattern()?;
        if self.eat("<--") {
            let table = self.expr()?;
            return Ok((
                pattern,
                self.sugar("asList", "`<--`", vec![table], self.tree.span(table)),
            ));
        }
        self.expect("<-", HINT)?;
        Ok((pattern, self.expr()?))
    }
}

const HINT: &str = "write `for (x <- list) [result]`";

/// The hidden variable that says whether each body runs as soon as its row is selected.
const IS_EAGER: &str = "the pace of a loop";
