//! Standard output, standard error, interrupts and the exit status.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use kripke_lang::Diagnostic;
use signal_hook::consts::{SIGINT, SIGTERM};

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

/// Gives a flag that Ctrl-C or SIGTERM sets, so that the command can end in good order. A second
/// signal ends it at once.
pub(crate) fn catch_interrupts() -> Result<Arc<AtomicBool>, Exit> {
    let interrupted = Arc::<AtomicBool>::default();
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_default(signal, interrupted.clone())
            .map_err(failed)?;
        signal_hook::flag::register(signal, interrupted.clone()).map_err(failed)?;
    }
    Ok(interrupted)
}
