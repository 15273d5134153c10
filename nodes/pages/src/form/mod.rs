//! A program's formlets, as forms of the `formlets` crate.
//!
//! A formlet is a value that describes a form. `compile` turns it into one of the crate's, which
//! draws the fields and reads them into plain data, an [`Answer`](answer::Answer). `validation`
//! collects a submission, and runs the program's checks and `yields` on that data.

mod answer;
mod compile;
mod field;
mod forms;
mod validation;

pub(crate) use forms::{FormCache, Forms};
pub(crate) use validation::{Collected, collect};
