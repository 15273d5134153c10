//! What a cluster and its members say to each other. Both ends are always the same executable.
//!
//! Orders go down each member's standard input, a line of JSON each. News comes up one pipe that
//! all the members share. A member writes its news before it sends the next packet, so the pipe
//! holds the doings of all the worlds in the order that they happened.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use kripke_core::{Commit, Counters, Failure, Operation, Sent, Settings};
use kripke_database::Location;
use kripke_grpc::{Admission, Departure, Flight, Pace, Passage, Traffic};
use kripke_lang::{Options, Source, WorldId};
use serde::{Deserialize, Serialize};

use crate::referee::Ending;
use crate::report::Ran;

/// A process, by the order that it was started in. The system may use its own ids again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Writer(pub u32);

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Order {
    Prepare(Writer, Box<Plan>),
    Start {
        began: SystemTime,
        /// Where each world listens.
        addresses: Vec<SocketAddr>,
    },
    /// A world has restarted, and listens here.
    Moved(WorldId, SocketAddr),
    /// Its clock is ahead by this many milliseconds.
    Skew(i64),
    /// Asks for [`News::Polled`].
    Poll,
    /// Finish the turn, say [`News::Halted`], and take no other until told to resume.
    Halt,
    Resume,
    /// The answer to [`News::Departing`].
    Passages(Vec<Passage>),
    /// The answer to [`News::Arriving`].
    Admission(Admission),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Plan {
    pub source: Source,
    pub options: Options,
    pub settings: Settings,
    /// A member that goes step by step asks about every packet.
    pub pace: Pace,
    /// The folder for the stores and a copy of the database, if there are any.
    pub stores: Option<PathBuf>,
    /// It has been set up.
    pub database: Option<Location>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum News {
    Listening(SocketAddr),
    Printed(String),
    Sent(Box<Sent>),
    Ran(Ran),
    Committed(Commit),
    Recorded(Operation),
    Finished(Ending),
    Departing(Vec<Departure>),
    /// The flight with this number has reached the process, which holds it until it is due.
    Landed(u64),
    Arriving {
        flight: Flight,
        from: WorldId,
        id: Option<u64>,
    },
    Polled(Box<Status>),
    Halted(Box<Status>),
}

/// How a member is, between two turns.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Status {
    pub counters: Counters,
    pub traffic: Traffic,
    /// The `since` and `confirmed` of its [`Idle`](kripke_core::Idle), if it is idle.
    pub idle: Option<[Duration; 2]>,
    /// What it would say of a deadlock.
    pub deadlock: Option<Failure>,
}
