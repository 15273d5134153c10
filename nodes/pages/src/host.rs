//! What a request gets from the server that it runs on.

use std::time::Duration;

use formlets::SealError;
use kripke_core::{Failure, Rows, SharedCells};
use kripke_lang::query::Statement;

use crate::error::RequestError;

/// What a web host does for one request.
pub trait Host {
    /// Seals bytes into a token that opens only for the same purpose.
    fn seal(&self, purpose: &str, payload: &[u8]) -> String;

    /// Opens a token.
    ///
    /// # Errors
    ///
    /// It was not sealed for this purpose, or it has expired.
    fn open(&self, purpose: &str, token: &str) -> Result<Vec<u8>, SealError>;

    /// Markup that loads the browser's runtime.
    fn runtime_script(&self) -> &str;

    /// Shows a line that the program printed.
    fn print(&self, line: &str);

    /// How long the request has taken.
    fn elapsed(&self) -> Duration;

    /// Does work that may be long, without holding up other requests.
    ///
    /// # Errors
    ///
    /// Too many requests are blocking already.
    fn run_blocking(&self, work: &mut dyn FnMut()) -> Result<(), RequestError>;

    /// Waits, without holding up other requests.
    ///
    /// # Errors
    ///
    /// Too many requests are blocking already.
    fn sleep(&self, duration: Duration) -> Result<(), RequestError>;

    /// Has the database run a statement. The program can catch the inner failure.
    ///
    /// # Errors
    ///
    /// Too many requests are blocking already.
    fn query(&self, statement: &Statement) -> Result<Result<Rows, Failure>, RequestError>;

    /// Gives the cells, and keeps every other request from them until they are committed or
    /// this one ends.
    ///
    /// # Errors
    ///
    /// The database has failed.
    fn lock_cells(&self) -> Result<SharedCells, RequestError>;

    /// Stores the cells that were written, and unlocks them all.
    ///
    /// # Errors
    ///
    /// The database has failed, and has stored none of them.
    fn commit_cells(&self, written: SharedCells) -> Result<(), RequestError>;
}

/// What is known of a request beside what it asks for.
#[derive(Debug, Default)]
pub struct RequestContext {
    /// The name and the value of each of its cookies, in the order that they were sent.
    pub cookies: Vec<(String, String)>,
    /// The query of its URL, still encoded, and without a token. Its links and forms keep that.
    pub query: String,
    /// Milliseconds since 1970.
    pub clock: i64,
    /// What `random` draws from.
    pub seed: u64,
}
