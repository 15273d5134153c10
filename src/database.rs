//! The flag that names a database.

use std::ffi::OsString;

use clap::Args;
use kripke_database::Location;
use kripke_lang::Diagnostic;
use kripke_scenarios::Scenario;

#[derive(Args)]
pub(crate) struct DatabaseFlag {
    /// The database: an SQLite file, postgres://USER@HOST/NAME, or "host=HOST dbname=NAME"
    #[arg(long, value_name = "PATH|URL")]
    db: Option<OsString>,
}

impl DatabaseFlag {
    /// This is not a `value_parser`, because clap's errors would repeat a password.
    pub(crate) fn location(&self) -> Result<Option<Location>, Diagnostic> {
        let location = self.db.as_deref().map(Location::parse).transpose();
        location.map_err(|reason| Diagnostic::new(format!("`--db` is not valid: {reason}")))
    }

    pub(crate) fn apply(&self, scenario: &mut Scenario) -> Result<(), Diagnostic> {
        self.location().map(|given| given.into_iter().for_each(|it| scenario.connect(it)))
    }
}
