//! `kripke run`

use clap::Args;
use kripke_lang::Diagnostic;
use kripke_nodes::Tracing;

use crate::net::Setup;
use crate::subject::Subject;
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
    subject: Subject,
    #[command(flatten)]
    setup: Setup,
    /// List the messages
    #[arg(long)]
    trace: bool,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
}

impl Run {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        let mut scenario = self.subject.load()?;
        let strategy = scenario.strategy.name();
        self.setup.prepare(&self.subject.file, &mut scenario, strategy)?;
        let tracing = if self.trace { Tracing::On } else { Tracing::Off };
        let report = self.setup.run(&scenario, tracing, &mut |line| {
            if !self.json {
                say(line);
            }
        })?;

        if let Some(refusal) = report.result.as_ref().err().filter(|failure| failure.refused) {
            remark(&refusal.explanation);
            return Err(Exit::BadInput);
        }
        if self.json {
            say(report.json());
        } else {
            report.trace_table().into_iter().for_each(remark);
            report.result.iter().for_each(say);
        }
        if let Err(failure) = &report.result {
            remark(&failure.explanation);
        }
        scenario.warnings(&report).into_iter().for_each(remark);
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
