//! What a host asks of whoever runs it.

use std::sync::Arc;
use std::time::Duration;

use kripke_core::{Commit, Failure, Output};
use kripke_database::{Database, Executed};
use kripke_lang::WorldId;
use serde::{Deserialize, Serialize};

use crate::{Address, PeerError};

/// What a hosted node needs from outside. The last four methods are for injecting faults.
pub trait Environment {
    /// Where a world listens. It is asked for each packet, so a world may move.
    fn address(&self, world: WorldId) -> &Address;

    /// What `now()` gave at the host's epoch, in milliseconds, given how long ago that was.
    fn clock(&self, elapsed: Duration) -> i64;

    /// Stores commits, in order, before any output that came with them is acted on.
    ///
    /// # Errors
    ///
    /// They could not be stored. Those outputs are then dropped.
    fn store(&mut self, commits: &[Commit]) -> Result<(), Failure>;

    /// Takes an output that is neither a packet nor a timer, before any packet that follows it leaves.
    fn observe(&mut self, output: Output);

    /// The database that queries go to, if there is one.
    fn database(&self) -> Option<Arc<Database>> {
        None
    }

    /// Takes the result of a statement, before the node does.
    fn executed(&mut self, _executed: &Executed) {}

    /// Takes a problem with a peer. The same one is not reported again for a while.
    fn report(&mut self, error: &PeerError);

    /// How many inputs a turn may take.
    fn pace(&self) -> Pace {
        Pace::Batched
    }

    /// What becomes of each of the packets of a turn.
    fn decide(&mut self, packets: Vec<Outgoing>) -> Vec<Treatment> {
        vec![Treatment::Plain; packets.len()]
    }

    /// A flight has reached this process. Gives the time to ask whether to [`admit`](Self::admit)
    /// it, or nothing if the node is to take it now.
    fn received(&mut self, _flight: Flight) -> Option<Duration> {
        None
    }

    /// Whether the node takes a flight, which has the message `id` if any, now that it is due.
    fn admit(&mut self, _flight: Flight, _from: WorldId, _id: Option<u64>) -> Admission {
        Admission::Take
    }
}

/// How many inputs a turn may take.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Pace {
    /// Those that are waiting, so that their commits share a transaction.
    Batched,
    /// One, so that a fault can strike after any step.
    Stepwise,
}

/// A packet that is about to leave.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Outgoing {
    /// Its destination.
    pub to: WorldId,
    /// The id of its message, if it has one.
    pub id: Option<u64>,
    /// It is the first transmission of a distinct message.
    pub fresh: bool,
}

/// What becomes of a packet.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub enum Treatment {
    /// It is sent as it is.
    Plain,
    /// It is sent once for each flight, and so is lost if there is none.
    Copies([Option<Flight>; 2]),
    /// It is sent with a bit flipped.
    Corrupted,
}

/// One copy of a packet. Its receiver holds it until it is due, so it outlives a crash of its sender.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Flight {
    /// What the environment knows it by.
    pub number: u64,
    /// When it is to arrive, after the epoch.
    pub due: Duration,
}

/// What is done with a flight that is due.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Admission {
    /// The node takes it.
    Take,
    /// It is kept, and asked about again at the next turn.
    Keep,
    /// It is lost.
    Discard,
}
