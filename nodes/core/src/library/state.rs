//! What the library keeps at a world.

use std::any::Any;
use std::collections::BTreeMap;

use rand::rngs::ChaCha8Rng;

use super::cells::Cells;
use super::evaluations::Evaluations;
use super::mailboxes::Mailboxes;
use crate::Life;
use crate::value::Value;
use crate::value::memory::Lease;

/// What stays at a world. Only the cells outlast its life.
#[derive(Debug)]
pub(crate) struct WorldState {
    pub(super) life: Life,
    pub cells: Cells,
    pub mailboxes: Mailboxes,
    /// What `now()` gives at the host's time zero.
    pub clock: i64,
    /// What `random` draws from, in place of the run's seed.
    pub seed: Option<u64>,
    /// What an extension's built-ins keep about the request that the world is answering, if it is.
    pub request: Option<Box<dyn Any>>,
    pub(super) evaluations: Evaluations,
    pub(super) generator: Option<Box<ChaCha8Rng>>,
    /// What `here` has left. An address can be anywhere, so none is ever freed.
    pub(super) addressed: Slots,
    /// The variables of each open `runST`.
    pub(super) regions: BTreeMap<u64, Slots>,
    regions_opened: u64,
    operations: u64,
}

#[derive(Debug, Default)]
pub(super) struct Slots {
    pub values: Vec<Value>,
    lease: Lease,
}

impl Slots {
    pub(super) fn add(&mut self, value: Value) -> usize {
        self.values.push(value);
        self.lease.resize(self.values.capacity() * size_of::<Value>());
        self.values.len() - 1
    }
}

impl WorldState {
    pub(crate) fn new(life: Life) -> Self {
        Self {
            life,
            cells: Cells::default(),
            mailboxes: Mailboxes::new(life),
            clock: 0,
            seed: None,
            request: None,
            evaluations: Evaluations::default(),
            generator: None,
            addressed: Slots::default(),
            regions: BTreeMap::new(),
            regions_opened: life.first_number(),
            operations: life.first_number(),
        }
    }

    pub(crate) fn reseed(&mut self, seed: u64) {
        self.seed = Some(seed);
        self.generator = None;
    }

    pub(super) fn next_operation(&mut self) -> u64 {
        self.operations += 1;
        self.operations
    }

    pub(crate) fn open_region(&mut self) -> u64 {
        self.regions_opened += 1;
        self.regions.insert(self.regions_opened, Slots::default());
        self.regions_opened
    }

    pub(crate) fn close_region(&mut self, region: u64) {
        self.regions.remove(&region);
    }
}
