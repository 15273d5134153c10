//! `kripke compare`

use clap::Args;
use kripke_nodes::{Strategy, Tracing};
use kripke_scenarios::{comparison_csv, comparison_json, comparison_table, strategy_named};

use crate::net::Setup;
use crate::terminal::{Exit, say};

/// Run a program or a scenario under each strategy, and show what each costs
///
/// A strategy that fails is a row with its reason. The scenario's expectations are not checked.
#[derive(Args)]
#[command(after_help = "\
Examples:
  kripke compare scenarios/library/checkout.toml
  kripke compare scenarios/library/checkout.toml --net grpc
  kripke compare main.kr --strategies trampoline,lambda5 --csv")]
pub(crate) struct Compare {
    #[command(flatten)]
    setup: Setup,
    /// The strategies to compare [default: all of them]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = strategy_named)]
    strategies: Vec<Strategy>,
    /// Print one JSON object, with a row for each strategy
    #[arg(long, conflicts_with = "csv")]
    json: bool,
    /// Print CSV, with a row for each strategy
    #[arg(long)]
    csv: bool,
}

impl Compare {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        let scenario = self.setup.load()?;
        let strategies =
            if self.strategies.is_empty() { &Strategy::ALL } else { &self.strategies[..] };
        self.setup.announce(
            &scenario,
            &strategies.iter().map(|it| it.name()).collect::<Vec<_>>().join(" and "),
        );
        let run = |&strategy| {
            let mut scenario = scenario.clone();
            scenario.strategy = strategy;
            self.setup.run(&scenario, Tracing::Off, &mut |_| {})
        };
        let reports = strategies.iter().map(run).collect::<Result<Vec<_>, _>>()?;
        if self.json {
            say(comparison_json(&reports));
        } else if self.csv {
            say(comparison_csv(&reports).trim_end());
        } else {
            say(comparison_table(&reports));
        }
        Ok(())
    }
}
