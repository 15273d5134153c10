//! A step: what one process does with one input.

use std::sync::Arc;
use std::time::Duration;

use kripke_core::value::Process;
use kripke_lang::WorldId;

/// When and where something happened.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Moment {
    pub at: Duration,
    pub world: WorldId,
    /// How many messages had been sent, which orders it among those of the same instant.
    pub after: usize,
}

#[derive(Debug, Clone)]
pub(super) struct Step {
    pub moment: Moment,
    /// There is none if the world only passed a message on, or crashed.
    pub process: Option<Process>,
    /// Its input, if it has one, comes first.
    pub actions: Vec<StepAction>,
    /// The positions of the steps that it depends on directly.
    pub causes: Vec<usize>,
}

#[derive(Debug, Clone)]
pub(super) enum StepAction {
    Start,
    /// A `sleep` is over.
    Wake,
    /// The time of an `after` is over.
    StopListening,
    /// A call is given up, because this world has been silent.
    TimeOut(WorldId),
    /// It takes the message at this position of the trace.
    Receive(usize),
    /// It takes a reply that this world has repeated from before a crash.
    ReceiveRepeat(WorldId),
    /// It takes mail from a process of its own world.
    Take(Process, String),
    /// It sends the message at this position of the trace.
    Send(usize),
    /// It sends mail to a process of its own world.
    Mail(Process, String),
    Spawn(Process),
    Write(Write),
    /// It prints the line at this position of the output.
    Print(usize),
    Query {
        is_write: bool,
    },
    Invoke(Arc<Recorded>),
    /// A recorded operation gives a result, or else is aborted.
    Return(Arc<Recorded>, Option<String>),
}

impl Step {
    /// Its process, unless that has crossed here from another world.
    pub(super) fn own_process(&self) -> Option<Process> {
        self.process.filter(|process| process.world == self.moment.world)
    }

    /// Whether it is what a crash did to the cells.
    pub(super) fn is_crash(&self) -> bool {
        self.process.is_none() && matches!(self.actions.first(), Some(StepAction::Write(_)))
    }

    /// The positions in the trace of the messages that it takes and sends.
    pub(super) fn messages(&self) -> impl Iterator<Item = usize> {
        self.actions.iter().filter_map(|action| match *action {
            StepAction::Receive(message) | StepAction::Send(message) => Some(message),
            _ => None,
        })
    }

    pub(super) fn writes(&self) -> impl Iterator<Item = &Write> {
        self.actions.iter().filter_map(|action| match action {
            StepAction::Write(write) => Some(write),
            _ => None,
        })
    }
}

impl StepAction {
    /// Whether a reader who sees a run's packets, output and SQL would still miss it.
    pub(super) fn is_inward(&self) -> bool {
        matches!(
            self,
            Self::TimeOut(_) | Self::Take(..) | Self::Write(_) | Self::Invoke(_) | Self::Return(..)
        )
    }
}

/// A change to a cell. A cell with no value has its first one.
#[derive(Debug, Clone)]
pub(super) struct Write {
    pub cell: Arc<str>,
    pub old: Option<Arc<str>>,
    pub new: Option<Arc<str>>,
}

/// An operation that `record` was given.
#[derive(Debug)]
pub(super) struct Recorded {
    pub object: String,
    pub operation: String,
}
