//! One world's state machine.

mod control;
mod crossing;
mod post;
mod waiting;

use std::collections::VecDeque;
use std::rc::Rc;

use kripke_lang::WorldId;

use crate::failure::Fault;
use crate::library::{Context, Table};
use crate::machine::Stop;
use crate::wire::{Message, Outcome};
use crate::{Counters, FailureKind, Output, Packet, Refusal, Runtime, Time, Timer};
use control::Step;
use post::Post;
use waiting::{Task, Waiting};

/// Everything that runs at one world.
///
/// A host drives it in rounds:
///
/// 1. Hand it an input: [`start`](Self::start) once at home, and then
///    [`handle_packet`](Self::handle_packet) or [`handle_timer`](Self::handle_timer).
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
    /// The tasks that can run, in turn.
    ready: VecDeque<Box<Task>>,
    waiting: Waiting,
    table: Table,
    /// A finished task, so that the next request need not allocate one.
    spare: Option<Box<Task>>,
}

impl Node {
    /// How many instructions one call to [`run`](Self::run) gets through, or a few more.
    pub const SLICE: i64 = 250_000;

    /// An idle node for one of the program's worlds.
    pub fn new(runtime: Rc<Runtime>, world: WorldId) -> Self {
        let (ready, waiting, table) = Default::default();
        Self { runtime, world, post: Post::new(world), ready, waiting, table, spare: None }
    }

    /// The world that it runs.
    pub fn world(&self) -> WorldId {
        self.world
    }

    /// What it shares with the other nodes of its run.
    pub fn runtime(&self) -> &Runtime {
        &self.runtime
    }

    /// Makes the program's top level ready to run. This is for home only.
    pub fn start(&mut self) {
        let mut task = self.task(None, None, false);
        let started = task.stack.start(&self.runtime);
        let step = self.schedule(task, started.map(|()| None));
        self.drive(step);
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
        let Some(arrival) = self.post.receive(&self.runtime, from, packet)? else { return Ok(()) };
        let opens_session = matches!(
            arrival.message,
            Message::Call { .. } | Message::Forward { .. } | Message::Continue { .. }
        ) && self.world != WorldId::HOME
            && self.waiting.is_empty();
        self.post.counters.sessions += u64::from(opens_session);
        let step = self.accept(from, arrival);
        self.drive(step);
        Ok(())
    }

    /// Takes a timer that has come due.
    pub fn handle_timer(&mut self, now: Time, timer: Timer) {
        self.post.now = now;
        let Timer::Link(peer) = timer;
        let expired = self.post.wake(&self.runtime, peer);
        if let Err(fault) = self.runtime.afford(0) {
            let step = self.finish(Err(fault));
            return self.drive(step);
        }
        let Some(expired) = expired else { return };
        let (name, timeout) =
            (self.runtime.program.worlds().name(peer), self.runtime.settings.timeout);
        let fault = Fault::new(
            FailureKind::Timeout,
            format!("world `{name}` has been silent for {timeout:?}"),
        );
        for ticket in expired.tickets {
            self.drive(Step::fail(ticket, fault.clone()));
        }
        if expired.session && peer == WorldId::HOME {
            self.abandon_sessions();
        }
        // Control went with the notice, and nothing is left waiting that could be told.
        if expired.notice {
            let step = self.finish(Err(fault));
            self.drive(step);
        }
    }

    /// Whether it has something to run.
    pub fn is_busy(&self) -> bool {
        !self.ready.is_empty()
    }

    /// Runs until nothing is ready, or one slice is used up.
    pub fn run(&mut self, now: Time) {
        self.post.now = now;
        let mut fuel = Self::SLICE;
        while fuel > 0
            && let Some(mut task) = self.ready.pop_front()
        {
            let (runtime, before) = (&*self.runtime, fuel);
            let Post { outputs, counters, .. } = &mut self.post;
            let mut context = Context {
                runtime,
                world: self.world,
                table: &mut self.table,
                outputs,
                counters,
                site: 0,
                region: None,
                work: 0,
            };
            let room = runtime.settings.limits.depth.saturating_sub(self.waiting.frames());
            let stopped = task.stack.run(&mut context, &mut fuel, room);
            runtime.spend(before.abs_diff(fuel));
            let step = match stopped.and_then(|stop| runtime.afford(0).map(|()| stop)) {
                Ok(Stop::Paused) => self.schedule(task, Ok(None)),
                Ok(Stop::Returned(value)) => self.end(task, Outcome::Value(value)),
                Ok(Stop::Escaped(rest, value)) => self.escape(task, rest, value),
                Ok(Stop::Crossing(to, call)) => self.cross(task, to, call),
                Err(fault) => self.fail(task, fault),
            };
            self.drive(step);
        }
    }

    /// The next thing for the host to do.
    #[inline]
    pub fn poll_output(&mut self) -> Option<Output> {
        self.post.outputs.pop_front()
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
