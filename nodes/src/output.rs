//! What a node hands back to its host.

use kripke_lang::WorldId;
use serde::{Deserialize, Serialize};

use crate::{Failure, Packet, Time};

/// Something for the host to do.
#[derive(Debug)]
pub enum Output {
    /// Put a packet on the network. The host may lose, repeat or delay it.
    Transmit {
        /// Its destination, which may be the sender's own world.
        to: WorldId,
        /// The packet.
        packet: Packet,
    },
    /// Call [`Node::handle_timer`](crate::Node::handle_timer) at a time. Timers are never cancelled.
    SetTimer {
        /// When.
        at: Time,
        /// What to hand back.
        timer: Timer,
    },
    /// The program printed a line.
    Print(String),
    /// A new message is about to be transmitted. This comes only when tracing is on.
    Sent(Box<Sent>),
    /// The run is over, with the program's printed value or a failure.
    Finished(Result<String, Box<Failure>>),
}

/// What a node wants to be woken for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timer {
    /// The link to a peer may be due an acknowledgement, a retry, a probe or a time-out.
    Link(WorldId),
}

/// One distinct message, for a trace.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sent {
    /// The world that sent it.
    pub from: String,
    /// The world that it was sent to.
    pub to: String,
    /// `call`, `forward`, `commute`, `continue`, `return`, `escape` or `error`.
    pub kind: String,
    /// Its encoded size.
    pub bytes: u64,
    /// What it carries, in a few words.
    pub summary: String,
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
}
