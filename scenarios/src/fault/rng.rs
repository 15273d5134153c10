//! Random numbers from a seed.
//!
//! A seed must mean the same for ever. So the generator is a named one, and its output is scaled
//! here rather than by a library's distributions, which may change.

use std::time::Duration;

use rand::rngs::ChaCha8Rng;
use rand::{Rng as _, SeedableRng};

use super::Link;

pub(crate) struct Rng(ChaCha8Rng);

impl Rng {
    /// The stream that faults are drawn from.
    pub(super) fn for_faults(seed: u64) -> Self {
        Self::keyed([seed, 0, 0, 0])
    }

    /// Each link's latencies have a stream of their own. So they stay the same when the drawn faults
    /// are replaced by a script, and when a fault is taken away from another link.
    pub(super) fn for_latency(seed: u64, [from, to]: Link) -> Self {
        Self::keyed([seed, 1 + u64::from(from.0), to.0.into(), 0])
    }

    /// The stream that one shard of a search plans its runs from.
    pub(crate) fn for_search(seed: u64, shard: u64) -> Self {
        Self::keyed([seed, 0, shard, 1])
    }

    /// The stream that a search steers one run by.
    pub(crate) fn for_run(seed: u64) -> Self {
        Self::keyed([seed, 0, 0, 2])
    }

    fn keyed(words: [u64; 4]) -> Self {
        let mut key = [0; 32];
        key.copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
        Self(ChaCha8Rng::from_seed(key))
    }

    pub(crate) fn next_u64(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// A number from 0 that is less than `count`, or else 0.
    pub(crate) fn below(&mut self, count: u64) -> u64 {
        ((u128::from(self.0.next_u64()) * u128::from(count)) >> 64) as u64
    }

    /// From 0 up to, but not including, 1.
    pub(crate) fn fraction(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// One of some items, of which there must be one.
    pub(crate) fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len() as u64) as usize]
    }

    /// One of some items, each as likely as its weight. There must be one.
    pub(crate) fn weighted<T: Copy>(&mut self, items: &[(T, u64)]) -> T {
        let mut point = self.below(items.iter().map(|(_, weight)| weight).sum());
        for &(item, weight) in items {
            match point.checked_sub(weight) {
                Some(rest) => point = rest,
                None => return item,
            }
        }
        unreachable!("the point is less than the sum of the weights")
    }

    /// A time up to `most`, in whole `unit`s. Short times are much likelier than long ones.
    pub(crate) fn short_time(&mut self, most: Duration, unit: Duration) -> Duration {
        let parts = *self.pick(&[1, 1, 1, 2, 4, 8, 16, 64]);
        self.between([Duration::ZERO, most / parts], unit)
    }

    /// A probability of zero takes nothing from the stream.
    #[inline]
    pub(crate) fn chance(&mut self, probability: f64) -> bool {
        const SCALE: f64 = (1u64 << 53) as f64;
        probability > 0.0 && ((self.0.next_u64() >> 11) as f64) < probability * SCALE
    }

    /// From `least` to `most`, in whole `unit`s above the least.
    #[inline(always)]
    pub(crate) fn between(&mut self, [least, most]: [Duration; 2], unit: Duration) -> Duration {
        let choices = (most - least).as_micros() / unit.as_micros() + 1;
        let steps = (u128::from(self.0.next_u64()) * choices) >> 64;
        least + Duration::from_micros((steps * unit.as_micros()) as u64)
    }
}
