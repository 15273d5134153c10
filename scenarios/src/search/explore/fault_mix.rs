//! What kinds of fault one run has, how many, and how long they last.
//!
//! A fault of one kind often hides a bug that needs another, and a long outage hides a bug that
//! needs a quick restart. So many mixes are extreme: one kind, at the highest rate, and short.

use std::collections::BTreeMap;

use crate::fault::{FaultKind, Rng, Target};
use crate::search::allowed::Length;

pub(super) struct FaultMix {
    pub style: Style,
    pub lengths: BTreeMap<FaultKind, Length>,
}

pub(super) enum Style {
    NoFaults,
    /// A few faults of these kinds, at chosen moments.
    Aimed {
        kinds: Vec<FaultKind>,
        /// The first may come shortly before the moment that the run continues from.
        may_be_earlier: bool,
    },
    /// Faults by chance.
    Drawn {
        /// What the stated chance of each kind is multiplied by.
        rates: Vec<(FaultKind, f64)>,
        most: usize,
        /// The run has no faults up to some random moment.
        starts_late: bool,
    },
}

/// The rates and lengths of a mix that has every kind. Faults that are more frequent are shorter,
/// so that the program still makes progress. The first is what a seed has.
const SCALES: [((f64, Length), u64); 3] =
    [((1.0, Length::Any), 2), ((2.0, Length::Halved(2)), 1), ((4.0, Length::Halved(4)), 1)];

/// The rates and lengths of each kind in any other mix.
const RATES: [(f64, u64); 4] = [(1.0, 1), (2.0, 1), (4.0, 1), (10.0, 3)];
const LENGTHS: [(Length, u64); 6] = [
    (Length::Any, 3),
    (Length::Longest, 1),
    (Length::Halved(2), 1),
    (Length::Halved(4), 1),
    (Length::Halved(6), 1),
    (Length::Halved(8), 1),
];

type Draw = fn(&[FaultKind], &mut Rng) -> FaultMix;

impl FaultMix {
    /// For a run from the start.
    pub(super) fn fresh(allowed: &[FaultKind], rng: &mut Rng) -> Self {
        let ways: [(Draw, u64); 4] =
            [(Self::none, 1), (Self::aimed, 1), (Self::scaled, 5), (Self::swarm, 5)];
        rng.weighted(&ways)(allowed, rng)
    }

    /// For a run that continues another. It knows of a moment that matters, so it aims more.
    pub(super) fn continued(allowed: &[FaultKind], rng: &mut Rng) -> Self {
        let ways: [(Draw, u64); 4] =
            [(Self::none, 1), (Self::aimed, 5), (Self::scaled, 3), (Self::swarm, 3)];
        rng.weighted(&ways)(allowed, rng)
    }

    fn none(_: &[FaultKind], _: &mut Rng) -> Self {
        Self { style: Style::NoFaults, lengths: BTreeMap::new() }
    }

    fn aimed(allowed: &[FaultKind], rng: &mut Rng) -> Self {
        let kinds = some_of(allowed, rng);
        let lengths = kinds.iter().map(|&kind| (kind, rng.weighted(&LENGTHS))).collect();
        Self { style: Style::Aimed { kinds, may_be_earlier: rng.chance(0.6) }, lengths }
    }

    /// Every kind, in the proportions that the scenario states.
    fn scaled(allowed: &[FaultKind], rng: &mut Rng) -> Self {
        let (rate, length) = rng.weighted(&SCALES);
        let rates = allowed.iter().map(|&kind| (kind, rate)).collect();
        Self {
            style: Style::Drawn { rates, most: usize::MAX, starts_late: false },
            lengths: allowed.iter().map(|&kind| (kind, length)).collect(),
        }
    }

    /// Some kinds, each with a rate and a length of its own (Groce and others, 2012).
    fn swarm(allowed: &[FaultKind], rng: &mut Rng) -> Self {
        let kinds = some_of(allowed, rng);
        let rates = kinds.iter().map(|&kind| (kind, rng.weighted(&RATES))).collect();
        let most = *rng.pick(&[8, 16, 32, usize::MAX]);
        Self {
            style: Style::Drawn { rates, most, starts_late: rng.chance(0.125) },
            lengths: kinds.iter().map(|&kind| (kind, rng.weighted(&LENGTHS))).collect(),
        }
    }
}

/// At least one of the kinds, if there are any, in a random order. An outage does more than a fault
/// of one packet, so its kinds are likelier.
fn some_of(kinds: &[FaultKind], rng: &mut Rng) -> Vec<FaultKind> {
    let count = rng.weighted(&[(1, 3), (2, 2), (3, 1), (4, 1), (6, 1)]);
    let mut some = Vec::new();
    while some.len() < kinds.len().min(count) {
        let kind = *rng.pick(kinds);
        if !some.contains(&kind) && (kind.target() == Target::Worlds || rng.chance(0.75)) {
            some.push(kind);
        }
    }
    some
}
