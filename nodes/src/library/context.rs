//! What running code can see of the world that it runs at.

use std::collections::VecDeque;

use kripke_lang::WorldId;

use crate::failure::{Fault, Result};
use crate::value::memory::Lease;
use crate::value::{Head, Parts, Value};
use crate::{Counters, Output, Runtime};

/// The values that `here` has left at a world. An address can be anywhere, so none is ever freed.
#[derive(Debug, Default)]
pub(crate) struct Table {
    values: Vec<Value>,
    lease: Lease,
}

pub(crate) struct Context<'a> {
    pub runtime: &'a Runtime,
    pub world: WorldId,
    pub table: &'a mut Table,
    pub outputs: &'a mut VecDeque<Output>,
    pub counters: &'a mut Counters,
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

    /// (♢i-r)
    pub(super) fn here(&mut self, value: Value) -> Value {
        if !self.runtime.settings.strategy.policy().keeps_state(self.world) {
            return Value::gather(Head::Parcel(self.world), &mut [value]);
        }
        let Table { values, lease } = self.table;
        values.push(value);
        lease.resize(values.capacity() * size_of::<Value>());
        Value::block(
            Head::Address { world: self.world, slot: values.len() as u64 - 1 },
            Parts::new(),
        )
    }

    /// (lookup)
    pub(crate) fn open(&self, address: &Value) -> Result<Value> {
        let value = match address.head() {
            _ if world_of(address)? != self.world => None,
            Some(&Head::Address { slot, .. }) => {
                usize::try_from(slot).ok().and_then(|slot| self.table.values.get(slot))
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
