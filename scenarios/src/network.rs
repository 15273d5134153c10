//! A network's random faults, and the dice that draw them from a seed.

use std::time::Duration;

use rand::rngs::ChaCha8Rng;
use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};

/// What happens to each packet between two worlds.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Network {
    /// The least and the most time that a packet takes. A range reorders packets. With none, a
    /// packet takes 1 ms in the simulator, and on gRPC as long as it really takes.
    pub latency: Option<[Duration; 2]>,
    /// The chance that a packet is lost.
    pub drop: f64,
    /// The chance that a packet which is not lost arrives twice.
    pub duplicate: f64,
}

impl Network {
    /// How long a node should wait before its first retry, on a net that adds `slack` of its own.
    pub(crate) fn retry(&self, slack: Duration) -> Duration {
        let slowest = self.latency.map_or(Duration::ZERO, |[_, most]| most);
        slowest.saturating_mul(2).saturating_add(slack).min(Duration::from_secs(1))
    }
}

/// How many faults of each kind fired.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Faults {
    /// Packets that were lost.
    pub drop: u64,
    /// Packets that arrived twice.
    pub duplicate: u64,
}

/// Draws what happens to packets.
///
/// A seed must mean the same for ever. So the generator is a named one, and its output is scaled
/// here rather than by a library's distributions, which may change.
pub(crate) struct Dice {
    network: Network,
    generator: ChaCha8Rng,
    pub fired: Faults,
}

impl Dice {
    /// Each `stream` of a seed is independent of the others.
    pub(crate) fn new(network: Network, seed: u64, stream: u32) -> Self {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        key[8..12].copy_from_slice(&stream.to_le_bytes());
        Self { network, generator: ChaCha8Rng::from_seed(key), fired: Faults::default() }
    }

    /// How long each copy of the next packet takes.
    pub(crate) fn delays(&mut self) -> [Option<Duration>; 2] {
        if self.chance(self.network.drop) {
            self.fired.drop += 1;
            return [None, None];
        }
        let twice = self.chance(self.network.duplicate);
        self.fired.duplicate += u64::from(twice);
        [Some(self.latency()), twice.then(|| self.latency())]
    }

    fn chance(&mut self, probability: f64) -> bool {
        const SCALE: f64 = (1u64 << 53) as f64;
        probability > 0.0 && ((self.generator.next_u64() >> 11) as f64) < probability * SCALE
    }

    fn latency(&mut self) -> Duration {
        let [least, most] = self.network.latency.unwrap_or_default();
        if least == most {
            return least;
        }
        let choices = u64::try_from((most - least).as_micros() + 1).unwrap_or(u64::MAX);
        let extra = (u128::from(self.generator.next_u64()) * u128::from(choices)) >> 64;
        least + Duration::from_micros(extra as u64)
    }
}
