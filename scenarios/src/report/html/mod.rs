//! Reports as HTML: two whole pages, and the parts that they are made of.
//!
//! To embed a part in another page, put [`assets`] in that page once, and the part anywhere inside
//! an element of the class `kripke`. A diagram that is inserted later draws itself. The parts are
//! light or dark as the page's `color-scheme` is.

mod charts;
mod diagram;
mod drawing;
mod fold;
mod legend;
mod page;
mod relevance;
mod table;

pub use diagram::diagrams;
pub use page::{assets, comparison_page, run_page};
pub use table::table;
