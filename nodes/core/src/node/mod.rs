//! One world's state machine.

mod blocked;
mod control;
mod crossing;
mod post;
mod roaming;
mod served;
mod step;
mod waiting;

use std::collections::VecDeque;
use std::rc::Rc;

use kripke_lang::{FunctionId, WorldId};

use crate::delivery::{Arrival, Purpose};
use crate::failure::ProgramError;
use crate::library::WorldState;
use crate::value::{Call, Parts, Process};

use crate::{
    Content, Counters, Disk, Failure, FailureKind, Idle, Incarnation, Output, Packet, Refusal,
    Rows, Runtime, Time, Timer,
};
use blocked::Blocked;
use control::Step;
use post::Post;
use roaming::Roaming;
use waiting::{Task, Waiter, Waiting};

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
    post: Post,
    /// The process that has control.
    process: Process,
    /// The tasks that can run, in turn.
    ready: VecDeque<Box<Task>>,
    waiting: Waiting,
    blocked: Blocked,
    roaming: Roaming,
    state: WorldState,
    /// When a task last ran, or a message last came.
    active: Time,
    broken: bool,
    /// A finished task and an empty list, so that the next message need not allocate them.
    spare: Option<Box<Task>>,
    arrivals: Vec<Arrival>,
}

impl Node {
    /// How many instructions one call to [`run`](Self::run) gets through, or a few more.
    pub(crate) const SLICE: i64 = 250_000;

    /// An idle node for the first life of one of the program's worlds.
    pub fn new(runtime: Rc<Runtime>, world: WorldId) -> Self {
        Self::empty(runtime, world, Incarnation::default(), &Disk::default())
    }

    /// An idle node for a later life, with what the earlier ones committed.
    ///
    /// # Errors
    ///
    /// A cell holds a value that this program cannot have written.
    pub fn recover(
        runtime: Rc<Runtime>,
        world: WorldId,
        life: Incarnation,
        disk: &Disk,
    ) -> Result<Self, Failure> {
        let mut node = Self::empty(runtime, world, life, disk);
        let runtime = &*node.runtime;
        for (name, bytes) in &disk.cells {
            let restored = node.state.cells.restore(name, bytes, runtime);
            restored.map_err(|error| error.report(&runtime.program))?;
        }
        for receipt in disk.receipts.values() {
            if let (Some(caller), Some(reply)) = (receipt.caller, &receipt.reply)
                && runtime.program.worlds().checked(caller.0).is_some()
            {
                node.post.repeat(runtime, caller, Purpose::Notice, reply);
            }
        }
        Ok(node)
    }

    fn empty(runtime: Rc<Runtime>, world: WorldId, life: Incarnation, disk: &Disk) -> Self {
        let (ready, blocked, roaming, active, spare, arrivals) = Default::default();
        Self {
            runtime,
            world,
            post: Post::new(world, life, disk),
            process: Process::MAIN,
            ready,
            waiting: Waiting::new(life),
            blocked,
            roaming,
            state: WorldState::new(life),
            active,
            broken: false,
            spare,
            arrivals,
        }
    }

    /// The world that it runs.
    pub fn world(&self) -> WorldId {
        self.world
    }

    /// The latest life of a peer that it has heard from.
    pub fn life_of(&self, peer: WorldId) -> Incarnation {
        self.post.links.get(peer).map(|link| link.peer_life()).unwrap_or_default()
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

    /// Takes a packet from the network.
    ///
    /// # Errors
    ///
    /// The packet is malformed, or comes from another program. The node goes on as before.
    pub fn handle_packet(
        &mut self,
        now: Time,
        from: WorldId,
        packet: &Packet,
    ) -> Result<(), Refusal> {
        self.post.now = now;
        let mut decoded = None;
        if self.post.receive(&self.runtime, from, packet, &mut decoded, &mut self.arrivals)? {
            self.abandon_sessions(from);
        }
        if let Content::Holding(tickets) = &packet.content {
            self.roaming.reported(tickets, now);
        }
        self.arrivals.reverse();
        while let Some(arrival) = self.arrivals.pop() {
            self.active = now;
            let mut held =
                arrival.held.as_ref().and_then(|body| self.runtime.decode(body, self.world).ok());
            let message = if arrival.held.is_some() { &mut held } else { &mut decoded };
            if let Some(message) = message.take() {
                let step = self.accept(from, &arrival, message);
                self.drive(step);
            }
        }
        if self.runtime.keeps_receipts() {
            self.post.sweep_receipts();
        }
        Ok(())
    }

    /// Takes a timer that has come due.
    pub fn handle_timer(&mut self, now: Time, timer: Timer) {
        (self.post.now, self.post.site) = (now, None);
        if let Err(error) = self.runtime.afford(0) {
            let step = self.finish(Err(error));
            return self.drive(step);
        }
        match timer {
            Timer::Link(peer) => self.wake_link(peer),
            Timer::Report => self.report_forwarded(),
            Timer::Alarm => {
                self.ready.extend(std::iter::from_fn(|| self.blocked.wake_for_time(now)))
            }
        }
    }

    /// Takes what became of a [`Query`](crate::Query).
    pub fn handle_rows(&mut self, now: Time, id: u64, rows: Result<Rows, Failure>) {
        (self.post.now, self.active) = (now, now);
        let Some(mut task) = self.blocked.for_rows.remove(&id) else { return };
        let Some(reader) = task.step.reader.take() else { return };
        let value = rows
            .map_err(|failure| ProgramError::new(failure.kind, failure.message))
            .and_then(|rows| {
                self.runtime.spend(2_000 + 10 * rows.cells.len() as u64);
                reader.read(rows)
            });
        self.process = task.process;
        let finished = task.stack.finish_builtin(value, &self.runtime.program);
        let step = self.schedule(task, finished.map(|()| None));
        self.drive(step);
    }

    fn wake_link(&mut self, peer: WorldId) {
        let Some(expired) = self.post.wake(&self.runtime, peer) else { return };
        self.active = self.post.now;
        for ticket in expired.tickets {
            self.drive(Step::fail(ticket, ProgramError::silence(&self.runtime, peer)));
        }
        if expired.session {
            self.abandon_sessions(peer);
        }
    }

    /// A peer has gone, so nothing will ever come for the frames that this server holds for it.
    fn abandon_sessions(&mut self, peer: WorldId) {
        for waiter in self.waiting.drain_sessions(peer) {
            self.post.release_session(&self.runtime, peer);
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
        if self.post.journal.has_commit() {
            return Some(Output::Commit(Box::new(self.post.journal.take_commit())));
        }
        self.post.outputs.pop_front()
    }

    /// How it has been waiting, if only a packet from another world can make it do anything.
    pub fn idle(&self) -> Option<Idle> {
        if self.is_busy() || self.blocked.has_alarms() || !self.blocked.for_rows.is_empty() {
            return None;
        }
        let mut links = self.post.links.iter().map(|link| link.settled());
        let confirmed = links.try_fold(self.roaming.confirmed(), |all, one| Some(all.min(one?)))?;
        Some(Idle { since: self.active, confirmed })
    }

    /// The failure to report if the run is in deadlock, when one of this node's tasks waits for mail.
    pub fn deadlock(&self) -> Option<Failure> {
        let task = self.blocked.most_telling()?;
        let message = "every process is waiting, and no message is on its way";
        let mut error = ProgramError::new(FailureKind::Deadlock, message);
        error.unwind(self.world, task.stack.waiting_sites());
        Some(error.report(&self.runtime.program))
    }

    /// How many frames wait here for a crossing to end.
    pub fn parked_frames(&self) -> u64 {
        self.waiting.frames()
    }

    /// What it has done so far.
    pub fn counters(&self) -> Counters {
        self.post.counters
    }
}
