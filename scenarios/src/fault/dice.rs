//! Draws from a seed.
//!
//! A seed must mean the same for ever. So the generator is a named one, and its output is scaled
//! here rather than by a library's distributions, which may change.

use std::time::Duration;

use kripke_lang::WorldId;
use rand::rngs::ChaCha8Rng;
use rand::{Rng, SeedableRng};

use super::{Action, Conditions, FaultKind, Route};

pub(super) struct Dice(ChaCha8Rng);

impl Dice {
    /// The stream that faults are drawn from.
    pub(super) fn for_faults(seed: u64) -> Self {
        Self::keyed([seed, 0, 0])
    }

    /// Each link's latencies have a stream of their own. So they stay the same when the drawn faults
    /// are replaced by a script, and when a fault is taken away from another link.
    pub(super) fn for_latency(seed: u64, [from, to]: Route) -> Self {
        Self::keyed([seed, 1 + u64::from(from.0), to.0.into()])
    }

    fn keyed(words: [u64; 3]) -> Self {
        let mut key = [0; 32];
        key[..24].copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
        Self(ChaCha8Rng::from_seed(key))
    }

    #[inline]
    pub(super) fn chance(&mut self, probability: f64) -> bool {
        const SCALE: f64 = (1u64 << 53) as f64;
        probability > 0.0 && ((self.0.next_u64() >> 11) as f64) < probability * SCALE
    }

    /// From `least` to `most`, in whole `unit`s above the least.
    #[inline(always)]
    pub(super) fn between(&mut self, [least, most]: [Duration; 2], unit: Duration) -> Duration {
        let choices = (most - least).as_micros() / unit.as_micros() + 1;
        let steps = (u128::from(self.0.next_u64()) * choices) >> 64;
        least + Duration::from_micros((steps * unit.as_micros()) as u64)
    }

    /// The details of a fault of some kind on a route, and how long it lasts.
    #[cold]
    pub(super) fn fault(
        &mut self,
        kind: FaultKind,
        conditions: &Conditions,
        route: Route,
        worlds: u32,
    ) -> (Action, Option<Duration>) {
        let length = self.between(conditions.lasts, Duration::from_millis(1));
        let end = usize::from(self.chance(0.5));
        let action = match kind {
            FaultKind::Drop => Action::Drop,
            FaultKind::Corrupt => Action::Corrupt,
            FaultKind::Delay => Action::Delay(length),
            FaultKind::Duplicate => {
                let spread =
                    conditions.latency.map(|[least, most]| most - least).unwrap_or_default();
                Action::Duplicate(self.between([Duration::ZERO, spread], Duration::from_micros(1)))
            }
            // Home's crash would only end the run.
            FaultKind::Crash => {
                let world = if route[end] == WorldId::HOME { route[1 - end] } else { route[end] };
                return (
                    Action::Crash(world),
                    (!self.chance(conditions.forever)).then_some(length),
                );
            }
            FaultKind::Pause => Action::Pause(route[end]),
            FaultKind::Skew => {
                let sign = if self.chance(0.5) { 1 } else { -1 };
                return (Action::Skew(route[end], sign * length.as_millis() as i64), None);
            }
            FaultKind::Partition => {
                let mut sides = [Vec::new(), Vec::new()];
                for world in (0..worlds).map(WorldId) {
                    let known = route.iter().position(|&it| it == world).map(|it| it ^ end);
                    sides[known.unwrap_or_else(|| self.chance(0.5).into())].push(world);
                }
                Action::Partition { sides, one_way: self.chance(0.25) }
            }
        };
        (action, (!kind.strikes_packet()).then_some(length))
    }
}
