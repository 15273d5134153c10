//! A network's latency, and the chances of its random faults.

use std::time::Duration;

use kripke_lang::WorldId;
use strum::EnumCount;

use super::{FaultKind, Link};

/// What packets meet on their way from one world to another.
#[derive(Debug, Clone, Copy)]
pub struct Conditions {
    /// The least and the most time that a packet takes. A range reorders packets. With none, a
    /// packet takes 1 ms in the simulator, and on gRPC as long as it really takes.
    pub(crate) latency: Option<[Duration; 2]>,
    chances: [f64; FaultKind::COUNT],
    /// A bit for each kind whose chance is above zero, since each packet asks for those.
    possible: u32,
    /// The least and the most that a drawn fault lasts, or delays a packet, or moves a clock.
    pub(crate) lasts: [Duration; 2],
    /// The chance that a drawn crash is for good.
    pub(crate) forever: f64,
}

impl Default for Conditions {
    fn default() -> Self {
        let lasts = [Duration::from_millis(10), Duration::from_secs(1)];
        Self { latency: None, chances: Default::default(), possible: 0, lasts, forever: 0.0 }
    }
}

impl Conditions {
    /// The same, with a chance of one kind of fault: for each packet, or, if the fault happens to
    /// worlds, for each message that is delivered.
    #[must_use]
    pub fn with(mut self, kind: FaultKind, chance: f64) -> Self {
        self.chances[kind as usize] = chance;
        self.possible &= !(1 << kind as u32);
        self.possible |= u32::from(chance > 0.0) << kind as u32;
        self
    }

    /// The same, with the least and the most time that a packet takes.
    #[must_use]
    pub fn with_latency(self, least: Duration, most: Duration) -> Self {
        Self { latency: Some([least, most.max(least)]), ..self }
    }

    pub(crate) fn chance(&self, kind: FaultKind) -> f64 {
        self.chances[kind as usize]
    }

    /// The kinds whose chance is above zero, in order.
    #[inline]
    pub(crate) fn possible_kinds(&self) -> impl Iterator<Item = FaultKind> {
        let mut rest = self.possible;
        std::iter::from_fn(move || {
            let kind = *FaultKind::ALL.get(rest.trailing_zeros() as usize)?;
            rest &= rest - 1;
            Some(kind)
        })
    }
}

/// The conditions of the links from some worlds to some others.
#[derive(Debug, Clone)]
pub(crate) struct Override {
    /// Each is sorted.
    pub ends: [Vec<WorldId>; 2],
    pub conditions: Conditions,
}

/// The conditions of every link.
#[derive(Debug, Clone, Default)]
pub struct Network {
    /// Those of a link that has none of its own.
    pub(crate) usual: Conditions,
    /// The last that covers a link counts.
    pub(crate) overrides: Vec<Override>,
    /// No fault is drawn from this time on.
    pub(crate) until: Option<Duration>,
}

impl From<Conditions> for Network {
    fn from(usual: Conditions) -> Self {
        Self { usual, overrides: Vec::new(), until: None }
    }
}

impl Network {
    #[inline]
    pub(crate) fn of(&self, link: Link) -> &Conditions {
        let covers =
            |it: &&Override| (0..2).all(|end| it.ends[end].binary_search(&link[end]).is_ok());
        self.overrides.iter().rfind(covers).map_or(&self.usual, |it| &it.conditions)
    }

    fn all(&self) -> impl Iterator<Item = &Conditions> {
        self.overrides.iter().map(|it| &it.conditions).chain([&self.usual])
    }

    /// Changes the conditions of every link.
    fn adjust(&mut self, change: impl Fn(&mut Conditions)) {
        self.overrides
            .iter_mut()
            .map(|it| &mut it.conditions)
            .chain([&mut self.usual])
            .for_each(change);
    }

    /// Stops it from drawing faults. Latency stays as it was.
    pub(crate) fn remove_faults(&mut self) {
        self.adjust(|it| *it = Conditions { latency: it.latency, ..Conditions::default() });
    }

    /// Gives every packet the least latency of its link.
    pub(crate) fn remove_jitter(&mut self) {
        self.adjust(|it| it.latency = it.latency.map(|[least, _]| [least; 2]));
    }

    pub(crate) fn may_draw(&self, kind: FaultKind) -> bool {
        self.all().any(|conditions| conditions.chance(kind) > 0.0)
    }

    pub(crate) fn draws_faults(&self) -> bool {
        FaultKind::ALL.iter().any(|&kind| self.may_draw(kind))
    }

    /// The longest that any packet takes, faults apart, if the scenario says.
    pub(crate) fn slowest(&self) -> Option<Duration> {
        self.all().filter_map(|conditions| Some(conditions.latency?[1])).max()
    }

    /// The least time that a drawn fault lasts on any link.
    pub(crate) fn shortest_outage(&self) -> Duration {
        self.all().map(|conditions| conditions.lasts[0]).min().unwrap_or_default()
    }

    /// The most time that a drawn fault lasts on any link, unless it is for good.
    pub(crate) fn longest_outage(&self) -> Duration {
        self.all().map(|conditions| conditions.lasts[1]).max().unwrap_or_default()
    }

    pub(crate) fn has_jitter(&self) -> bool {
        self.all().filter_map(|conditions| conditions.latency).any(|[least, most]| least < most)
    }
}
