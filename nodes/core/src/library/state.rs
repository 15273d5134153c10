//! What the library keeps at a world.

use std::any::Any;
use std::collections::BTreeMap;

use rand::rngs::ChaCha8Rng;

use super::cells::Cells;
use super::evaluations::Evaluations;
use super::mailboxes::Mailboxes;
use crate::value::Value;
use crate::value::memory::Lease;
use crate::{Fingerprinter, Life};

/// What stays at a world. Only the cells outlast its life.
#[derive(Debug)]
pub(crate) struct WorldState {
    pub(super) life: Life,
    pub cells: Cells,
    pub mailboxes: Mailboxes,
    /// What `now()` gives at the host's time zero.
    pub clock: i64,
    /// Whether `now()` has been called.
    pub has_read_clock: bool,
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

#[derive(Debug, Clone, Default)]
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
            has_read_clock: false,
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

/// For a [`Snapshot`](crate::Snapshot), which answers no web request.
impl WorldState {
    pub(crate) fn has_drawn(&self) -> bool {
        self.generator.is_some()
    }

    pub(crate) fn copy(&self) -> Self {
        let copy =
            |generator: &ChaCha8Rng| ChaCha8Rng::deserialize_state(&generator.serialize_state());
        Self {
            life: self.life,
            cells: self.cells.clone(),
            mailboxes: self.mailboxes.clone(),
            clock: self.clock,
            has_read_clock: self.has_read_clock,
            seed: self.seed,
            request: None,
            evaluations: self.evaluations.clone(),
            generator: self.generator.as_deref().map(copy).map(Box::new),
            addressed: self.addressed.clone(),
            regions: self.regions.clone(),
            regions_opened: self.regions_opened,
            operations: self.operations,
        }
    }

    pub(crate) fn fingerprint(&self, out: &mut Fingerprinter) {
        let Self {
            life: _,
            cells,
            mailboxes,
            clock: _,
            has_read_clock: _,
            seed: _,
            request: _,
            evaluations: _,
            generator,
            addressed,
            regions,
            regions_opened,
            operations,
        } = self;
        out.add(&(generator.as_ref().map(|it| it.get_word_pos()), regions_opened, operations));
        cells.fingerprint(out);
        mailboxes.fingerprint(out);
        out.values(&addressed.values);
        out.each(regions, |out, (region, variables)| {
            out.add(region);
            out.values(&variables.values);
        });
    }
}
