//! Gives one run the faults that its mix calls for.

use std::collections::BTreeMap;
use std::time::Duration;

use kripke_lang::WorldId;

use super::fault_mix::{FaultMix, Style};
use super::traffic::Traffic;
use crate::fault::{Action, Fault, FaultKind, Moment, Rng, Target, Trigger};
use crate::search::allowed::{Allowed, Length};

/// The part of a run that gets new faults.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub start: Duration,
    /// That of a similar run.
    pub traffic: &'a Traffic,
    /// The world that is about to do something rare at the start, in a continuation.
    pub world: Option<WorldId>,
    pub most_faults: usize,
}

/// An aimed fault that waits for traffic.
struct Waiting {
    kind: FaultKind,
    after: Duration,
    /// How many more suitable moments it lets pass.
    skip: u64,
}

pub(super) struct FaultSource<'a> {
    allowed: &'a Allowed,
    lengths: BTreeMap<FaultKind, Length>,
    waiting: Vec<Waiting>,
    rates: Vec<(FaultKind, f64)>,
    /// When the rates begin to apply.
    rates_start: Duration,
    /// How many more faults the rates may give.
    left: usize,
}

impl<'a> FaultSource<'a> {
    /// Also gives the faults that strike at a time, which go in the run's script.
    pub(super) fn new(
        allowed: &'a Allowed,
        mix: FaultMix,
        mut setting: Setting<'_>,
        rng: &mut Rng,
    ) -> (Self, Vec<Fault>) {
        let mut source = Self {
            allowed,
            lengths: mix.lengths,
            waiting: Vec::new(),
            rates: Vec::new(),
            rates_start: setting.start,
            left: 0,
        };
        let mut timed = Vec::new();
        match mix.style {
            Style::NoFaults => {}
            Style::Aimed { kinds, .. } if kinds.is_empty() => {}
            Style::Aimed { kinds, may_be_earlier } => {
                if may_be_earlier {
                    setting.start = setting.traffic.time_before(setting.start, rng);
                }
                timed = source.aim_some(&kinds, setting, rng);
            }
            Style::Drawn { rates, most, starts_late } => {
                source.rates = rates;
                source.left = most.min(setting.most_faults);
                if starts_late && setting.world.is_none() {
                    source.rates_start = setting.traffic.time_from(setting.start, 1, rng);
                }
            }
        }
        (source, timed)
    }

    /// Gives those of the faults that strike at a time.
    fn aim_some(&mut self, kinds: &[FaultKind], setting: Setting<'_>, rng: &mut Rng) -> Vec<Fault> {
        let count = rng.weighted(&[(1, 3), (2, 3), (3, 1), (4, 1)]);
        let mut after = setting.start;
        let mut timed = Vec::new();
        for position in 0..setting.most_faults.min(count) {
            // The world that is about to do something rare is a good one to strike at once.
            let world = setting.world.filter(|_| position == 0 && rng.chance(0.5));
            if world.is_none() {
                // One fault often matters only soon after another, or after something rare.
                let follows_nothing = position == 0 && setting.world.is_none();
                let parts = if follows_nothing { 1 } else { *rng.pick(&[1, 1, 2, 4, 8, 16]) };
                after = setting.traffic.time_from(after, parts, rng);
            }
            let kind = *rng.pick(kinds);
            if kind.target() == Target::Packet || rng.chance(0.5) {
                let skip = *rng.pick(&[0, 0, 0, 1, 1, 2, 3, 5]);
                self.waiting.push(Waiting { kind, after, skip });
            } else if let Some(link) = self.allowed.link(kind, world, rng) {
                let action = self.allowed.draw(kind, link, self.lengths[&kind], rng);
                timed.push(Fault::new(action, Trigger::At(after)));
            }
        }
        timed
    }

    /// The fault that strikes at a moment, if any.
    pub(super) fn fault(&mut self, moment: Moment, rng: &mut Rng) -> Option<Action> {
        let kind = self.aimed(moment).or_else(|| self.drawn(moment, rng))?;
        Some(self.allowed.draw(kind, moment.link, self.lengths[&kind], rng))
    }

    fn aimed(&mut self, Moment { now, link, target, .. }: Moment) -> Option<FaultKind> {
        let position = self.waiting.iter().position(|it| {
            it.after <= now
                && it.kind.target() == target
                && self.allowed.chance(it.kind, link) > 0.0
        })?;
        let waiting = &mut self.waiting[position];
        if waiting.skip > 0 {
            waiting.skip -= 1;
            return None;
        }
        Some(self.waiting.remove(position).kind)
    }

    fn drawn(&mut self, moment: Moment, rng: &mut Rng) -> Option<FaultKind> {
        let Moment { now, link, target, is_retry_or_signal } = moment;
        if self.left == 0 || now < self.rates_start {
            return None;
        }
        let &(kind, _) = self.rates.iter().find(|&&(kind, rate)| {
            // If every retry were lost too, any correct program would time out.
            let rate = if is_retry_or_signal { 1.0 } else { rate };
            kind.target() == target && rng.chance(rate * self.allowed.chance(kind, link))
        })?;
        self.left -= 1;
        Some(kind)
    }
}
