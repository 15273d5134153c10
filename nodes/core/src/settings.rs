//! What a run is set up with. Every node of a run must have the same settings.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use strum::{EnumCount, IntoStaticStr, VariantArray};

use crate::Strategy;

/// How the nodes of one run behave.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Settings {
    /// How remote calls are made.
    pub strategy: Strategy,
    /// What is done about lost and duplicated messages.
    pub delivery: Delivery,
    /// How long to wait before the first retry. It should exceed a round trip by 20 ms.
    pub retry: Duration,
    /// How long a peer may be silent before the calls to it fail.
    pub timeout: Duration,
    /// What the run may use.
    pub limits: Limits,
    /// Whether to describe each message.
    pub tracing: Tracing,
    /// Whether to commit what a crash must not lose.
    pub recovery: Recovery,
    /// What `random` draws from.
    pub seed: u64,
}

impl Settings {
    /// The longest wait between two tries at anything.
    pub(crate) fn longest_retry(&self) -> Duration {
        const SECOND: Duration = Duration::from_secs(1);
        (self.timeout / 10).clamp(self.retry.min(SECOND), SECOND)
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            strategy: Strategy::Lambda5,
            delivery: Delivery::ExactlyOnce,
            retry: Duration::from_millis(22),
            timeout: Duration::from_secs(30),
            limits: Limits::default(),
            tracing: Tracing::Off,
            recovery: Recovery::Off,
            seed: 0,
        }
    }
}

/// What is done about lost and duplicated messages.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    EnumCount,
    IntoStaticStr,
    VariantArray,
)]
#[strum(serialize_all = "kebab-case")]
#[allow(clippy::enum_variant_names, reason = "these are their usual names")]
pub enum Delivery {
    /// Retries with back-off, and discards duplicates.
    ExactlyOnce,
    /// Retries, and runs every request that arrives.
    AtLeastOnce,
    /// Sends once, as a raw network does, and runs every request that arrives.
    AtMostOnce,
}

impl Delivery {
    /// Every mode.
    pub const ALL: [Self; Self::COUNT] = *Self::VARIANTS.first_chunk().unwrap();

    /// The name that scenarios use.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// Whether nodes describe each message and each step, with [`Sent`](crate::Sent) and
/// [`Note`](crate::Note).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Tracing {
    /// They only count.
    Off,
    /// They describe.
    On,
}

/// Whether nodes hand their host each [`Commit`](crate::Commit).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Recovery {
    /// No world will restart, and nothing looks at cells from outside.
    Off,
    /// They do.
    On,
}

/// One of the limits that a scenario can raise. It displays as its key under `[limits]`.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display, VariantArray,
)]
#[strum(serialize_all = "kebab-case")]
pub enum Limit {
    /// [`Limits::message`]
    Message,
    /// [`Limits::depth`]
    Depth,
    /// [`Limits::memory`]
    Memory,
    /// [`Limits::work`]
    Work,
    /// [`Limits::query`]
    Query,
    /// How long a run may take by its own clock, which its host watches.
    Time,
}

/// What a run may use. Past one of these it fails with [`FailureKind::Limit`](crate::FailureKind).
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Limits {
    /// Bytes in one encoded message.
    pub message: u64,
    /// Waiting frames at one world.
    pub depth: u64,
    /// Bytes of values and frames, over all the nodes on one thread.
    pub memory: u64,
    /// Instructions, and the like amount of other work, over all the nodes of one
    /// [`Runtime`](crate::Runtime).
    pub work: u64,
    /// Real time that a database may take over one statement.
    pub query: Duration,
}

impl Limits {
    /// Bytes of text that a run may keep for its report.
    pub fn text(&self) -> usize {
        usize::try_from(self.memory / 8).unwrap_or(usize::MAX)
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            message: 16 << 20,
            depth: 10_000_000,
            memory: 2 << 30,
            work: 4_000_000_000,
            query: Duration::from_secs(60),
        }
    }
}
