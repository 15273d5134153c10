//! What a node hands back to its host.

use kripke_lang::query::{Scalar, Statement};
use kripke_lang::{Site, WorldId};
use serde::{Deserialize, Serialize};

use crate::{Commit, Failure, Note, Packet, Time};

/// Something for the host to do.
///
/// A packet and a statement have ways of their own to travel, so those two do not serialize.
#[derive(Debug, Serialize, Deserialize)]
pub enum Output {
    /// Put a packet on the network. The host may lose, repeat or delay it.
    #[serde(skip)]
    Transmit {
        /// Its destination, which may be the sender's own world.
        to: WorldId,
        /// The packet.
        packet: Packet,
        /// It is the first transmission of a distinct message.
        fresh: bool,
    },
    /// Store this before anything that follows leaves the world.
    Commit(Box<Commit>),
    /// An operation that `record` was given began or ended.
    Recorded(Box<Operation>),
    /// `sometimes` was called. A call that is just like an earlier one may be left out.
    Evaluated(Box<Evaluation>),
    /// Call [`Node::handle_timer`](crate::Node::handle_timer) at a time. Timers are never cancelled.
    SetTimer {
        /// When.
        at: Time,
        /// What to hand back.
        timer: Timer,
    },
    /// Have the database run a statement, and then call
    /// [`Node::handle_rows`](crate::Node::handle_rows). The node goes on meanwhile.
    #[serde(skip)]
    Query(Box<Query>),
    /// The program printed a line.
    Print(String),
    /// A new message is about to be transmitted. This comes only when tracing is on.
    Sent(Box<Sent>),
    /// What a process did. This too comes only when tracing is on.
    Noted(Box<Note>),
    /// The top level has ended with this printed value, or some process has failed.
    Finished(Result<String, Box<Failure>>),
}

/// A statement that a task waits for.
#[derive(Debug)]
pub struct Query {
    /// What to hand back with its rows.
    pub id: u64,
    /// The statement.
    pub statement: Statement,
}

/// What a statement gave.
#[derive(Debug, Default)]
pub struct Rows {
    /// How many cells each row has.
    pub width: usize,
    /// One row after another.
    pub cells: Vec<Scalar>,
}

/// What a node wants to be woken for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Timer {
    /// The link to a peer may be due an acknowledgement, a retry, a probe or a time-out.
    Link(WorldId),
    /// A `sleep` or an `after` may be over.
    Alarm,
    /// Forwarded calls may be due a report or a time-out.
    Report,
}

/// One distinct message, for a trace.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sent {
    /// The world that sent it.
    pub from: WorldId,
    /// The world that it was sent to.
    pub to: WorldId,
    /// Its id, as its packets give it.
    pub id: u64,
    /// `call`, `forward`, `commute`, `continue`, `return`, `escape`, `error` or `send`.
    pub kind: String,
    /// Its encoded size.
    pub bytes: u64,
    /// What it carries, in a few words.
    pub summary: String,
    /// The same at length.
    pub payload: String,
    /// The instruction of the program's own that sent it, unless a world only passed it on.
    pub site: Option<Site>,
}

impl Sent {
    /// Whether `!` sent it to a process.
    pub fn is_mail(&self) -> bool {
        self.kind == "send"
    }
}

/// One end of a recorded operation, for an [`Auditor`](crate::Auditor).
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[allow(missing_docs, reason = "an id pairs the two ends at one world; a body is an encoded value")]
pub enum Operation {
    Invoked {
        id: u64,
        body: Vec<u8>,
    },
    Returned {
        id: u64,
        body: Vec<u8>,
    },
    /// It had no effect. Whichever world holds its frames says so, and names the one where it began.
    Aborted {
        world: WorldId,
        id: u64,
    },
}

impl Operation {
    /// The length of its encoded value.
    pub fn size(&self) -> usize {
        match self {
            Self::Invoked { body, .. } | Self::Returned { body, .. } => body.len(),
            Self::Aborted { .. } => 0,
        }
    }
}

/// One call of `sometimes`, for an [`Auditor`](crate::Auditor).
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Evaluation {
    pub(crate) site: Site,
    pub(crate) name: String,
    pub(crate) holds: bool,
}

impl Evaluation {
    /// The length of its name.
    pub fn size(&self) -> usize {
        self.name.len()
    }
}

/// What a cell holds, for a report.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PrintedCell {
    /// The cell's name.
    pub name: String,
    /// Its value, as it prints.
    pub value: String,
    /// Whether a crash resets it.
    pub is_volatile: bool,
}

/// How a node with nothing to do has been waiting.
///
/// If every node is idle, and each has been `confirmed` for well over a round trip after the last
/// `since` of them all, the run is in deadlock.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Idle {
    /// When it last did anything.
    pub since: Time,
    /// When it last knew that every peer which it waits for was alive and had nothing for it. This is
    /// [`Time::NEVER`] if it waits for none.
    pub confirmed: Time,
}

/// What one node has done so far.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Counters {
    /// Distinct messages that it sent.
    pub messages: u64,
    /// Their encoded size.
    pub bytes: u64,
    /// Packets that it sent, with retries, probes and acknowledgements.
    pub transmissions: u64,
    /// Requests that found it, a server, holding nothing.
    pub sessions: u64,
    /// The most frames that it held while control was elsewhere.
    pub parked_frames: u64,
    /// Calls whose location it tested at run time.
    pub location_checks: u64,
    /// Statements that read the database.
    pub queries: u64,
}

impl Counters {
    /// Adds what the same world did in another life.
    pub fn absorb(&mut self, other: Self) {
        self.messages += other.messages;
        self.bytes += other.bytes;
        self.transmissions += other.transmissions;
        self.sessions += other.sessions;
        self.parked_frames = self.parked_frames.max(other.parked_frames);
        self.location_checks += other.location_checks;
        self.queries += other.queries;
    }
}
