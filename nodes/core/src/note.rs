//! What a node says of its processes when tracing is on, so that a host can tell what led to what.

use kripke_lang::WorldId;
use serde::{Deserialize, Serialize};

use crate::PrintedCell;
use crate::value::Process;

/// One thing that a process did, or that happened to it. Notes come in order, among the node's other
/// outputs. A process is named [as it prints](Process::as_printed), and a cell by its position among
/// the program's.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum Note {
    /// The message with this id is acted on. It is a call or a result, and makes `process` ready,
    /// unless the world only passes it on or has no more use for it.
    Arrived { from: WorldId, id: u64, process: Option<Process> },
    /// The message with this id is mail, and is put in the mailbox of `to`.
    Delivered { from: WorldId, id: u64, to: Process, text: String },
    /// A call is given up because `peer` has been silent, which makes `process` ready.
    TimedOut { peer: WorldId, process: Option<Process> },
    /// This process runs. The notes and outputs that follow are its own.
    Runs(Process),
    /// It took a message with this text from its mailbox.
    Took(String),
    /// It sent a message with this text to a process of the same world.
    Mailed { to: Process, text: String },
    /// It sent a message to a process of another world. The [`Sent`](crate::Sent) comes once its
    /// writes are committed.
    Posted,
    /// It started a process.
    Spawned(Process),
    /// It started a process, and waits for that to end.
    Forked(Process),
    /// It loaded a cell.
    Loaded(usize),
    /// It stored a value in a cell.
    Stored(usize, PrintedCell),
    /// What has been stored is committed.
    Committed,
    /// It ran a statement on the database.
    Queried { is_write: bool },
    /// It began the recorded operation with this id.
    Invoked { id: u64, object: String, operation: String },
    /// That operation gave a result.
    Returned { id: u64, result: String },
    /// It waits for a time.
    Sleeps,
    /// It waits for mail.
    Listens,
}

impl Note {
    /// The most bytes of one value in a message or an operation.
    pub(crate) const MOST_TEXT: usize = 600;

    /// The most bytes of the value of a cell.
    pub(crate) const MOST_CELL_TEXT: usize = 2000;
}
