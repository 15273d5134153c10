//! The browser's runtime, which is built into the executable.

use std::sync::LazyLock;

use axum::Router;
use axum::extract::Path;
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::IntoResponse;
use axum::routing::get;
use maud::html;

macro_rules! modules {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../runtime/", $name)))),*] };
}

/// Those that `main.js` needs, and last the one that only a watched page does.
const MODULES: [(&str, &str); 17] = modules![
    "main.js",
    "machine.js",
    "builtins.js",
    "dom.js",
    "markup.js",
    "elements.js",
    "escape.js",
    "trampoline.js",
    "wire.js",
    "scheduler.js",
    "frames.js",
    "order.js",
    "show.js",
    "pattern.js",
    "numbers.js",
    "values.js",
    "watch.js"
];

/// Where the modules are. It changes when they do, so a browser may keep them for ever.
static FOLDER: LazyLock<String> = LazyLock::new(|| {
    let hash = blake3::hash(MODULES.map(|module| module.1).concat().as_bytes());
    format!("/_kripke/{}", &hash.to_hex()[..12])
});

/// The browser would otherwise find the modules one import at a time.
pub(crate) static RUNTIME_SCRIPT: LazyLock<String> = LazyLock::new(|| {
    let [(main, _), imported @ .., _] = MODULES;
    let script = html! {
        @for (name, _) in imported { link rel="modulepreload" href={ (*FOLDER) "/" (name) }; }
        script type="module" src={ (*FOLDER) "/" (main) } {}
    };
    script.0
});

pub(crate) fn watch_script(edition: u64) -> String {
    html! { script type="module" src={ (*FOLDER) "/watch.js?edition=" (edition) } {} }.0
}

/// The routes of the browser's runtime, which are all under `/_kripke/`.
pub fn assets<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let module = async |Path(name): Path<String>| {
        let headers = [
            (CONTENT_TYPE, "text/javascript; charset=utf-8"),
            (CACHE_CONTROL, "public, max-age=31536000, immutable"),
        ];
        let found = MODULES.iter().find(|module| module.0 == name);
        found.map(|module| (headers, module.1)).ok_or(StatusCode::NOT_FOUND).into_response()
    };
    Router::new().route(&format!("{}/{{name}}", *FOLDER), get(module))
}
