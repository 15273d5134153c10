//! The copies of packets that have left their senders, and that no node has taken yet.

use std::collections::BTreeMap;
use std::time::Duration;

use kripke_grpc::Flight;
use kripke_lang::WorldId;

use crate::fault::Link;

pub(super) struct Aloft {
    pub route: Link,
    /// The id of its message, if it has one.
    pub id: Option<u64>,
    /// It is in its receiver's process, and so safe from a crash of its sender.
    has_landed: bool,
}

#[derive(Default)]
pub(super) struct Flights {
    aloft: BTreeMap<u64, Aloft>,
    count: u64,
}

impl Flights {
    pub(super) fn add(&mut self, route: Link, id: Option<u64>, due: Duration) -> Flight {
        self.count += 1;
        self.aloft.insert(self.count, Aloft { route, id, has_landed: false });
        Flight { number: self.count, due }
    }

    pub(super) fn land(&mut self, number: u64) {
        self.aloft.entry(number).and_modify(|flight| flight.has_landed = true);
    }

    pub(super) fn remove(&mut self, number: u64) {
        self.aloft.remove(&number);
    }

    /// Removes those that are bound for a world.
    pub(super) fn remove_to(&mut self, world: WorldId) -> Vec<Aloft> {
        let (gone, kept): (BTreeMap<_, _>, _) =
            std::mem::take(&mut self.aloft).into_iter().partition(|(_, it)| it.route[1] == world);
        self.aloft = kept;
        gone.into_values().collect()
    }

    /// The destination of each that may still be in a world's process.
    pub(super) fn leaving(&self, world: WorldId) -> impl Iterator<Item = WorldId> {
        let leaving = self.aloft.values().filter(move |it| it.route[0] == world && !it.has_landed);
        leaving.map(|flight| flight.route[1])
    }

    /// The destination of each that has a message.
    pub(super) fn messages(&self) -> impl Iterator<Item = WorldId> {
        self.aloft.values().filter(|flight| flight.id.is_some()).map(|flight| flight.route[1])
    }
}
