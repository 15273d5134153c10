//! `kripke completions`

use clap::{Args, Command};
use clap_complete::Shell;

use crate::terminal::say;

/// Print a script that makes a shell complete this command's arguments
#[derive(Args)]
#[command(after_help = "\
Examples:
  kripke completions bash > ~/.local/share/bash-completion/completions/kripke
  kripke completions zsh > ~/.zfunc/_kripke
  kripke completions fish > ~/.config/fish/completions/kripke.fish")]
pub(crate) struct Completions {
    /// The shell
    #[arg(ignore_case = true)]
    shell: Shell,
}

impl Completions {
    pub(crate) fn execute(self, whole: &Command) {
        // The generator would offer hidden subcommands too.
        let shown = whole.get_subcommands().filter(|it| !it.is_hide_set()).cloned();
        let mut command =
            Command::new("kripke").version(env!("CARGO_PKG_VERSION")).subcommands(shown);
        // It would also panic at a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "kripke", &mut script);
        say(String::from_utf8_lossy(&script).trim_end());
    }
}
