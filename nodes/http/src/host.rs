//! What one request gets from the machine that it runs on: keys, time, chance and the database.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::io::Write;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use formlets::SealError;
use kripke_core::{Failure, Rows, SharedCells};
use kripke_database::CellsLock;
use kripke_lang::query::Statement;
use kripke_pages::{Host, RequestContext, RequestError};
use tokio::sync::SemaphorePermit;
use tokio::task::block_in_place;

use crate::assets::RUNTIME_SCRIPT;
use crate::setup::Setup;

pub(crate) fn request_context(cookies: Vec<(String, String)>, query: String) -> RequestContext {
    let clock = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as i64;
    // Each of these hashers has a new secret key, and costs no system call.
    RequestContext { cookies, query, clock, seed: RandomState::new().hash_one(clock) }
}

/// The encoded value of each volatile cell that has been written. The database's lock on the durable
/// cells covers these too.
pub(crate) type VolatileCells = Mutex<BTreeMap<String, Vec<u8>>>;

pub(crate) struct RequestHost<'a> {
    setup: &'a Setup,
    volatile: &'a VolatileCells,
    started: Instant,
    /// Taken when the request first blocks, and held until it ends.
    permit: OnceCell<SemaphorePermit<'a>>,
    cells: RefCell<Option<CellsLock<'a>>>,
}

impl<'a> RequestHost<'a> {
    pub(crate) fn new(setup: &'a Setup, volatile: &'a VolatileCells) -> Self {
        Self {
            setup,
            volatile,
            started: Instant::now(),
            permit: OnceCell::new(),
            cells: RefCell::default(),
        }
    }

    fn lock_volatile(&self) -> MutexGuard<'_, BTreeMap<String, Vec<u8>>> {
        self.volatile.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Hands this thread's other tasks to another thread, and then does `work`.
    fn blocking<T>(&self, work: impl FnOnce() -> T) -> Result<T, RequestError> {
        if self.permit.get().is_none() {
            _ = self
                .permit
                .set(self.setup.blocking_permits.try_acquire().map_err(|_| RequestError::Busy)?);
        }
        Ok(block_in_place(work))
    }
}

impl Host for RequestHost<'_> {
    fn seal(&self, purpose: &str, payload: &[u8]) -> String {
        self.setup.sealer.seal(purpose, payload, SystemTime::now())
    }

    fn open(&self, purpose: &str, token: &str) -> Result<Vec<u8>, SealError> {
        self.setup.sealer.open(purpose, token, SystemTime::now())
    }

    fn runtime_script(&self) -> &str {
        &RUNTIME_SCRIPT
    }

    fn print(&self, line: &str) {
        // A server goes on when nobody reads its output.
        _ = writeln!(std::io::stdout(), "{line}");
    }

    fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    fn run_blocking(&self, work: &mut dyn FnMut()) -> Result<(), RequestError> {
        self.blocking(work)
    }

    fn sleep(&self, duration: Duration) -> Result<(), RequestError> {
        self.blocking(|| std::thread::sleep(duration))
    }

    fn query(&self, statement: &Statement) -> Result<Result<Rows, Failure>, RequestError> {
        self.blocking(|| self.setup.database.execute(statement, &self.setup.limits).rows)
    }

    fn lock_cells(&self) -> Result<SharedCells, RequestError> {
        let (lock, durable) =
            self.blocking(|| self.setup.database.lock_cells())?.map_err(RequestError::Failed)?;
        self.cells.replace(Some(lock));
        let volatile = self.blocking(|| self.lock_volatile().clone())?;
        Ok(SharedCells { durable, volatile: volatile.into_iter().collect() })
    }

    fn commit_cells(&self, written: SharedCells) -> Result<(), RequestError> {
        let commit = || {
            // The commit lets the next step in, which must then wait for the volatile cells.
            let mut volatile = self.lock_volatile();
            self.cells.take().map_or(Ok(()), |lock| lock.commit(written.durable))?;
            volatile.extend(written.volatile);
            Ok(())
        };
        self.blocking(commit)?.map_err(RequestError::Failed)
    }
}

impl Drop for RequestHost<'_> {
    /// A request that ends with the cells locked must tell the database so, and that blocks.
    fn drop(&mut self) {
        if let Some(lock) = self.cells.take() {
            block_in_place(|| drop(lock));
        }
    }
}
