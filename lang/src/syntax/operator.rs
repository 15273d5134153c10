//! Operators: their precedence, what each stands for, and sections such as `(+)`.

use super::parser::Parser;
use super::tree::{Expr, ExprId, LambdaKind, Operator, Pattern};
use crate::diagnostic::{Error, Result};
use crate::source::Span;
use crate::{Comparison, FloatOp};

/// How tightly an operator binds, loosest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    Pipe,
    Or,
    And,
    Compare,
    Join,
    Sum,
    Product,
    Power,
    Index,
    Operand,
}

impl Precedence {
    /// The loosest level that may stand unbracketed to the right of an operator of this one.
    fn on_the_right(self) -> Self {
        match self {
            Self::Pipe => Self::Or,
            Self::Or => Self::And,
            Self::And => Self::Compare,
            Self::Compare | Self::Join => Self::Join,
            Self::Sum => Self::Product,
            Self::Product | Self::Power => Self::Power,
            Self::Index | Self::Operand => Self::Operand,
        }
    }
}

#[derive(Debug, Clone, Copy)]
enum Translation {
    Instruction(Operator),
    /// A library function, and the operator as errors name it.
    Sugar(&'static str, &'static str),
    /// `x |> f`
    Pipe,
    /// `f <| x`
    Apply,
}

fn infix(text: &str) -> Option<(Precedence, Translation)> {
    use Translation::{Instruction, Sugar};
    let compare = |comparison| (Precedence::Compare, Instruction(Operator::Compare(comparison)));
    Some(match text {
        "|>" => (Precedence::Pipe, Translation::Pipe),
        "<|" => (Precedence::Pipe, Translation::Apply),
        "!" => (Precedence::Pipe, Sugar("_send", "this send")),
        "||" => (Precedence::Or, Instruction(Operator::Or)),
        "&&" => (Precedence::And, Instruction(Operator::And)),
        "==" => compare(Comparison::EQUAL),
        "<>" => compare(Comparison::DIFFERENT),
        "<" => compare(Comparison::LESS),
        "<=" => compare(Comparison::AT_MOST),
        ">" => compare(Comparison::GREATER),
        ">=" => compare(Comparison::AT_LEAST),
        "::" => (Precedence::Join, Instruction(Operator::Cons)),
        "++" => (Precedence::Join, Sugar("_append", "`++`")),
        "^^" => (Precedence::Join, Sugar("_join", "`^^`")),
        "+" => (Precedence::Sum, Instruction(Operator::Add)),
        "-" => (Precedence::Sum, Instruction(Operator::Subtract)),
        "+." => (Precedence::Sum, Instruction(Operator::Float(FloatOp::Add))),
        "-." => (Precedence::Sum, Instruction(Operator::Float(FloatOp::Subtract))),
        "*" => (Precedence::Product, Instruction(Operator::Multiply)),
        "/" => (Precedence::Product, Instruction(Operator::Divide)),
        "mod" => (Precedence::Product, Instruction(Operator::Remainder)),
        "*." => (Precedence::Product, Instruction(Operator::Float(FloatOp::Multiply))),
        "/." => (Precedence::Product, Instruction(Operator::Float(FloatOp::Divide))),
        "^" => (Precedence::Power, Sugar("_power", "`^`")),
        "^." => (Precedence::Power, Sugar("_floatPower", "`^.`")),
        "!!" => (Precedence::Index, Sugar("_index", "`!!`")),
        _ => return None,
    })
}

impl Parser<'_, '_> {
    /// Operands joined by operators.
    pub(super) fn operation(&mut self) -> Result<ExprId> {
        self.operation_from(Precedence::Pipe)
    }

    fn operation_from(&mut self, loosest: Precedence) -> Result<ExprId> {
        let start = self.next.span;
        let mut left = self.negation()?;
        loop {
            if self.at("=~") && loosest <= Precedence::Compare {
                self.bump();
                let pattern = self.regex()?;
                left = self.sugar("_matches", "`=~`", vec![left, pattern], self.since(start));
            } else if self.at("`") && loosest <= Precedence::Index {
                let open = self.bump().span;
                let function = self.variable("the name of a function")?;
                self.close("`", open)?;
                let right = self.negation()?;
                left = self.finish(Expr::Call(function, vec![left, right]), start);
            } else if let Some((level, translation)) =
                infix(self.next.text).filter(|op| op.0 >= loosest)
            {
                self.bump();
                let on_the_right =
                    if let Translation::Apply = translation { level } else { level.on_the_right() };
                let right = self.chained(|it| it.operation_from(on_the_right))?;
                left = self.operate(translation, left, right, self.since(start));
                if level == Precedence::Compare
                    && matches!(infix(self.next.text), Some((Precedence::Compare, _)))
                {
                    let hint = "join two comparisons with `&&`, or bracket one of them";
                    return Err(Error::new(self.next.span, "comparisons cannot be chained", hint));
                }
            } else {
                return Ok(left);
            }
        }
    }

    fn operate(
        &mut self,
        translation: Translation,
        left: ExprId,
        right: ExprId,
        span: Span,
    ) -> ExprId {
        let expr = match translation {
            Translation::Instruction(operator) => Expr::Binary(operator, left, right),
            Translation::Sugar(function, syntax) => {
                return self.sugar(function, syntax, vec![left, right], span);
            }
            Translation::Pipe => return self.sugar("_pipe", "`|>`", vec![left, right], span),
            Translation::Apply => Expr::Call(left, vec![right]),
        };
        self.tree.add(expr, span)
    }

    fn negation(&mut self) -> Result<ExprId> {
        let (function, syntax) = match self.next.text {
            "-" => ("negate", "`-`"),
            "-." => ("negatef", "`-.`"),
            _ => return self.postfix(),
        };
        // `-2 ^ 2` negates the power, as `-x ^ 2` does.
        if self.at_negative_number()
            && !self.ahead().nth(1).is_some_and(|op| matches!(op.text, "^" | "^."))
        {
            return self.postfix();
        }
        let start = self.bump().span;
        let operand = self.chained(|it| it.operation_from(Precedence::Power))?;
        Ok(self.sugar(function, syntax, vec![operand], self.since(start)))
    }

    /// After the `(` at `open`, the rest of `(+)` or `(.field)` if that is what comes.
    pub(super) fn section(&mut self, open: Span) -> Result<Option<ExprId>> {
        let [left, right] = ["left operand", "right operand"];
        let (names, body) = if self.eat(".") {
            let field = self.field()?;
            self.close(")", open)?;
            let record = self.finish(Expr::Variable(left), open);
            (vec![left], self.finish(Expr::Project(record, field), open))
        } else if let Some((_, translation)) = infix(self.next.text)
            && !self.at("mod")
            && self.second().text == ")"
        {
            self.bump();
            self.bump();
            let [a, b] = [left, right].map(|name| self.finish(Expr::Variable(name), open));
            (vec![left, right], self.operate(translation, a, b, self.since(open)))
        } else {
            return Ok(None);
        };
        let bind = |name| {
            let binder = self.finish(name, open);
            self.finish(Pattern::Bind(binder), open)
        };
        let parameters = names.into_iter().map(bind).collect();
        Ok(Some(self.lambda(LambdaKind::Unlocated, parameters, None, body, open)))
    }
}
