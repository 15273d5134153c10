//! What a cluster and its members say to each other. Both ends are always the same executable.
//!
//! Commands go down each member's standard input, a line of JSON each. Events come up one pipe that
//! all the members share. A member writes its events before it sends the next packet, so the pipe
//! has the events of all the worlds in the order that they happened.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::SystemTime;

use kripke_core::value::Process;
use kripke_core::{
    Commit, Counters, Deadlock, Evaluation, Failure, Idle, Incarnation, Operation, PrintedCell,
    Sent, Settings, Time,
};
use kripke_database::Location;
use kripke_grpc::{Admission, Flight, Outgoing, Pace, Traffic, Treatment};
use kripke_lang::{Options, Source, WorldId};
use serde::{Deserialize, Serialize};

use crate::referee::Ending;
use crate::report::Ran;
use crate::sim::{Compute, Effect, Input};

/// A process, by the order that it was started in. The system may use its own ids again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct ProcessId(pub u32);

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Command {
    /// The first command to every process.
    Prepare {
        id: ProcessId,
        life: Incarnation,
        setup: Box<Setup>,
    },
    /// Its clock is ahead by this many milliseconds.
    Skew(i64),

    // In real time.
    Start {
        began: SystemTime,
        /// Where each world listens.
        addresses: Vec<SocketAddr>,
    },
    /// A world has restarted, and listens here.
    Moved(WorldId, SocketAddr),
    /// Asks for [`Event::Polled`].
    Poll,
    /// Finish the turn, say [`Event::Halted`], and take no other until told to resume.
    Halt,
    Resume,
    /// The answer to [`Event::Sending`].
    Treatments(Vec<Treatment>),
    /// The answer to [`Event::Due`].
    Admission(Admission),

    // In lockstep.
    /// Asks for [`Event::Stepped`].
    Step(Box<StepRequest>),
    /// The answer to [`Event::Ready`]: the position of the process that runs next.
    Picked(usize),
    Reseed(u64),
    /// Asks for [`Event::Deadlock`].
    DescribeDeadlock,
    /// Asks for [`Event::Cells`], in at most this many bytes.
    PrintCells(usize),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Setup {
    pub source: Source,
    pub options: Options,
    pub settings: Settings,
    pub timing: Timing,
    /// How many bytes its cells may take in the report, if that is to have them.
    pub cell_text: Option<usize>,
    /// The folder for the stores and a copy of the database, if there are any.
    pub folder: Option<PathBuf>,
    /// It has been set up.
    pub database: Option<Location>,
}

/// What decides when a member takes a step.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) enum Timing {
    /// The real clock and network. A member that goes step by step asks about every packet.
    RealTime(Pace),
    /// The cluster's simulator.
    Lockstep,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Event {
    Listening(SocketAddr),

    // In real time.
    Printed(String),
    Sent(Box<Sent>),
    Ran(Ran),
    Committed(Commit),
    Recorded(Operation),
    Evaluated(Evaluation),
    Finished(Ending),
    Sending(Vec<Outgoing>),
    /// The flight with this number has reached the process, which holds it until it is due.
    Received(u64),
    /// A flight is due, and the member asks whether to take it.
    Due {
        flight: Flight,
        from: WorldId,
        id: Option<u64>,
    },
    Polled(Box<Status>),
    Halted(Box<Status>),

    // In lockstep.
    Stepped(Result<Box<Stepped>, Failure>),
    /// A step is still under way, and has run a statement, which may have taken long.
    Progress,
    /// A step is still under way, and asks which of these processes runs next.
    Ready(Vec<Process>),
    Deadlock(Box<Deadlock>),
    Cells(Vec<PrintedCell>),
}

/// How a member is, between two turns.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Status {
    pub counters: Counters,
    pub traffic: Traffic,
    pub idle: Option<Idle>,
    /// What it would say of a deadlock.
    pub deadlock: Option<Deadlock>,
    /// It gives these only as it halts, and if the report is to have them.
    pub cells: Vec<PrintedCell>,
}

/// One step in lockstep.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct StepRequest {
    pub now: Time,
    /// There is none if it is a packet, which comes by gRPC.
    pub input: Option<Input>,
    pub compute: Compute<()>,
    /// The work that all the worlds have done so far.
    pub work: u64,
}

/// What a step did, and how it left its world.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Stepped {
    pub effects: Vec<StepEffect>,
    pub is_busy: bool,
    pub idle: Option<Idle>,
    pub counters: Counters,
    pub work: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum StepEffect {
    /// The packet itself comes by gRPC.
    Transmit {
        to: WorldId,
        fresh: bool,
    },
    Other(Effect),
}
