//! Comprehensions, which become calls to the prelude as in Figure 2.25 of the thesis.

use super::parser::Parser;
use super::tree::{Expr, ExprId, LambdaKind, Pattern, PatternId};
use crate::diagnostic::Result;
use crate::source::Span;

impl Parser<'_, '_> {
    /// `for (x <- xs, …) where (condition) orderby (key) body`
    ///
    /// With `orderby`, each turn gives its key and a function for its body, and the bodies run in
    /// the order of the keys. Over a table, each turn gives such a function too, so that the database
    /// can choose the turns even if it cannot run their bodies.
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
        let over_table = generators.iter().any(|&(_, source)| self.reads_table(source));
        if over_table || key.is_some() {
            let body = self.lambda(LambdaKind::Loop, Vec::new(), None, turn, start);
            turn = match key {
                Some(key) => self.sugar("_keyed", "`for`", vec![key, body], span),
                None => {
                    let at_once = self.tree.add(Expr::Variable(AT_ONCE), span);
                    self.sugar("_turn", "`for`", vec![at_once, body], span)
                }
            };
        }
        turn = self.guarded(condition, turn, span);
        for (pattern, source) in generators.into_iter().rev() {
            let body = self.lambda(LambdaKind::Loop, vec![pattern], None, turn, start);
            turn = self.sugar("_for", "`for`", vec![source, body], span);
        }
        if !over_table {
            let in_order = key.map(|_| self.sugar("_inOrder", "`for`", vec![turn], span));
            return Ok(in_order.unwrap_or(turn));
        }
        if key.is_some() {
            turn = self.sugar("_sorted", "`for`", vec![turn], span);
        }
        let at_once = self.tree.add(AT_ONCE, span);
        let at_once = self.tree.add(Pattern::Bind(at_once), span);
        let turns = self.lambda(LambdaKind::Loop, vec![at_once], None, turn, start);
        Ok(self.sugar("_comprehend", "`for`", vec![turns], span))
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

/// The variable that says whether a turn is taken as soon as it is chosen.
const AT_ONCE: &str = "the pace of a loop";
