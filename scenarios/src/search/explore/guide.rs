//! Steers one run of an exploration.

use std::time::Duration;

use super::fault_source::FaultSource;
use super::latency_mix::LatencyMix;
use super::schedule::Schedule;
use super::traffic::Traffic;
use crate::fault::{Action, Contender, Guide, Link, Moment, Rng};

/// With no mix, it only watches the run's traffic.
#[derive(Default)]
pub(super) struct MixGuide<'a> {
    pub mix: Option<Mix<'a>>,
    pub traffic: Traffic,
}

/// How a run goes from some time on.
pub(super) struct Mix<'a> {
    pub start: Duration,
    pub faults: FaultSource<'a>,
    pub latency: LatencyMix,
    pub schedule: Schedule,
    pub rng: Rng,
}

impl<'a> MixGuide<'a> {
    fn mix_at(&mut self, now: Duration) -> Option<&mut Mix<'a>> {
        self.mix.as_mut().filter(|mix| now >= mix.start)
    }
}

impl Guide for MixGuide<'_> {
    fn tie(&mut self, now: Duration, contenders: &[Contender]) -> usize {
        self.mix_at(now).map_or(0, |mix| mix.schedule.tie(contenders, &mut mix.rng))
    }

    fn latency(&mut self, now: Duration, link: Link, range: [Duration; 2]) -> Option<Duration> {
        self.mix_at(now).and_then(|mix| mix.latency.latency(link, range, &mut mix.rng))
    }

    fn fault(&mut self, moment: Moment) -> Option<Action> {
        self.traffic.add(moment.now);
        // A fault may be aimed at a moment before the start.
        self.mix.as_mut().and_then(|mix| mix.faults.fault(moment, &mut mix.rng))
    }
}
