//! Operators: their precedence, what each stands for, and sections such as `(+)`.

use super::parser::Parser;
use super::tree::{Expr, ExprId, LambdaKind, Operator, Pattern};
use crate::diagnostic::{Error, Result};
use crate::source::Span;
use crate::{Comparison, FloatOp};

/// How tightly an operator binds, loosest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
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

impl Level {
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
enum Meaning {
    Instruction(Operator),
    /// A library function, and the operator as errors name it.
    Sugar(&'static str, &'static str),
    /// `x |> f`
    Pipe,
    /// `f <| x`
    Apply,
}

fn infix(text: &str) -> Option<(Level, Meaning)> {
    use Meaning::{Instruction, Sugar};
    let compare = |comparison| (Level::Compare, Instruction(Operator::Compare(comparison)));
    Some(match text {
        "|>" => (Level::Pipe, Meaning::Pipe),
        "<|" => (Level::Pipe, Meaning::Apply),
        "!" => (Level::Pipe, Sugar("_send", "this send")),
        "||" => (Level::Or, Instruction(Operator::Or)),
        "&&" => (Level::And, Instruction(Operator::And)),
        "==" => compare(Comparison::EQUAL),
        "<>" => compare(Comparison::DIFFERENT),
        "<" => compare(Comparison::LESS),
        "<=" => compare(Comparison::AT_MOST),
        ">" => compare(Comparison::GREATER),
        ">=" => compare(Comparison::AT_LEAST),
        "::" => (Level::Join, Instruction(Operator::Cons)),
        "++" => (Level::Join, Sugar("_append", "`++`")),
        "^^" => (Level::Join, Sugar("_join", "`^^`")),
        "+" => (Level::Sum, Instruction(Operator::Add)),
        "-" => (Level::Sum, Instruction(Operator::Subtract)),
        "+." => (Level::Sum, Instruction(Operator::Float(FloatOp::Add))),
        "-." => (Level::Sum, Instruction(Operator::Float(FloatOp::Subtract))),
        "*" => (Level::Product, Instruction(Operator::Multiply)),
        "/" => (Level::Product, Instruction(Operator::Divide)),
        "mod" => (Level::Product, Instruction(Operator::Remainder)),
        "*." => (Level::Product, Instruction(Operator::Float(FloatOp::Multiply))),
        "/." => (Level::Product, Instruction(Operator::Float(FloatOp::Divide))),
        "^" => (Level::Power, Sugar("_power", "`^`")),
        "^." => (Level::Power, Sugar("_floatPower", "`^.`")),
        "!!" => (Level::Index, Sugar("_index", "`!!`")),
        _ => return None,
    })
}

impl Parser<'_, '_> {
    /// Operands joined by operators.
    pub(super) fn operation(&mut self) -> Result<ExprId> {
        self.operation_from(Level::Pipe)
    }

    fn operation_from(&mut self, loosest: Level) -> Result<ExprId> {
        let start = self.next.span;
        let mut left = self.negation()?;
        loop {
            if self.at("=~") && loosest <= Level::Compare {
                self.bump();
                let pattern = self.regex()?;
                left = self.sugar("_matches", "`=~`", vec![left, pattern], self.since(start));
            } else if self.at("`") && loosest <= Level::Index {
                let open = self.bump().span;
                let function = self.variable("the name of a function")?;
                self.close("`", open)?;
                let right = self.negation()?;
                left = self.finish(Expr::Call(function, vec![left, right]), start);
            } else if let Some((level, meaning)) =
                infix(self.next.text).filter(|op| op.0 >= loosest)
            {
                self.bump();
                let on_the_right =
                    if let Meaning::Apply = meaning { level } else { level.on_the_right() };
                let right = self.chained(|it| it.operation_from(on_the_right))?;
                left = self.operate(meaning, left, right, self.since(start));
                if level == Level::Compare
                    && matches!(infix(self.next.text), Some((Level::Compare, _)))
                {
                    let hint = "join two comparisons with `&&`, or bracket one of them";
                    return Err(Error::new(self.next.span, "comparisons cannot be chained", hint));
                }
            } else {
                return Ok(left);
            }
        }
    }

    fn operate(&mut self, meaning: Meaning, left: ExprId, right: ExprId, span: Span) -> ExprId {
        let expr = match meaning {
            Meaning::Instruction(operator) => Expr::Binary(operator, left, right),
            Meaning::Sugar(function, syntax) => {
                return self.sugar(function, syntax, vec![left, right], span);
            }
            Meaning::Pipe => return self.sugar("_pipe", "`|>`", vec![left, right], span),
            Meaning::Apply => Expr::Call(left, vec![right]),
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
        let operand = self.chained(|it| it.operation_from(Level::Power))?;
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
        } else if let Some((_, meaning)) = infix(self.next.text)
            && !self.at("mod")
            && self.second().text == ")"
        {
            self.bump();
            self.bump();
            let [a, b] = [left, right].map(|name| self.finish(Expr::Variable(name), open));
            (vec![left, right], self.operate(meaning, a, b, self.since(open)))
        } else {
            return Ok(None);
        };
        let bind = |name| {
            let binder = self.finish(name, open);
            self.finish(Pattern::Bind(binder), open)
        };
        let parameters = names.into_iter().map(bind).collect();
        Ok(Some(self.lambda(LambdaKind::Glue, parameters, None, body, open)))
    }
}
