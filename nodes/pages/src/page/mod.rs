//! Draws a whole page: its document, its forms, and its script if it has code for the browser.

mod encoded;
mod renderer;

pub(crate) use encoded::Page;
pub(crate) use renderer::{RenderCache, Renderer};
