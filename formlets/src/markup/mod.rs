//! How fields look: the control, and the label, help and error around it.

mod control;
mod escape;
mod fragment;
mod frame;

use maud::Markup;

pub(crate) use control::{Attributes, write_hidden};
pub use control::{Control, Element, Offer};
pub(crate) use escape::escape;
pub(crate) use fragment::Fragment;
pub(crate) use frame::Frame;
pub use frame::{Note, Parts};

/// A user's way to draw a control.
pub(crate) type Widget = dyn Fn(Control<'_>) -> Markup + Send + Sync;

/// A user's way to arrange a control with its label, help and error.
pub(crate) type Layout = dyn Fn(Parts<'_>) -> Markup + Send + Sync;
