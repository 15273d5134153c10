//! The part of the library that only a program with pages gets: its built-ins and its prelude.

mod request;
mod routes;
mod state;
mod table;

use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use kripke_core::extension::PRELUDE;
use kripke_core::{Runtime, Settings};
use kripke_lang::{Library, Program};
pub use state::UrlRoute;
pub(crate) use state::{Exit, RequestState};
use table::FOR_PAGES;

/// The whole library: that of [`kripke_core::library`], and the part for pages.
pub fn library() -> Library {
    static WHOLE: LazyLock<String> = LazyLock::new(|| [PRELUDE, include_str!("pages.kr")].concat());
    kripke_core::library().with_pages(FOR_PAGES.iter().map(|builtin| builtin.declared), &WHOLE)
}

/// Prepares one run, on any host, of a program that was compiled against [`library`].
pub fn runtime(program: Arc<Program>, settings: Settings) -> Rc<Runtime> {
    Runtime::extended(program, settings, FOR_PAGES)
}
