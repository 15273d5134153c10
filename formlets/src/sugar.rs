//! What the macros expand to. None of it is public API.

use std::cell::RefCell;
use std::marker::PhantomData;

pub use maud::html;
use maud::{Markup, Render};

use crate::compose::{self, IntoFormlet, Prefill};
use crate::field::Field;
use crate::field::options::{OneOf, select};
use crate::idiom::Formlet;
use crate::message::Message;
pub use crate::prefill::PrefillTable;

/// Stands in for each binding while the markup of a `formlet!` is rendered, and notes where it was.
#[derive(Default)]
pub struct Holes(RefCell<Vec<usize>>);

impl Render for Holes {
    fn render_to(&self, out: &mut String) {
        self.0.borrow_mut().push(out.len());
    }
}

impl Holes {
    /// Cuts the markup at each binding.
    pub fn cut(self, markup: Markup) -> Pieces {
        let mut rest = markup.0;
        let mut pieces: Vec<_> =
            self.0.into_inner().into_iter().rev().map(|at| rest.split_off(at)).collect();
        pieces.push(rest);
        Pieces(pieces)
    }
}

/// The markup between bindings, last first.
pub struct Pieces(Vec<String>);

impl Pieces {
    /// The next piece, and then `formlet`.
    pub fn before<F: IntoFormlet>(&mut self, formlet: F) -> Formlet<F::Value> {
        between(self.0.pop().unwrap_or_default(), formlet.into_formlet(), String::new())
    }

    /// `formlet`, and then the last piece.
    pub fn after<F: IntoFormlet>(&mut self, formlet: F) -> Formlet<F::Value> {
        between(String::new(), formlet.into_formlet(), self.0.pop().unwrap_or_default())
    }
}

/// Like a tuple of markup, formlet and markup, but with nothing to unpack when it is collected.
fn between<T: 'static>(before: String, formlet: Formlet<T>, after: String) -> Formlet<T> {
    Formlet::new(move |stage, cx| {
        stage.push_markup(&before);
        let read = formlet.stage(stage, cx);
        stage.push_markup(&after);
        read
    })
}

/// Fixes the type that a derived field yields, so that a mismatch is reported at that field.
pub fn yielding<T>(field: impl IntoFormlet<Value = T>) -> Formlet<T> {
    field.into_formlet()
}

/// Makes the field for an `Option`. With no `stored` value, what it shows are only defaults.
pub fn optional<T: 'static>(field: Formlet<T>, stored: Option<&T>) -> Formlet<Option<T>> {
    compose::optional(field, if stored.is_some() { Prefill::Answer } else { Prefill::Defaults })
}

/// Lets a hidden or disabled field, which the user cannot fill in, yield `default` in a new row.
pub fn default_in_new_row<T: 'static>(field: Formlet<T>, default: Option<fn() -> T>) -> Formlet<T> {
    let Some(default) = default else { return field };
    let defaulted = field.clone().optional().map(move |value| value.unwrap_or_else(default));
    Formlet::new(move |stage, cx| {
        let formlet = if cx.spare_rows > 0 { &defaulted } else { &field };
        formlet.stage(stage, cx)
    })
}

/// Finds `T::default` without requiring it: the inherent `find` applies if `T` has a default, and
/// [`NoDefault::find`] otherwise.
pub struct DefaultOf<T>(pub PhantomData<T>);

impl<T: Default> DefaultOf<T> {
    /// The function that makes the default.
    pub fn find(&self) -> Option<fn() -> T> {
        Some(T::default)
    }
}

/// The fallback of [`DefaultOf`].
pub trait NoDefault<T> {
    /// There is no default.
    fn find(&self) -> Option<fn() -> T> {
        None
    }
}

impl<T> NoDefault<T> for DefaultOf<T> {}

/// The field for an `Option<bool>`, as a checkbox cannot tell "no" from no answer.
pub fn yes_or_no(label: &str, answer: Option<&bool>) -> Field<OneOf<bool>> {
    let field = select(label, [(true, Message::Yes), (false, Message::No)]);
    prefill(field, answer, |field, answer| field.value(answer))
}

/// Gives a derived field its prefill, if there is one.
pub fn prefill<F, T: Clone>(field: F, prefill: Option<&T>, set: impl FnOnce(F, T) -> F) -> F {
    match prefill {
        Some(value) => set(field, value.clone()),
        None => field,
    }
}
