//! A local cluster: one operating-system process for each world, talking gRPC on loopback.

mod member;
mod processes;
mod protocol;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::ops::ControlFlow;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use kripke_lang::{WorldId, Worlds};
use kripke_nodes::{Counters, Failure, FailureKind, Tracing};
pub use member::serve_world;
use processes::Processes;
use protocol::{News, Order, Plan};

use crate::referee::{Ending, Referee};
use crate::{Report, Scenario};

/// How long processes get to start listening, and to hand in their counters.
const PATIENCE: Duration = Duration::from_secs(30);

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
        let mut recorder = Referee::new(scenario, tracing, print);
        if let Err(refusal) = scenario.program() {
            return Ok(recorder.refused(&refusal, scenario.injector(Duration::ZERO, tracing)));
        }
        // Loopback loses nothing, so a retry there is only ever a scheduler's pause mistaken for a
        // loss. Be slow to make one, unless the scenario loses packets on purpose.
        let slack = Duration::from_millis(if scenario.network.draws_faults() { 25 } else { 1000 });
        let mut run = Run {
            processes: Processes::start(worlds, self.command)?,
            worlds,
            interrupted: self.interrupted,
        };
        run.processes.order(&Order::Prepare(Box::new(Plan {
            source: scenario.source().clone(),
            options: scenario.options(),
            settings: scenario.settings(
                scenario.network.slowest().unwrap_or_default(),
                slack,
                tracing,
            ),
        })));
        let addresses = run.addresses()?;

        let started = Instant::now();
        run.processes.order(&Order::Start(addresses));
        let result = run.follow(&mut recorder, started)?;
        let time = started.elapsed();
        run.processes.order(&Order::Stop);
        Ok(recorder.finish(
            result,
            time,
            &run.counters()?,
            scenario.injector(Duration::ZERO, tracing),
        ))
    }
}

struct Run<'a> {
    processes: Processes,
    worlds: &'a Worlds,
    interrupted: &'a AtomicBool,
}

impl Run<'_> {
    fn listen(&self) -> Result<Option<(WorldId, News)>, ClusterError> {
        if self.interrupted.load(Ordering::Relaxed) {
            Err(ClusterError::Interrupted)
        } else {
            Ok(self.processes.listen())
        }
    }

    fn death(&mut self) -> Option<String> {
        let (world, status) = self.processes.dead().next()?;
        Some(format!("the process of world `{}` ended ({status})", self.worlds.name(world)))
    }

    fn addresses(&mut self) -> Result<Vec<SocketAddr>, ClusterError> {
        let deadline = Instant::now() + PATIENCE;
        let mut addresses = BTreeMap::new();
        while addresses.len() < self.worlds.count() as usize {
            if let Some((world, News::Listening(address))) = self.listen()? {
                addresses.insert(world, address);
            } else if let Some(reason) =
                self.death().or((Instant::now() > deadline).then(|| "it does not answer".into()))
            {
                return Err(std::io::Error::other(reason).into());
            }
        }
        Ok(addresses.into_values().collect())
    }

    /// Records what the worlds do until the run ends.
    fn follow(
        &mut self,
        recorder: &mut Referee<'_>,
        started: Instant,
    ) -> Result<Ending, ClusterError> {
        loop {
            let flow = match self.listen()? {
                Some((world, News::Printed(line))) => {
                    recorder.print(started.elapsed(), world, line)
                }
                Some((_, News::Sent(sent))) => recorder.sent(started.elapsed(), sent),
                Some((_, News::Finished(ending))) => ControlFlow::Break(ending),
                _ => match self.death() {
                    Some(death) => {
                        ControlFlow::Break(Err(Failure::new(FailureKind::StateLost, death)))
                    }
                    None => ControlFlow::Continue(()),
                },
            };
            if let ControlFlow::Break(ending) = flow {
                return Ok(ending);
            }
        }
    }

    /// Each world's counters, and the faults of them all. A process that has died counts nothing.
    fn counters(&mut self) -> Result<Vec<Counters>, ClusterError> {
        let deadline = Instant::now() + PATIENCE;
        let mut missing: Vec<WorldId> = self.worlds.ids().collect();
        let mut counters = vec![Counters::default(); missing.len()];
        while !missing.is_empty() && Instant::now() < deadline {
            match self.listen()? {
                Some((world, News::Stopped(its_counters))) => {
                    counters[world.index()] = its_counters;

                    missing.retain(|&other| other != world);
                }
                Some(_) => {}
                None => self
                    .processes
                    .dead()
                    .for_each(|(world, _)| missing.retain(|&other| other != world)),
            }
        }
        Ok(counters)
    }
}
