//! Fields whose text is parsed into one value, which may have bounds.

use std::fmt::Display;
use std::str::FromStr;

use super::leaf::{self, ControlKind, Entry};
use super::text::unix_line_ends;
use super::{Field, numeral};
use crate::compose::IntoFormlet;
use crate::idiom::Formlet;
use crate::markup::Element;
use crate::message::Message;

/// The kind of field whose text is parsed into a `T`, such as a number or a date.
#[derive(Clone, Debug)]
pub struct Scalar<T> {
    pub(super) syntax: Syntax<T>,
    min: Option<Bound<T>>,
    max: Option<Bound<T>>,
    /// The most decimal places that a number may have.
    pub(super) places: Option<usize>,
}

/// How values of one type are written.
#[derive(Clone, Debug)]
pub(super) struct Syntax<T> {
    pub(super) family: Family,
    /// Parses a number from a plain numeral, and any other value from the text as it was typed.
    pub(super) parse: fn(&str) -> Result<T, Message>,
    pub(super) show: fn(&T) -> String,
    /// Undoes `show`, even for a value that `parse` refuses.
    restore: fn(&str) -> Option<T>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Family {
    Integer,
    Decimal,
    /// A date or time, with a test for the text that its input can show.
    DateOrTime(fn(&str) -> bool),
    Typed,
    Hidden,
}

#[derive(Clone, Debug)]
struct Bound<T> {
    value: T,
    /// Whether a value is on the right side of this one.
    admits: fn(&T, &T) -> bool,
}

/// One line of text, parsed by [`FromStr`] and shown by [`Display`]: an IP address, say.
pub fn parsed<T: FromStr + Display>(label: impl Into<Message>) -> Field<Scalar<T>> {
    Field::scalar(label, by_from_str(Family::Typed)).fixed_attr("type", "text")
}

/// A value that travels in the page unseen; give it with `value`. The user can still change it,
/// so check it like any other, or keep it on the server with [`pure`](crate::pure).
///
/// A new row of a [`list`](crate::list) has no id yet, so make its hidden id
/// [`optional`](IntoFormlet::optional) or give it a `value`.
pub fn hidden<T: FromStr + Display>() -> Field<Scalar<T>> {
    Field::scalar("", by_from_str(Family::Hidden)).fixed_attr("type", "hidden")
}

fn by_from_str<T: FromStr + Display>(family: Family) -> Syntax<T> {
    Syntax::new(family, |text| text.parse().map_err(|_| Message::Invalid), T::to_string)
}

impl<T: FromStr> Syntax<T> {
    pub(super) fn new(
        family: Family,
        parse: fn(&str) -> Result<T, Message>,
        show: fn(&T) -> String,
    ) -> Self {
        Self { family, parse, show, restore: |text| text.parse().ok() }
    }
}

impl<T> Field<Scalar<T>> {
    pub(super) fn scalar(label: impl Into<Message>, syntax: Syntax<T>) -> Self {
        Self::new(label, Scalar { syntax, min: None, max: None, places: None })
    }

    /// Starts it with this value.
    pub fn value(mut self, value: T) -> Self {
        let text = (self.kind.syntax.show)(&value);
        // A time's input has no place for seconds unless its step is under a minute.
        if matches!(self.kind.syntax.family, Family::DateOrTime(_)) && text.matches(':').count() > 1
        {
            self.spec.attributes.set("step", "any");
        }
        self.spec.prefill = vec![text];
        self
    }
}

impl<T: PartialOrd> Field<Scalar<T>> {
    /// Takes nothing below, or before, `min`.
    pub fn min(mut self, min: T) -> Self {
        self.spec.attributes.set("min", (self.kind.syntax.show)(&min));
        self.kind.min = Some(Bound { value: min, admits: T::ge });
        self
    }

    /// Takes nothing above, or after, `max`.
    pub fn max(mut self, max: T) -> Self {
        self.spec.attributes.set("max", (self.kind.syntax.show)(&max));
        self.kind.max = Some(Bound { value: max, admits: T::le });
        self
    }
}

impl<T: Send + Sync + 'static> IntoFormlet for Field<Scalar<T>> {
    type Value = T;

    fn into_formlet(self) -> Formlet<T> {
        leaf::formlet(self)
    }
}

impl<T: Send + Sync + 'static> ControlKind for Scalar<T> {
    type Value = T;

    fn element(&self) -> Element {
        Element::Input
    }

    fn read(&self, entry: &Entry<'_>) -> Option<Result<T, Message>> {
        let text = match self.syntax.family {
            Family::Hidden => entry.last(),
            _ => entry.last().trim(),
        };
        (!text.is_empty()).then(|| self.within_bounds(self.parse(text)))
    }

    fn stored(&self, prefill: &[String]) -> Option<T> {
        (self.syntax.restore)(prefill.first()?)
    }

    fn can_show(&self, text: &str) -> bool {
        // An input counts its steps from its value, so one that is off step would have the browser
        // refuse every good answer.
        let has_places = |max| numeral::places(text).is_some_and(|places| places <= max);
        match self.syntax.family {
            _ if text.is_empty() => true,
            Family::Integer | Family::Decimal if numeral::is_digits(text) => true,
            Family::Integer => has_places(0),
            Family::Decimal => has_places(self.places.unwrap_or(usize::MAX)),
            Family::DateOrTime(can_show) => can_show(text),
            Family::Typed | Family::Hidden => true,
        }
    }
}

impl<T> Scalar<T> {
    fn parse(&self, text: &str) -> Result<T, Message> {
        let parse = self.syntax.parse;
        match self.syntax.family {
            Family::Integer => parse(&numeral::integer(text).ok_or(Message::NotInteger)?),
            Family::Decimal => {
                let plain = numeral::decimal(text).ok_or(Message::NotDecimal)?;
                match self.places {
                    Some(max) if numeral::places(&plain) > Some(max) => {
                        Err(Message::TooManyPlaces(max))
                    }
                    _ => parse(&plain),
                }
            }
            // As in a text field: databases refuse NUL, and an `<input>` cannot hold a line end.
            Family::Hidden if text.contains('\0') => Err(Message::Invalid),
            Family::Typed if text.contains(['\0', '\r', '\n']) => Err(Message::Invalid),
            Family::Hidden => parse(&unix_line_ends(text)),
            Family::DateOrTime(_) | Family::Typed => parse(text),
        }
    }

    fn within_bounds(&self, parsed: Result<T, Message>) -> Result<T, Message> {
        let show = |bound: &Bound<T>| (self.syntax.show)(&bound.value);
        let is_date_or_time = matches!(self.syntax.family, Family::DateOrTime(_));
        // If a number overflows its type, the error names the field's bound, not the type's.
        match (&parsed, &self.min, &self.max) {
            (Err(Message::TooSmall(_)), Some(min), _) => Err(Message::TooSmall(show(min))),
            (Err(Message::TooLarge(_)), _, Some(max)) => Err(Message::TooLarge(show(max))),
            (Ok(value), Some(min), _) if !(min.admits)(value, &min.value) => {
                Err(if is_date_or_time { Message::TooEarly } else { Message::TooSmall }(show(min)))
            }
            (Ok(value), _, Some(max)) if !(max.admits)(value, &max.value) => {
                Err(if is_date_or_time { Message::TooLate } else { Message::TooLarge }(show(max)))
            }
            _ => parsed,
        }
    }
}
