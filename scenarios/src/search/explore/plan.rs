//! Makes one run of an exploration.

use std::sync::Arc;
use std::time::Duration;

use kripke_lang::WorldId;

use super::Explorer;
use super::fault_mix::{FaultMix, Setting};
use super::latency_mix::LatencyMix;
use super::schedule::Schedule;
use crate::fault::{Action, Choice, Contender, Fault, Guide, Link, Moment, Rng};
use crate::sim::{Reached, simulate_guided};
use crate::{Report, Scenario};

/// What a run is to be. It is small, because its mix is drawn by the thread that makes the run.
pub(in crate::search) enum Plan {
    /// The scenario with no more faults or choices.
    AsWritten,
    Steered {
        seed: u64,
        /// What it continues from, unless it is fresh.
        origin: Option<Origin>,
        most_faults: usize,
    },
}

/// The faults and choices that a run had, each with its time.
pub(super) struct Run {
    pub faults: Vec<(Duration, Fault)>,
    pub choices: Vec<(Duration, Choice)>,
    pub length: Duration,
}

/// The moment at which a world was about to take a step, in an earlier run.
#[derive(Clone)]
pub(in crate::search) struct Origin {
    pub(super) run: Arc<Run>,
    pub(super) at: Duration,
    pub(super) world: WorldId,
}

/// What an explorer learns from.
pub(in crate::search) struct Outcome {
    pub(super) run: Run,
    pub(super) reached: Vec<Reached>,
    /// Up to this time it only repeated an earlier run.
    pub(super) replayed_until: Duration,
}

impl Outcome {
    /// That of a scenario as it is.
    pub(super) fn of_script(scenario: &Scenario) -> Self {
        run(&mut scenario.clone(), &mut Mix::none()).1
    }
}

impl Plan {
    pub(super) fn run(&self, explorer: &Explorer, scenario: &mut Scenario) -> (Report, Outcome) {
        let Explorer { base, allowed, .. } = explorer;
        scenario.faults.clone_from(&base.faults);
        scenario.choices.clone_from(&base.choices);
        let Self::Steered { seed, origin, most_faults } = self else {
            return run(scenario, &mut Mix::none());
        };
        let mut rng = Rng::for_run(*seed);
        let mut setting = Setting {
            start: Duration::ZERO,
            end: explorer.usual_length,
            world: None,
            most_faults: *most_faults,
        };
        if let Some(origin) = origin {
            origin.replay_in(scenario, allowed.shortest, &mut rng);
            setting = Setting {
                start: origin.at,
                end: origin.run.length,
                world: Some(origin.world),
                most_faults: most_faults.saturating_sub(scenario.faults.len() - base.faults.len()),
            };
        }
        let (faults, timed) = FaultMix::draw(allowed, setting, &mut rng);
        scenario.faults.extend(timed);
        let latency = LatencyMix::draw(&base.network, &mut rng);
        let seed = rng.below(1_000_000_000);
        scenario.choices.push(Choice::Seed { at: setting.start, seed, latencies: latency.usual() });
        let schedule = Schedule::draw(&mut rng);
        let steering = Steering { faults, latency, schedule, rng };
        run(scenario, &mut Mix { start: setting.start, steering: Some(steering) })
    }
}

impl Origin {
    /// Gives a scenario the faults and choices that come before this moment. An outage that is
    /// under way may be made to end sooner, but lasts for at least `shortest`.
    fn replay_in(&self, scenario: &mut Scenario, shortest: Duration, rng: &mut Rng) {
        let choices = self.run.choices.iter().take_while(|(at, _)| *at < self.at);
        scenario.choices = choices.map(|&(_, choice)| choice).collect();
        for (at, fault) in self.run.faults.iter().take_while(|(at, _)| *at < self.at) {
            let mut fault = fault.clone();
            let least = Duration::from_millis((self.at - *at).as_millis() as u64 + 1).max(shortest);
            if let Action::Worlds(_, Some(lasts)) = &mut fault.action
                && least < *lasts
                && rng.chance(0.5)
            {
                *lasts = least + rng.short_time(*lasts - least, Duration::from_millis(1));
            }
            scenario.faults.push(fault);
        }
    }
}

/// Leaves `scenario` as one that replays the run with no guide.
fn run(scenario: &mut Scenario, mix: &mut Mix<'_>) -> (Report, Outcome) {
    let (report, log, reached) = simulate_guided(scenario, mix);
    scenario.replay(&log);
    let run = Run { faults: log.faults, choices: log.choices, length: report.time };
    (report, Outcome { run, reached, replayed_until: mix.start })
}

/// Steers a run from a time on.
struct Mix<'a> {
    start: Duration,
    steering: Option<Steering<'a>>,
}

struct Steering<'a> {
    faults: FaultMix<'a>,
    latency: LatencyMix,
    schedule: Schedule,
    rng: Rng,
}

impl<'a> Mix<'a> {
    fn none() -> Self {
        Self { start: Duration::ZERO, steering: None }
    }

    fn at(&mut self, now: Duration) -> Option<&mut Steering<'a>> {
        self.steering.as_mut().filter(|_| now >= self.start)
    }
}

impl Guide for Mix<'_> {
    fn tie(&mut self, now: Duration, contenders: &[Contender]) -> usize {
        self.at(now).map_or(0, |it| it.schedule.tie(contenders, &mut it.rng))
    }

    fn latency(&mut self, now: Duration, link: Link, range: [Duration; 2]) -> Option<Duration> {
        self.at(now).and_then(|it| it.latency.latency(link, range, &mut it.rng))
    }

    fn fault(&mut self, moment: Moment) -> Option<Action> {
        self.at(moment.now).and_then(|it| it.faults.fault(moment, &mut it.rng))
    }
}
