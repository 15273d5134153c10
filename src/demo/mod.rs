//! `kripke demo`

mod catalogue;
mod frame;
mod highlight;
mod playground;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::Request;
use axum::http::header::CONTENT_TYPE;
use axum::response::Html;
use axum::routing::{any, get};
use catalogue::{PROGRAMS, Program};
use clap::Args;
use kripke_database::{Database, Location};
use kripke_http::{Secrets, Setup, Site};
use kripke_lang::{Options, Source, TopLevel, compile};

use crate::listen::Listen;
use crate::terminal::{Exit, failed};

const STYLESHEET: &str =
    concat!(include_str!("../../demos/static/demo.css"), include_str!("frame.css"));

const LIFETIME: Duration = Duration::from_secs(24 * 60 * 60);

/// Serve demo pages beside their source, and a playground for the simulator
///
/// They are built into this command. It reads and writes no file, and its databases are in memory.
#[derive(Args)]
pub(crate) struct Demo {
    #[command(flatten)]
    listen: Listen,
}

impl Demo {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        let secrets = Secrets::random().map_err(failed)?;
        let css = |text: &'static str| get(([(CONTENT_TYPE, "text/css; charset=utf-8")], text));
        let mut app: Router = kripke_http::assets()
            .route("/", get(Html(frame::index().into_string())))
            .route("/demo.css", css(STYLESHEET))
            .route("/formlets.css", css(formlets::STYLESHEET))
            .route(catalogue::PLAYGROUND.path, get(playground::page).post(playground::page));
        for program in &PROGRAMS {
            let (site, frame) = (open(program, &secrets)?, Arc::new(frame::Frame::new(program)));
            let respond = async move |request: Request| {
                frame.wrap(kripke_http::respond(&site, request, None).await).await
            };
            // Nesting takes the path off, so the program is at "/", as it is under `serve`.
            app = app.nest_service(program.entry.path, any(respond));
        }
        let app = app
            .fallback(async || kripke_http::not_found())
            .method_not_allowed_fallback(async || kripke_http::wrong_method());
        self.listen.serve("the demos", app)
    }
}

fn open(program: &Program, secrets: &Secrets) -> Result<Arc<Site>, Exit> {
    let options = Options { top_level: TopLevel::Served, ..Options::default() };
    let source = Source::new(program.file(), program.text);
    let compiled = compile(source, &kripke_pages::library(), &options).map_err(failed)?;
    let mut setup = Setup::new(secrets, LIFETIME);
    // Its script runs at its first query, so the command starts at once.
    setup.database = Database::new(Location::Memory, program.script().into_iter().collect());
    Site::new(Arc::new(compiled), Arc::new(setup)).map(Arc::new).map_err(failed)
}
