//! `kripke run`

use clap::Args;
use kripke_lang::Diagnostic;
use kripke_nodes::{Strategy, Tracing};
use kripke_scenarios::strategy_named;

use crate::net::Setup;
use crate::terminal::{Exit, remark, say};

/// Run a program or a scenario
///
/// The program's output and then its value go to standard output. A summary, and the trace if it is
/// asked for, go to standard error.
#[derive(Args)]
#[command(after_help = "\
Examples:
  kripke run main.kr
  kripke run main.kr --strategy trampoline --trace
  kripke run lossy.toml --seed 7 --json
  kripke run lossy.toml --net grpc")]
pub(crate) struct Run {
    #[command(flatten)]
    setup: Setup,
    /// How remote calls are made: lambda5 or trampoline [default: the scenario's, or lambda5]
    #[arg(long, value_name = "S", value_parser = strategy_named)]
    strategy: Option<Strategy>,
    /// List the messages
    #[arg(long)]
    trace: bool,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
}

impl Run {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        let mut scenario = self.setup.load()?;
        scenario.strategy = self.strategy.unwrap_or(scenario.strategy);
        self.setup.announce(&scenario, scenario.strategy.name());
        let tracing = if self.trace { Tracing::On } else { Tracing::Off };
        let report = self.setup.run(&scenario, tracing, &mut |line| {
            if !self.json {
                say(line);
            }
        })?;

        if self.json {
            say(report.json());
        } else {
            report.trace_table().into_iter().for_each(remark);
            report.result.iter().for_each(say);
        }
        if let Err(failure) = &report.result {
            remark(&failure.explanation);
        }
        remark(report.summary());
        if scenario.expect.is_met_by(&report) {
            if report.result.is_err() {
                remark("the scenario expects this failure");
            }
            return Ok(());
        }
        scenario.expect.broken_by(&report).into_iter().map(Diagnostic::new).for_each(remark);
        Err(Exit::Failed)
    }
}
