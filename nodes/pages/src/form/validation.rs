//! Collects a submission, and runs the program's checks and `yields` on it.

use formlets::{Draft, Submission};
use kripke_core::extension::ProgramError;
use kripke_core::value::{Piece, Value};
use kripke_core::{End, Outcome};

use super::answer::{Answer, Checking, is_markup};
use super::compile::CompiledForm;
use super::field::field_value;
use crate::error::{Error, Result};
use crate::runner::{Runner, Stop};
use crate::values::{pair, parts, piece_of};

pub(crate) enum Collected {
    /// What the formlet yields.
    Value(Value),
    /// The form to show again, with what was sent and any errors.
    Draft(Draft),
}

/// Reads a submission once. Each check runs as soon as the fields that it covers have been read,
/// and a `yields` that no check needs runs only if the whole form is good.
pub(crate) fn collect(
    form: &CompiledForm,
    sent: &Submission,
    runner: &mut Runner<'_>,
) -> Result<Collected> {
    let mut validation = Validation { runner, checks: &form.checks, passed: Vec::new() };
    let collected = form.form.collect_with(sent, |checking| validation.check(checking))?;
    Ok(match collected {
        Ok(answer) => Collected::Value(validation.evaluate(&form.formlet, &answer)?),
        Err(draft) => Collected::Draft(draft),
    })
}

struct Validation<'r, 'a> {
    runner: &'r mut Runner<'a>,
    checks: &'r [Value],
    /// The values that have passed a check. They are kept so that no `yields` runs twice.
    passed: Vec<Value>,
}

impl Validation<'_, '_> {
    /// Runs one check. Gives its message if the answer fails, and otherwise marks it as passed.
    fn check(&mut self, checking: &mut Checking) -> Result<Option<formlets::Error>> {
        let [inner, functions] = parts(&self.checks[checking.check])?;
        let [is_good, describe] = parts(functions)?;
        let value = self.evaluate(inner, &checking.answer)?;
        if !matches!(self.call(is_good, value.clone())?, Value::True) {
            return Ok(Some(formlets::Error::new(self.call(describe, value)?.str()?.to_owned())));
        }
        checking.answer = Answer::Passed(self.passed.len());
        self.passed.push(value);
        Ok(None)
    }

    /// What a formlet yields for an answer. It recurses no deeper than compiling the formlet did.
    fn evaluate(&mut self, formlet: &Value, answer: &Answer) -> Result<Value> {
        let program = self.runner.program();
        let tag = |name| program.name(name).expect("the prelude names it");
        Ok(match piece_of(formlet)? {
            Piece::Field(_) => {
                let [given] = parts(formlet)?;
                field_value(answer, given, program).ok_or_else(mismatch)?
            }
            Piece::Markup => Value::Unit,
            Piece::Pure => {
                let [value] = parts(formlet)?;
                value.clone()
            }
            Piece::Both => {
                let [left, right] = parts(formlet)?;
                let [first, second] = if is_markup(left) || is_markup(right) {
                    [answer; 2]
                } else {
                    let [first, second] = many(answer)? else { return Err(mismatch()) };
                    [first, second]
                };
                pair(self.evaluate(left, first)?, self.evaluate(right, second)?)
            }
            Piece::All => {
                let [list] = parts(formlet)?;
                self.evaluate_each(list.items(), many(answer)?)?
            }
            Piece::Rows => {
                let [_title, row] = parts(formlet)?;
                self.evaluate_each(std::iter::repeat(row), many(answer)?)?
            }
            Piece::Optional => {
                let [inner] = parts(formlet)?;
                match many(answer)?.first() {
                    Some(answer) => Value::variant(tag("Just"), self.evaluate(inner, answer)?),
                    None => tag("Nothing").into(),
                }
            }
            Piece::Within | Piece::Label | Piece::Help | Piece::Attributes => {
                let [_, inner] = parts(formlet)?;
                self.evaluate(inner, answer)?
            }
            Piece::Map => {
                let [inner, function] = parts(formlet)?;
                let value = self.evaluate(inner, answer)?;
                self.call(function, value)?
            }
            Piece::Check => {
                let &Answer::Passed(position) = answer else { return Err(mismatch()) };
                self.passed[position].clone()
            }
        })
    }

    fn evaluate_each<'v>(
        &mut self,
        formlets: impl Iterator<Item = &'v Value>,
        answers: &[Answer],
    ) -> Result<Value> {
        let values = formlets.zip(answers).map(|(formlet, answer)| self.evaluate(formlet, answer));
        Ok(Value::list(values.collect::<Result<Vec<_>>>()?.into_iter()))
    }

    /// Calls a function that belongs to a form, and so must finish at the server.
    fn call(&mut self, function: &Value, argument: Value) -> Result<Value> {
        let forbidden = match self.runner.apply(function, [argument])? {
            Stop::Turn(turn) => match turn.end {
                End::Outcome(Outcome::Value(value)) => return Ok(value),
                End::Outcome(Outcome::Error(error)) => return Err(error.into()),
                End::Outcome(Outcome::Escape(..)) | End::Callback(..) => "the browser",
            },
            Stop::Exit(_) => "`sendSuspend` or `freshResource`",
        };
        Err(Error::program(format!(
            "a formlet's checks and `yields` run at the server, and cannot call {forbidden}"
        )))
    }
}

fn many(answer: &Answer) -> Result<&[Answer]> {
    if let Answer::Many(answers) = answer { Ok(answers) } else { Err(mismatch()) }
}

/// An answer does not have the shape of its formlet.
fn mismatch() -> Error {
    ProgramError::ill_typed("an answer").into()
}
