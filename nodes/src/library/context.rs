//! What running code can see of the world that it runs at.

use std::collections::{BTreeMap, VecDeque};

use kripke_lang::{Site, WorldId};

use crate::failure::{Fault, Result};
use crate::value::memory::Lease;
use crate::value::{Head, Parts, Value};
use crate::{Counters, Output, Runtime, Topology};

/// The values that stay at a world.
#[derive(Debug, Default)]
pub(crate) struct Table {
    /// What `here` has left. An address can be anywhere, so none is ever freed.
    addressed: Cells,
    /// The variables of each open `runST`.
    regions: BTreeMap<u64, Cells>,
    regions_opened: u64,
}

#[derive(Debug, Default)]
struct Cells {
    values: Vec<Value>,
    lease: Lease,
}

impl Cells {
    fn add(&mut self, value: Value) -> usize {
        self.values.push(value);
        self.lease.resize(self.values.capacity() * size_of::<Value>());
        self.values.len() - 1
    }
}

impl Table {
    pub(crate) fn open_region(&mut self) -> u64 {
        self.regions_opened += 1;
        self.regions.insert(self.regions_opened, Cells::default());
        self.regions_opened
    }

    pub(crate) fn close_region(&mut self, region: u64) {
        self.regions.remove(&region);
    }
}

pub(crate) struct Context<'a> {
    pub runtime: &'a Runtime,
    pub world: WorldId,
    pub table: &'a mut Table,
    pub outputs: &'a mut VecDeque<Output>,
    pub counters: &'a mut Counters,
    /// The call of the built-in that is running.
    pub site: Site,
    /// The innermost `runST` that the running computation has open.
    pub region: Option<u64>,
    /// What the current instruction has cost beyond the usual, in instructions.
    pub work: u64,
}

impl Context<'_> {
    /// Accounts for a result of `bytes` before it is built.
    pub(super) fn allocate(&mut self, bytes: usize) -> Result<()> {
        self.scan(bytes);
        self.runtime.afford(bytes as u64)
    }

    /// Accounts for one quick pass over `bytes`.
    pub(super) fn scan(&mut self, bytes: usize) {
        self.work += 10 + bytes as u64 / 8;
    }

    pub(super) fn string(&mut self, text: impl Into<String>) -> Result<Value> {
        let text = text.into();
        self.allocate(text.len()).map(|()| text.into())
    }

    /// (♢i-r). In a star, a server keeps nothing past a session, so its address carries the value.
    pub(super) fn here(&mut self, value: Value) -> Value {
        if self.runtime.settings.strategy.topology() == Topology::Star
            && self.world != WorldId::HOME
        {
            return Value::gather(Head::Parcel(self.world), &mut [value]);
        }
        let slot = self.table.addressed.add(value) as u64;
        Value::block(Head::Address { world: self.world, slot }, Parts::new())
    }

    pub(super) fn new_var(&mut self, value: Value) -> Result<Value> {
        let open =
            self.region.and_then(|region| Some((region, self.table.regions.get_mut(&region)?)));
        let (region, cells) =
            open.ok_or_else(|| Fault::error("`newVar` can be used only inside `runST { … }`"))?;
        Ok(Value::block(
            Head::Var { region, slot: cells.add(value) as u32, site: self.site },
            Parts::new(),
        ))
    }

    /// What a variable of a `runST` holds.
    pub(super) fn cell(&mut self, variable: &Value) -> Result<&mut Value> {
        let Some(&Head::Var { region, slot, site }) = variable.head() else {
            return Err(Fault::ill_typed("a variable"));
        };
        let cell = self
            .table
            .regions
            .get_mut(&region)
            .and_then(|cells| cells.values.get_mut(slot as usize));
        cell.ok_or_else(|| {
            Fault::about_state(
                &self.runtime.program,
                site,
                "is used after its `runST` block has ended",
            )
        })
    }

    /// (lookup)
    pub(crate) fn open(&self, address: &Value) -> Result<Value> {
        let value = match address.head() {
            _ if world_of(address)? != self.world => None,
            Some(&Head::Address { slot, .. }) => {
                usize::try_from(slot).ok().and_then(|slot| self.table.addressed.values.get(slot))
            }
            _ => address.parts().first(),
        };
        value.cloned().ok_or_else(|| Fault::error("this address is not one of this world's"))
    }
}

pub(crate) fn world_of(address: &Value) -> Result<WorldId> {
    match address.head() {
        Some(&(Head::Address { world, .. } | Head::Parcel(world))) => Ok(world),
        _ => Err(Fault::ill_typed("an address")),
    }
}
