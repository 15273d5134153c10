//! Runs tasks, and ends their steps.
//!
//! A step is what a task runs from one input to its next crossing or wait. What it writes, sends and
//! spawns takes effect together when it ends. A long step shares the world slice by slice; once it
//! has touched a cell, others that want one wait for it.

use std::collections::BTreeSet;

use kripke_lang::Storage;

use super::Node;
use super::reply::Next;
use super::task::{Origin, ReturnAddress, Task};
use super::waiting::{Awaits, Waiter};
use crate::delivery::Purpose;
use crate::failure::{Reach, Result};
use crate::library::{Context, Deferred, Wait};
use crate::machine::Stop;
use crate::value::{Call, Process, Ticket, Value};
use crate::wire::{Message, Outcome};
use crate::{Note, Output, Recovery, Time, Timer, Tracing};

/// What switching to a task costs, in instructions.
const SWITCH_WORK: i64 = 20;

/// How one run of the machine ended.
struct Slice {
    stopped: Result<Stop>,
    /// What a built-in has asked the task to wait for.
    wait: Option<Wait>,
    fuel_left: i64,
}

/// Picks one of the processes that are ready, by its position.
type Pick<'a> = dyn FnMut(&mut dyn Iterator<Item = Process>) -> usize + 'a;

/// Who has a world's cells between steps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum CellOwner {
    /// The node, which passes them straight to the next step that waits.
    Node,
    /// The host, which shares them with other nodes. It locks them for each step, and needs a commit
    /// to unlock them, even if nothing was written.
    Host,
}

impl Node {
    /// Runs until nothing is ready, a process fails, or one slice is used up.
    pub fn run(&mut self, now: Time) {
        self.run_slice(now, None);
    }

    /// The same, but when several processes are ready, `pick` gives the position of the one that
    /// runs next. They come in the order that they became ready in.
    pub fn run_with(&mut self, now: Time, pick: &mut Pick<'_>) {
        self.run_slice(now, Some(pick));
    }

    #[inline(always)]
    fn run_slice(&mut self, now: Time, mut pick: Option<&mut Pick<'_>>) {
        self.endpoint.now = now;
        let mut fuel = Self::SLICE;
        while fuel > 0
            && !self.has_new_failure
            && let Some(mut task) = self.next_ready(pick.as_deref_mut())
        {
            self.last_active = now;
            self.process = task.process;
            self.note(|_| Note::Runs(task.process.as_printed()));
            let slice = self.execute(&mut task, fuel);
            fuel = slice.fuel_left;
            self.end_slice(task, slice);
        }
        self.has_new_failure = false;
        if let Some(at) = self.blocked.alarm_to_set() {
            self.endpoint.outputs.push_back(Output::SetTimer { at, timer: Timer::Alarm });
        }
    }

    #[inline(always)]
    fn next_ready(&mut self, pick: Option<&mut Pick<'_>>) -> Option<Box<Task>> {
        match pick {
            Some(pick) if self.ready.len() > 1 => {
                let position = pick(&mut self.ready.iter().map(|task| task.process));
                self.ready.remove(position.min(self.ready.len() - 1))
            }
            _ => self.ready.pop_front(),
        }
    }

    /// Runs the ready task at a position for one slice. Says whether it used that up, and so is now
    /// the last of the ready ones.
    pub(super) fn run_one(&mut self, position: usize) -> bool {
        let Some(mut task) = self.ready.remove(position) else { return false };
        self.process = task.process;
        let slice = self.execute(&mut task, Self::SLICE);
        let is_preempted = matches!(slice, Slice { stopped: Ok(Stop::Paused), wait: None, .. });
        self.end_slice(task, slice);
        is_preempted
    }

    /// Runs a task on the machine, and accounts for what it did.
    #[inline(always)]
    fn execute(&mut self, task: &mut Task, fuel: i64) -> Slice {
        let runtime = &*self.runtime;
        let links = &self.endpoint.links;
        let backlog = |peer| links.get(peer).map(|link| link.backlog()).unwrap_or_default();
        let mut context = Context::new(runtime, self.world, &mut self.state, &mut task.step);
        context.process = task.process;
        context.now = self.endpoint.now;
        context.backlog = &backlog;

        let most_frames = runtime.settings.limits.depth.saturating_sub(self.waiting.frames());
        let mut fuel_left = fuel;
        let stopped = task.stack.run(&mut context, &mut fuel_left, most_frames);
        fuel_left -= SWITCH_WORK;
        runtime.spend(fuel.abs_diff(fuel_left));
        let stopped = stopped.and_then(|stop| runtime.afford(0).map(|()| stop));

        let Context { wait, has_effect, outputs, location_checks, .. } = context;
        self.endpoint.counters.location_checks += location_checks;
        for output in outputs {
            if let Output::Query(query) = &output {
                let is_write = query.statement.is_write();
                self.endpoint.counters.queries += u64::from(!is_write);
                self.note(|_| Note::Queried { is_write });
            }
            self.endpoint.outputs.push_back(output);
        }
        if has_effect {
            self.note_effect(task.origin);
        }
        Slice { stopped, wait, fuel_left }
    }

    /// Sends control wherever the machine stopped for, and commits the step if that ends it.
    #[inline(always)]
    fn end_slice(&mut self, mut task: Box<Task>, Slice { stopped, wait, .. }: Slice) {
        let step_goes_on = match &stopped {
            Ok(Stop::Paused) => matches!(wait, None | Some(Wait::Cells)),
            Ok(_) => false,
            // An error that an `attempt` in this task will catch does not end the step.
            Err(error) => error.reach == Reach::Call && task.stack.handler(&self.runtime) > Some(0),
        };
        let has_cells = task.step.has_cells;
        let has_uncommitted_writes = has_cells && step_goes_on;
        task.step.has_cells = has_uncommitted_writes;
        if !has_uncommitted_writes && !task.step.deferred.is_empty() {
            self.carry_out_deferred(&mut task);
        }
        if self.runtime.settings.tracing == Tracing::On {
            self.endpoint.site = task.stack.line(&self.runtime.program);
        }
        let next = match stopped {
            Ok(Stop::Paused) => self.block(task, wait),
            Ok(Stop::Returned(value)) => self.end_task(task, Outcome::Value(value)),
            Ok(Stop::Escaped(escape, value)) => self.escape(task, escape, value),
            Ok(Stop::Crossing(to, call)) => self.cross(task, to, call),
            Ok(Stop::Forked(call)) => self.fork(task, call),
            Err(error) => self.fail(task, error),
        };
        self.follow(next);
        if has_cells && !step_goes_on {
            self.commit();
        }
    }

    /// Notes that a task has had an effect. If a request started it, that must never run again.
    pub(super) fn note_effect(&mut self, origin: Origin) {
        if self.runtime.keeps_receipts()
            && let Origin::Request(request) = origin
        {
            self.endpoint.open_receipt(request);
        }
    }

    /// Commits the cells of the step that has ended, with its receipt, and lets the next have them.
    fn commit(&mut self) {
        let written = self.state.cells.leave();
        self.note(|_| Note::Committed);
        match self.cell_owner {
            CellOwner::Node => {
                if self.runtime.settings.recovery == Recovery::On && !written.is_empty() {
                    self.journal_cells(&written);
                }
                if let Some(mut next) = self.blocked.for_cells.pop_front() {
                    next.step.has_cells = self.state.cells.enter();
                    self.ready.push_back(next);
                }
            }
            CellOwner::Host => {
                self.journal_cells(&written);
                self.state.cells.enter();
            }
        }
    }

    fn journal_cells(&mut self, written: &BTreeSet<usize>) {
        let encode = |storage| self.state.cells.encode(written, storage, &self.runtime, self.world);
        // Volatile cells leave the node only for other requests, or for a condition, to read.
        let is_watched =
            self.cell_owner == CellOwner::Host || self.runtime.program.declared().has_conditions();
        let volatile = if is_watched { encode(Storage::Volatile) } else { Ok(Vec::new()) };
        match (encode(Storage::Durable), volatile) {
            (Ok(cells), Ok(volatile)) => self.endpoint.journal.end_step(cells, volatile),
            (Err(error), _) | (_, Err(error)) => self.end_process(Err(error)),
        }
    }

    fn carry_out_deferred(&mut self, task: &mut Task) {
        for deferred in task.step.deferred.drain(..) {
            match deferred {
                Deferred::Spawn(process, call) => self.spawn(process, call),
                Deferred::LocalMail(to, value) => self.deliver_mail(to.number, value),
                Deferred::RemoteMail { to, value, body, site } => {
                    let mail = Message::Mail { process: to.number, value };
                    self.endpoint.site = Some(site);
                    self.endpoint.send_encoded(&self.runtime, to.world, Purpose::Mail, &mail, body);
                }
            }
        }
    }

    /// Puts a paused task where it waits, or back among the ready ones if it need not wait.
    fn block(&mut self, task: Box<Task>, wait: Option<Wait>) -> Next {
        let now = self.endpoint.now;
        let mailbox = task.process.number;
        match wait {
            Some(Wait::Cells) => self.blocked.for_cells.push_back(task),
            Some(Wait::Rows(id)) => {
                self.blocked.for_rows.insert(id, task);
            }
            Some(Wait::Time(until)) if until > now => {
                self.note(|_| Note::Sleeps);
                self.blocked.add(task, until, None);
            }
            Some(Wait::Mail(until)) if until > now && !self.state.mailboxes.has_mail(mailbox) => {
                self.note(|_| Note::Listens);
                self.blocked.add(task, until, Some(mailbox));
            }
            _ => self.ready.push_back(task),
        }
        Next::Done
    }

    pub(super) fn deliver_mail(&mut self, process: u64, value: Value) {
        if let Some(mailbox) = self.state.mailboxes.put(process, value) {
            self.ready.extend(self.blocked.wake_for_mail(mailbox));
        }
    }

    /// Starts a process whose mailbox is open.
    pub(super) fn spawn(&mut self, process: Process, call: Call) {
        let parent = std::mem::replace(&mut self.process, process);
        let mut task = self.new_task(ReturnAddress::NONE);
        let started = task.stack.start(call, &self.runtime);
        let next = self.schedule(task, started);
        self.follow(next);
        self.process = parent;
    }

    /// `spawnWait` is a crossing that stays at its world, and changes process instead.
    fn fork(&mut self, parent: Box<Task>, call: Call) -> Next {
        if let Err(error) = self.check_depth() {
            return self.fail(parent, error);
        }
        self.note_effect(parent.origin);
        let child = Process { world: self.world, number: self.state.mailboxes.open() };
        self.note(|_| Note::Forked(child.as_printed()));
        let number =
            self.waiting.park(Waiter::Task(parent), self.process, Awaits::Child(child.number));
        self.process = child;
        self.start_call(call, ReturnAddress::local(Ticket { world: self.world, number }))
    }
}
