//! Every piece of text that a form shows, as data that can be translated.

use std::fmt;
use std::sync::Arc;

use crate::limits::{Refusal, Size};

/// A piece of text that a form shows: an error, a button of the library's, or your own words.
///
/// `Display` gives English. [`Form::translate`](crate::Form::translate) gives any other language,
/// and sees your labels and help as [`Message::Text`]. A message is always escaped, never markup.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Message {
    /// Your own words: a label, help, an option, or the error of a check.
    Text(String),

    /// A field that needs an answer was left blank.
    Required,
    /// A checkbox that must be ticked was not.
    MustTick,
    /// The value is not one of the field's options.
    NotOffered,
    /// The prefill is no longer one of the field's options, and was left chosen.
    ClearUnoffered,
    /// The text is not a value of the field's type.
    Invalid,
    /// The text is not a whole number.
    NotInteger,
    /// The text is not a number, or could be read as two different ones.
    NotDecimal,
    /// The text is not a date, or could be read as two different ones.
    NotDate,
    /// The text is not a time of day.
    NotTime,
    /// The text is not a date with a time.
    NotDateTime,
    /// The text is not an email address.
    NotEmail,
    /// The text is not an `http` or `https` address.
    NotUrl,
    /// The number does not fit the field's type.
    OutOfRange,
    /// The text is shorter than this many characters.
    TooShort(usize),
    /// The text is longer than this many characters.
    TooLong(usize),
    /// The number is below this one.
    TooSmall(String),
    /// The number is above this one.
    TooLarge(String),
    /// The date or time is before this one.
    TooEarly(String),
    /// The date or time is after this one.
    TooLate(String),
    /// The number has more than this many decimal places.
    TooManyPlaces(usize),
    /// There are fewer than this many options, files or rows.
    TooFew(usize),
    /// There are more than this many options, files or rows.
    TooMany(usize),
    /// The file is larger than this many bytes.
    FileTooLarge(usize),
    /// The file is of none of these types.
    WrongFileType(String),
    /// The file of this name was fine, but a browser cannot be handed it back.
    ChooseFileAgain(String),
    /// A new row has a hidden field that the program gave no value, which no user can mend.
    HiddenWithoutValue,

    /// The form's fields or stored rows have changed since the page was drawn.
    OutOfDate,
    /// This text was in a field or a row that the form no longer has.
    FieldRemoved(String),

    /// The whole submission was refused.
    Refused(Refusal),
    /// A wizard's state has expired, so it starts again.
    StateExpired,
    /// A wizard's state is not one that this server sealed, so it starts again.
    StateInvalid,
    /// A wizard's answers are more than the page can carry, which is this many bytes.
    StateTooLarge(usize),

    /// The heading of the error summary.
    Summary,
    /// The option that leaves an optional choice blank.
    NoChoice,
    /// The option that stands for a prefill which is not among the field's options.
    NoLongerOffered,
    /// The option for `Some(true)` in a derived `Option<bool>`.
    Yes,
    /// The option for `Some(false)` in a derived `Option<bool>`.
    No,
    /// The title of a row: the list's word for a row, already translated, and a number from 1.
    Row(String, usize),
    /// The button that adds a row.
    AddRow,
    /// The button that removes a row.
    RemoveRow,
    /// The button that moves a row up.
    MoveUp,
    /// The button that moves a row down.
    MoveDown,
    /// The button that goes to a wizard's next step.
    Next,
    /// The button that goes to a wizard's previous step.
    Back,
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let s = |count: &usize| if *count == 1 { "" } else { "s" };
        match self {
            Self::Text(text) => f.write_str(text),
            Self::Required => f.write_str("This needs an answer."),
            Self::MustTick => f.write_str("Tick this box to go on."),
            Self::NotOffered => f.write_str("Choose one of the options shown."),
            Self::ClearUnoffered => {
                f.write_str("An earlier choice is no longer offered. Change it or clear it.")
            }
            Self::Invalid => f.write_str("This is not a valid value."),
            Self::NotInteger => f.write_str("Enter a whole number, like 1250."),
            Self::NotDecimal => f.write_str("Enter a number, like 1250 or 12.5."),
            Self::NotDate => f.write_str("Enter a real date as year-month-day, like 2026-03-25."),
            Self::NotTime => f.write_str("Enter a time as hours:minutes, like 14:30."),
            Self::NotDateTime => f.write_str("Enter a date and a time, like 2026-03-25 14:30."),
            Self::NotEmail => f.write_str("Enter an email address, like name@example.com."),
            Self::NotUrl => f.write_str("Enter a web address, like https://example.com."),
            Self::OutOfRange => f.write_str("This number has too many digits."),
            Self::TooShort(min) => write!(f, "Use at least {min} character{}.", s(min)),
            Self::TooLong(max) => write!(f, "Use at most {max} character{}.", s(max)),
            Self::TooSmall(min) => write!(f, "Enter {min} or more."),
            Self::TooLarge(max) => write!(f, "Enter {max} or less."),
            Self::TooEarly(min) => write!(f, "Enter {min} or later."),
            Self::TooLate(max) => write!(f, "Enter {max} or earlier."),
            Self::TooManyPlaces(max) => write!(f, "Use at most {max} decimal place{}.", s(max)),
            Self::TooFew(min) => write!(f, "Give at least {min}."),
            Self::TooMany(max) => write!(f, "Give at most {max}."),
            Self::FileTooLarge(max) => {
                write!(f, "Choose a file within the limit of {}.", Size(*max))
            }
            Self::WrongFileType(types) => {
                write!(f, "Choose a file of one of these types: {types}.")
            }
            Self::ChooseFileAgain(name) => {
                write!(f, "Choose “{name}” again. Files are not kept when a form is shown again.")
            }
            Self::HiddenWithoutValue => f.write_str(
                "A new row cannot be saved, because this site gives one of its hidden fields no \
                 value. The field needs a default, or to be optional.",
            ),
            Self::OutOfDate => f.write_str(
                "This page was out of date, so nothing was saved. \
                 Check your answers, and send it again.",
            ),
            Self::FieldRemoved(text) => {
                write!(f, "The field that held “{text}” has been changed or removed.")
            }
            Self::Refused(refusal) => refusal.fmt(f),
            Self::StateExpired => f.write_str("This form has expired. Please start again."),
            Self::StateInvalid => {
                f.write_str("Your earlier answers could not be read. Please start again.")
            }
            Self::StateTooLarge(max) => {
                write!(f, "These answers are over the limit of {} kept between steps.", Size(*max))
            }
            Self::Summary => f.write_str("There is a problem"),
            Self::NoChoice => f.write_str("None"),
            Self::NoLongerOffered => f.write_str("An earlier choice that is no longer offered"),
            Self::Yes => f.write_str("Yes"),
            Self::No => f.write_str("No"),
            Self::Row(label, number) if label.is_empty() => write!(f, "Row {number}"),
            Self::Row(label, number) => write!(f, "{label} {number}"),
            Self::AddRow => f.write_str("Add a row"),
            Self::RemoveRow => f.write_str("Remove"),
            Self::MoveUp => f.write_str("Move up"),
            Self::MoveDown => f.write_str("Move down"),
            Self::Next => f.write_str("Next"),
            Self::Back => f.write_str("Back"),
        }
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<&String> for Message {
    fn from(text: &String) -> Self {
        Self::Text(text.clone())
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

type Translate = dyn Fn(&Message) -> Option<String> + Send + Sync;

/// Turns messages into text: by the user's function where it answers, and in English otherwise.
#[derive(Clone, Default)]
pub(crate) struct Language(pub(crate) Option<Arc<Translate>>);

impl Language {
    pub(crate) fn translate(&self, message: &Message) -> String {
        let translated = || self.0.as_ref().and_then(|translate| translate(message));
        match message {
            // An empty label means that there is none, in any language.
            Message::Text(text) if text.is_empty() => String::new(),
            Message::Text(text) => translated().unwrap_or_else(|| text.clone()),
            _ => translated().unwrap_or_else(|| message.to_string()),
        }
    }
}
