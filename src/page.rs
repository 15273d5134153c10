//! The file that `--html` names.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;

use kripke_lang::Diagnostic;
use kripke_scenarios::Scenario;
use same_file::is_same_file;

use crate::terminal::{Exit, bad_input};

/// A path that could be written to when it was checked, and that is none of the run's inputs.
pub(crate) struct PageFile<'a>(&'a Path);

impl<'a> PageFile<'a> {
    /// Checks the path before a run, and changes nothing there. `scenario` was read from `file`.
    pub(crate) fn claim(path: &'a Path, file: &Path, scenario: &Scenario) -> Result<Self, Exit> {
        // Comparing opens both files, which would wait for ever on a pipe.
        let is_overwritten = |input: &&Path| {
            input.is_file() && path.is_file() && is_same_file(input, path).unwrap_or(false)
        };
        if let Some(input) =
            [file, Path::new(scenario.source().name())].into_iter().find(is_overwritten)
        {
            let title = format!("the page would overwrite `{}`, an input", input.display());
            return Err(bad_input(Diagnostic::new(title).hint(HINT)));
        }
        let page = Self(path);
        page.probe().map_err(|error| page.write_error(&error))?;
        Ok(page)
    }

    pub(crate) fn write(&self, page: &str) -> Result<(), Exit> {
        fs::write(self.0, page).map_err(|error| self.write_error(&error))
    }

    fn probe(&self) -> io::Result<()> {
        if self.0.is_file() || self.0.is_dir() {
            return File::options().append(true).open(self.0).map(drop);
        }
        match File::create_new(self.0).map(drop) {
            Ok(()) => fs::remove_file(self.0),
            // A pipe or a device can only be tried by writing to it.
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
            Err(error) => Err(error),
        }
    }

    fn write_error(&self, error: &io::Error) -> Exit {
        let title = format!("cannot write `{}`: {error}", self.0.display());
        bad_input(Diagnostic::new(title).hint(HINT))
    }
}

const HINT: &str = "give `--html` a file such as `report.html`, in a folder that exists";
