//! Why a store cannot be used.

use std::path::PathBuf;

use rusqlite::ErrorCode;

/// A store that cannot be opened or written.
#[derive(Debug, thiserror::Error)]
#[error("cannot use the store `{}`: {kind}", path.display())]
pub struct StoreError {
    /// Its file.
    pub path: PathBuf,
    /// What is wrong.
    pub kind: StoreErrorKind,
}

/// What is wrong with a store.
#[derive(Debug, thiserror::Error)]
pub enum StoreErrorKind {
    /// Another process has it open.
    #[error("another process has it open")]
    Locked,
    /// It is not what was written.
    #[error("it is corrupt ({0})")]
    Corrupt(String),
    /// It is missing or empty, but the write-ahead log that it had is still there.
    #[error("it is missing or empty, but its `-wal` file is not")]
    OrphanedLog,
    /// It is some other application's database.
    #[error("it is a database, but not a Kripke store")]
    Foreign,
    /// A later version of Kripke wrote it.
    #[error("it is in format {0}, and this version of Kripke reads format {VERSION}", VERSION = crate::schema::VERSION)]
    Newer(i64),
    /// It is the named world's.
    #[error("it belongs to world `{0}`")]
    OtherWorld(String),
    /// The worlds in a cell would be taken for others.
    #[error("the cell `{cell}` may name worlds, and was written when they were `{worlds}`")]
    WorldsMoved {
        /// The cell's name.
        cell: String,
        /// The worlds of the program that wrote it.
        worlds: String,
    },
    /// The system refused to create, read or write it.
    #[error("{0}")]
    System(String),
}

impl From<rusqlite::Error> for StoreErrorKind {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => Self::Locked,
            // The statements are right, so an error in one means that the tables are not.
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown)
            | None => Self::Corrupt(error.to_string()),
            Some(_) => Self::System(error.to_string()),
        }
    }
}

impl From<std::io::Error> for StoreErrorKind {
    fn from(error: std::io::Error) -> Self {
        Self::System(error.to_string())
    }
}
