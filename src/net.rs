//! The flags that `run` and `compare` share, and the choice between the two nets.

use std::path::Path;
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use clap::{Args, ValueEnum};
use kripke_core::Tracing;
use kripke_lang::Diagnostic;
use kripke_scenarios::{Cluster, ClusterError, Report, Scenario, simulate};

use crate::database::DatabaseFlag;
use crate::terminal::{Exit, bad_input, catch_interrupts, failed, remark};

/// The hidden subcommand that each process of a cluster runs.
pub(crate) const WORLD_COMMAND: &str = "internal-world";

#[derive(Clone, Copy, ValueEnum)]
enum Net {
    /// The deterministic simulator
    Sim,
    /// A process for each world, talking gRPC on loopback
    Grpc,
}

#[derive(Args)]
pub(crate) struct Setup {
    /// Where to run it
    #[arg(long, value_enum, ignore_case = true, default_value = "sim")]
    net: Net,
    /// What random faults are drawn from [default: the scenario's, or 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    database: DatabaseFlag,
    #[arg(skip)]
    interrupted: OnceLock<Arc<AtomicBool>>,
}

impl Setup {
    /// Gets ready to run a scenario, and says so: a run that has to be killed can still be repeated.
    pub(crate) fn prepare(
        &self,
        file: &Path,
        scenario: &mut Scenario,
        strategies: &str,
    ) -> Result<(), Exit> {
        scenario.seed = self.seed.unwrap_or(scenario.seed);
        self.database.apply(scenario).map_err(bad_input)?;
        if let Net::Grpc = self.net {
            _ = self.interrupted.set(catch_interrupts()?);
        }
        let net = match self.net {
            Net::Sim => "simulated",
            Net::Grpc if scenario.is_lockstep() => "on gRPC in lockstep",
            Net::Grpc => "on gRPC",
        };
        remark(format_args!(
            "{}: {strategies}, {}, {net}, seed {}",
            file.display(),
            scenario.delivery.name(),
            scenario.seed
        ));
        Ok(())
    }

    pub(crate) fn run(
        &self,
        scenario: &Scenario,
        tracing: Tracing,
        print: &mut dyn FnMut(&str),
    ) -> Result<Report, Exit> {
        if let Net::Sim = self.net {
            return Ok(simulate(scenario, tracing, print));
        }
        let executable = std::env::current_exe().map_err(failed)?;
        let command = || {
            let mut command = Command::new(&executable);
            command.arg(WORLD_COMMAND);
            command
        };
        let cluster =
            Cluster { command: &command, interrupted: self.interrupted.get_or_init(Arc::default) };
        cluster.run(scenario, tracing, print).map_err(|error| match error {
            ClusterError::Interrupted => Exit::Interrupted,
            ClusterError::Start(_) => failed(error),
            ClusterError::TooManyWorlds { .. } => bad_input(
                Diagnostic::new(error.to_string())
                    .hint("use `--net sim`, or raise it under `[limits]` in a scenario"),
            ),
        })
    }
}
