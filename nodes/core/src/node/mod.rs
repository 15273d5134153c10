//! One world's state machine.
//!
//! | Module | Job |
//! | --- | --- |
//! | `step` | Runs tasks, and commits their steps |
//! | `crossing` | Sends a call by the route that the strategy picks |
//! | `receive` | Acts on each message that arrives |
//! | `reply` | Takes a value, an error or an escape back to the frames that wait for it |
//! | `reentry` | Calls a continuation whose `escape` has ended |
//! | `forwarded` | Watches the calls that were passed on to another world |
//! | `endpoint` | Encodes and counts messages, and keeps the links and the receipts |
//! | `request` | Wraps a node to answer one web request |
//! | `deadlock` | Says what processes wait for, when nothing more can happen |
//! | `notes` | Says what processes do, when tracing is on |
//! | `snapshot` | Copies a node and compares it with others, for a search of every order |
//! | `task`, `waiting`, `blocked` | A computation, and the places where it waits |
//!
//! # Every wait is watched
//!
//! Control leaves a world in one of three ways, and each ends in an outcome or a named failure:
//!
//! - **In a request.** A waiter stays under a ticket. The link brings back an answer for that
//!   ticket, or times it out.
//! - **In an answer**, to a world whose link is waiting for it.
//! - **In a forwarded call, or in its result.** The world that has the call's ticket expects
//!   regular reports, and times the ticket out when they stop.
//!
//! A task's [`Origin`](task::Origin) says which of these watches over it.

mod blocked;
mod crossing;
mod deadlock;
mod endpoint;
mod forwarded;
mod notes;
mod receive;
mod reentry;
mod reply;
mod request;
mod snapshot;
mod step;
mod task;
mod waiting;

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use kripke_lang::{FunctionId, Storage, WorldId};

use crate::delivery::{Expired, Purpose};
use crate::failure::ProgramError;
use crate::library::WorldState;
use crate::value::{Call, Parts, Process};
use crate::{
    Counters, Disk, Failure, Idle, Incarnation, Life, Note, Output, PrintedCell, Rows, Runtime,
    Time, Timer,
};
use blocked::Blocked;
pub use deadlock::{Deadlock, Waiters};
use endpoint::Endpoint;
use forwarded::ForwardedCalls;
use reply::Next;
pub use request::{End, RequestNode, RequestOutput, SharedCells, StoredCells, Turn};
pub use snapshot::{Awaited, LinkMessage, Snapshot, Wait};
use step::CellOwner;
use task::Task;
use waiting::{Waiter, Waiting};

/// Everything that runs at one world, for one life.
///
/// A host drives it in rounds:
///
/// 1. Hand it an input: [`start`](Self::start) once, and then
///    [`handle_packet`](Self::handle_packet), [`handle_timer`](Self::handle_timer) or
///    [`handle_rows`](Self::handle_rows).
/// 2. Call [`run`](Self::run).
/// 3. Carry out everything that [`poll_output`](Self::poll_output) gives, in order.
/// 4. While it [`is_busy`](Self::is_busy), come back to 2 soon, after any other inputs.
///
/// The same inputs at the same times always give the same outputs.
#[derive(Debug)]
pub struct Node {
    runtime: Rc<Runtime>,
    world: WorldId,
    endpoint: Endpoint,
    /// The process that has control.
    process: Process,
    /// The tasks that can run, in turn.
    ready: VecDeque<Box<Task>>,
    waiting: Waiting,
    blocked: Blocked,
    forwarded: ForwardedCalls,
    state: WorldState,
    cell_owner: CellOwner,
    /// When a task last ran, or a message last came.
    last_active: Time,
    broken: bool,
    /// A process has failed since the last slice ended. The host hears of it before any other runs.
    has_new_failure: bool,
    /// A finished task, kept so that the next one need not be allocated.
    spare_task: Option<Box<Task>>,
}

impl Node {
    /// How many instructions one call to [`run`](Self::run) gets through, or a few more.
    pub const SLICE: i64 = 250_000;

    /// An idle node for the first life of one of the program's worlds.
    pub fn new(runtime: Rc<Runtime>, world: WorldId) -> Self {
        Self::empty(runtime, world, Life::default(), &Disk::default())
    }

    /// An idle node for a later life, with what the earlier ones committed.
    ///
    /// # Errors
    ///
    /// A cell holds a value that this program cannot have written.
    pub fn recover(
        runtime: Rc<Runtime>,
        world: WorldId,
        life: Life,
        disk: &Disk,
    ) -> Result<Self, Failure> {
        let mut node = Self::empty(runtime, world, life, disk);
        let runtime = &*node.runtime;
        for (name, bytes) in &disk.cells {
            let restored = node.state.cells.restore(name, bytes, Storage::Durable, runtime);
            restored.map_err(|error| error.report(&runtime.program))?;
        }
        for receipt in disk.receipts.values() {
            if let (Some(caller), Some(reply)) = (receipt.caller, &receipt.reply)
                && runtime.program.worlds().checked(caller.0).is_some()
            {
                node.endpoint.send_again(runtime, caller, Purpose::Notice, reply);
            }
        }
        Ok(node)
    }

    fn empty(runtime: Rc<Runtime>, world: WorldId, life: Life, disk: &Disk) -> Self {
        Self {
            runtime,
            world,
            endpoint: Endpoint::new(world, life, disk),
            process: Process::MAIN,
            ready: VecDeque::new(),
            waiting: Waiting::new(life),
            blocked: Blocked::default(),
            forwarded: ForwardedCalls::default(),
            state: WorldState::new(life),
            cell_owner: CellOwner::Node,
            last_active: Time::ZERO,
            broken: false,
            has_new_failure: false,
            spare_task: None,
        }
    }

    /// The world that it runs.
    pub fn world(&self) -> WorldId {
        self.world
    }

    /// The life of that world that it is.
    pub fn life(&self) -> Life {
        self.endpoint.life
    }

    /// The latest life of a peer that it has heard from.
    pub fn life_of(&self, peer: WorldId) -> Incarnation {
        self.endpoint.links.get(peer).map(|link| link.peer_life()).unwrap_or_default()
    }

    /// What it shares with the other nodes of its run.
    pub fn runtime(&self) -> &Runtime {
        &self.runtime
    }

    /// Makes ready the function that its world runs, if there is one, and at home the top level.
    pub fn start(&mut self) {
        let call = |function| Call { function, inputs: Parts::new() };
        if let Some(entry) = self.runtime.start_of(self.world).map(|start| start.entry) {
            let number = self.state.mailboxes.open_resident();
            self.spawn(Process { world: self.world, number }, call(entry));
        }
        if self.world == WorldId::HOME {
            self.state.mailboxes.open_main();
            self.spawn(Process::MAIN, call(FunctionId::MAIN));
        }
    }

    /// Sets what `now()` gives at [`Time::ZERO`], in milliseconds. Timers are not affected.
    pub fn set_clock(&mut self, milliseconds: i64) {
        self.state.clock = milliseconds;
    }

    /// Makes `random` start again, from another seed.
    pub fn reseed(&mut self, seed: u64) {
        self.state.reseed(seed);
    }

    /// Takes a timer that has come due.
    pub fn handle_timer(&mut self, now: Time, timer: Timer) {
        self.endpoint.now = now;
        self.endpoint.site = None;
        if let Err(error) = self.runtime.afford(0) {
            return self.end_process(Err(error));
        }
        match timer {
            Timer::Link(peer) => self.handle_link_timer(peer),
            Timer::Report => self.handle_report_timer(),
            Timer::Alarm => self.wake_sleepers(),
        }
    }

    fn wake_sleepers(&mut self) {
        while let Some(task) = self.blocked.wake_for_time(self.endpoint.now) {
            self.ready.push_back(task);
        }
    }

    /// Takes word that the host has just stood still for some time, as a stopped process does. That
    /// time does not count towards the `timeout` of any peer.
    pub fn handle_stall(&mut self, now: Time, stall: Duration) {
        self.endpoint.links.iter_mut().for_each(|link| link.discount(now, stall));
        self.forwarded.discount(now, stall);
    }

    /// Takes what became of a [`Query`](crate::Query).
    pub fn handle_rows(&mut self, now: Time, id: u64, rows: Result<Rows, Failure>) {
        self.endpoint.now = now;
        self.last_active = now;
        let Some(mut task) = self.blocked.for_rows.remove(&id) else { return };
        let Some(reader) = task.step.reader.take() else { return };
        let value = match rows {
            Ok(rows) => {
                self.runtime.spend(2_000 + 10 * rows.cells.len() as u64);
                reader.read(rows)
            }
            Err(failure) => {
                Err(ProgramError::new(failure.kind, failure.message).with_detail(failure.detail))
            }
        };
        self.process = task.process;
        let finished = task.stack.finish_builtin(value, &self.runtime.program);
        let next = self.schedule(task, finished);
        self.follow(next);
    }

    fn handle_link_timer(&mut self, peer: WorldId) {
        if let Some(expired) = self.endpoint.handle_timer(&self.runtime, peer) {
            self.fail_expired(peer, expired);
        }
    }

    fn fail_expired(&mut self, peer: WorldId, expired: Expired) {
        self.last_active = self.endpoint.now;
        for ticket in expired.tickets {
            let mark = self.mark();
            self.follow(Next::fail(ticket, ProgramError::silence(&self.runtime, peer)));
            self.note_at(mark, |process| Note::TimedOut { peer, process });
        }
        if expired.session {
            self.abandon_sessions(peer);
        }
    }

    /// A peer has gone, so nothing will ever come for the frames that this server holds for it.
    fn abandon_sessions(&mut self, peer: WorldId) {
        for waiter in self.waiting.drain_sessions(peer) {
            self.endpoint.release_session(&self.runtime, peer);
            if let Waiter::Task(task) = waiter {
                self.retire(task);
            }
        }
    }

    /// Whether it has something to run.
    pub fn is_busy(&self) -> bool {
        !self.ready.is_empty()
    }

    /// Whether a failure has ended more than one process. Such a failure answers no caller and may
    /// leave a step half committed, so a host must not store or send anything more.
    pub fn is_broken(&self) -> bool {
        self.broken
    }

    /// The next thing for the host to do. Commits come first.
    #[inline]
    pub fn poll_output(&mut self) -> Option<Output> {
        if self.endpoint.journal.has_commit() {
            return Some(Output::Commit(Box::new(self.endpoint.journal.take_commit())));
        }
        self.endpoint.outputs.pop_front()
    }

    /// How it has been waiting, if only a packet from another world can make it do anything.
    pub fn idle(&self) -> Option<Idle> {
        if self.is_busy() || self.blocked.has_alarms() || !self.blocked.for_rows.is_empty() {
            return None;
        }
        let mut confirmed = self.forwarded.confirmed();
        for link in self.endpoint.links.iter() {
            confirmed = confirmed.min(link.settled()?);
        }
        Some(Idle { since: self.last_active, confirmed })
    }

    /// How many frames wait here for a crossing to end.
    pub fn parked_frames(&self) -> u64 {
        self.waiting.frames()
    }

    /// The cells that have been written. Once their text passes `most` bytes, the rest is cut short.
    pub fn printed_cells(&self, most: usize) -> Vec<PrintedCell> {
        self.state.cells.printed(&self.runtime.program, most)
    }

    /// What it has done so far.
    pub fn counters(&self) -> Counters {
        self.endpoint.counters
    }
}
