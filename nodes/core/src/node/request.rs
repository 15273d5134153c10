//! A node that answers one web request.

use std::any::Any;
use std::collections::VecDeque;
use std::rc::Rc;

use kripke_lang::WorldId;

use super::Node;
use super::endpoint::Transport;
use super::reply::{Carrier, Next, Reply};
use super::step::CellOwner;
use super::task::{Origin, ReturnAddress};
use super::waiting::{Awaits, Stored, Waiter};
use crate::value::{Call, Continuation, Escape, Process, Ticket, Value};
use crate::wire::{Message, Outcome, Rest};
use crate::{
    Cause, Failure, FailureKind, Limits, Output, Query, Recovery, Rows, Runtime, Settings,
    Strategy, Time, Timer,
};

/// The one request that the node answers.
const REQUEST: Cause = Cause { peer: WorldId::HOME, id: 0 };

/// The name and the encoded value of each of some cells.
pub type StoredCells = Vec<(String, Vec<u8>)>;

/// Some of the cells that requests share.
#[derive(Debug)]
pub struct SharedCells {
    /// Those that are kept in the database.
    pub durable: StoredCells,
    /// Those that are kept in the server's memory.
    pub volatile: StoredCells,
}

/// The server's world, for the length of one web request.
///
/// It is a stateless server under `trampoline`, whose home is a browser. Unlike a [`Node`] it has
/// no links, so what it has for home is an output, with its values still unencoded. Nor does it own
/// its cells. Other requests and replicas share them, so it borrows them for one step at a time.
///
/// A host drives it in rounds:
///
/// 1. Give it something to do, with [`handle_call`](Self::handle_call) or
///    [`handle_resume`](Self::handle_resume).
/// 2. Call [`run`](Self::run).
/// 3. Carry out everything that [`poll_output`](Self::poll_output) gives, in order.
/// 4. Until that has been [`RequestOutput::Ended`], come back to 2: at once if it
///    [`is_busy`](Self::is_busy), and otherwise at its [`alarm`](Self::alarm).
#[derive(Debug)]
pub struct RequestNode {
    node: Node,
    /// The browser's process that the request is for.
    process: u64,
    alarm: Time,
    mail: Vec<(Process, Value)>,
    has_cells: bool,
    /// These wait while a step has the cells, whose lock would keep a write out of an SQLite file.
    held_queries: VecDeque<Box<Query>>,
}

/// Something for the host of a [`RequestNode`] to do.
#[derive(Debug)]
pub enum RequestOutput {
    /// Show a line that the program printed.
    Print(String),
    /// Run a query, and give the result to [`RequestNode::handle_rows`].
    Query(Box<Query>),
    /// Lock the cells, and give them to [`RequestNode::handle_cells`].
    LockCells,
    /// Store the cells that were written, of which there may be none, and unlock them all.
    CommitCells(SharedCells),
    /// It is the browser's turn.
    Ended(Turn),
    /// An error has ended the whole run.
    Failed(Failure),
}

/// How far the server got with a call.
#[derive(Debug)]
pub struct Turn {
    /// Names the frames in the browser that wait for the call.
    pub ticket: u64,
    /// Whether a continuation may return to those frames again.
    pub pinned: bool,
    /// Why the server has stopped.
    pub end: End,
}

/// Why the server has stopped running a call.
#[derive(Debug)]
pub enum End {
    /// The call is over.
    Outcome(Outcome),
    /// The browser is to make this call, and bring the frames back with its result.
    Callback(Call, Continuation),
}

impl RequestNode {
    /// The ticket of a call that ends in a page, and that no frames wait for. The browser's own
    /// tickets start from 1.
    pub const PAGE: u64 = 0;

    /// The settings that its runtime must have. A browser never sends a request again by itself,
    /// so there is nothing to recover, and no receipt is kept.
    pub fn settings(limits: Limits) -> Settings {
        Settings {
            strategy: Strategy::Trampoline,
            recovery: Recovery::Off,
            limits,
            ..Settings::default()
        }
    }

    /// An idle node, with the runtime's whole budget of work.
    ///
    /// `clock` is in milliseconds since 1970, and `random` draws from `seed`. Built-ins reach
    /// `state` with [`Context::request`](crate::extension::Context::request).
    pub fn new(runtime: Rc<Runtime>, clock: i64, seed: u64, state: Box<dyn Any>) -> Self {
        debug_assert!(!runtime.keeps_receipts());
        runtime.renew_work();
        let server = runtime.program.worlds().last();
        let mut node = Node::new(runtime, server);
        node.endpoint.transport = Transport::Host(VecDeque::new());
        node.cell_owner = CellOwner::Host;
        // While the cells seem to be taken, a step that wants them waits for the host to lend them.
        node.state.cells.enter();
        node.state.seed = Some(seed);
        node.state.request = Some(state);
        node.set_clock(clock);
        Self {
            node,
            process: 0,
            alarm: Time::NEVER,
            mail: Vec::new(),
            has_cells: false,
            held_queries: VecDeque::new(),
        }
    }

    /// The state that it was made with, as the program has left it, if that is a `T`.
    pub fn state<T: Any>(&mut self) -> Option<&mut T> {
        self.node.state.request.as_mut()?.downcast_mut()
    }

    /// Starts a call from a process of the browser, whose frames wait under `ticket`.
    pub fn handle_call(&mut self, process: u64, ticket: u64, call: Call) {
        self.process = process;
        let node = &mut self.node;
        node.process = Process { world: WorldId::HOME, number: process };
        let mut task = node.new_task(ReturnAddress {
            anchor: Some(Ticket { world: WorldId::HOME, number: ticket }),
            origin: Origin::Request(REQUEST),
            pinned: false,
        });
        let started = task.stack.start(call, &node.runtime);
        let next = node.schedule(task, started);
        node.follow(next);
    }

    /// Takes back frames that were handed to the browser, with the outcome of their call.
    pub fn handle_resume(&mut self, process: u64, rest: Continuation, outcome: Outcome) {
        self.process = process;
        let process = Process { world: WorldId::HOME, number: process };
        let waiter = Waiter::Stored(Stored::Frames(rest));
        let ticket = self.node.waiting.park(waiter, process, Awaits::Nothing);
        let carrier = Carrier::Request(REQUEST);
        self.node.follow(Next::Deliver(Reply { ticket, pinned: false, outcome, carrier }));
    }

    /// Takes the result of a [`RequestOutput::Query`].
    pub fn handle_rows(&mut self, now: Time, id: u64, rows: Result<Rows, Failure>) {
        self.node.handle_rows(now, id, rows);
    }

    /// Takes the cells that a [`RequestOutput::LockCells`] asked for, and lends them to one step.
    pub fn handle_cells(&mut self, cells: &SharedCells) {
        let node = &mut self.node;
        // A cell that does not fit fails only the steps that load it.
        _ = node.state.cells.restore_all(&cells.durable, &cells.volatile, &node.runtime);
        if let Some(mut task) = node.blocked.for_cells.pop_front() {
            task.step.has_cells = true;
            node.ready.push_back(task);
        }
    }

    /// Wakes the processes that are due, and runs until nothing is ready or one slice is used up.
    pub fn run(&mut self, now: Time) {
        if self.alarm <= now {
            self.alarm = Time::NEVER;
            self.node.handle_timer(now, Timer::Alarm);
        }
        self.node.run(now);
    }

    /// The next thing for the host to do.
    pub fn poll_output(&mut self) -> Option<RequestOutput> {
        if !self.has_cells
            && let Some(query) = self.held_queries.pop_front()
        {
            return Some(RequestOutput::Query(query));
        }
        while let Some(output) = self.node.poll_output() {
            match output {
                Output::Print(line) => return Some(RequestOutput::Print(line)),
                Output::Query(query) if self.has_cells => self.held_queries.push_back(query),
                Output::Query(query) => return Some(RequestOutput::Query(query)),
                Output::SetTimer { at, .. } => self.alarm = self.alarm.min(at),
                Output::Commit(commit) => {
                    self.has_cells = false;
                    let written = SharedCells { durable: commit.cells, volatile: commit.volatile };
                    return Some(RequestOutput::CommitCells(written));
                }
                Output::Finished(Err(failure)) => {
                    // A built-in may have failed in order to answer early, so its mail still counts.
                    self.read_messages();
                    return Some(RequestOutput::Failed(*failure));
                }
                // The rest are for a network, a trace or an auditor, and a request has none.
                _ => {}
            }
        }
        if let Some(turn) = self.read_messages() {
            return Some(RequestOutput::Ended(turn));
        }
        let needs_lock = !self.has_cells && !self.node.blocked.for_cells.is_empty();
        self.has_cells |= needs_lock;
        needs_lock.then_some(RequestOutput::LockCells)
    }

    /// Reads what the node has sent home: mail, and perhaps the end of its turn.
    fn read_messages(&mut self) -> Option<Turn> {
        let mut turn = None;
        while let Some(message) = self.node.endpoint.transport.poll_message() {
            match message {
                Message::Mail { process: number, value } => {
                    self.mail.push((Process { world: WorldId::HOME, number }, value));
                }
                // Nothing in the browser lies under a page, so there is no need to go back for it.
                Message::Reply {
                    ticket,
                    outcome: Outcome::Escape(Escape::Whole(rest), value),
                    ..
                } if ticket == Self::PAGE
                    || rest.anchor.is_some_and(|anchor| anchor.number == Self::PAGE) =>
                {
                    self.handle_resume(self.process, rest, Outcome::Value(value));
                    turn = None;
                }
                Message::Reply { ticket, pinned, outcome } => {
                    turn = Some(Turn { ticket, pinned, end: End::Outcome(outcome) });
                }
                Message::Callback { call, rest: Rest::HandedOver(_, rest), pinned, .. } => {
                    let ticket = rest.anchor.map_or(Self::PAGE, |anchor| anchor.number);
                    turn = Some(Turn { ticket, pinned, end: End::Callback(call, rest) });
                }
                // A stateless server sends no others.
                _ => {}
            }
        }
        turn
    }

    /// What has been sent so far to processes of the browser.
    pub fn take_mail(&mut self) -> Vec<(Process, Value)> {
        std::mem::take(&mut self.mail)
    }

    /// Whether it has something to run.
    pub fn is_busy(&self) -> bool {
        self.node.is_busy()
    }

    /// Whether the request has done a whole slice of work.
    pub fn has_run_long(&self) -> bool {
        self.node.runtime().work_done() >= Node::SLICE.unsigned_abs()
    }

    /// When a node that is not busy will next have something to run.
    ///
    /// # Errors
    ///
    /// It never will.
    pub fn alarm(&self) -> Result<Time, Failure> {
        if self.node.idle().is_none() {
            return Ok(self.alarm);
        }
        Err(self.node.deadlock().failure.unwrap_or_else(|| {
            Failure::new(FailureKind::Error, "this request has nothing left to run")
        }))
    }
}
