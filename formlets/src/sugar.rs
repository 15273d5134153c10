//! What the macros expand to. None of it is public API.

use std::cell::RefCell;

pub use maud::html;
use maud::{Markup, Render};

use crate::compose::IntoFormlet;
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
        stage.template.push_markup(&before);
        let read = formlet.stage(stage, cx);
        stage.template.push_markup(&after);
        read
    })
}

/// Fixes the type that a derived field yields, so that a mismatch is reported at that field.
pub fn yielding<T>(field: impl IntoFormlet<Value = T>) -> Formlet<T> {
    field.into_formlet()
}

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
