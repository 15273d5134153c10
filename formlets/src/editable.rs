//! The usual formlet for a type, which `#[derive(Formlet)]` builds on.

use std::fmt::Write;

use jiff::civil::{Date, DateTime, Time};

use crate::compose::IntoFormlet;
use crate::field::checkbox::{Checkbox, TICKED, checkbox};
use crate::field::file::{Files, file};
use crate::field::list::{Rows, list};
use crate::field::number::{decimal, integer};
use crate::field::scalar::Scalar;
use crate::field::text::{Text, text};
use crate::field::{Field, calendar};
use crate::idiom::Formlet;
use crate::prefill::{PrefillTable, TextKind};
use crate::sugar;
use crate::upload::Upload;

/// A type with a usual formlet. [`#[derive(Formlet)]`](macro@crate::Formlet) implements it.
///
/// Implement it by hand to use a type of your own as a field:
///
/// ```
/// # use formlets::prelude::*;
/// struct Pence(u32);
///
/// impl Editable for Pence {
///     type Editor = Formlet<Self>;
///
///     fn editor(label: &str, prefill: Option<&Self>) -> Formlet<Self> {
///         u32::editor(label, prefill.map(|pence| &pence.0)).help("In pence.").map(Pence)
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no formlet of its own",
    note = "derive `Formlet` for it, or give this field `#[formlet(with = …)]` or `#[formlet(skip)]`"
)]
pub trait Editable: Sized + 'static {
    /// What [`editor`](Self::editor) gives. If that is a [`Field`], the derive's attributes can
    /// call its methods.
    type Editor: IntoFormlet<Value = Self>;

    /// The formlet for this type as part of a larger form.
    fn editor(label: &str, prefill: Option<&Self>) -> Self::Editor;

    /// The formlet for a new value.
    fn formlet() -> Formlet<Self> {
        Self::editor("", None).into_formlet()
    }

    /// The formlet prefilled with this value, for an edit page. See also
    /// [`EditForm`](crate::EditForm), which need not build it for each value.
    fn edit(&self) -> Formlet<Self> {
        Self::editor("", Some(self)).into_formlet()
    }

    /// Writes a cell for each control of the formlet, or gives `None` if the prefill could change
    /// more than what those controls hold. Not public API.
    #[doc(hidden)]
    fn write(_prefill: Option<&Self>, _table: &mut PrefillTable) -> Option<()> {
        None
    }
}

/// A type whose values can all be listed. [`#[derive(Formlet)]`](macro@crate::Formlet) implements
/// it for an enum whose variants have no fields.
#[diagnostic::on_unimplemented(
    message = "the options for `{Self}` are not known",
    note = "give them with `#[formlet(options = …)]`, or derive `Formlet` for an enum without fields"
)]
pub trait Enumerable: Sized {
    /// Every value with its label, as [`select`](crate::select) and its kin take them.
    fn options() -> Vec<(Self, &'static str)>;
}

macro_rules! editable {
    ($($($type:ty),+ => $kind:ty, $field:path, $text_kind:ident, $write:expr;)*) => {$($(
        impl Editable for $type {
            type Editor = Field<$kind>;

            fn editor(label: &str, prefill: Option<&Self>) -> Self::Editor {
                let field: Self::Editor = $field(label);
                sugar::prefill(field, prefill, |field, value| field.value(value))
            }

            #[inline(always)]
            fn write(prefill: Option<&Self>, table: &mut PrefillTable) -> Option<()> {
                table.write(prefill, TextKind::$text_kind, $write)
            }
        }
    )+)*};
}

editable! {
    String => Text, text, Showable, |text, out| out.write_str(text).ok();
    bool => Checkbox, checkbox, Unchecked, |&on, out| out.write_str(if on { TICKED } else { "" }).ok();
    i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize => Scalar<Self>, integer, Plain,
        |&number, out| out.write_str(itoa::Buffer::new().format(number)).ok();
    f32, f64 => Scalar<Self>, decimal, Unchecked, |number, out| write!(out, "{number}").ok();
    Date => Scalar<Self>, calendar::date, Plain, calendar::write_date;
    Time => Scalar<Self>, calendar::time, Plain, calendar::write_minute;
    DateTime => Scalar<Self>, calendar::datetime, Plain, |moment, out| {
        calendar::write_date(&moment.date(), out)?;
        out.push('T');
        calendar::write_minute(&moment.time(), out)
    };
}

/// A file input cannot be prefilled. On an edit page, make it an `Option`.
impl Editable for Upload {
    type Editor = Field<Files<Self>>;

    fn editor(label: &str, _: Option<&Self>) -> Self::Editor {
        file(label)
    }

    fn write(_: Option<&Self>, table: &mut PrefillTable) -> Option<()> {
        table.write(None, TextKind::Showable, |(), _| None)
    }
}

impl<T: Editable> Editable for Option<T> {
    type Editor = Formlet<Self>;

    fn editor(label: &str, prefill: Option<&Self>) -> Formlet<Self> {
        let stored = prefill.and_then(Option::as_ref);
        sugar::optional(T::editor(label, stored).into_formlet(), stored)
    }

    fn write(prefill: Option<&Self>, table: &mut PrefillTable) -> Option<()> {
        T::write(prefill.and_then(Option::as_ref), table)
    }
}

impl<T: Editable> Editable for Vec<T> {
    type Editor = Field<Rows<T>>;

    fn editor(label: &str, prefill: Option<&Self>) -> Self::Editor {
        let list = list(label, T::formlet);
        match prefill {
            Some(rows) => list.rows(rows.iter().map(T::edit)),
            None => list,
        }
    }
}
