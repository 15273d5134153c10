//! A limited number of connections, which are kept between uses and lent in order of arrival.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::connection::Transaction;
use crate::error::{Error, Result};
use crate::session::Session;

pub(crate) struct Pool {
    capacity: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    idle: Vec<Session>,
    lent: usize,
    /// How to wake each thread that is waiting, the earliest first.
    waiting: VecDeque<Arc<Condvar>>,
}

impl State {
    fn wake_next(&self) {
        if let Some(next) = self.waiting.front() {
            next.notify_one();
        }
    }
}

/// A session that goes back to its pool when this is dropped, unless its connection was lost.
pub(crate) struct Lease<'a> {
    pool: &'a Pool,
    session: Option<Session>,
}

impl Pool {
    pub(crate) fn new(capacity: usize) -> Self {
        Self { capacity, state: Mutex::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Does some work with a session, and keeps the lease. If the session's connection was lost
    /// while it was idle, the work is done again with a new one.
    pub(crate) fn lease<T>(
        &self,
        timeout: Duration,
        open: impl FnOnce() -> Result<Session>,
        mut work: impl FnMut(&mut Session) -> Result<T>,
    ) -> Result<(Lease<'_>, T)> {
        let mut lease = self.wait_for_turn(timeout)?;
        if lease.session.is_some() {
            match lease.with(&mut work) {
                Err(Error::Disconnected(_)) => {}
                result => return result.map(|it| (lease, it)),
            }
        }
        lease.session = Some(open()?);
        lease.with(work).map(|it| (lease, it))
    }

    /// The lease has a session only if one was idle.
    fn wait_for_turn(&self, timeout: Duration) -> Result<Lease<'_>> {
        let mut state = self.state();
        if state.lent == self.capacity || !state.waiting.is_empty() {
            let own = Arc::new(Condvar::new());
            state.waiting.push_back(own.clone());
            let must_wait =
                |it: &mut State| it.lent == self.capacity || !Arc::ptr_eq(&it.waiting[0], &own);
            let waited = own.wait_timeout_while(state, timeout, must_wait);
            let outcome;
            (state, outcome) = waited.unwrap_or_else(PoisonError::into_inner);
            state.waiting.retain(|it| !Arc::ptr_eq(it, &own));
            state.wake_next();
            if outcome.timed_out() {
                return Err(Error::Timeout);
            }
        }
        state.lent += 1;
        Ok(Lease { pool: self, session: state.idle.pop() })
    }
}

impl Lease<'_> {
    /// Uses the session, and closes it if its connection turns out to be lost.
    pub(crate) fn with<T>(&mut self, work: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
        let lost = || Error::Disconnected("it was lost earlier".into());
        let result = work(self.session.as_mut().ok_or_else(lost)?);
        if let Err(Error::Disconnected(_) | Error::InDoubt(_)) = result {
            self.session = None;
        }
        result
    }

    /// Undoes the transaction that is open, by closing the session if need be.
    pub(crate) fn roll_back(&mut self, transaction: Transaction) {
        if self.with(|session| session.roll_back(transaction)).is_err() {
            self.session = None;
        }
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        let mut state = self.pool.state();
        state.idle.extend(self.session.take());
        state.lent -= 1;
        state.wake_next();
    }
}
