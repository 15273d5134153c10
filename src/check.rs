//! `kripke check`

use clap::Args;

use crate::subject::Subject;
use crate::terminal::{Exit, bad_input, say};

/// Check a program or a scenario without running it, and print the type of its value
#[derive(Args)]
#[command(after_help = "\
Examples:
  kripke check main.kr
  kripke check lossy.toml --strategy trampoline")]
pub(crate) struct Check {
    #[command(flatten)]
    subject: Subject,
}

impl Check {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        let scenario = self.subject.load()?;
        let program = scenario.program().map_err(bad_input)?;
        let (file, strategy) = (self.subject.file.display(), scenario.strategy.name());
        say(format_args!(
            "{file}: ok under {strategy}; its value has type {}",
            program.value_type()
        ));
        Ok(())
    }
}
