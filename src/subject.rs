//! The file and the strategy that a subcommand is about.

use std::path::PathBuf;

use clap::Args;
use kripke_core::Strategy;
use kripke_scenarios::{Scenario, strategy_named};

use crate::terminal::{Exit, bad_input};

#[derive(Args)]
pub(crate) struct Subject {
    /// A program, or a scenario that ends in .toml
    pub file: PathBuf,
    /// How remote calls are made: lambda5, trampoline, encoded, stateful, mixed or forward
    /// [default: the scenario's, or lambda5]
    #[arg(long, value_name = "S", value_parser = strategy_named)]
    strategy: Option<Strategy>,
}

impl Subject {
    /// Reads the file, and makes sure that the strategy can run it.
    pub(crate) fn load(&self) -> Result<Scenario, Exit> {
        let mut scenario = Scenario::load(&self.file).map_err(bad_input)?;
        scenario.strategy = self.strategy.unwrap_or(scenario.strategy);
        scenario.program().map_err(bad_input)?;
        Ok(scenario)
    }
}
