//! Standard output, standard error and the exit status.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use kripke_lang::Diagnostic;

/// An unsuccessful end, whose reason has been shown already.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Exit {
    Failed = 1,
    BadInput = 2,
    Interrupted = 130,
}

impl Exit {
    pub(crate) fn code(self) -> ExitCode {
        ExitCode::from(self as u8)
    }
}

/// Writes a line of results. If nobody reads them any more, the command ends quietly.
pub(crate) fn say(line: impl Display) {
    match writeln!(io::stdout(), "{line}") {
        Ok(()) => {}
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => std::process::exit(0),
        Err(error) => {
            std::process::exit(failed(format!("cannot write the output: {error}")) as i32)
        }
    }
}

/// Writes a line about the results, on standard error.
pub(crate) fn remark(line: impl Display) {
    _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

pub(crate) fn bad_input(diagnostic: Diagnostic) -> Exit {
    remark(diagnostic);
    Exit::BadInput
}

pub(crate) fn failed(reason: impl Display) -> Exit {
    remark(Diagnostic::new(reason.to_string()));
    Exit::Failed
}
