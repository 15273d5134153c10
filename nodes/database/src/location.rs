//! Where a database is.

use std::ffi::OsStr;
use std::fmt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::postgres::Server;

/// Where a database is.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Location {
    /// An SQLite database that lasts as long as the process.
    Memory,
    /// An SQLite file.
    File(PathBuf),
    /// The URL of a PostgreSQL database.
    Postgres(String),
}

impl Location {
    /// Reads a path or a URL.
    ///
    /// # Errors
    ///
    /// It is a URL, and not a sound one for PostgreSQL. The message does not repeat it.
    pub fn parse(text: &OsStr) -> Result<Self, String> {
        let url = text.to_str().unwrap_or_default();
        match url.split_once("://").map(|it| it.0) {
            Some("postgres" | "postgresql") => {
                Server::parse(url).map(|_| Self::Postgres(url.into()))
            }
            Some(scheme) => {
                Err(format!("`{scheme}://` is not known; give a path, or `postgres://…`"))
            }
            None if text.is_empty() => Err("give a path, or `postgres://…`".into()),
            None if url == ":memory:" => Ok(Self::Memory),
            None => Ok(Self::File(text.into())),
        }
    }
}

/// It never shows a password.
impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Memory => f.write_str("the database in memory"),
            Self::File(path) => write!(f, "the database `{}`", path.display()),
            Self::Postgres(url) => {
                write!(
                    f,
                    "the database `{}`",
                    Server::parse(url).map(|it| it.name()).unwrap_or_default()
                )
            }
        }
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
