//! Makes a small random change to the script or the choices of a run.

use std::time::Duration;

use crate::Scenario;
use crate::fault::{Choice, Fault, FaultKind, Log, Rng, Target, Trigger};
use crate::search::allowed::{Allowed, Length};

#[derive(Clone, Copy)]
enum Mutation {
    ReplaceFault,
    MoveFault,
    ResizeFault,
    ChooseLatency,
    ChangeChoice,
}

const MUTATIONS: [(Mutation, u64); 5] = [
    (Mutation::ReplaceFault, 3),
    (Mutation::MoveFault, 2),
    (Mutation::ResizeFault, 2),
    (Mutation::ChooseLatency, 4),
    (Mutation::ChangeChoice, 1),
];

/// Changes a scenario, within what the search allows. A method gives `None` if the scenario has
/// nothing for it to work on.
pub(super) struct Mutator<'a> {
    pub scenario: &'a mut Scenario,
    /// That of the scenario's run, before any change.
    pub log: &'a Log,
    pub allowed: &'a Allowed,
    pub rng: &'a mut Rng,
}

impl Mutator<'_> {
    /// Often leaves a fault out, and makes a few other changes that may do that fault's work.
    pub(super) fn mutate(&mut self) {
        let left_out = if self.rng.chance(0.4) { self.take_fault() } else { None };
        let left_out = left_out.map(|fault| fault.trigger);
        if let Some(moment) = left_out.filter(|_| self.rng.chance(0.25)) {
            self.slow_down(moment);
            return;
        }
        for _ in 0..self.rng.weighted(&[(1, 4), (2, 2), (3, 1)]) {
            let near = left_out.filter(|_| self.rng.chance(0.5));
            match self.rng.weighted(&MUTATIONS) {
                Mutation::ReplaceFault => self.replace_fault(near),
                Mutation::MoveFault => self.move_fault(),
                Mutation::ResizeFault => self.resize_fault(),
                Mutation::ChooseLatency => self.choose_latency(near),
                Mutation::ChangeChoice => self.change_choice(),
            };
        }
    }

    /// Puts another fault, of any kind, in the place of one.
    fn replace_fault(&mut self, near: Option<Trigger>) -> Option<()> {
        let old = self.take_fault()?;
        let trigger = self.moment_near(near.unwrap_or(old.trigger))?;
        let link = trigger.link()?;
        let suits = |kind: &FaultKind| {
            kind.target() == trigger.target() && self.allowed.chance(*kind, link) > 0.0
        };
        let kinds: Vec<_> = self.allowed.kinds.iter().copied().filter(suits).collect();
        let kind = self.pick(&kinds)?;
        let length = Length::Halved(self.rng.below(8) as u32);
        let action = self.allowed.draw(kind, link, length, self.rng);
        self.scenario.faults.push(Fault::new(action, trigger));
        Some(())
    }

    /// Makes a fault strike a little earlier or later.
    fn move_fault(&mut self) -> Option<()> {
        let mut fault = self.take_fault()?;
        let moved = match fault.trigger {
            Trigger::At(at) => {
                let by = self.rng.short_time(Duration::from_millis(200), Duration::from_millis(1));
                Some(Trigger::At(if self.rng.chance(0.5) {
                    at + by
                } else {
                    at.saturating_sub(by)
                }))
            }
            trigger => self.moment_near(trigger).filter(|moved| {
                let allows = |link| self.allowed.chance(fault.action.kind(), link) > 0.0;
                moved.target() == trigger.target() && moved.link().is_some_and(allows)
            }),
        };
        fault.trigger = moved.unwrap_or(fault.trigger);
        self.scenario.faults.push(fault);
        Some(())
    }

    /// Makes an outage or a delay longer or shorter.
    fn resize_fault(&mut self) -> Option<()> {
        let mut fault = self.take_fault()?;
        if let Some(length) = super::length_of(&mut fault) {
            let longest = self.allowed.longest.max(*length);
            let scaled = *length * (1 + self.rng.below(16) as u32) / 4;
            *length = super::round(scaled).clamp(self.allowed.shortest.min(*length), longest);
        }
        self.scenario.faults.push(fault);
        Some(())
    }

    /// Gives one packet another latency within its range, which is no fault.
    fn choose_latency(&mut self, near: Option<Trigger>) -> Option<()> {
        let position = match near {
            Some(trigger) => self.position_near(trigger)?,
            None => self.position()?,
        };
        self.set_latency(position, |range, rng| {
            let any = rng.between(range, Duration::from_micros(100));
            rng.weighted(&[(range[0], 1), (range[1], 2), (any, 2)])
        })
    }

    /// Gives the packet of a moment the most latency that its range has.
    fn slow_down(&mut self, moment: Trigger) -> Option<()> {
        let position = self.log.moments.iter().position(|&it| it == moment)?;
        self.set_latency(position, |[_, most], _| most)
    }

    fn set_latency(
        &mut self,
        position: usize,
        latency_in: fn([Duration; 2], &mut Rng) -> Duration,
    ) -> Option<()> {
        let link = self.log.moments[position].link()?;
        let range = self.scenario.network.of(link).latency.filter(|[least, most]| least < most)?;
        let is_packet = |it: &&Trigger| it.target() == Target::Packet && it.link() == Some(link);
        let packet = self.log.moments[..=position].iter().filter(is_packet).count().max(1) as u64;
        let latency = latency_in(range, self.rng);
        // Of two choices for one packet, the later counts.
        self.scenario.choices.push(Choice::Latency { link, packet, latency });
        Some(())
    }

    /// Leaves a choice out, or gives it another seed.
    fn change_choice(&mut self) -> Option<()> {
        let positions: Vec<_> = (0..self.scenario.choices.len()).collect();
        let position = self.pick(&positions)?;
        match &mut self.scenario.choices[position] {
            Choice::Seed { seed, .. } if self.rng.chance(0.75) => *seed = self.rng.below(1 << 30),
            _ => _ = self.scenario.choices.remove(position),
        }
        Some(())
    }

    /// Takes a random fault out of the script, but none that the scenario's file has.
    fn take_fault(&mut self) -> Option<Fault> {
        let faults = self.scenario.faults.iter().enumerate();
        let searched: Vec<_> = faults.filter(|(_, it)| it.span.is_none()).map(|it| it.0).collect();
        let position = self.pick(&searched)?;
        Some(self.scenario.faults.remove(position))
    }

    fn moment_near(&mut self, trigger: Trigger) -> Option<Trigger> {
        self.position_near(trigger).map(|position| self.log.moments[position])
    }

    /// The position in the log of a moment near a trigger's. A time is not in the log, so any will do.
    fn position_near(&mut self, trigger: Trigger) -> Option<usize> {
        let Some(own) = self.log.moments.iter().position(|&it| it == trigger) else {
            return self.position();
        };
        let reach = *self.rng.pick(&[0, 2, 8, 32]);
        let position = own.saturating_sub(reach) + self.rng.below(2 * reach as u64 + 1) as usize;
        Some(position.min(self.log.moments.len() - 1))
    }

    fn position(&mut self) -> Option<usize> {
        let count = self.log.moments.len() as u64;
        (count > 0).then(|| self.rng.below(count) as usize)
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> Option<T> {
        (!items.is_empty()).then(|| *self.rng.pick(items))
    }
}
