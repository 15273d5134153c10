//! A program that is ready to be served.

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;
use std::sync::{Arc, Weak};

use kripke_core::Limits;
use kripke_lang::{Diagnostic, Program};
use kripke_pages::{RequestError, Responder, UrlRoute};

use crate::files::Folder;
use crate::host::{RequestHost, VolatileCells, request_context};
use crate::setup::Setup;

/// A program, and its routes.
#[derive(Debug)]
pub struct Site {
    program: Arc<Program>,
    pub(crate) setup: Arc<Setup>,
    pub(crate) volatile: VolatileCells,
    /// Each path and its handler, unless the program's value is its one page.
    pages: Option<Vec<(String, Vec<u8>)>>,
    /// The longest paths first.
    pub(crate) folders: Vec<Folder>,
}

/// Which of a site's pages a path is for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Page<'a> {
    Top,
    Route(&'a [u8]),
}

impl Site {
    /// Checks a program that was compiled to be served, and runs its top level if it has routes.
    ///
    /// # Errors
    ///
    /// It is not a web application, or its top level fails. The text is for a person.
    pub fn new(program: Arc<Program>, setup: Arc<Setup>) -> Result<Self, String> {
        if let Some(reason) = why_not_servable(&program) {
            return Err(reason.to_string());
        }
        let (mut pages, mut folders) = (Vec::new(), Vec::new());
        let program_folder = Path::new(program.source().name()).parent().unwrap_or(Path::new(""));
        let volatile = VolatileCells::default();
        for route in routes(&program, &RequestHost::new(&setup, &volatile))? {
            match route {
                UrlRoute::Page { path, handler } => pages.push((path, handler)),
                UrlRoute::Files { path, folder, media_types } => {
                    folders.push(Folder::new(&path, &program_folder.join(folder), media_types)?);
                }
            }
        }
        folders
            .extend(setup.files.as_deref().map(|it| Folder::new("/", it, Vec::new())).transpose()?);
        folders.sort_by_key(|folder| std::cmp::Reverse(folder.path.len()));
        let pages = program.declared().has_routes.then_some(pages);
        Ok(Self { program, setup, volatile, pages, folders })
    }

    /// The route with just this path, or else the longest that ends in `/` and starts it.
    pub(crate) fn page(&self, path: &str) -> Option<Page<'_>> {
        let Some(pages) = &self.pages else { return (path == "/").then_some(Page::Top) };
        let covers = |route: &str| {
            route == path || route != "/" && route.ends_with('/') && path.starts_with(route)
        };
        let found = pages.iter().filter(|page| covers(&page.0)).max_by_key(|page| page.0.len());
        found.map(|page| Page::Route(&page.1))
    }

    /// Whether a page has just this path, which no file can then take from it.
    pub(crate) fn has_route(&self, path: &str) -> bool {
        self.pages.as_ref().map_or(path == "/", |pages| pages.iter().any(|page| page.0 == path))
    }

    /// This thread's responder. Each thread has one, since a program's values cannot move between threads.
    pub(crate) fn responder(self: &Arc<Self>) -> Rc<Responder> {
        thread_local! {
            static RESPONDERS: RefCell<Vec<(Weak<Site>, Rc<Responder>)>> = const { RefCell::new(Vec::new()) };
        }
        RESPONDERS.with_borrow_mut(|all| {
            if let Some((_, responder)) = all.iter().find(|it| it.0.as_ptr() == Arc::as_ptr(self)) {
                return responder.clone();
            }
            let responder = Rc::new(Responder::new(self.program.clone(), self.setup.limits));
            all.retain(|it| it.0.strong_count() > 0);
            all.push((Arc::downgrade(self), responder.clone()));
            responder
        })
    }
}

fn why_not_servable(program: &Program) -> Option<Diagnostic> {
    let (declared, name) = (program.declared(), program.source().name());
    let (title, hint) = if program.worlds().count() != 2 || declared.types.is_none() {
        (
            format!("`{name}` cannot be served"),
            "a served program is a `.kr` file with two worlds: the browser, and then the server",
        )
    } else if !declared.starts.is_empty() {
        (
            "no world of a served program can have `runs`".into(),
            "the server keeps nothing between requests, and a page starts processes with `spawnClient`",
        )
    } else {
        return None;
    };
    Some(Diagnostic::new(title).hint(hint))
}

fn routes(program: &Arc<Program>, host: &RequestHost<'_>) -> Result<Vec<UrlRoute>, String> {
    if !program.declared().has_routes {
        return Ok(Vec::new());
    }
    // The top level runs only once, so it has the limits of any other run and not a request's.
    let responder = Responder::new(program.clone(), Limits::default());
    let context = request_context(Vec::new(), String::new());
    responder.routes(&context, host).map_err(|error| match error {
        RequestError::Failed(failure) => failure.explanation,
        other => Diagnostic::new(format!("the top level could not run: {other:?}")).to_string(),
    })
}
