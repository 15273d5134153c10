//! The names and values that the library itself puts in a form.
//!
//! Pages outlive the server that drew them, so these do not change.

use std::fmt;

/// The hidden field that says which form was submitted.
pub(crate) const FORM: &str = "_form";
/// The hidden field that holds the CSRF token.
pub(crate) const CSRF: &str = "_csrf";
/// The hidden field that holds a wizard's sealed state.
pub(crate) const STATE: &str = "_state";
/// The name of every button that changes a form without submitting it.
pub(crate) const EDIT: &str = "_edit";
/// The value of [`EDIT`] for a wizard's Back button.
pub(crate) const BACK: &str = "back";
/// Follows a list's name, in the hidden fields that give the order of its rows.
pub(crate) const ROW: &str = "._row";
/// The hidden field that records which fields a page has. A list or a row puts its name in front.
pub(crate) const SHAPE: &str = "_shape";

/// The name of the hidden field that records the shape of this list or row.
pub(crate) fn shape_of(name: &str) -> String {
    [name, ".", SHAPE].concat()
}

/// Whether this is the name of the record of a form's, a list's or a row's shape.
pub(crate) fn is_shape(name: &str) -> bool {
    name.strip_suffix(SHAPE).is_some_and(|owner| owner.is_empty() || owner.ends_with('.'))
}

/// The name of a row of a list.
pub(crate) fn row(list: &str, number: u32) -> String {
    format!("{list}.{number}")
}

/// Whether the form as a whole uses this name, rather than one of its fields.
pub(crate) fn belongs_to_form(name: &str) -> bool {
    [FORM, CSRF, STATE, EDIT].contains(&name)
}

/// How many rows enclose the field of this name. Each adds a dot and its number.
pub(crate) fn depth(name: &str) -> usize {
    name.split('.').skip(1).filter(|part| part.starts_with(|c: char| c.is_ascii_digit())).count()
}

/// What a button of a list does. A row is named by its number, which it keeps when it moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    Add,
    Remove(u32),
    Up(u32),
    Down(u32),
}

/// A press of one of a list's buttons: the value of [`EDIT`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edit<'a> {
    pub(crate) change: Change,
    pub(crate) list: &'a str,
}

impl<'a> Edit<'a> {
    pub(crate) fn parse(value: &'a str) -> Option<Self> {
        let (change, list) = value.split_once(':')?;
        let change = match change.split_once('-') {
            None if change == "add" => Change::Add,
            Some(("remove", row)) => Change::Remove(row.parse().ok()?),
            Some(("up", row)) => Change::Up(row.parse().ok()?),
            Some(("down", row)) => Change::Down(row.parse().ok()?),
            _ => return None,
        };
        Some(Self { change, list })
    }
}

impl fmt::Display for Edit<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = self.list;
        match self.change {
            Change::Add => write!(f, "add:{list}"),
            Change::Remove(row) => write!(f, "remove-{row}:{list}"),
            Change::Up(row) => write!(f, "up-{row}:{list}"),
            Change::Down(row) => write!(f, "down-{row}:{list}"),
        }
    }
}
