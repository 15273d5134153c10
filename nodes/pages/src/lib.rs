//! A program as a web application: requests in, pages and replies out. Like a node, this is pure,
//! and gets keys, time and storage from its [`Host`].
//!
//! The browser is home, and the server is a stateless server under `trampoline`. Whatever the
//! server will need later travels sealed: in a link, in a form, or in the browser's own stack.
//!
//! Each module imports only from those below it.
//!
//! | Module | Job |
//! | --- | --- |
//! | `responder` | What each kind of request runs |
//! | `reply` | What the browser is sent when the program has stopped |
//! | `page` | Draws a whole page, with its forms and its script |
//! | `form` | Turns a program's formlet into a form, and a submission into a value |
//! | `runner` | Runs the program, and carries out its queries, commits and waits |
//! | `browser` | Values and code on their way to the browser's runtime, and back |
//! | `markup` | Writes XML as HTML, with its links and actions |
//! | `post_token`, `tokens` | Seals what the server will need later, and opens it |
//! | `library` | The built-ins and the prelude for pages |
//! | `cache`, `host`, `protocol`, `values`, `error` | What the others share |

mod browser;
mod cache;
mod error;
mod form;
mod host;
mod library;
mod markup;
mod page;
mod post_token;
mod protocol;
mod reply;
mod responder;
mod runner;
mod tokens;
mod values;

pub use error::RequestError;
pub use host::{Host, RequestContext};
pub use library::{UrlRoute, library, runtime};
pub use protocol::TOKEN;
pub use reply::Reply;
pub use responder::{Request, Responder, Response};
