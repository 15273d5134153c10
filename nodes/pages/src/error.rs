//! Why a request gets no reply.

use kripke_core::Failure;
use kripke_core::extension::ProgramError;
use kripke_lang::Program;

/// Why a request gets no reply.
#[derive(Debug)]
pub enum RequestError {
    /// No page of this program would have sent it, for this reason.
    Forged(String),
    /// Its page has expired, or was made by code that has since changed.
    Outdated,
    /// The server has too much to do.
    Busy,
    /// The program failed.
    Failed(Failure),
}

/// A [`RequestError`], or a program's error that has yet to be put into words as one.
#[derive(Debug)]
pub(crate) enum Error {
    Program(Box<ProgramError>),
    Request(RequestError),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// A mistake of the program's.
    pub(crate) fn program(message: impl Into<String>) -> Self {
        Self::Program(ProgramError::error(message))
    }

    pub(crate) fn forged(reason: impl Into<String>) -> Self {
        Self::Request(RequestError::Forged(reason.into()))
    }

    pub(crate) fn report(self, program: &Program) -> RequestError {
        match self {
            Self::Program(error) => RequestError::Failed(error.report(program)),
            Self::Request(error) => error,
        }
    }
}

impl From<Box<ProgramError>> for Error {
    fn from(error: Box<ProgramError>) -> Self {
        Self::Program(error)
    }
}

impl From<RequestError> for Error {
    fn from(error: RequestError) -> Self {
        Self::Request(error)
    }
}
