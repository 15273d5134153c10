//! `kripke explain`

use clap::Args;
use kripke_core::Strategy;
use kripke_lang::Diagnostic;
use kripke_lang::calculi::{self, Calculus, Semantics};
use kripke_pages::library;

use crate::subject::Subject;
use crate::terminal::{Exit, bad_input, say};

/// Show what the compiler makes of a program
///
/// For a .kr program: its types, where each function runs, what each crossing carries, and which
/// calls need a test at run time. For a .l5 term: its trace. For a .rpc term: each stage of the
/// strategy's translation, and the client's and the server's programs.
#[derive(Args)]
#[command(after_help = "\
Examples:
  kripke explain main.kr --strategy encoded
  kripke explain scenarios/library/running-example.rpc --strategy stateful
  kripke explain scenarios/library/ping-pong.l5 --steps 17")]
pub(crate) struct Explain {
    #[command(flatten)]
    subject: Subject,
    /// For a .l5 or .rpc term, show each step of its run, and stop after this many
    #[arg(long, value_name = "N")]
    steps: Option<u64>,
}

impl Explain {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        let scenario = self.subject.load()?;
        let (source, options) = (scenario.source(), scenario.options());
        let text = match (Calculus::of(source), self.steps) {
            (Some(_), steps) => {
                calculi::explain(source, &options, semantics(scenario.strategy), steps)
            }
            (None, None) => kripke_lang::explain(source.clone(), &library(), &options),
            (None, Some(_)) => Err(Diagnostic::new("`--steps` is for .l5 and .rpc terms")
                .hint("`kripke run --trace` lists a program's messages")),
        };
        say(text.map_err(bad_input)?.trim_end());
        Ok(())
    }
}

/// The paper that a strategy follows. A term has no `runST`, and `forward` changes only its cost.
fn semantics(strategy: Strategy) -> Semantics {
    match strategy {
        Strategy::Lambda5 | Strategy::Forward => Semantics::Lambda5,
        Strategy::Trampoline => Semantics::Trampoline,
        Strategy::Encoded | Strategy::Mixed => Semantics::Encoded,
        Strategy::Stateful => Semantics::Stateful,
    }
}
