//! Values and code on their way to the browser's runtime, and what it sends back.

mod export;
mod grant;
mod import;
mod typecheck;

pub(crate) use export::{Export, Processes};
pub(crate) use grant::{BundleCache, Grants};
pub(crate) use import::{Crossing, Start};
