//! Why a database did not do something.

pub(crate) const OVERFLOW: &str = "the result does not fit in a 64-bit integer";

#[derive(Debug)]
pub(crate) enum Error {
    /// The program's own error, such as a division by zero.
    Program(String),
    /// The connection cannot be used again. Whatever it had not committed is undone.
    Disconnected(String),
    /// The connection was lost after `COMMIT` was sent, so the write may have been made.
    InDoubt(String),
    /// The transaction was undone in favour of another, and can be tried again.
    Conflict(String),
    /// Someone else ended the statement, as `pg_cancel_backend` does.
    Cancelled(String),
    NoTable {
        name: String,
        /// A suggestion to append to the message, or nothing.
        hint: String,
    },
    Timeout,
    TooLarge,
    Other(String),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
