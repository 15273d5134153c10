//! The time, as a host tells it.

use std::ops::Add;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Microseconds since the host started: virtual in the simulator, real elsewhere.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Time(u64);

impl Time {
    /// The start.
    pub const ZERO: Self = Self(0);

    /// Later than anything that will happen.
    pub const NEVER: Self = Self(u64::MAX);

    /// How long after the start this is.
    pub fn elapsed(self) -> Duration {
        Duration::from_micros(self.0)
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    #[inline]
    fn add(self, later: Duration) -> Self {
        let whole = later.as_secs().saturating_mul(1_000_000);
        Self(self.0.saturating_add(whole).saturating_add(later.subsec_micros().into()))
    }
}
