//! Connections that are kept between uses. No more than a few are open at once.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::connection::{Problem, Result};
use crate::execute::Session;

pub(crate) struct Pool {
    capacity: usize,
    state: Mutex<State>,
    freed: Condvar,
}

#[derive(Default)]
struct State {
    idle: Vec<Session>,
    lent: usize,
}

/// A session that goes back to its pool when this is dropped, unless it has been spoilt.
pub(crate) struct Lease<'a> {
    pool: &'a Pool,
    session: Option<Session>,
    /// It has been used before, so its server may have gone since.
    pub is_old: bool,
}

impl Pool {
    pub(crate) fn new(capacity: usize) -> Self {
        Self { capacity, state: Mutex::default(), freed: Condvar::new() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn lease(
        &self,
        patience: Duration,
        open: impl FnOnce() -> Result<Session>,
    ) -> Result<Lease<'_>> {
        let waited =
            self.freed.wait_timeout_while(self.state(), patience, |it| it.lent == self.capacity);
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        if state.lent == self.capacity {
            return Err(Problem::TooSlow);
        }
        state.lent += 1;
        let session = state.idle.pop();
        drop(state);
        let mut lease = Lease { pool: self, is_old: session.is_some(), session };
        if !lease.is_old {
            lease.session = Some(open()?);
        }
        Ok(lease)
    }

    /// Closes those that are idle. When one has lost its server, the others have too.
    pub(crate) fn drain(&self) {
        self.state().idle.clear();
    }
}

impl Lease<'_> {
    /// Uses the session, and closes it if its connection turns out to be lost.
    pub(crate) fn with<T>(&mut self, work: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
        let result =
            work(self.session.as_mut().ok_or(Problem::Lost("it was lost earlier".into()))?);
        if let Err(Problem::Lost(_) | Problem::InDoubt(_)) = result {
            self.session = None;
            self.pool.drain();
        }
        result
    }

    /// Ends the transaction that is open, and undoes it.
    pub(crate) fn roll_back(&mut self) {
        if self.with(Session::roll_back).is_err() {
            self.session = None;
        }
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        let mut state = self.pool.state();
        state.idle.extend(self.session.take());
        state.lent -= 1;
        self.pool.freed.notify_one();
    }
}
