//! Writes XML as HTML, in which text stays text wherever it stands.

mod element;
mod escape;
mod links;
mod writer;

pub(crate) use element::Element;
pub(crate) use escape::safe_attribute;
pub(crate) use links::Links;
pub(crate) use writer::{HtmlWriter, write_end_tag};
