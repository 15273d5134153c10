//! `kripke serve`

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::response::Response;
use axum::routing::get;
use bytesize::ByteSize;
use clap::Args;
use kripke_database::{Database, Location};
use kripke_http::{Audience, Secrets, Setup, Site};
use kripke_lang::{Diagnostic, Program};
use kripke_scenarios::Scenario;
use tokio::sync::watch;

use crate::database::DatabaseFlag;
use crate::listen::Listen;
use crate::terminal::{Exit, bad_input, failed, remark};

/// Serve a program as a web application
///
/// Its value is a page, or it adds routes and ends with `servePages()`. Pages are sealed with
/// KRIPKE_SECRET, or else with a secret that is made once, in .kripke/. Secrets in
/// KRIPKE_OLD_SECRETS, one on each line, still open the pages that they sealed. Without --db, tables
/// and durable cells are in .kripke/NAME.db, after the program.
#[derive(Args)]
#[command(after_help = "\
Examples:
  kripke serve site.kr --watch
  KRIPKE_SECRET=... kripke serve site.kr --host 0.0.0.0 --port 80")]
pub(crate) struct Serve {
    /// A program
    file: PathBuf,
    #[command(flatten)]
    listen: Listen,
    /// Reload when the program is edited, and show errors in the page
    #[arg(long)]
    watch: bool,
    /// Also serve the files in this folder
    #[arg(long = "static", value_name = "DIR")]
    files: Option<PathBuf>,
    #[command(flatten)]
    database: DatabaseFlag,
    /// How long the links and forms of a page can be used for
    #[arg(long, value_name = "TIME", default_value = "7days", value_parser = humantime::parse_duration)]
    lifetime: Duration,
    /// The most instructions that one request may run [default: 500000000]
    #[arg(long, value_name = "N")]
    work: Option<u64>,
    /// The most memory that one request may use [default: 256MiB]
    #[arg(long, value_name = "SIZE")]
    memory: Option<ByteSize>,
}

/// One version of the program, or what is wrong with it.
#[derive(Clone)]
struct Edition {
    site: Result<Arc<Site>, String>,
    /// Present only under `--watch`. A page reloads when this differs from its own.
    number: Option<u64>,
}

/// A program, and its database if it has queries.
type Served = (Arc<Program>, Option<Arc<Database>>);

impl Serve {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        // A mistake in the program is found before anything is written.
        let program = self.compile();
        if let (Err(error), false) = (&program, self.watch && self.file.is_file()) {
            return Err(bad_input(error.clone()));
        }
        let location = self.database.location().map_err(bad_input)?.unwrap_or_else(|| {
            let name = self.file.file_name().unwrap_or_default();
            Location::File(Path::new(".kripke").join(name).with_extension("db"))
        });
        let secrets = secrets()?;
        let site = self.open(program, &secrets, &location);
        if let Err(explanation) = &site {
            remark(explanation);
            if !self.watch {
                return Err(Exit::BadInput);
            }
        }
        let (editions, current) =
            watch::channel(Edition { site, number: self.watch.then(edition_number) });
        let mut app = kripke_http::assets().fallback(respond);
        if self.watch {
            app = app.route("/_kripke/edition", get(edition));
        }
        let (app, listen): (Router, _) = (app.with_state(current), self.listen.clone());
        let name = self.file.display().to_string();
        if self.watch {
            std::thread::spawn(move || self.reload_on_edit(&secrets, &location, &editions));
        }
        listen.serve(&name, app)
    }

    fn compile(&self) -> Result<Served, Diagnostic> {
        let scenario = Scenario::load(&self.file)?;
        let program = scenario.served()?;
        if program.declared().has_routes || matches!(program.value_type(), "Page" | "Xml") {
            return Ok((program, scenario.database().cloned()));
        }
        let title = format!(
            "the value of `{}` has type `{}`, so it is not a page",
            self.file.display(),
            program.value_type()
        );
        Err(Diagnostic::new(title)
            .hint("end it with `page <html>…</html>`, or with `addRoute` and `servePages()`"))
    }

    fn open(
        &self,
        compiled: Result<Served, Diagnostic>,
        secrets: &Secrets,
        location: &Location,
    ) -> Result<Arc<Site>, String> {
        let (program, database) = compiled.map_err(|error| error.to_string())?;
        let mut setup = Setup::new(secrets, self.lifetime);
        setup.limits.work = self.work.unwrap_or(setup.limits.work);
        setup.limits.memory = self.memory.map_or(setup.limits.memory, |size| size.0);
        setup.audience = if self.watch { Audience::Author } else { Audience::Public };
        setup.files.clone_from(&self.files);
        let scripts = database.as_ref().map(|it| it.scripts().to_vec());
        setup.database = Database::new(location.clone(), scripts.unwrap_or_default());
        if database.is_some() || matches!(location, Location::Postgres(_)) {
            setup.database.prepare().map_err(|failure| failure.explanation)?;
        }
        Site::new(program, Arc::new(setup)).map(Arc::new)
    }

    /// Polls the program's text, and not its time of change, since an editor may save twice within
    /// one tick of the file's clock.
    fn reload_on_edit(
        &self,
        secrets: &Secrets,
        location: &Location,
        editions: &watch::Sender<Edition>,
    ) {
        let mut last = std::fs::read(&self.file).ok();
        loop {
            std::thread::sleep(Duration::from_millis(150));
            let text = std::fs::read(&self.file).ok();
            if text.is_none() || text == last {
                continue;
            }
            let site = self.open(self.compile(), secrets, location);
            remark(
                site.as_ref()
                    .map_or_else(String::clone, |_| format!("reloaded {}", self.file.display())),
            );
            editions.send_replace(Edition { site, number: Some(edition_number()) });
            last = text;
        }
    }
}

/// The time, so that a restart gives a new number too.
fn edition_number() -> u64 {
    std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64
}

fn secrets() -> Result<Secrets, Exit> {
    let variable = |name| std::env::var_os(name).unwrap_or_default().into_encoded_bytes();
    let mut secrets = match variable("KRIPKE_SECRET").trim_ascii() {
        [] => Secrets::from_file(Path::new(".kripke/secret"))
            .map_err(|error| failed(format!("{error}; set KRIPKE_SECRET instead")))?,
        current => Secrets { current: current.to_vec(), retired: Vec::new() },
    };
    if secrets.current.len() < 32 {
        let warning =
            Diagnostic::warning("the secret is short, and whoever guesses it can forge any page");
        remark(warning.hint("set KRIPKE_SECRET to the output of `openssl rand -hex 32`"));
    }
    let old = variable("KRIPKE_OLD_SECRETS");
    // A secret may have spaces in it, and its words must not each become one.
    let lines = old.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    secrets.retired.extend(lines.filter(|it| !it.is_empty()).map(Vec::from));
    Ok(secrets)
}

async fn respond(State(current): State<watch::Receiver<Edition>>, request: Request) -> Response {
    let Edition { site, number } = current.borrow().clone();
    match site {
        Ok(site) => kripke_http::respond(&site, request, number).await,
        Err(explanation) => kripke_http::program_error(&explanation, number.unwrap_or_default()),
    }
}

async fn edition(State(current): State<watch::Receiver<Edition>>) -> String {
    current.borrow().number.unwrap_or_default().to_string()
}
