//! One strategy's row of a comparison, over one seed or many.

use std::time::Duration;

use super::Report;
use crate::Scenario;

/// What one strategy cost.
#[derive(Debug, Clone)]
pub struct Row {
    /// The first run that succeeded, or the first run if none did.
    pub(super) report: Report,
    pub(super) sweep: Option<Sweep>,
    /// The same run again, with tracing on.
    pub(super) traced: Option<Report>,
}

/// How the runs of several seeds went.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sweep {
    pub seeds: u64,
    /// From 0 to 1.
    pub success_rate: f64,
    /// The median and the 99th percentile of the runs that succeeded, if any did.
    pub times: Option<[Duration; 2]>,
}

impl Row {
    /// Runs a scenario once, or with `seeds` seeds starting at its own. A run succeeds if it gives
    /// a value, which must be the expected one if the scenario has one.
    ///
    /// # Errors
    ///
    /// The first that `run` gives.
    pub fn measure<E>(
        scenario: &Scenario,
        seeds: Option<u64>,
        mut run: impl FnMut(&Scenario) -> Result<Report, E>,
    ) -> Result<Self, E> {
        let mut report = run(scenario)?;
        let Some(seeds) = seeds else { return Ok(Self { report, sweep: None, traced: None }) };
        let mut times =
            Vec::from_iter(scenario.expect.has_value_of(&report).then_some(report.time));
        let mut scenario = scenario.clone();
        for _ in 1..seeds {
            scenario.seed = scenario.seed.wrapping_add(1);
            let next = run(&scenario)?;
            if scenario.expect.has_value_of(&next) {
                times.push(next.time);
                if times.len() == 1 {
                    report = next;
                }
            }
        }
        times.sort_unstable();
        // The nearest rank, so that each figure is the time of a run that happened.
        let percentile = |percent: usize| times[(times.len() * percent).div_ceil(100) - 1];
        let success_rate = times.len() as f64 / seeds.max(1) as f64;
        let times = (!times.is_empty()).then(|| [50, 99].map(percentile));
        Ok(Self { report, sweep: Some(Sweep { seeds, success_rate, times }), traced: None })
    }

    /// Repeats the run that the row shows, so that it can be drawn. `run` should turn tracing on.
    /// The row's figures stay as they were measured.
    ///
    /// # Errors
    ///
    /// The one that `run` gives.
    pub fn trace<E>(
        &mut self,
        scenario: &Scenario,
        run: impl FnOnce(&Scenario) -> Result<Report, E>,
    ) -> Result<(), E> {
        let mut scenario = scenario.clone();
        (scenario.strategy, scenario.seed) = (self.report.strategy, self.report.seed);
        self.traced = Some(run(&scenario)?);
        Ok(())
    }
}
