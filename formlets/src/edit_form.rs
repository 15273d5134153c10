//! A form that is built once, and drawn with any value as its prefill.

use std::fmt;

use crate::draft::Draft;
use crate::editable::Editable;
use crate::form::Form;
use crate::idiom::Formlet;
use crate::prefill::PrefillTable;

/// The form of an edit page. Keep it, as you would a [`Form`], and draw it with any value.
///
/// ```
/// # use formlets::prelude::*;
/// #[derive(Formlet)]
/// struct Room { name: String, beds: u8 }
///
/// let edit = EditForm::new(|room: Formlet<Room>| Form::post("room", room).submit("Save"));
/// let attic = Room { name: "Attic".into(), beds: 2 };
/// assert!(maud::html! { (edit.draft(&attic)) }.0.contains(r#"value="Attic""#));
///
/// let sent = Submission::from_urlencoded("f0=Attic&f1=3")?;
/// assert_eq!(edit.form(&attic).collect(&sent).unwrap().beds, 3);
/// # Ok::<(), formlets::Refusal>(())
/// ```
#[must_use]
pub struct EditForm<T, U = T> {
    build: Box<dyn Fn(Formlet<T>) -> Form<U> + Send + Sync>,
    /// The form for no value, whose fields each know their cell of a [`PrefillTable`].
    pub(crate) kept: Form<U>,
}

impl<T: Editable, U> EditForm<T, U> {
    /// `build` puts the formlet of `T` in a form, with any checks, markup and fields around it.
    /// It may be called for any request, and should give the same form each time.
    pub fn new(build: impl Fn(Formlet<T>) -> Form<U> + Send + Sync + 'static) -> Self {
        let blank = T::formlet();
        let kept = build(Formlet::new(move |stage, cx| {
            if stage.shape.is_in_item() {
                // The hidden values of an element of a `Vec` are part of the form's shape.
                stage.table_checks.push(Box::new(|_| false));
            }
            stage.next_cell = Some(0);
            let read = blank.stage(stage, cx);
            stage.next_cell = None;
            read
        }));
        Self { build: Box::new(build), kept }
    }

    /// The form as it first appears for `value`: the markup of [`form`](Self::form), sooner.
    ///
    /// The kept markup is filled in, unless the value could change its shape. Then the form is
    /// built anew: for a `Vec`, a field that is made `with` a function, a hand-written
    /// [`Editable`], a time with seconds, a date before the year 1, an optional choice that is no
    /// longer offered, or a `default` that the value does not wholly replace.
    pub fn draft(&self, value: &T) -> Draft {
        let mut table = PrefillTable::new();
        if T::write(Some(value), &mut table).is_none() || !self.kept.collector().can_show(&table) {
            return self.form(value).blank();
        }
        let mut draft = self.kept.blank();
        draft.state.table = Some(table);
        draft
    }

    /// Builds the form for `value`, to collect with. Skipped and disabled fields keep their part
    /// of `value`.
    pub fn form(&self, value: &T) -> Form<U> {
        (self.build)(value.edit())
    }
}

impl<T, U> fmt::Debug for EditForm<T, U> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("EditForm").field(&self.kept).finish()
    }
}
