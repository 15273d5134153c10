//! A local cluster: one operating-system process for each world, talking gRPC on loopback.
//!
//! The processes run either by the real clock, or in lockstep with the simulator.

mod lockstep;
mod member;
mod pipe;
mod processes;
mod protocol;
mod real_time;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use kripke_core::{Failure, FailureKind, Recovery, Runtime, Settings, Tracing};
use kripke_database::Location;
use kripke_grpc::Pace;
use kripke_lang::WorldId;
use lockstep::Lockstep;
pub use member::serve_world;
use processes::Processes;
use protocol::{Setup, Timing};
use real_time::Run;
use tempfile::TempDir;

use crate::referee::Referee;
use crate::sim::simulate_on;
use crate::{Report, Scenario};

/// How long a process gets to start listening, or to finish a step.
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(30);

/// Why a cluster gave no report.
#[derive(Debug, thiserror::Error)]
pub enum ClusterError {
    /// The program has more worlds than may run as processes.
    #[error("{worlds} worlds is past the `processes` limit of {limit}")]
    TooManyWorlds {
        /// How many it has.
        worlds: u32,
        /// How many may run.
        limit: u32,
    },
    /// A process could not be started.
    #[error("cannot start the process of a world: {0}")]
    Start(#[from] std::io::Error),
    /// The caller asked for the run to end.
    #[error("interrupted")]
    Interrupted,
}

/// Runs scenarios on real processes. None is left when a run returns, or if this process dies.
pub struct Cluster<'a> {
    /// Makes a command that, given a world's name as one more argument, calls [`serve_world`].
    pub command: &'a dyn Fn() -> Command,
    /// Setting this, from a signal handler for instance, ends the run.
    pub interrupted: &'a AtomicBool,
}

impl Cluster<'_> {
    /// Runs a scenario. `print` sees each line as the program prints it.
    ///
    /// # Errors
    ///
    /// The run could not start, or was interrupted. A run that fails still gives a report.
    pub fn run(
        &self,
        scenario: &Scenario,
        tracing: Tracing,
        print: &mut dyn FnMut(&str),
    ) -> Result<Report, ClusterError> {
        let worlds = scenario.program.worlds();
        if worlds.count() > scenario.process_limit {
            return Err(ClusterError::TooManyWorlds {
                worlds: worlds.count(),
                limit: scenario.process_limit,
            });
        }
        if scenario.is_lockstep() {
            self.run_in_lockstep(scenario, tracing, print)
        } else {
            self.run_in_real_time(scenario, tracing, print)
        }
    }

    fn run_in_lockstep(
        &self,
        scenario: &Scenario,
        tracing: Tracing,
        print: &mut dyn FnMut(&str),
    ) -> Result<Report, ClusterError> {
        let start = |runtime: &Rc<Runtime>| {
            let processes = self.processes(scenario, *runtime.settings(), Timing::Lockstep)?;
            Lockstep::start(processes, runtime)
        };
        let report = simulate_on(start, scenario, tracing, print);
        self.check_interrupt().map(|()| report)
    }

    fn run_in_real_time(
        &self,
        scenario: &Scenario,
        tracing: Tracing,
        print: &mut dyn FnMut(&str),
    ) -> Result<Report, ClusterError> {
        let referee = Referee::new(scenario, tracing, print);
        let injector = scenario.injector(Duration::ZERO, tracing);
        if let Err(refusal) = scenario.program() {
            return Ok(referee.unstarted(Failure::refusal(&refusal), injector));
        }
        let (latency, is_scripted) = (scenario.network.slowest(), !scenario.faults.is_empty());
        let is_random = scenario.network.draws_faults();
        // Loopback loses nothing, so a retry there is only ever a scheduler's pause mistaken for a
        // loss, and under at-least-once it changes the value. Be as slow to make one as faults allow.
        let slack = Duration::from_millis(match (is_random, is_scripted) {
            (true, _) => 25,
            (false, true) => 300,
            (false, false) => 1000,
        });
        let settings = scenario.settings(latency.unwrap_or_default(), slack, tracing);
        let has_faults_or_trace =
            is_random || is_scripted || latency.is_some() || tracing == Tracing::On;
        let pace = if has_faults_or_trace { Pace::Stepwise } else { Pace::Batched };
        match self.processes(scenario, settings, Timing::RealTime(pace)) {
            Ok(processes) => Run::new(scenario, processes, pace, injector, referee)?.finish(),
            Err(failure) => Ok(referee.unstarted(failure, injector)),
        }
    }

    /// Makes the files that the processes of a run need, and starts none yet.
    fn processes<'a>(
        &'a self,
        scenario: &'a Scenario,
        settings: Settings,
        timing: Timing,
    ) -> Result<Processes<'a>, Failure> {
        let failed =
            |error| Failure::new(FailureKind::Error, ClusterError::Start(error).to_string());
        let new_folder = || tempfile::Builder::new().prefix("kripke-").tempdir();
        let has_files = settings.recovery == Recovery::On || scenario.database().is_some();
        let folder = has_files.then(new_folder).transpose().map_err(failed)?;
        let setup = Setup {
            source: scenario.source().clone(),
            options: scenario.options(),
            settings,
            timing,
            cell_text: scenario.cell_text(),
            database: shared_database(scenario, folder.as_ref())?,
            folder: folder.as_ref().map(|folder| folder.path().into()),
        };
        Processes::new(self, scenario.program.worlds(), setup, folder).map_err(failed)
    }

    fn check_interrupt(&self) -> Result<(), ClusterError> {
        if self.interrupted.load(Ordering::Relaxed) {
            Err(ClusterError::Interrupted)
        } else {
            Ok(())
        }
    }
}

/// Sets up the database that the processes share. It is a copy in `folder` if the scenario's own is
/// in memory, or must be left as it was.
fn shared_database(
    scenario: &Scenario,
    folder: Option<&TempDir>,
) -> Result<Option<Location>, Failure> {
    let (Some(database), Some(folder)) = (scenario.database(), folder) else { return Ok(None) };
    if *database.location() != Location::Memory && !scenario.is_dry_run() {
        database.prepare()?;
        return Ok(Some(database.location().clone()));
    }
    let copy = folder.path().join("database.sqlite");
    database.copy_to(&copy)?;
    Ok(Some(Location::File(copy)))
}

fn store_path(folder: &Path, world: WorldId) -> PathBuf {
    folder.join(format!("{}.sqlite", world.0))
}
