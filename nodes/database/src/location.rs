//! Where a database is.

use std::ffi::OsStr;
use std::fmt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::postgres::{Server, is_keyword_string, strip_scheme};

/// Where a database is.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Location {
    /// An SQLite database that lasts as long as the process.
    Memory,
    /// An SQLite file.
    File(PathBuf),
    /// A PostgreSQL database, by its URL or its string of keywords.
    Postgres(String),
}

impl Location {
    /// Reads a path, a URL, or a string of keywords such as `host=… dbname=…`.
    ///
    /// # Errors
    ///
    /// It is not a path, and is not valid for PostgreSQL. The message shows no password.
    pub fn parse(given: &OsStr) -> Result<Self, String> {
        const HINT: &str = "give a path, `postgres://…` or `host=… dbname=…`";
        let text = given.to_string_lossy();
        let scheme = text.split_once("://").map(|it| it.0);
        let other_scheme = scheme.filter(|it| it.chars().all(|it| it.is_ascii_alphanumeric()));
        match (strip_scheme(&text), other_scheme) {
            (None, Some(scheme)) => Err(format!("`{scheme}://` is not known; {HINT}")),
            (rest, _) if rest.is_some() || is_keyword_string(&text) => {
                let text = given.to_str().ok_or("it is not UTF-8")?;
                Server::parse(text).map(|_| Self::Postgres(text.into()))
            }
            _ if text.is_empty() || scheme.is_some() || is_mistyped_url(&text) => Err(HINT.into()),
            _ if text == ":memory:" => Ok(Self::Memory),
            _ => Ok(Self::File(given.into())),
        }
    }
}

/// Whether it is like `postgres:/…` or `user:password@host`. As a path it would show a password.
fn is_mistyped_url(text: &str) -> bool {
    let Some((before, after)) = text.split_once(':') else { return false };
    after.contains('@') && (!before.contains('/') || before.starts_with("postgres"))
}

/// It never shows a password.
impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Memory => f.write_str("the database in memory"),
            Self::File(path) => write!(f, "the database `{}`", path.display()),
            Self::Postgres(settings) => match Server::parse(settings) {
                Ok(server) => write!(f, "the database `{}`", server.name()),
                Err(_) => f.write_str("the PostgreSQL database"),
            },
        }
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
