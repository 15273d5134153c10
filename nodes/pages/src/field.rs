//! Turns a program's formlet into one of the `formlets` crate's, which yields plain data.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use formlets::jiff::civil::Date;
use formlets::{Error, Field, Formlet, IntoFormlet, Parts};
use kripke_lang::Program;
use maud::{Markup, PreEscaped, html};

use super::Flow;
use super::html::{Pen, close, inert};
use crate::library::string_pairs;
use kripke_core::extension::ProgramError;
use kripke_core::value::{Head, Piece, Value};

/// The crate recurses on a formlet's structure.
const MOST_DEPTH: usize = 500;

/// The fields of a date, in the order of a record.
const DATE: [&str; 3] = ["day", "month", "year"];

/// What was entered in a formlet, before any function of the program has seen it.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Answer {
    Nothing,
    Text(String),
    Int(i64),
    /// The bits of a float.
    Float(u64),
    Bool(bool),
    Date(Date),
    /// The position of an option.
    Option(usize),
    Many(Vec<Answer>),
}

impl Answer {
    /// The value of a field that was made from `given`.
    pub(super) fn value(&self, given: &Value, program: &Program) -> Option<Value> {
        Some(match self {
            Self::Nothing => Value::Unit,
            Self::Text(text) => text.clone().into(),
            &Self::Int(number) => Value::Int(number),
            &Self::Float(bits) => f64::from_bits(bits).into(),
            &Self::Bool(value) => value.into(),
            Self::Date(date) => {
                let shape = DATE.iter().map(|name| program.name(name)).collect::<Option<_>>()?;
                let parts = [date.day().into(), date.month().into(), date.year().into()];
                Value::gather(Head::Record(shape), &mut parts.map(Value::Int))
            }
            &Self::Option(position) => given.items().nth(position)?.parts().first()?.clone(),
            Self::Many(all) => Value::list(
                all.iter()
                    .map(|it| it.value(given, program))
                    .collect::<Option<Vec<_>>>()?
                    .into_iter(),
            ),
        })
    }
}

/// What the checks of one form have been asked, and which answers they refuse.
#[derive(Debug, Clone, Default)]
pub(super) struct Verdicts(Arc<Mutex<Hearing>>);

#[derive(Debug, Default)]
pub(super) struct Hearing {
    /// A check's position and an answer, in the order that they were first asked.
    questions: Vec<(usize, Answer)>,
    asked: BTreeSet<(usize, Answer)>,
    complaints: BTreeMap<(usize, Answer), String>,
}

impl Verdicts {
    fn hearing(&self) -> MutexGuard<'_, Hearing> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn ask(&self, check: usize, answer: &Answer) -> Result<(), Error> {
        let (mut hearing, question) = (self.hearing(), (check, answer.clone()));
        if hearing.asked.insert(question.clone()) {
            hearing.questions.push(question.clone());
        }
        hearing
            .complaints
            .get(&question)
            .map_or(Ok(()), |complaint| Err(Error::new(complaint.clone())))
    }

    /// Starts on another submission, and gives all that was heard of the last.
    pub(super) fn replace(&self, hearing: Hearing) -> Hearing {
        std::mem::replace(&mut self.hearing(), hearing)
    }

    pub(super) fn has_complaints(&self) -> bool {
        !self.hearing().complaints.is_empty()
    }

    pub(super) fn take_questions(&self) -> Vec<(usize, Answer)> {
        std::mem::take(&mut self.hearing().questions)
    }

    pub(super) fn refuse(&self, check: usize, answer: Answer, complaint: String) {
        self.hearing().complaints.insert((check, answer), complaint);
    }
}

/// What has been said about a field on the way down to it.
#[derive(Debug, Clone, Default)]
struct Dress {
    label: String,
    help: Option<String>,
    attributes: Vec<(String, String)>,
}

impl Dress {
    fn put_on<K>(self, mut field: Field<K>) -> Field<K> {
        if let Some(help) = self.help {
            field = field.help(help);
        }
        self.attributes.into_iter().fold(field, |field, (name, text)| field.attr(name, text))
    }

    /// A field with no label is only its control, so that it can stand in a line of the program's own.
    fn field<K, T: 'static>(self, make: impl FnOnce(String) -> Field<K>) -> Formlet<T>
    where
        Field<K>: IntoFormlet<Value = T>,
    {
        let (is_bare, field) = (self.label.is_empty(), make(self.label.clone()));
        let field = self.put_on(field);
        if is_bare { field.layout(inline) } else { field.into_formlet() }
    }

    fn group(self, inside: Formlet<Answer>) -> Formlet<Answer> {
        if self.label.is_empty() && self.help.is_none() && self.attributes.is_empty() {
            return inside;
        }
        let group = formlets::fieldset(self.label.clone(), inside);
        self.put_on(group).into_formlet()
    }
}

fn inline(parts: Parts<'_>) -> Markup {
    html! {
        (parts.control)
        @if let Some(help) = parts.help { " " span.formlet-help id=(help.id) { (help.text) } }
        @if let Some(error) = parts.error { " " span.formlet-error id=(error.id) { (error.text) } }
    }
}

pub(super) struct Builder<'b, 'a> {
    pen: &'b mut Pen<'a>,
    verdicts: &'b Verdicts,
    /// The checked formlets, in the order that `verdicts` numbers them.
    pub checks: Vec<Value>,
    /// Whether a submission can be sent back to whoever filled it in.
    pub can_fail: bool,
    /// About how much memory the form takes. Shared parts are copied each time that they are met.
    pub bytes: usize,
    depth: usize,
}

impl<'b, 'a> Builder<'b, 'a> {
    pub(super) fn new(pen: &'b mut Pen<'a>, verdicts: &'b Verdicts) -> Self {
        Self { pen, verdicts, checks: Vec::new(), can_fail: false, bytes: 0, depth: 0 }
    }

    /// Counts a copy against the budgets.
    fn weigh(&mut self, bytes: usize) -> Flow<()> {
        self.bytes += bytes;
        let runtime = self.pen.exchange.runtime;
        runtime.spend(bytes as u64);
        // The crate copies it again into its template, and then into the page.
        Ok(runtime.afford(4 * self.bytes as u64)?)
    }

    fn copy(&mut self, text: &str) -> Flow<String> {
        self.weigh(text.len() + 64).map(|()| text.to_owned())
    }

    pub(super) fn build(&mut self, formlet: &Value) -> Flow<Formlet<Answer>> {
        self.dressed(formlet, Dress::default())
    }

    fn dressed(&mut self, formlet: &Value, dress: Dress) -> Flow<Formlet<Answer>> {
        self.weigh(500)?;
        if self.depth == MOST_DEPTH {
            let message = format!(
                "this formlet is nested past the limit of {MOST_DEPTH} levels; `formlets` joins a list of them"
            );
            return Err(ProgramError::error(message).into());
        }
        self.depth += 1;
        let built = self.piece(formlet, dress);
        self.depth -= 1;
        built
    }

    fn piece(&mut self, formlet: &Value, mut dress: Dress) -> Flow<Formlet<Answer>> {
        let Some(&Head::Formlet(piece)) = formlet.head() else {
            return Err(ProgramError::ill_typed("a formlet").into());
        };
        Ok(match (piece, formlet.parts()) {
            (Piece::Both, [left, right]) => {
                let both = (self.build(left)?, self.build(right)?);
                dress.group(match (is_markup(left), is_markup(right)) {
                    (true, _) => both.map(|answers| answers.1),
                    (_, true) => both.map(|answers| answers.0),
                    _ => both.map(|(left, right)| Answer::Many(vec![left, right])),
                })
            }
            (Piece::All, [list]) => {
                let all = list.items().map(|it| self.build(it)).collect::<Flow<Vec<_>>>()?;
                dress.group(all.map(Answer::Many))
            }
            (Piece::Pure, _) => formlets::pure(Answer::Nothing),
            (Piece::Markup, [xml]) => {
                let mut markup = String::new();
                self.pen.write(xml, &mut markup)?;
                self.weigh(markup.len())?;
                dress.group(PreEscaped(markup).map(|()| Answer::Nothing))
            }
            (Piece::Within, [shell, inner]) => {
                let (element, mut start) = (
                    self.pen.exchange.resolve(shell.items().next().unwrap_or(shell))?,
                    String::new(),
                );
                self.pen.open(&element, &mut start)?;
                let mut end = String::new();
                close(element.tag, &mut end);
                self.weigh(start.len())?;
                dress.group(
                    (PreEscaped(start), self.build(inner)?, PreEscaped(end)).map(|parts| parts.1),
                )
            }
            (Piece::Map, [inner, _]) => self.dressed(inner, dress)?,
            (Piece::Check, [inner, _]) => {
                let (inner, position, verdicts) =
                    (self.dressed(inner, dress)?, self.checks.len(), self.verdicts.clone());
                self.checks.push(formlet.clone());
                self.can_fail = true;
                inner.check(move |answer| verdicts.ask(position, answer))
            }
            (Piece::Optional, [inner]) => {
                self.dressed(inner, dress)?.optional().map(|it| Answer::Many(Vec::from_iter(it)))
            }
            (Piece::Rows, [title, row]) => {
                let (title, row) = (self.copy(title.str()?)?, self.build(row)?);
                let label =
                    if dress.label.is_empty() { title.clone() } else { dress.label.clone() };
                self.can_fail = true;
                dress
                    .put_on(formlets::list(label, move || row.clone()).row_label(title))
                    .map(Answer::Many)
            }
            (Piece::Label | Piece::Help | Piece::Attributes, [said, inner]) => {
                match piece {
                    Piece::Label if dress.label.is_empty() => {
                        dress.label = self.copy(said.str()?)?
                    }
                    Piece::Help => dress.help = dress.help.or(Some(self.copy(said.str()?)?)),
                    Piece::Attributes => self.attributes(said, &mut dress)?,
                    // It has a label already, so the outer one titles a group around it.
                    _ => return Ok(dress.group(self.build(formlet)?)),
                }
                self.dressed(inner, dress)?
            }
            (_, [given]) => self.field(piece, given, dress)?,
            _ => return Err(ProgramError::ill_typed("a formlet").into()),
        })
    }

    fn attributes(&mut self, pairs: &Value, dress: &mut Dress) -> Flow<()> {
        for pair in string_pairs(pairs) {
            let (name, text) = pair?;
            if !kripke_lang::is_xml_name(name) {
                return Err(
                    ProgramError::error(format!("{name:?} cannot name an attribute")).into()
                );
            }
            dress.attributes.push((self.copy(name)?, self.copy(&inert("input", name, text))?));
        }
        Ok(())
    }

    fn field(&mut self, piece: Piece, given: &Value, dress: Dress) -> Flow<Formlet<Answer>> {
        // As in Links, text that is left blank is the empty string.
        let text = |field: Formlet<String>| {
            field.optional().map(|it| Answer::Text(it.unwrap_or_default()))
        };
        let start = self.copy(given.str().unwrap_or_default())?;
        self.can_fail |=
            matches!(piece, Piece::Email | Piece::Int | Piece::Float | Piece::Date | Piece::Radios);
        Ok(match piece {
            Piece::Text => {
                text(dress.field(|label| formlets::text(label).untrimmed().value(start)))
            }
            Piece::Textarea => text(dress.field(|label| formlets::textarea(label).value(start))),
            Piece::Password => text(dress.field(formlets::password)),
            Piece::Email => dress.field(formlets::email).map(Answer::Text),
            Piece::Int => dress
                .field(|it| prefilled(formlets::integer(it), given.int().ok()))
                .map(Answer::Int),
            Piece::Float => {
                let field = dress.field(|it| prefilled(formlets::decimal(it), given.float().ok()));
                field.map(|number: f64| Answer::Float(number.to_bits()))
            }
            Piece::Date => {
                let start = date(given)?;
                dress.field(|it| prefilled(formlets::date(it), start)).map(Answer::Date)
            }
            Piece::Checkbox => dress
                .field(|it| formlets::checkbox(it).value(matches!(given, Value::True)))
                .map(Answer::Bool),
            Piece::Button => dress
                .field(|_| formlets::buttons([((), start)]))
                .optional()
                .map(|it| Answer::Bool(it.is_some())),
            _ => {
                let labels =
                    given.items().map(|it| self.copy(it.parts().get(1).unwrap_or(it).str()?));
                let options = labels.collect::<Flow<Vec<_>>>()?.into_iter().enumerate();
                let position = |position: &usize| *position;
                match piece {
                    Piece::Select if options.len() == 0 => {
                        dress.field(|it| formlets::select(it, options)).map(Answer::Option)
                    }
                    Piece::Select => dress
                        .field(|it| formlets::select(it, options).send_as(position).value(0))
                        .map(Answer::Option),
                    Piece::Radios => dress
                        .field(|it| formlets::radio(it, options).send_as(position))
                        .map(Answer::Option),
                    _ => (dress.field(|it| formlets::checkboxes(it, options).send_as(position)))
                        .map(|all: Vec<_>| {
                            Answer::Many(all.into_iter().map(Answer::Option).collect())
                        }),
                }
            }
        })
    }
}

/// Markup has no answer, so a pair of it and another formlet has just the other's.
pub(super) fn is_markup(formlet: &Value) -> bool {
    matches!(formlet.head(), Some(Head::Formlet(Piece::Markup)))
}

fn prefilled<T>(
    field: Field<formlets::kind::Scalar<T>>,
    start: Option<T>,
) -> Field<formlets::kind::Scalar<T>> {
    match start {
        Some(start) => field.value(start),
        None => field,
    }
}

fn date(given: &Value) -> Flow<Option<Date>> {
    let [day, month, year] = given.parts() else { return Ok(None) };
    let (day, month, year) = (day.int()?, month.int()?, year.int()?);
    let date =
        || Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok();
    Ok(Some(
        date()
            .ok_or_else(|| ProgramError::error(format!("there is no date {year}-{month}-{day}")))?,
    ))
}
