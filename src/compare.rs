//! `kripke compare`

use std::path::PathBuf;

use clap::Args;
use kripke_core::{Strategy, Tracing};
use kripke_scenarios::{
    Row, Scenario, comparison_csv, comparison_json, comparison_table, html, strategy_named,
};

use crate::net::Setup;
use crate::page::PageFile;
use crate::terminal::{Exit, bad_input, say};

/// Run a program or a scenario under each strategy, and show what each costs
///
/// A strategy that fails or refuses the program is a row with its reason, and the exit status is 0.
#[derive(Args)]
#[command(after_help = "\
Examples:
  kripke compare scenarios/library/checkout.toml
  kripke compare scenarios/library/checkout.toml --net grpc
  kripke compare lossy.toml --seeds 1000
  kripke compare lossy.toml --html costs.html
  kripke compare main.kr --strategies trampoline,lambda5 --csv")]
pub(crate) struct Compare {
    /// A program, or a scenario that ends in .toml
    file: PathBuf,
    #[command(flatten)]
    setup: Setup,
    /// The strategies to compare [default: all of them]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = strategy_named)]
    strategies: Vec<Strategy>,
    /// Run this many seeds, and show the success rate and the median and 99th-percentile time
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    seeds: Option<u64>,
    /// Also write a page with the table, charts and each strategy's diagram
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
    /// Print one JSON object, with a row for each strategy
    #[arg(long, conflicts_with = "csv")]
    json: bool,
    /// Print CSV, with a row for each strategy
    #[arg(long)]
    csv: bool,
}

impl Compare {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        let mut scenario = Scenario::load(&self.file).map_err(bad_input)?;
        let page = self.html.as_deref().map(|out| PageFile::claim(out, &self.file, &scenario));
        let page = page.transpose()?;
        let (strategies, names) = match &self.strategies[..] {
            [] => (&Strategy::ALL[..], "every strategy".into()),
            chosen => (chosen, chosen.iter().map(|it| it.name()).collect::<Vec<_>>().join(" and ")),
        };
        self.setup.prepare(&self.file, &mut scenario, &names)?;
        let measure = |&strategy| {
            scenario.strategy = strategy;
            Row::measure(&scenario, self.seeds, |scenario| {
                self.setup.run(scenario, Tracing::Off, &mut |_| {})
            })
        };
        let mut rows = strategies.iter().map(measure).collect::<Result<Vec<_>, _>>()?;
        let mut written = Ok(());
        if let Some(page) = page {
            for row in &mut rows {
                row.trace(&scenario, |it| self.setup.run(it, Tracing::On, &mut |_| {}))?;
            }
            written = page.write(&html::comparison_page(&scenario, &rows).into_string());
        }
        if self.json {
            say(comparison_json(&rows));
        } else if self.csv {
            say(comparison_csv(&rows).trim_end());
        } else {
            say(comparison_table(&rows));
        }
        written
    }
}
