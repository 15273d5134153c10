//! Hosts a program as a web application, on axum.
//!
//! A request runs on the thread that took it, which suits the usual one of a few microseconds. One
//! that computes for longer, sleeps or waits for the database first hands that thread's other work
//! to a new thread. So it must be served by a multi-threaded Tokio runtime, such as [`runtime`].

mod assets;
mod cookies;
mod files;
mod host;
mod notice;
mod secret;
mod serve;
mod setup;
mod site;

pub use assets::assets;
pub use notice::{Audience, not_found, program_error, wrong_method};
pub use secret::{SecretError, Secrets};
pub use serve::respond;
pub use setup::Setup;
pub use site::Site;

/// A runtime whose threads have the stack for a deeply nested formlet.
///
/// # Errors
///
/// The system has no threads to give.
pub fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_multi_thread().thread_stack_size(16 << 20).enable_all().build()
}
