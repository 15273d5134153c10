//! `kripke new`

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use kripke_lang::Diagnostic;

use crate::terminal::{Exit, bad_input, say};

const FILES: [(&str, &str); 2] = [
    ("main.kr", include_str!("template/main.kr")),
    ("main.toml", include_str!("template/main.toml")),
];

/// Write a small program, and a scenario that tests it
#[derive(Args)]
#[command(after_help = "\
Example:
  kripke new counter && kripke test counter")]
pub(crate) struct New {
    /// The folder to write them in. It is made if need be, and nothing in it is overwritten
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl New {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        let files = FILES.map(|(name, text)| (self.folder.join(name), text));
        if let Some((taken, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
            let error = Diagnostic::new(format!("`{}` is there already", taken.display()));
            return Err(bad_input(error.hint("name a new folder")));
        }
        let write =
            |(path, text): &(PathBuf, &str)| File::create_new(path)?.write_all(text.as_bytes());
        fs::create_dir_all(&self.folder).and_then(|()| files.iter().try_for_each(write)).map_err(
            |error| {
                bad_input(Diagnostic::new(format!(
                    "cannot write in `{}`: {error}",
                    self.folder.display()
                )))
            },
        )?;
        let [program, scenario] = files.map(|(path, _)| path.display().to_string());
        say(format_args!("Wrote {program} and {scenario}. Now try:\n"));
        say(format_args!(
            "  kripke run {scenario} --trace\n  kripke test {}",
            self.folder.display()
        ));
        Ok(())
    }
}
