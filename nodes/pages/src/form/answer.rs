//! What was entered in a form, as plain data.

use formlets::jiff::civil::Date;
use kripke_core::value::{Head, Piece, Value};

/// What was entered in a formlet. Unlike a program's value, the `formlets` crate can hold one.
#[derive(Debug, Clone)]
pub(crate) enum Answer {
    Nothing,
    Text(String),
    Int(i64),
    Float(f64),
    Bool(bool),
    Date(Date),
    /// The position of the option that was chosen.
    Choice(usize),
    Many(Vec<Answer>),
    /// An answer that has passed a check, by the position of its value among those that have.
    Passed(usize),
}

/// An answer on its way through one of the program's checks.
pub(super) struct Checking {
    /// The position of the check among its form's.
    pub check: usize,
    pub answer: Answer,
}

/// Markup has no answer, so a pair of it and another formlet has just the other's.
pub(super) fn is_markup(formlet: &Value) -> bool {
    matches!(formlet.head(), Some(Head::Formlet(Piece::Markup)))
}
