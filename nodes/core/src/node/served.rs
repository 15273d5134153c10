//! A node that answers one web request. It is a server under `trampoline`, whose home is a browser.
//!
//! It has no links: what it would send goes into a tray. Its cells are borrowed from a database for
//! one step at a time, since other requests and other replicas share them.

use std::any::Any;
use std::rc::Rc;

use kripke_lang::WorldId;

use super::Node;
use super::reply::{Carrier, Next, Reply};
use super::task::{Origin, ReturnAddress};
use super::waiting::{Awaits, Stored, Waiter};
use crate::value::{Call, Continuation, Process, Ticket};
use crate::wire::{Message, Outcome};
use crate::{Cause, Runtime, SharedCells};

/// The one request that the node answers.
const REQUEST: Cause = Cause { peer: WorldId::HOME, id: 0 };

impl Node {
    pub(crate) fn for_request(runtime: Rc<Runtime>, seed: u64, state: Box<dyn Any>) -> Self {
        let world = runtime.program.worlds().last();
        let mut node = Self::new(runtime, world);
        (node.state.seed, node.state.request) = (Some(seed), Some(state));
        node.endpoint.tray = Some(Vec::new());
        node.state.cells.enter();
        node
    }

    pub(crate) fn request_state(&mut self) -> Option<&mut dyn Any> {
        self.state.request.as_deref_mut()
    }

    /// Starts a call from a process of the browser, whose frames wait under `ticket`.
    pub(crate) fn take_call(&mut self, process: u64, ticket: u64, call: Call) {
        self.process = Process { world: WorldId::HOME, number: process };
        let mut task = self.new_task(ReturnAddress {
            anchor: Some(Ticket { world: WorldId::HOME, number: ticket }),
            origin: Origin::Request(REQUEST),
            pinned: false,
        });
        let started = task.stack.start(call, &self.runtime);
        let next = self.schedule(task, started);
        self.follow(next);
    }

    /// Takes back frames that were handed to the browser, with what has become of their call.
    pub(crate) fn take_back(&mut self, process: u64, rest: Continuation, outcome: Outcome) {
        let process = Process { world: WorldId::HOME, number: process };
        let ticket =
            self.waiting.park(Waiter::Stored(Stored::Frames(rest)), process, Awaits::Nothing);
        let carrier = Carrier::Request(REQUEST);
        self.follow(Next::Settle(Reply { ticket, pinned: false, outcome, carrier }));
    }

    pub(crate) fn empty_tray(&mut self) -> Vec<Message> {
        self.endpoint.tray.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub(crate) fn wants_cells(&self) -> bool {
        !self.blocked.for_cells.is_empty()
    }

    /// Lets one step have the cells. Its end gives a commit, even if it wrote nothing.
    pub(crate) fn lend_cells(&mut self, cells: &SharedCells) {
        // A cell that does not fit fails only the steps that load it.
        _ = self.state.cells.restore_all(&cells.durable, &cells.volatile, &self.runtime);
        if let Some(mut task) = self.blocked.for_cells.pop_front() {
            task.step.has_cells = true;
            self.ready.push_back(task);
        }
    }
}
