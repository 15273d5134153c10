//! The kinds of field: how each is drawn, and what it answers.

use formlets::jiff::civil::Date;
use formlets::kind::Scalar;
use formlets::{Field, Formlet, IntoFormlet, Parts};
use kripke_core::Runtime;
use kripke_core::value::{FieldKind, Head, Value};
use kripke_lang::Program;
use maud::{Markup, html};

use super::answer::Answer;
use crate::error::{Error, Result};
use crate::values::parts;

pub(super) struct CompiledField {
    pub formlet: Formlet<Answer>,
    /// Whether it can refuse what an honest browser sends.
    pub can_fail: bool,
}

/// The table of fields. `given` is what its [`FieldKind`] says that a field is made from.
pub(super) fn field(
    kind: FieldKind,
    given: &Value,
    options: FieldOptions,
    size: &mut FormSize<'_>,
) -> Result<CompiledField> {
    let infallible = |formlet| CompiledField { formlet, can_fail: false };
    let fallible = |formlet| CompiledField { formlet, can_fail: true };
    // A string that the field starts with, or a button's label.
    let text = size.copy(given.str().unwrap_or_default())?;
    Ok(match kind {
        FieldKind::Text => infallible(text_or_empty(
            options.field(|label| formlets::text(label).untrimmed().value(text)),
        )),
        FieldKind::Textarea => {
            infallible(text_or_empty(options.field(|label| formlets::textarea(label).value(text))))
        }
        FieldKind::Password => infallible(text_or_empty(options.field(formlets::password))),
        FieldKind::Email => fallible(options.field(formlets::email).map(Answer::Text)),
        FieldKind::Int => {
            let make = |label| prefilled(formlets::integer(label), given.int().ok());
            fallible(options.field(make).map(Answer::Int))
        }
        FieldKind::Float => {
            let make = |label| prefilled(formlets::decimal(label), given.float().ok());
            fallible(options.field(make).map(Answer::Float))
        }
        FieldKind::Date => {
            let start = date_from_record(given)?;
            let make = |label| prefilled(formlets::date(label), start);
            fallible(options.field(make).map(Answer::Date))
        }
        FieldKind::Checkbox => {
            let make = |label| formlets::checkbox(label).value(matches!(given, Value::True));
            infallible(options.field(make).map(Answer::Bool))
        }
        FieldKind::Button => {
            let button = options.field(|_| formlets::buttons([((), text)]));
            infallible(button.optional().map(|pressed| Answer::Bool(pressed.is_some())))
        }
        FieldKind::Select => {
            let choices = choices(given, size)?;
            let has_first = !choices.is_empty();
            let make = |label| {
                let select = formlets::select(label, choices).send_as(usize::clone);
                if has_first { select.value(0) } else { select }
            };
            infallible(options.field(make).map(Answer::Choice))
        }
        FieldKind::Radios => {
            let choices = choices(given, size)?;
            let make = |label| formlets::radio(label, choices).send_as(usize::clone);
            fallible(options.field(make).map(Answer::Choice))
        }
        FieldKind::Checkboxes => {
            let choices = choices(given, size)?;
            let make = |label| formlets::checkboxes(label, choices).send_as(usize::clone);
            let answer = |all: Vec<_>| Answer::Many(all.into_iter().map(Answer::Choice).collect());
            infallible(options.field(make).map(answer))
        }
    })
}

/// The program's value for the answer of a field that was made from `given`.
pub(super) fn field_value(answer: &Answer, given: &Value, program: &Program) -> Option<Value> {
    Some(match answer {
        Answer::Text(text) => text.clone().into(),
        &Answer::Int(number) => Value::Int(number),
        &Answer::Float(number) => number.into(),
        &Answer::Bool(value) => value.into(),
        &Answer::Date(date) => date_to_record(date, program)?,
        &Answer::Choice(position) => given.items().nth(position)?.parts().first()?.clone(),
        Answer::Many(all) => {
            let values = all.iter().map(|answer| field_value(answer, given, program));
            Value::list(values.collect::<Option<Vec<_>>>()?.into_iter())
        }
        Answer::Nothing | Answer::Passed(_) => return None,
    })
}

/// As in Links, text that is left blank is the empty string.
fn text_or_empty(field: Formlet<String>) -> Formlet<Answer> {
    field.optional().map(|text| Answer::Text(text.unwrap_or_default()))
}

fn prefilled<T>(field: Field<Scalar<T>>, start: Option<T>) -> Field<Scalar<T>> {
    match start {
        Some(start) => field.value(start),
        None => field,
    }
}

/// The position and the label of each in a list of values and their labels.
fn choices(list: &Value, size: &mut FormSize<'_>) -> Result<Vec<(usize, String)>> {
    let choice = |(position, pair)| {
        let [_value, label] = parts(pair)?;
        Ok((position, size.copy(label.str()?)?))
    };
    list.items().enumerate().map(choice).collect()
}

/// A record's fields are in the order of their names, so a date's are day, month and year.
fn date_from_record(given: &Value) -> Result<Option<Date>> {
    let [day, month, year] = given.parts() else { return Ok(None) };
    let (day, month, year) = (day.int()?, month.int()?, year.int()?);
    let date =
        || Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok();
    date().map(Some).ok_or_else(|| Error::program(format!("there is no date {year}-{month}-{day}")))
}

fn date_to_record(date: Date, program: &Program) -> Option<Value> {
    let names = ["day", "month", "year"].into_iter().map(|name| program.name(name));
    let fields = [date.day().into(), date.month().into(), date.year().into()];
    Some(Value::gather(Head::Record(names.collect::<Option<_>>()?), &mut fields.map(Value::Int)))
}

/// What the formlets around a field, or around a group of fields, have said about it.
#[derive(Debug, Default)]
pub(super) struct FieldOptions {
    pub label: String,
    pub help: Option<String>,
    pub attributes: Vec<(String, String)>,
}

impl FieldOptions {
    /// Gives a field the help and the attributes.
    pub(super) fn apply_to<K>(self, mut field: Field<K>) -> Field<K> {
        if let Some(help) = self.help {
            field = field.help(help);
        }
        self.attributes.into_iter().fold(field, |field, (name, text)| field.attr(name, text))
    }

    /// Makes a field from the label. One with no label is only its control, so that it can stand in
    /// a line of the program's own.
    fn field<K, T: 'static>(self, make: impl FnOnce(String) -> Field<K>) -> Formlet<T>
    where
        Field<K>: IntoFormlet<Value = T>,
    {
        let has_label = !self.label.is_empty();
        let field = make(self.label.clone());
        let field = self.apply_to(field);
        if has_label { field.into_formlet() } else { field.layout(inline) }
    }

    /// Puts a formlet in a `<fieldset>`, if there is anything to say about it.
    pub(super) fn group(self, inside: Formlet<Answer>) -> Formlet<Answer> {
        if self.label.is_empty() && self.help.is_none() && self.attributes.is_empty() {
            return inside;
        }
        let group = formlets::fieldset(self.label.clone(), inside);
        self.apply_to(group).into_formlet()
    }
}

fn inline(parts: Parts<'_>) -> Markup {
    html! {
        (parts.control)
        @if let Some(help) = parts.help { " " span.formlet-help id=(help.id) { (help.text) } }
        @if let Some(error) = parts.error { " " span.formlet-error id=(error.id) { (error.text) } }
    }
}

/// Counts a form's memory against the request's budget. A part that the formlet shares is copied
/// each time that it is met, so a small value can be a vast form.
pub(super) struct FormSize<'a> {
    runtime: &'a Runtime,
    pub bytes: usize,
}

impl<'a> FormSize<'a> {
    pub(super) fn new(runtime: &'a Runtime) -> Self {
        Self { runtime, bytes: 0 }
    }

    pub(super) fn add(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes;
        self.runtime.spend(bytes as u64);
        // The crate copies it again into its template, and then into the page.
        Ok(self.runtime.afford(4 * self.bytes as u64)?)
    }

    pub(super) fn copy(&mut self, text: &str) -> Result<String> {
        self.add(text.len() + 64)?;
        Ok(text.to_owned())
    }
}
