//! The copies of packets that have left their senders, and that no node has taken yet.

use std::collections::BTreeMap;
use std::time::Duration;

use kripke_grpc::Flight;
use kripke_lang::WorldId;

use crate::fault::Link;

pub(super) struct InFlight {
    pub link: Link,
    /// The id of its message, if it has one.
    pub id: Option<u64>,
    /// It is in its receiver's process, and so safe from a crash of its sender.
    is_received: bool,
}

#[derive(Default)]
pub(super) struct Flights {
    in_flight: BTreeMap<u64, InFlight>,
    count: u64,
}

impl Flights {
    pub(super) fn add(&mut self, link: Link, id: Option<u64>, due: Duration) -> Flight {
        self.count += 1;
        self.in_flight.insert(self.count, InFlight { link, id, is_received: false });
        Flight { number: self.count, due }
    }

    pub(super) fn mark_received(&mut self, number: u64) {
        self.in_flight.entry(number).and_modify(|flight| flight.is_received = true);
    }

    pub(super) fn remove(&mut self, number: u64) {
        self.in_flight.remove(&number);
    }

    /// Removes those that are bound for a world.
    pub(super) fn remove_to(&mut self, world: WorldId) -> Vec<InFlight> {
        let (gone, kept): (BTreeMap<_, _>, _) = std::mem::take(&mut self.in_flight)
            .into_iter()
            .partition(|(_, it)| it.link[1] == world);
        self.in_flight = kept;
        gone.into_values().collect()
    }

    /// The destination of each that may still be in a world's process.
    pub(super) fn leaving(&self, world: WorldId) -> impl Iterator<Item = WorldId> {
        let leaving =
            self.in_flight.values().filter(move |it| it.link[0] == world && !it.is_received);
        leaving.map(|flight| flight.link[1])
    }

    /// The destination of each that has a message.
    pub(super) fn messages(&self) -> impl Iterator<Item = WorldId> {
        self.in_flight.values().filter(|flight| flight.id.is_some()).map(|flight| flight.link[1])
    }
}
