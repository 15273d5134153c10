//! What a world keeps through a crash: its cells, and a receipt for each message that had an effect.
//!
//! A request that has only computed needs no receipt, because running it again does no harm. That is
//! how a stateless server survives a restart. One that has written a cell, printed, or reached
//! another process gets a receipt before any of that leaves the node, and never runs again.

use std::collections::{BTreeMap, VecDeque};

use kripke_lang::WorldId;
use serde::{Deserialize, Serialize};

/// A message that arrived.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Cause {
    /// The world that sent it.
    pub peer: WorldId,
    /// Its id on the link from there.
    pub id: u64,
}

/// The record that a message ran.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Receipt {
    /// The encoded reply to give in place of running it again. A request that has none was cut off.
    pub reply: Option<Vec<u8>>,
    /// For a forwarded call, the world that the reply is for. It will not ask, so it is told.
    pub caller: Option<WorldId>,
}

/// Changes that a host must store all together or not at all, before it acts on any later output.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Commit {
    /// The name and the encoded value of each durable cell that one step wrote. If there is none,
    /// the commit need only outlast the process, and does not call for a disk sync.
    pub cells: Vec<(String, Vec<u8>)>,
    /// The same for volatile cells, if anything outside the node reads them. They are not stored.
    pub volatile: Vec<(String, Vec<u8>)>,
    /// Receipts to keep, and to drop, in order.
    pub receipts: Vec<(Cause, Option<Receipt>)>,
}

impl Commit {
    /// Whether it has a cell of either kind.
    pub fn has_cells(&self) -> bool {
        !self.cells.is_empty() || !self.volatile.is_empty()
    }
}

/// Everything that a world has committed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Disk {
    /// The encoded value of each cell that has been written, by name.
    pub cells: BTreeMap<String, Vec<u8>>,
    /// The receipts that may still be needed.
    pub receipts: BTreeMap<Cause, Receipt>,
}

impl Disk {
    /// Stores a commit.
    pub fn apply(&mut self, commit: Commit) {
        self.cells.extend(commit.cells);
        for (cause, receipt) in commit.receipts {
            match receipt {
                Some(receipt) => self.receipts.insert(cause, receipt),
                None => self.receipts.remove(&cause),
            };
        }
    }
}

/// What keeps a receipt needed.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Progress {
    /// The message is still being worked on.
    pub running: bool,
    /// Its number, if its sender would repeat it only until it is acknowledged.
    pub inbound: Option<u64>,
    /// Where its reply went, and that reply's id.
    pub outbound: Option<(WorldId, u64)>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Journal {
    receipts: BTreeMap<Cause, Progress>,
    /// Those of earlier lives that their senders have not asked about.
    recovered: BTreeMap<Cause, Receipt>,
    /// How many receipts were still needed at the last sweep.
    survivors: usize,
    changes: Vec<(Cause, Option<Receipt>)>,
    commits: VecDeque<Commit>,
}

impl Journal {
    pub(crate) fn recover(disk: &Disk) -> Self {
        Self { recovered: disk.receipts.clone(), ..Self::default() }
    }

    pub(crate) fn progress(&mut self, cause: Cause) -> Option<&mut Progress> {
        self.receipts.get_mut(&cause)
    }

    /// Makes a receipt, or replaces it.
    pub(crate) fn write(&mut self, cause: Cause, receipt: Receipt) -> &mut Progress {
        if self.changes.last().is_some_and(|last| last.0 == cause) {
            self.changes.pop();
        }
        self.changes.push((cause, Some(receipt)));
        self.receipts.entry(cause).or_default()
    }

    /// The receipt that an earlier life made for a message which has come again.
    pub(crate) fn recall(&mut self, cause: Cause) -> Option<Receipt> {
        let receipt = self.recovered.remove(&cause)?;
        let replaced = self.receipts.insert(cause, Progress::default());
        debug_assert!(replaced.is_none(), "no message runs in two lives");
        Some(receipt)
    }

    /// A peer repeats what it needs to before it sends anything new. So once something new has
    /// come, the rest of its old receipts can go.
    pub(crate) fn caught_up(&mut self, peer: WorldId) {
        let theirs = Cause { peer, id: 0 }..=Cause { peer, id: u64::MAX };
        while let Some((&cause, _)) = self.recovered.range(theirs.clone()).next() {
            self.recovered.remove(&cause);
            self.changes.push((cause, None));
        }
    }

    /// Drops the receipts that are no longer `needed`, if enough have gathered to pay for the pass.
    pub(crate) fn sweep(&mut self, needed: impl Fn(WorldId, Progress) -> bool) {
        if self.receipts.len() >= 2 * self.survivors + 16 {
            self.retain(needed);
        }
    }

    /// Keeps the receipts of the messages that are running, and those that are `needed`.
    pub(crate) fn retain(&mut self, needed: impl Fn(WorldId, Progress) -> bool) {
        self.receipts.retain(|&cause, &mut progress| {
            let keep = progress.running || needed(cause.peer, progress);
            self.changes.extend((!keep).then_some((cause, None)));
            keep
        });
        self.survivors = self.receipts.len();
    }

    /// Ends a step that wrote these cells.
    pub(crate) fn end_step(
        &mut self,
        cells: Vec<(String, Vec<u8>)>,
        volatile: Vec<(String, Vec<u8>)>,
    ) {
        let receipts = std::mem::take(&mut self.changes);
        self.commits.push_back(Commit { cells, volatile, receipts });
    }

    #[inline]
    pub(crate) fn has_commit(&self) -> bool {
        !self.commits.is_empty() || !self.changes.is_empty()
    }

    pub(crate) fn take_commit(&mut self) -> Commit {
        let rest = || Commit { receipts: std::mem::take(&mut self.changes), ..Commit::default() };
        self.commits.pop_front().unwrap_or_else(rest)
    }
}
