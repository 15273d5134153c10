//! Puts a formlet in a page, and takes its submission.
//!
//! The `formlets` crate draws and collects. Its closures cannot run the machine, so a submission is
//! collected twice: once to hear what each check will be asked, and again with the verdicts.

use std::collections::BTreeMap;
use std::rc::Rc;

use formlets::{Form, Submission};
use maud::Render;

use super::exchange::{Ending, Exchange};
use super::field::{Answer, Builder, Hearing, Verdicts, is_markup};
use super::html::Pen;
use super::protocol::{FORMLET, TOKEN, purpose};
use super::recent::DECODED;
use super::scene::{Encoded, Scene};
use super::{Flow, Halt, Reply};
use crate::library::{pair, placed};
use kripke_core::FailureKind;
use kripke_core::extension::ProgramError;
use kripke_core::value::{Head, Piece, Value};

/// A post holds 1 MiB of text, and a page should not be mostly copies of itself. A form that is
/// past either limit is drawn again alone.
const LARGEST_COPY: usize = 256 << 10;
const MOST_COPIED: usize = 4 << 20;

/// As a token this leaves a sixth of a post for what is typed.
const LARGEST_STATE: usize = 640 << 10;

/// A submission that is to be shown again, in the form at some position.
pub(super) struct Redraw {
    position: u32,
    sent: Submission,
    hearing: Hearing,
}

/// A formlet as one of the crate's forms. Its *key* is its position in its page, in four bytes, and
/// then its encoding.
pub(super) struct Built {
    formlet: Value,
    form: Form<Answer>,
    checks: Vec<Value>,
    verdicts: Verdicts,
    /// Whether an honest submission of it can fail.
    can_fail: bool,
}

fn parts_of(form: &Value) -> Flow<[&Value; 2]> {
    match form.parts() {
        [formlet, handler] => Ok([formlet, handler]),
        _ => Err(ProgramError::ill_typed("a form").into()),
    }
}

impl<'a> Pen<'a> {
    pub(super) fn new(
        exchange: &'a Exchange<'a>,
        scene: &'a Encoded,
        redraw: Option<Redraw>,
    ) -> Self {
        Self { exchange, scene, redraw, events: Vec::new(), forms: 0, copied: 0, is_in_form: false }
    }

    fn built(
        &mut self,
        key: &[u8],
        position: u32,
        formlet: impl FnOnce() -> Flow<Value>,
    ) -> Flow<Rc<Built>> {
        if self.is_in_form {
            return Err(ProgramError::error(
                "a form cannot be inside a formlet; bind it with `->` instead",
            )
            .into());
        }
        let (clock, forms) = (self.exchange.clock, &self.exchange.responder.forms);
        let (key, action) = (&self.exchange.markup_key(key), self.exchange.action());
        if let Some(built) = forms.get(clock, key) {
            return Ok(built);
        }
        let (formlet, verdicts, events) = (formlet()?, Verdicts::default(), self.events.len());
        self.is_in_form = true;
        let mut builder = Builder::new(self, &verdicts);
        let form = Form::post(&format!("form{position}"), builder.build(&formlet)?)
            .allow_stale()
            .attr("action", action);
        let Builder { checks, can_fail, bytes, .. } = builder;
        self.is_in_form = false;
        let built = Rc::new(Built { formlet, form, checks, verdicts, can_fail });
        // Events are numbered through the whole page, so a form that has any suits only this one.
        if self.events.len() == events {
            forms.keep(clock, key, &built, bytes + DECODED * key.len());
        }
        Ok(built)
    }

    /// `form` is a formlet and its handler.
    pub(super) fn form(&mut self, form: &Value, out: &mut String) -> Flow<()> {
        let position = self.forms;
        self.forms += 1;
        let [formlet, handler] = parts_of(form)?;
        let encoded = self.exchange.encoding_of(formlet)?;
        let key = [&position.to_le_bytes()[..], &encoded].concat();
        let built = self.built(&key, position, || Ok(formlet.clone()))?;

        let handler = self.exchange.encode(handler)?;
        let has_room = self.scene.len() <= LARGEST_COPY && self.copied <= MOST_COPIED;
        let scene = if built.can_fail && has_room { self.scene.beside(&encoded) } else { &[] };
        self.copied += scene.len();
        let lengths = [key.len(), handler.len()].map(|it| (it as u32).to_le_bytes());
        let state = [&[FORMLET], lengths.as_flattened(), &key, &handler, scene].concat();
        let token = self.exchange.seal_post(&state)?;
        let redraw = self.redraw.take_if(|redraw| redraw.position == position);
        let draft = redraw.and_then(|Redraw { sent, hearing, .. }| {
            built.verdicts.replace(hearing);
            built.form.collect(&sent).err()
        });
        let draft = draft.unwrap_or_else(|| built.form.blank());
        draft.hidden(TOKEN, &token).render_to(out);
        Ok(())
    }
}

/// The values of the checked formlets that have passed, by check and answer.
type Passed = BTreeMap<(usize, Answer), Value>;

impl Exchange<'_> {
    /// A formlet of the top level's is the very same value in every request to its route.
    pub(super) fn encoding_of(&self, formlet: &Value) -> Flow<Rc<[u8]>> {
        let (address, encodings) = (identity(formlet).to_le_bytes(), &self.responder.encodings);
        if let Some((_, encoded)) = encodings.get(self.clock, &address) {
            return Ok(encoded);
        }
        let kept = (formlet.clone(), Rc::<[u8]>::from(self.encode(formlet)?));
        encodings.keep(self.clock, &address, &kept, DECODED * kept.1.len());
        Ok(kept.1)
    }

    /// A form whose token the server would refuse is the program's failure, not its visitor's.
    pub(super) fn seal_post(&self, state: &[u8]) -> Flow<String> {
        if state.len() > LARGEST_STATE {
            let message =
                format!("a form and its handler need more than the limit of {LARGEST_STATE} bytes");
            return Err(ProgramError::new(FailureKind::Limit, message).into());
        }
        Ok(self.host.seal(purpose::POST, state))
    }

    pub(super) fn submit(&mut self, state: &[u8], sent: &Submission) -> Flow<Ending> {
        let cut_short = || Halt::forged("the token is cut short");
        let [key, handler, scene] = split(state).ok_or_else(cut_short)?;
        let (position, formlet) = key.split_first_chunk().ok_or_else(cut_short)?;
        let (position, handler) = (u32::from_le_bytes(*position), self.decode(handler)?);
        let built = Pen::new(self, &Encoded::default(), None)
            .built(key, position, || self.decode(formlet))?;
        let Built { formlet, form, checks, verdicts, .. } = &*built;

        verdicts.replace(Hearing::default());
        let mut collected = form.collect(sent);
        let passed = self.judge(checks, verdicts)?;
        if verdicts.has_complaints() {
            collected = form.collect(sent);
        }
        let hearing = verdicts.replace(Hearing::default());
        let status = match collected {
            Ok(answer) => {
                let value = self.evaluate(formlet, &answer, &passed)?;
                let value = value.ok_or_else(|| ProgramError::ill_typed("an answer"))?;
                return self.apply(&handler, [value]).map(Ending::Turn);
            }
            Err(draft) => draft.status(),
        };
        // If other code in the page has changed since, the form is still good, and is drawn alone.
        let alone =
            || Scene { first_form: position, ..Scene::of(placed(pair(formlet.clone(), handler))) };
        let scene = self.decode_scene(scene, formlet);
        let scene = scene.and_then(|it| Scene::from_value(&it)).unwrap_or_else(alone);
        let html = self.redraw(&scene, Redraw { position, sent: sent.clone(), hearing })?;
        Ok(Ending::Redrawn(Reply::Html(html.into(), status)))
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
            (Piece::Both, [left, right], _) => {
                let answers = match answer {
                    _ if is_markup(left) || is_markup(right) => [answer; 2],
                    Answer::Many(both) if both.len() == 2 => [&both[0], &both[1]],
                    _ => return Ok(None),
                };
                let Some(left) = self.evaluate(left, answers[0], passed)? else { return Ok(None) };
                self.evaluate(right, answers[1], passed)?.map(|right| pair(left, right))
            }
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

/// Tells one formlet from another. A check that stands in two places gives the same verdicts in both.
fn identity(formlet: &Value) -> usize {
    formlet.parts().as_ptr().addr()
}

/// The key, the handler and the page in a formlet's token.
fn split(state: &[u8]) -> Option<[&[u8]; 3]> {
    let (key, rest) = state.split_first_chunk()?;
    let (handler, rest) = rest.split_first_chunk()?;
    let (key, rest) = rest.split_at_checked(u32::from_le_bytes(*key) as usize)?;
    let (handler, scene) = rest.split_at_checked(u32::from_le_bytes(*handler) as usize)?;
    Some([key, handler, scene])
}
