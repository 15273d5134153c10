//! One computation at a world, and how it is started and put away.

use kripke_lang::Program;

use super::Node;
use super::reply::Next;
use crate::failure::Result;
use crate::library::Pending;
use crate::machine::Stack;
use crate::value::{Call, Frames, Process, Ticket, Value};
use crate::wire::Outcome;
use crate::{Cause, Fingerprinter, Receipt};

/// One computation at a world.
#[derive(Debug, Clone)]
pub(super) struct Task {
    pub stack: Stack,
    pub process: Process,
    pub origin: Origin,
    /// What its current step has begun.
    pub step: Pending,
}

/// How control came to a task, and so who notices if the task is lost.
#[derive(Debug, Clone, Copy, Hash)]
pub(super) enum Origin {
    /// This world started it, and whatever waits for it is here too.
    Local,
    /// This request started it. The sender's link waits for the answer.
    Request(Cause),
    /// This forwarded call started it. The world of its anchor expects reports.
    Forwarded(Cause),
}

impl Origin {
    pub(super) fn request(self) -> Option<Cause> {
        if let Self::Request(request) = self { Some(request) } else { None }
    }
}

/// Where the outcome of a computation goes, and how it travels.
#[derive(Debug, Clone, Copy)]
pub(super) struct ReturnAddress {
    /// The ticket of the frames that wait for it. The outermost frames of a process have none.
    pub anchor: Option<Ticket>,
    pub origin: Origin,
    /// A continuation may return to the anchor again, so its frames must be kept.
    pub pinned: bool,
}

impl ReturnAddress {
    /// That of the outermost frames of a process.
    pub(super) const NONE: Self = Self { anchor: None, origin: Origin::Local, pinned: false };

    /// That of a call whose caller waits at this world.
    pub(super) fn local(anchor: Ticket) -> Self {
        Self { anchor: Some(anchor), ..Self::NONE }
    }

    /// Whether nothing waits for the outcome, which therefore ends a process.
    pub(super) fn is_outermost(self) -> bool {
        self.anchor.is_none() && self.origin.request().is_none()
    }
}

impl Task {
    pub(super) fn fingerprint(&self, out: &mut Fingerprinter, program: &Program) {
        let Self { stack, process, origin, step } = self;
        out.add(&(process, origin));
        stack.fingerprint(out, program);
        step.fingerprint(out);
    }

    pub(super) fn return_address(&self) -> ReturnAddress {
        ReturnAddress {
            anchor: self.stack.anchor,
            origin: self.origin,
            pinned: self.stack.pins_anchor,
        }
    }
}

impl Node {
    /// An empty task for the process that has control.
    pub(super) fn new_task(&mut self, return_to: ReturnAddress) -> Box<Task> {
        let mut task = self.spare_task.take().unwrap_or_else(|| {
            Box::new(Task {
                stack: Stack::new(),
                process: self.process,
                origin: return_to.origin,
                step: Pending::default(),
            })
        });
        task.stack.anchor = return_to.anchor;
        task.stack.pins_anchor = return_to.pinned;
        task.process = self.process;
        task.origin = return_to.origin;
        task
    }

    /// Starts a call that has crossed to this world.
    pub(super) fn start_call(&mut self, call: Call, return_to: ReturnAddress) -> Next {
        let mut task = self.new_task(return_to);
        let entered = task.stack.enter(call, &self.runtime);
        self.schedule(task, entered)
    }

    /// Starts a task that gives a value to frames of this world.
    pub(super) fn start_frames(
        &mut self,
        frames: Frames,
        value: Value,
        return_to: ReturnAddress,
    ) -> Next {
        let mut task = self.new_task(return_to);
        task.stack.replace(frames, &mut self.state);
        self.wake(task, value)
    }

    /// Gives a value to the innermost frame of a task. A task with no frames ends with that value.
    pub(super) fn wake(&mut self, mut task: Box<Task>, value: Value) -> Next {
        match task.stack.give(value, &self.runtime) {
            Ok(Some(value)) => self.end_task(task, Outcome::Value(value)),
            Ok(None) => self.schedule(task, Ok(())),
            Err(error) => self.fail(task, error),
        }
    }

    /// Queues a task to run, unless preparing it has failed.
    pub(super) fn schedule(&mut self, task: Box<Task>, prepared: Result<()>) -> Next {
        match prepared {
            Ok(()) => {
                self.ready.push_back(task);
                Next::Done
            }
            Err(error) => self.fail(task, error),
        }
    }

    /// Puts away a task that control has left for good.
    pub(super) fn retire(&mut self, mut task: Box<Task>) {
        if let (Origin::Forwarded(cause), Some(anchor)) = (task.origin, task.stack.anchor) {
            self.forwarded.release(anchor);
            // The call is no longer here, so a restart must not report it as lost.
            if self.endpoint.journal.progress(cause).is_some() {
                self.endpoint.journal.write(cause, Receipt::default()).running = false;
            }
        }
        task.stack.clear(&mut self.state);
        self.spare_task = Some(task);
    }
}
