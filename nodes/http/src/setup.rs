//! What a server keeps while its program is edited and loaded again.

use std::path::PathBuf;
use std::time::Duration;

use formlets::Sealer;
use kripke_core::Limits;
use kripke_database::{Database, Location};
use tokio::sync::Semaphore;

use crate::notice::Audience;
use crate::secret::Secrets;

/// How many requests may be running a long computation, sleeping or waiting for the database at once.
const MOST_BLOCKING: usize = 256;

/// What a server has, whichever program it runs.
#[derive(Debug)]
pub struct Setup {
    pub(crate) sealer: Sealer,
    pub(crate) blocking_permits: Semaphore,
    /// What each request may use.
    pub limits: Limits,
    /// Where tables and durable cells are kept.
    pub database: Database,
    /// Whether a page that fails says why.
    pub audience: Audience,
    /// A folder whose files are served at the paths that no route has.
    pub files: Option<PathBuf>,
}

impl Setup {
    /// Its pages can be used for `lifetime` after they are made.
    pub fn new(secrets: &Secrets, lifetime: Duration) -> Self {
        Self {
            sealer: secrets.sealer(lifetime),
            blocking_permits: Semaphore::new(MOST_BLOCKING),
            limits: Limits { memory: 256 << 20, work: 500_000_000, ..Limits::default() },
            database: Database::new(Location::Memory, Vec::new()),
            audience: Audience::Public,
            files: None,
        }
    }
}
