//! Puts a formlet in a page, and takes its submission.
//!
//! The `formlets` crate draws and collects. Its closures cannot run the machine, so a submission is
//! collected twice: once to hear what each check will be asked, and again with the verdicts.

use std::collections::BTreeMap;

use formlets::{Draft, Form, Submission};
use maud::Render;

use super::exchange::Exchange;
use super::field::{Answer, Builder, Verdicts};
use super::html::Pen;
use super::request::{Ending, TOKEN, purpose};
use super::scene::Scene;
use super::{Flow, Halt, Reply};
use crate::failure::Fault;
use crate::library::{pair, placed};
use crate::value::{Head, Piece, Value};

/// The first byte of a post's token: an `l:action`, whose function follows.
pub(super) const ACTION: u8 = 1;

/// Or a formlet. Its position in its page follows, in four bytes, and the length of the encoding of
/// it and its handler, in four more. After that encoding comes the page's, if it is there at all.
pub(super) const FORMLET: u8 = 2;

/// A post holds 1 MiB of text, and a page should not be mostly copies of itself. A form that is
/// past either limit is drawn again alone.
const LARGEST_COPY: usize = 256 << 10;
const MOST_COPIED: usize = 4 << 20;

/// A submission that is to be shown again, in the form at some position.
pub(super) struct Redraw {
    position: u32,
    sent: Submission,
    verdicts: Verdicts,
}

fn parts_of(form: &Value) -> Flow<[&Value; 2]> {
    match form.parts() {
        [formlet, handler] => Ok([formlet, handler]),
        _ => Err(Fault::ill_typed("a form").into()),
    }
}

impl<'a> Pen<'a> {
    pub(super) fn new(exchange: &'a Exchange<'a>, scene: &'a [u8], redraw: Option<Redraw>) -> Self {
        Self { exchange, scene, redraw, events: Vec::new(), forms: 0, copied: 0, is_in_form: false }
    }

    /// Gives the crate's form, its checks, and whether an honest submission of it can fail.
    fn build(
        &mut self,
        formlet: &Value,
        position: u32,
        verdicts: &Verdicts,
    ) -> Flow<(Form<Answer>, Vec<Value>, bool)> {
        if std::mem::replace(&mut self.is_in_form, true) {
            return Err(Fault::error(
                "a form cannot be inside a formlet; bind it with `->` instead",
            )
            .into());
        }
        let mut builder = Builder::new(self, verdicts);
        let built = builder.build(formlet)?;
        let Builder { checks, can_fail, .. } = builder;
        self.is_in_form = false;
        Ok((Form::post(&format!("form{position}"), built).attr("action", "?"), checks, can_fail))
    }

    /// `form` is a formlet and its handler.
    pub(super) fn form(&mut self, form: &Value, out: &mut String) -> Flow<()> {
        let position = self.forms;
        self.forms += 1;
        let redraw = self.redraw.take_if(|redraw| redraw.position == position);
        let verdicts = redraw.as_ref().map(|it| it.verdicts.clone()).unwrap_or_default();
        let (built, _, can_fail) = self.build(parts_of(form)?[0], position, &verdicts)?;

        let own = self.exchange.encode(form)?;
        let has_room = self.scene.len() <= LARGEST_COPY && self.copied <= MOST_COPIED;
        let scene = if can_fail && has_room { self.scene } else { &[] };
        self.copied += scene.len();
        let lengths = [position, own.len() as u32].map(u32::to_le_bytes);
        let token = self
            .exchange
            .host
            .seal(purpose::POST, &[&[FORMLET], lengths.as_flattened(), &own, scene].concat());
        let draft =
            redraw.and_then(|it| built.collect(&it.sent).err()).unwrap_or_else(|| built.blank());
        draft.hidden(TOKEN, &token).render_to(out);
        Ok(())
    }
}

/// The values of the checked formlets that have passed, by check and answer.
type Passed = BTreeMap<(usize, Answer), Value>;

impl Exchange<'_> {
    pub(super) fn submit(&mut self, state: &[u8], sent: &Submission) -> Flow<Ending> {
        let (position, own, scene) =
            split(state).ok_or_else(|| Halt::forged("the token is cut short"))?;
        let form = self.decode(own)?;
        let ([formlet, handler], verdicts) = (parts_of(&form)?, Verdicts::default());
        let (built, checks, _) = Pen::new(self, &[], None).build(formlet, position, &verdicts)?;

        let mut collected = built.collect(sent);
        let passed = self.judge(&checks, &verdicts)?;
        if !checks.is_empty() {
            collected = built.collect(sent);
        }
        match collected {
            Ok(answer) => {
                let value = self
                    .evaluate(formlet, &answer, &passed)?
                    .ok_or_else(|| Fault::ill_typed("an answer"))?;
                self.apply(handler, [value]).map(Ending::Turn)
            }
            Err(draft) => self.draw_again(&form, position, scene, &draft, sent, verdicts),
        }
    }

    /// If other code in the page has changed since, the form is still good, and is drawn alone.
    fn draw_again(
        &self,
        form: &Value,
        position: u32,
        scene: &[u8],
        draft: &Draft,
        sent: &Submission,
        verdicts: Verdicts,
    ) -> Flow<Ending> {
        let alone = || Scene { first_form: position, ..Scene::of(placed(form.clone())) };
        let scene =
            self.decode(scene).ok().and_then(|it| Scene::from_value(&it)).unwrap_or_else(alone);
        let html = self.redraw(&scene, Redraw { position, sent: sent.clone(), verdicts })?;
        Ok(Ending::Redrawn(Reply::Html(html.into(), draft.status())))
    }

    /// Runs each check on what it was asked, innermost first, and records the complaints.
    fn judge(&mut self, checks: &[Value], verdicts: &Verdicts) -> Flow<Passed> {
        let mut passed = Passed::new();
        for (position, answer) in verdicts.take_questions() {
            let check = &checks[position];
            let [inner, functions] = parts_of(check)?;
            let [is_good, describe] = parts_of(functions)?;
            let Some(value) = self.evaluate(inner, &answer, &passed)? else { continue };
            if let Value::True = self.compute(is_good, value.clone())? {
                passed.insert((identity(check), answer), value);
            } else {
                verdicts.refuse(position, answer, self.compute(describe, value)?.str()?.to_owned());
            }
        }
        Ok(passed)
    }

    /// What a formlet yields for an answer, unless a check in it has failed. It is no deeper than
    /// the builder allowed.
    fn evaluate(
        &mut self,
        formlet: &Value,
        answer: &Answer,
        passed: &Passed,
    ) -> Flow<Option<Value>> {
        let Some(&Head::Formlet(piece)) = formlet.head() else { return Ok(None) };
        let program = self.program();
        let tag = |name| program.name(name).expect("the prelude names it");
        let mut each = |pairs: &mut dyn Iterator<Item = (&Value, &Answer)>| {
            pairs
                .map(|(formlet, answer)| self.evaluate(formlet, answer, passed))
                .collect::<Flow<Option<Vec<_>>>>()
        };
        let list = |values: Option<Vec<Value>>| values.map(|it| Value::list(it.into_iter()));
        Ok(match (piece, formlet.parts(), answer) {
            (Piece::Markup, ..) => Some(Value::Unit),
            (Piece::Pure, [value], _) => Some(value.clone()),
            (Piece::Both, both, Answer::Many(answers)) => each(&mut both.iter().zip(answers))?
                .and_then(|it| <[_; 2]>::try_from(it).ok())
                .map(|[a, b]| pair(a, b)),
            (Piece::All, [all], Answer::Many(answers)) => {
                list(each(&mut all.items().zip(answers))?)
            }
            (Piece::Rows, [_, row], Answer::Many(answers)) => {
                list(each(&mut std::iter::repeat(row).zip(answers))?)
            }
            (Piece::Optional, [inner], Answer::Many(answers)) => match answers.first() {
                Some(answer) => {
                    self.evaluate(inner, answer, passed)?.map(|it| Value::variant(tag("Just"), it))
                }
                None => Some(tag("Nothing").into()),
            },
            (Piece::Within | Piece::Label | Piece::Help | Piece::Attributes, [_, inner], _) => {
                self.evaluate(inner, answer, passed)?
            }
            (Piece::Map, [inner, function], _) => self
                .evaluate(inner, answer, passed)?
                .map(|it| self.compute(function, it))
                .transpose()?,
            (Piece::Check, ..) => passed.get(&(identity(formlet), answer.clone())).cloned(),
            (_, [given], _) => answer.value(given, program),
            _ => None,
        })
    }
}

/// Tells one check from another. One that stands in two places gives the same verdicts in both.
fn identity(check: &Value) -> usize {
    check.parts().as_ptr().addr()
}

fn split(state: &[u8]) -> Option<(u32, &[u8], &[u8])> {
    let (position, rest) = state.split_first_chunk()?;
    let (length, rest) = rest.split_first_chunk()?;
    let (own, scene) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    Some((u32::from_le_bytes(*position), own, scene))
}
