//! Which faults one run has.
//!
//! Each run turns on only some of the allowed kinds, since a fault of one kind often hides a bug
//! that needs another. Most runs aim a few faults at random moments. The rest draw them at random
//! rates.

use std::time::Duration;

use kripke_lang::WorldId;

use super::allowed::Allowed;
use crate::fault::{Action, Fault, FaultKind, Moment, Rng, Target, Trigger, WorldAction};

/// A rate is at most this many times the stated one.
const HIGHEST_RATE: f64 = 10.0;

/// The part of a run that a mix is for.
#[derive(Clone, Copy)]
pub(super) struct Setting {
    pub start: Duration,
    /// When the run is likely to end.
    pub end: Duration,
    /// The world that is about to do something rare at the start, in a continuation.
    pub world: Option<WorldId>,
    pub most_faults: usize,
}

/// A fault that waits for traffic.
struct Aim {
    kind: FaultKind,
    after: Duration,
    /// How many more suitable moments it lets pass.
    skip: u64,
}

pub(super) struct FaultMix<'a> {
    allowed: &'a Allowed,
    aims: Vec<Aim>,
    /// What the stated chance of each kind is multiplied by.
    rates: Vec<(FaultKind, f64)>,
    /// When the rates begin to apply.
    rates_start: Duration,
    /// How many more faults the rates may give.
    left: usize,
    /// How short its outages tend to be.
    halvings: u32,
}

impl<'a> FaultMix<'a> {
    /// Also gives the faults that strike at a time, which go in the run's script.
    pub(super) fn draw(
        allowed: &'a Allowed,
        setting: Setting,
        rng: &mut Rng,
    ) -> (Self, Vec<Fault>) {
        let mut mix = Self {
            allowed,
            aims: Vec::new(),
            rates: Vec::new(),
            rates_start: setting.start,
            left: 0,
            halvings: *rng.pick(&[0, 0, 0, 1, 1, 2, 3, 5]),
        };
        let mut timed = Vec::new();
        if allowed.kinds.is_empty() || rng.chance(0.125) {
            return (mix, timed);
        }
        let kinds = some_of(&allowed.kinds, rng);
        if rng.chance(if setting.world.is_some() { 0.25 } else { 0.5 }) {
            mix.set_rates(&kinds, setting, rng);
        } else {
            let count = *rng.pick(&[1, 1, 1, 2, 2, 2, 3, 4]);
            let mut after = setting.start;
            for _ in 0..count.min(setting.most_faults) {
                // One fault often matters only soon after another.
                let is_first = after == setting.start;
                let room = setting.end.saturating_sub(after);
                let is_at_once = is_first && setting.world.is_some() && rng.chance(0.5);
                if !is_at_once {
                    after += rng.short_time(room, Duration::from_millis(1));
                }
                let world = setting.world.filter(|_| is_at_once);
                timed.extend(mix.aim(*rng.pick(&kinds), after, world, rng));
            }
        }
        (mix, timed)
    }

    fn set_rates(&mut self, kinds: &[FaultKind], setting: Setting, rng: &mut Rng) {
        for &kind in kinds {
            let rate = HIGHEST_RATE / f64::from(1 << rng.below(6));
            self.rates.push((kind, rate));
        }
        self.left = (2 << rng.below(7)).min(setting.most_faults);
        if setting.world.is_none() && rng.chance(0.5) {
            self.rates_start = rng.between([setting.start, setting.end], Duration::from_millis(1));
        }
    }

    /// Aims a fault at the traffic after a time, or else gives one that strikes at that time.
    fn aim(
        &mut self,
        kind: FaultKind,
        after: Duration,
        world: Option<WorldId>,
        rng: &mut Rng,
    ) -> Option<Fault> {
        if kind.target() == Target::Packet || rng.chance(0.5) {
            let skip = *rng.pick(&[0, 0, 0, 1, 1, 2, 3, 5]);
            self.aims.push(Aim { kind, after, skip });
            return None;
        }
        let link = self.allowed.link(kind, world, rng)?;
        let action = self.allowed.draw(kind, link, self.halvings, rng);
        // The only world of a program is home, which is neither crashed nor cut off from anything.
        let suits_home =
            matches!(action, Action::Worlds(WorldAction::Pause(_) | WorldAction::Skew(..), _));
        (link[0] != link[1] || suits_home).then(|| Fault::new(action, Trigger::At(after)))
    }

    pub(super) fn fault(&mut self, moment: Moment, rng: &mut Rng) -> Option<Action> {
        let kind = self.aimed(moment).or_else(|| self.drawn(moment, rng))?;
        Some(self.allowed.draw(kind, moment.link, self.halvings, rng))
    }

    fn aimed(&mut self, Moment { now, link, target }: Moment) -> Option<FaultKind> {
        let position = self.aims.iter().position(|aim| {
            aim.after <= now
                && aim.kind.target() == target
                && self.allowed.chance(aim.kind, link) > 0.0
        })?;
        let aim = &mut self.aims[position];
        if aim.skip > 0 {
            aim.skip -= 1;
            return None;
        }
        Some(self.aims.remove(position).kind)
    }

    fn drawn(&mut self, Moment { now, link, target }: Moment, rng: &mut Rng) -> Option<FaultKind> {
        if self.left == 0 || now < self.rates_start {
            return None;
        }
        let &(kind, _) = self.rates.iter().find(|&&(kind, rate)| {
            kind.target() == target && rng.chance(rate * self.allowed.chance(kind, link))
        })?;
        self.left -= 1;
        Some(kind)
    }
}

/// At least one of the kinds, in a random order. An outage does more than a fault of one packet, so
/// its kinds are likelier.
fn some_of(kinds: &[FaultKind], rng: &mut Rng) -> Vec<FaultKind> {
    let mut some = Vec::new();
    while some.is_empty() {
        for &kind in kinds {
            if rng.chance(if kind.target() == Target::Worlds { 0.4 } else { 0.25 }) {
                some.insert(rng.below(some.len() as u64 + 1) as usize, kind);
            }
        }
    }
    some
}
