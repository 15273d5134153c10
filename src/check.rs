//! `kripke check`

use std::path::PathBuf;

use clap::Args;
use kripke_nodes::Strategy;
use kripke_scenarios::{Scenario, strategy_named};

use crate::terminal::{Exit, bad_input, say};

/// Check a program or a scenario without running it, and print the type of its value
#[derive(Args)]
#[command(after_help = "\
Examples:
  kripke check main.kr
  kripke check lossy.toml --strategy trampoline")]
pub(crate) struct Check {
    /// A program, or a scenario that ends in .toml
    file: PathBuf,
    /// The strategy that it is to run under [default: the scenario's, or lambda5]
    #[arg(long, value_name = "S", value_parser = strategy_named)]
    strategy: Option<Strategy>,
}

impl Check {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        let scenario = Scenario::load(&self.file).map_err(bad_input)?;
        let strategy = self.strategy.unwrap_or(scenario.strategy).name();
        say(format_args!(
            "{}: ok under {strategy}; its value has type {}",
            self.file.display(),
            scenario.program.value_type()
        ));
        Ok(())
    }
}
