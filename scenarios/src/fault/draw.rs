//! Draws the details of a random fault. The order of the draws is part of what a seed means.

use std::time::Duration;

use kripke_lang::WorldId;

use super::rng::Rng;
use super::{Action, Conditions, FaultKind, Link, PacketAction, WorldAction};

/// A fault of some kind, on a packet of a link or on the worlds at its ends.
#[cold]
pub(crate) fn draw(
    rng: &mut Rng,
    kind: FaultKind,
    conditions: &Conditions,
    link: Link,
    worlds: u32,
) -> Action {
    let length = rng.between(conditions.lasts, Duration::from_millis(1));
    let [near, far] = if rng.chance(0.5) { [link[1], link[0]] } else { link };
    match kind {
        FaultKind::Drop => Action::Packet(PacketAction::Drop),
        FaultKind::Corrupt => Action::Packet(PacketAction::Corrupt),
        FaultKind::Delay => Action::Packet(PacketAction::Delay(length)),
        FaultKind::Duplicate => {
            let spread = conditions.latency.map(|[least, most]| most - least).unwrap_or_default();
            let lag = rng.between([Duration::ZERO, spread], Duration::from_micros(1));
            Action::Packet(PacketAction::Duplicate(lag))
        }
        FaultKind::Crash | FaultKind::Amnesia => {
            // Home's crash would only end the run.
            let world = if near == WorldId::HOME { far } else { near };
            let lasts = (!rng.chance(conditions.forever)).then_some(length);
            let crash =
                if kind == FaultKind::Crash { WorldAction::Crash } else { WorldAction::Amnesia };
            Action::Worlds(crash(world), lasts)
        }
        FaultKind::Pause => Action::Worlds(WorldAction::Pause(near), Some(length)),
        FaultKind::Skew => {
            let sign = if rng.chance(0.5) { 1 } else { -1 };
            Action::Worlds(WorldAction::Skew(near, sign * length.as_millis() as i64), None)
        }
        FaultKind::Partition => {
            let mut sides = [Vec::new(), Vec::new()];
            for world in (0..worlds).map(WorldId) {
                let side = [near, far].iter().position(|&end| end == world);
                sides[side.unwrap_or_else(|| rng.chance(0.5).into())].push(world);
            }
            Action::Worlds(
                WorldAction::Partition { sides, one_way: rng.chance(0.25) },
                Some(length),
            )
        }
    }
}
