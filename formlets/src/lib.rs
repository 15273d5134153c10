//! Composable, typed HTML forms on [maud].
//!
//! ```
//! use formlets::{jiff::civil::Date, prelude::*};
//! use maud::html;
//!
//! #[derive(Debug)]
//! struct Stay { name: String, arrival: Date, departure: Date }
//!
//! let stay = formlet! {
//!     { text("Name").max_length(60) => name }
//!     div.dates { { date("Arrival") => arrival } { date("Departure") => departure } }
//!     yields Stay { name, arrival, departure }
//! };
//! let too_early = Error::new("Leave after you arrive.").on("departure");
//! let form = Form::post("stay", stay.satisfies(|s| s.arrival < s.departure, too_early)).submit("Book");
//! println!("{}", html! { h1 { "Book your stay" } (form) }.into_string());
//!
//! let good = Submission::from_urlencoded("f0=Ada&f1=2027-03-01&f2=2027-03-04")?;
//! assert_eq!(form.collect(&good).unwrap().name, "Ada");
//!
//! let bad = Submission::from_urlencoded("f0=Ada&f1=2027-03-04&f2=2027-03-01")?;
//! let draft = form.collect(&bad).unwrap_err(); // Splice it into the page: it has what was typed.
//! assert_eq!(draft.problems()[0].to_string(), "Departure: Leave after you arrive.");
//! # Ok::<(), formlets::Refusal>(())
//! ```
//!
//! A [`Formlet<T>`](struct@Formlet) is one value that both renders a piece of a form and collects a
//! `T` from it. Formlets compose without name clashes, and whoever uses the `T` does not know how it
//! was entered. The idea is from Cooper, Lindley, Wadler and Yallop's work on the Links language.
//!
//! | To | Use |
//! | --- | --- |
//! | write a formlet | [`formlet!`], [`#[derive(Formlet)]`](macro@Formlet), or the methods of [`IntoFormlet`] |
//! | ask for text | [`text`], [`textarea`], [`password`], [`email`], [`url()`] |
//! | ask for a value | [`integer`], [`decimal`], [`date`], [`time`], [`datetime`], [`parsed`], [`hidden`] |
//! | offer options | [`checkbox`], [`select`], [`radio`], [`multi_select`], [`checkboxes`], [`buttons`] |
//! | take files | [`file()`], [`files`] |
//! | go beyond a flat form | [`fieldset`], [`list`], [`choice`], [`Wizard`] |
//! | edit a stored value | [`EditForm`], [`Editable::edit`] |
//! | validate | the methods of [`Field`], [`check`](IntoFormlet::check), [`check_async`](IntoFormlet::check_async), [`Error`] |
//! | change the markup or the wording | [`STYLESHEET`], [`widget`](IntoFormlet::widget), [`layout`](IntoFormlet::layout), [`Form::translate`] |
//! | serve it | [`axum::Visit`], or [`Form`] and [`Submission`] with any other framework |
//!
//! # Features
//!
//! - `wizard`, on by default: [`Wizard`] and [`Sealer`].
//! - `axum`: the [`axum`] module, with multipart bodies and CSRF protection.
//!
//! Nothing else needs a runtime or a server. Your crate must depend on `maud` itself, as the code
//! that `html!` generates names it.

// The front page links to items that come with a feature.
#![cfg_attr(not(all(feature = "axum", feature = "wizard")), allow(rustdoc::broken_intra_doc_links))]

#[cfg(feature = "axum")]
pub mod axum;
mod collector;
mod compose;
mod digest;
mod draft;
mod edit_form;
mod editable;
mod error;
mod field;
mod form;
mod idiom;
mod limits;
mod markup;
mod message;
mod prefill;
mod problem;
#[cfg(feature = "wizard")]
mod seal;
mod shape;
mod submission;
#[doc(hidden)]
pub mod sugar;
mod upload;
mod urlencoded;
mod view;
mod wire;
#[cfg(feature = "wizard")]
mod wizard;

pub use collector::Collector;
pub use compose::{IntoFormlet, pure};
pub use draft::Draft;
pub use edit_form::EditForm;
pub use editable::{Editable, Enumerable};
pub use error::Error;
pub use field::Field;
pub use field::calendar::{date, datetime, time};
pub use field::checkbox::checkbox;
pub use field::choice::choice;
pub use field::file::{file, files};
pub use field::group::fieldset;
pub use field::list::list;
pub use field::number::{decimal, integer};
pub use field::options::{buttons, checkboxes, multi_select, radio, select};
pub use field::scalar::{hidden, parsed};
pub use field::text::{email, password, text, textarea, url};
pub use form::Form;
pub use formlets_macros::{Formlet, formlet};
pub use idiom::Formlet;
/// The crate whose civil dates and times the calendar fields yield.
pub use jiff;
pub use limits::{Limits, Refusal};
pub use markup::{Control, Element, Note, Offer, Parts};
pub use message::Message;
pub use problem::Problem;
#[cfg(feature = "wizard")]
pub use seal::{SealError, Sealer};
pub use submission::Submission;
pub use upload::Upload;
#[cfg(feature = "wizard")]
pub use wizard::Wizard;

/// The kinds of [`Field`], for naming the type of one. Their methods are listed there.
pub mod kind {
    pub use crate::field::checkbox::Checkbox;
    pub use crate::field::choice::Branches;
    pub use crate::field::file::Files;
    pub use crate::field::group::Group;
    pub use crate::field::list::Rows;
    pub use crate::field::number::Integer;
    pub use crate::field::options::{ManyOf, OneOf};
    pub use crate::field::scalar::Scalar;
    pub use crate::field::text::Text;
}

/// What a module that defines forms needs: `use formlets::prelude::*`.
pub mod prelude {
    #[doc(no_inline)]
    pub use crate::{
        Draft, EditForm, Editable, Enumerable, Error, Form, Formlet, IntoFormlet, Submission,
        Upload, buttons, checkbox, checkboxes, choice, date, datetime, decimal, email, fieldset,
        file, files, formlet, hidden, integer, list, multi_select, parsed, password, pure, radio,
        select, text, textarea, time, url,
    };
}

/// CSS for the default markup, scoped to `.formlet`. Serve it, or start your own from it.
///
/// Forms work without it, though a [`choice`] then shows all of its branches at once.
pub const STYLESHEET: &str = include_str!("formlets.css");
