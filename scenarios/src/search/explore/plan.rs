//! Makes one run of an exploration.

use std::time::Duration;

use super::archive::{Origin, Outcome, Run};
use super::fault_mix::FaultMix;
use super::fault_source::{FaultSource, Setting};
use super::guide::{Mix, MixGuide};
use super::latency_mix::LatencyMix;
use super::schedule::Schedule;
use super::traffic::Traffic;
use crate::fault::{Action, Choice, Rng};
use crate::search::allowed::Allowed;
use crate::sim::simulate_guided;
use crate::{Report, Scenario};

/// What a run is to be. It is small, because the details are drawn by the thread that makes the run.
pub(in crate::search) enum Plan {
    /// The scenario with no more faults or choices.
    AsWritten,
    Varied {
        /// Decides the mix. Several runs may share it.
        mix_seed: u64,
        /// Decides everything else.
        seed: u64,
        /// What it continues from, unless it is fresh.
        origin: Option<Origin>,
        bounds: Bounds,
    },
}

/// What a run may not go beyond.
#[derive(Clone, Copy)]
pub(in crate::search) struct Bounds {
    /// How many faults it may add to the scenario's own.
    pub faults: usize,
    /// With this much work done it is ended, as if by a limit.
    pub work: Option<u64>,
}

impl Plan {
    /// Makes the run, and leaves `scenario` as one that replays it. `usual` is the traffic of the
    /// scenario as it is.
    pub(super) fn run(
        &self,
        scenario: &mut Scenario,
        allowed: &Allowed,
        usual: &Traffic,
    ) -> (Report, Outcome) {
        let Self::Varied { mix_seed, seed, origin, bounds } = self else {
            return run(scenario, MixGuide::default(), None);
        };
        let mut rng = Rng::for_run(*seed);
        let setting = match origin {
            Some(origin) => replay_up_to(origin, scenario, allowed, bounds.faults, &mut rng),
            None => Setting {
                start: Duration::ZERO,
                traffic: usual,
                world: None,
                most_faults: bounds.faults,
            },
        };

        let mut mix_rng = Rng::for_run(*mix_seed);
        let latency = LatencyMix::draw(&scenario.network, &mut mix_rng);
        let schedule = Schedule::draw(&mut mix_rng);
        let draw_faults = if origin.is_some() { FaultMix::continued } else { FaultMix::fresh };
        let fault_mix = draw_faults(&allowed.kinds, &mut mix_rng);

        let (faults, timed) = FaultSource::new(allowed, fault_mix, setting, &mut rng);
        scenario.faults.extend(timed);
        let (start, seed) = (setting.start, rng.below(1_000_000_000));
        scenario.choices.push(Choice::Seed { at: start, seed, latencies: latency.usual() });
        let mix = Some(Mix { start, faults, latency, schedule, rng });
        scenario.most_work = bounds.work;
        run(scenario, MixGuide { mix, ..MixGuide::default() }, Some(*mix_seed))
    }
}

/// Gives a scenario the faults and choices that come before an origin, with small changes that may
/// make the same moment cheaper to reach or better to go on from.
fn replay_up_to<'a>(
    origin: &'a Origin,
    scenario: &mut Scenario,
    allowed: &Allowed,
    most_faults: usize,
    rng: &mut Rng,
) -> Setting<'a> {
    let Origin { run, at: start, world } = origin;
    let choices = run.choices.iter().take_while(|(at, _)| at < start);
    scenario.choices = choices.map(|&(_, choice)| choice).collect();

    let mut faults: Vec<_> = run.faults.iter().take_while(|(at, _)| at < start).cloned().collect();
    if faults.len() > most_faults || !faults.is_empty() && rng.chance(0.125) {
        faults.remove(rng.below(faults.len() as u64) as usize);
    }
    // An outage that is under way may end sooner.
    for (at, fault) in &mut faults {
        let so_far = Duration::from_millis((*start - *at).as_millis() as u64 + 1);
        let least = so_far.max(allowed.shortest);
        if let Action::Worlds(_, Some(lasts)) = &mut fault.action
            && least < *lasts
            && rng.chance(0.5)
        {
            *lasts = least + rng.short_time(*lasts - least, Duration::from_millis(1));
        }
    }
    let most_faults = most_faults.saturating_sub(faults.len());
    scenario.faults.extend(faults.into_iter().map(|(_, fault)| fault));
    Setting { start: *start, traffic: &run.traffic, world: Some(*world), most_faults }
}

fn run(
    scenario: &mut Scenario,
    mut guide: MixGuide<'_>,
    mix_seed: Option<u64>,
) -> (Report, Outcome) {
    let (report, log, reached) = simulate_guided(scenario, &mut guide);
    scenario.replay(&log);
    let replayed_until = guide.mix.map_or(Duration::ZERO, |mix| mix.start);
    guide.traffic.end = report.time;
    let run = Run { faults: log.faults, choices: log.choices, traffic: guide.traffic };
    (report, Outcome { run, reached, replayed_until, mix_seed })
}
