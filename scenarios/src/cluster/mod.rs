//! A local cluster: one operating-system process for each world, talking gRPC on loopback.

mod member;
mod pipe;
mod processes;
mod protocol;
mod real_time;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use kripke_core::{Failure, Recovery, Tracing};
use kripke_database::Location;
use kripke_grpc::Pace;
use kripke_lang::WorldId;
pub use member::serve_world;
use processes::Processes;
use protocol::Setup;
use real_time::Run;

use crate::referee::Referee;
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
        // It is made before the processes, and so is removed after they have gone.
        let new_folder = || tempfile::Builder::new().prefix("kripke-").tempdir();
        let has_files = settings.recovery == Recovery::On || scenario.database().is_some();
        let folder = has_files.then(new_folder).transpose()?;
        let shared = scenario.database().zip(folder.as_ref()).map(|(database, folder)| {
            if *database.location() != Location::Memory && !scenario.is_dry_run() {
                return database.prepare().map(|()| database.location().clone());
            }
            let copy = folder.path().join("database.sqlite");
            database.copy_to(&copy).map(|()| Location::File(copy))
        });
        let database = match shared.transpose() {
            Ok(database) => database,
            Err(failure) => return Ok(referee.unstarted(failure, injector)),
        };
        let setup = Setup {
            source: scenario.source().clone(),
            options: scenario.options(),
            settings,
            pace,
            database,
            folder: folder.as_ref().map(|folder| folder.path().into()),
        };
        Run::new(scenario, Processes::new(self, worlds, setup)?, pace, injector, referee)?.finish()
    }
}

fn store_path(folder: &Path, world: WorldId) -> PathBuf {
    folder.join(format!("{}.sqlite", world.0))
}
