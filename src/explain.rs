//! `kripke explain`

use clap::Args;
use kripke_nodes::library;

use crate::subject::Subject;
use crate::terminal::{Exit, bad_input, say};

/// Show what the compiler makes of a program
///
/// For a .kr program: its types, where each function runs, what each crossing carries, and which
/// calls need a test at run time.
#[derive(Args)]
#[command(after_help = "\
Examples:
  kripke explain main.kr --strategy encoded")]
pub(crate) struct Explain {
    #[command(flatten)]
    subject: Subject,
}

impl Explain {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        let scenario = self.subject.load()?;
        say(kripke_lang::explain(scenario.source().clone(), &library(), &scenario.options())
            .map_err(bad_input)?);
        Ok(())
    }
}
