//! Finds the long runs of retries and probes that tell a reader nothing new.

use std::collections::BTreeMap;

use kripke_core::Delivery;

use crate::fault::{Fate, Link};
use crate::report::order::{Event, Kind};
use crate::report::packet::{Packet, Payload};

/// How many packets of a run stay in view.
const SHOWN: usize = 2;

/// A fold takes a row itself, so it must hide several.
const FEWEST: usize = 4;

/// Retries and signals are folded apart, because signals can be hidden.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum FoldKind {
    Retries,
    Signals,
}

fn fold_kind(packet: &Packet, delivery: Delivery) -> Option<FoldKind> {
    // Where duplicates are not discarded, every arrival has an effect.
    let is_taken = packet.delivers
        || delivery != Delivery::ExactlyOnce && matches!(packet.flight.fate, Fate::Arrived(_));
    match packet.payload {
        Payload::Signal => Some(FoldKind::Signals),
        _ => (packet.flight.is_retry && !is_taken).then_some(FoldKind::Retries),
    }
}

/// The packets of each fold, in order. A run keeps to one link, so that the traffic of other
/// worlds does not break it. It ends when a fault begins or ends, or a message gets through.
pub(super) fn folds(events: &[Event], packets: &[Packet], delivery: Delivery) -> Vec<Vec<usize>> {
    let mut open: BTreeMap<(Link, FoldKind), Vec<usize>> = BTreeMap::new();
    let mut runs = Vec::new();
    for event in events {
        match event.kind {
            Kind::Begin | Kind::End => runs.extend(std::mem::take(&mut open).into_values()),
            Kind::Send => {
                let packet = &packets[event.subject];
                let [from, to] = packet.flight.link;
                if let Some(kind) = fold_kind(packet, delivery) {
                    open.entry(([from, to], kind)).or_default().push(event.subject);
                } else if matches!(packet.flight.fate, Fate::Arrived(_)) {
                    let ended = [
                        ([from, to], FoldKind::Retries),
                        ([from, to], FoldKind::Signals),
                        ([to, from], FoldKind::Signals),
                    ];
                    runs.extend(ended.iter().filter_map(|key| open.remove(key)));
                }
            }
            Kind::Land | Kind::Step | Kind::Print => {}
        }
    }
    let long = runs.into_iter().chain(open.into_values()).filter(|run| run.len() >= SHOWN + FEWEST);
    long.map(|mut run| run.split_off(SHOWN)).collect()
}
