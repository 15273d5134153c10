//! `kripke run`

use std::path::PathBuf;

use clap::Args;
use kripke_core::{Limit, Tracing};
use kripke_lang::Diagnostic;
use kripke_scenarios::{Report, Scenario, Writes, html};

use crate::net::Setup;
use crate::page::PageFile;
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
  kripke run lossy.toml --html run.html
  kripke run lossy.toml --net grpc")]
pub(crate) struct Run {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    setup: Setup,
    /// List the messages, their arrivals, the faults, and what processes write
    #[arg(long)]
    trace: bool,
    /// Also write a page with a sequence diagram of the run
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
}

impl Run {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        let mut scenario = self.subject.load()?;
        scenario.writes = Writes::Kept;
        scenario.reports_cells = self.json;
        let file = &self.subject.file;
        let page = self.html.as_deref().map(|out| PageFile::claim(out, file, &scenario));
        let page = page.transpose()?;
        let strategy = scenario.strategy.name();
        self.setup.prepare(file, &mut scenario, strategy)?;
        let tracing = if self.trace || page.is_some() { Tracing::On } else { Tracing::Off };
        let first = self.run(&scenario, tracing, 0)?;
        let Some(page) = page else { return self.show(&scenario, &first) };

        // A trace counts against the `memory` limit, and a page must not be why a run fails.
        let is_full = first.result.as_ref().is_err_and(|failure| failure.is_past(Limit::Memory));
        let again = (is_full && !self.trace && scenario.database().is_none())
            .then(|| self.run(&scenario, Tracing::Off, first.output.len()))
            .transpose()?;
        let markup = html::run_page(&scenario, again.as_ref().unwrap_or(&first), &first);
        let written = page.write(&markup.into_string());
        let report = again.unwrap_or(if self.trace { first } else { first.without_trace() });
        written.and(self.show(&scenario, &report))
    }

    /// Prints the program's output as it comes, but for the lines that are `shown` already.
    fn run(&self, scenario: &Scenario, tracing: Tracing, shown: usize) -> Result<Report, Exit> {
        let mut lines = 0;
        self.setup.run(scenario, tracing, &mut |line| {
            lines += 1;
            if !self.json && lines > shown {
                say(line);
            }
        })
    }

    fn show(&self, scenario: &Scenario, report: &Report) -> Result<(), Exit> {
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
        report.broken_cells_table().into_iter().for_each(remark);
        scenario.warnings(report).into_iter().for_each(remark);
        remark(report.summary());
        if scenario.expect.is_met_by(report) {
            if report.result.is_err() {
                remark("the scenario expects this failure");
            }
            return Ok(());
        }
        scenario.expect.broken_by(report).into_iter().map(Diagnostic::new).for_each(remark);
        Err(Exit::Failed)
    }
}
