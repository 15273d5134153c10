//! Runs tasks, and ends their steps.
//!
//! A step is what a task runs from one input to its next crossing or wait. What it writes, sends and
//! spawns takes effect together when it ends. A long step shares the world slice by slice; once it
//! has touched a cell, others that want one wait for it.

use super::Node;
use super::control::Step;
use super::waiting::{Awaits, Task, Waiter};
use crate::delivery::Purpose;
use crate::failure::{ProgramError, Reach, Result};
use crate::library::{Context, Deferred, Wait};
use crate::machine::Stop;
use crate::value::{Call, Process, Ticket, Value};
use crate::wire::{Message, Outcome};
use crate::{Cause, Output, Recovery, Time, Timer, Tracing};

/// What switching to a task costs, in instructions.
const SWITCH_WORK: i64 = 20;

impl Node {
    /// Runs until nothing is ready, or one slice is used up.
    pub fn run(&mut self, now: Time) {
        self.post.now = now;
        let mut fuel = Self::SLICE;
        while fuel > 0
            && let Some(task) = self.ready.pop_front()
        {
            self.active = now;
            self.turn(task, &mut fuel);
        }
        if let Some(at) = self.blocked.arm() {
            self.post.outputs.push_back(Output::SetTimer { at, timer: Timer::Alarm });
        }
    }

    fn turn(&mut self, mut task: Box<Task>, fuel: &mut i64) {
        let (runtime, before, post) = (&*self.runtime, *fuel, &mut self.post);
        let backlog = |peer| post.links.get(peer).map(|link| link.backlog()).unwrap_or_default();
        self.process = task.process;
        let mut context = Context::new(runtime, self.world, &mut self.state, &mut task.step);
        (context.process, context.now, context.backlog) = (task.process, post.now, &backlog);
        let room = runtime.settings.limits.depth.saturating_sub(self.waiting.frames());
        let mut stopped = task.stack.run(&mut context, fuel, room);
        let Context { wait, has_effect, outputs, location_checks, .. } = context;
        post.counters.location_checks += location_checks;
        for output in outputs {
            post.counters.queries +=
                u64::from(matches!(&output, Output::Query(it) if !it.statement.is_write()));
            post.outputs.push_back(output);
        }
        *fuel -= SWITCH_WORK;
        runtime.spend(before.abs_diff(*fuel));
        if let (Ok(_), Err(error)) = (&stopped, runtime.afford(0)) {
            stopped = Err(error);
        }

        if has_effect {
            self.note_effect(&task);
        }
        // An error that an `attempt` in this task will catch does not end the step.
        let goes_on = match &stopped {
            Ok(Stop::Paused) => matches!(wait, None | Some(Wait::Cells)),
            Err(error) => error.reach == Reach::Call && task.stack.handler(&self.runtime) > Some(0),
            Ok(_) => false,
        };
        let has_cells = task.step.has_cells;
        if !(task.step.deferred.is_empty() || goes_on && has_cells) {
            self.carry_out(&mut task);
        }
        if self.runtime.settings.tracing == Tracing::On {
            self.post.site = task.stack.line(&self.runtime.program);
        }
        task.step.has_cells &= goes_on;
        let step = match stopped {
            Ok(Stop::Paused) => self.block(task, wait),
            Ok(Stop::Returned(value)) => self.end(task, Outcome::Value(value)),
            Ok(Stop::Escaped(rest, value)) => self.escape(task, rest, value),
            Ok(Stop::Crossing(to, call)) => self.cross(task, to, call),
            Ok(Stop::Forked(call)) => self.fork(task, call),
            Err(error) => self.fail(task, error),
        };
        self.drive(step);
        if has_cells && !goes_on {
            self.commit();
        }
    }

    /// Gives the request that a task is answering a receipt, if it needs one.
    pub(super) fn note_effect(&mut self, task: &Task) {
        if self.runtime.keeps_receipts()
            && self.post.tray.is_none()
            && let (Some(anchor), Some(id)) = (task.stack.anchor, task.request)
        {
            self.post.note_effect(Cause { peer: anchor.world, id });
        }
    }

    /// Commits the cells of the step that has ended, with its receipt, and lets the next have them.
    fn commit(&mut self) {
        let (written, is_lent) = (self.state.cells.leave(), self.post.tray.is_some());
        if is_lent || self.runtime.settings.recovery == Recovery::On && !written.is_empty() {
            match self.state.cells.encode(&written, &self.runtime, self.world) {
                Ok(cells) => self.post.journal.seal(cells),
                Err(error) => {
                    let step = self.finish(Err(error));
                    self.drive(step);
                }
            }
        }
        if is_lent {
            self.state.cells.enter();
        } else if let Some(mut next) = self.blocked.for_cells.pop_front() {
            next.step.has_cells = self.state.cells.enter();
            self.ready.push_back(next);
        }
    }

    fn carry_out(&mut self, task: &mut Task) {
        for deferred in task.step.deferred.drain(..) {
            match deferred {
                Deferred::Spawn(process, call) => self.spawn(process, call),
                Deferred::Mail(to, value) => self.deliver(to.number, value),
                Deferred::Post { to, value, body, site } => {
                    let message = Message::Mail { process: to.number, value };
                    self.post.site = Some(site);
                    self.post.send_encoded(&self.runtime, to.world, Purpose::Mail, &message, body);
                }
            }
        }
    }

    fn block(&mut self, task: Box<Task>, wait: Option<Wait>) -> Step {
        let (now, mailbox) = (self.post.now, task.process.number);
        match wait {
            Some(Wait::Cells) => self.blocked.for_cells.push_back(task),
            Some(Wait::Rows(id)) => _ = self.blocked.for_rows.insert(id, task),
            Some(Wait::Time(until)) if until > now => self.blocked.add(task, until, None),
            Some(Wait::Mail(until)) if until > now && !self.state.mailboxes.has_mail(mailbox) => {
                self.blocked.add(task, until, Some(mailbox));
            }
            _ => self.ready.push_back(task),
        }
        Step::Done
    }

    pub(super) fn deliver(&mut self, process: u64, value: Value) {
        if let Some(mailbox) = self.state.mailboxes.put(process, value) {
            self.ready.extend(self.blocked.wake_for_mail(mailbox));
        }
    }

    /// Starts a process whose mailbox is open.
    pub(super) fn spawn(&mut self, process: Process, call: Call) {
        let parent = std::mem::replace(&mut self.process, process);
        let mut task = self.task(None, None, false);
        let started = task.stack.start(call, &self.runtime);
        let step = self.schedule(task, started.map(|()| None));
        self.drive(step);
        self.process = parent;
    }

    /// `spawnWait` is a crossing that stays at its world, and changes process instead.
    fn fork(&mut self, parent: Box<Task>, call: Call) -> Step {
        if let Err(error) = self.has_room() {
            return self.fail(parent, error);
        }
        self.note_effect(&parent);
        let child = Process { world: self.world, number: self.state.mailboxes.open() };
        let number =
            self.waiting.park(Waiter::Task(parent), self.process, Awaits::Child(child.number));
        self.process = child;
        self.begin(call, Ticket { world: self.world, number }, None, false, None)
    }

    pub(super) fn has_room(&self) -> Result<()> {
        let limit = self.runtime.settings.limits.depth;
        if self.waiting.frames() < limit {
            Ok(())
        } else {
            Err(ProgramError::limit("depth", limit, "frames"))
        }
    }
}
