//! A scenario's database: the files that set it up, and whether a run's writes are kept.

use std::path::Path;
use std::sync::Arc;

use kripke_core::Limits;
use kripke_database::{Database, DryRun, Executed, Location, Script};
use kripke_lang::query::Statement;
use kripke_lang::{Diagnostic, Source};

use super::{Scenario, pasted, read};

/// A script may hold a good deal of data.
const SCRIPT_LIMIT: u64 = 1 << 30;

/// Whether a run's writes to its database are kept.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Writes {
    /// They are undone, so that every run starts from the same data.
    Undone,
    /// They are committed.
    Kept,
}

/// Reads a setup file. `blame` points an error at the place that names the file.
pub(super) fn script(
    path: &Path,
    blame: impl Fn(Diagnostic) -> Diagnostic,
) -> Result<Script, Diagnostic> {
    let hint = "name a file of SQL, relative to this one";
    let source = read(path, SCRIPT_LIMIT, hint, blame)?;
    // SQLite would take it for the end of the script, and say nothing.
    if let Some(at) = source.text().find('\0') {
        let error = Diagnostic::new("SQL cannot have a NUL character in it");
        return Err(error.at(&source, at..at + 1, "").hint("remove it"));
    }
    let text = pasted::plain_spaces(source.text(), pasted::SQL);
    Ok(Script { name: source.name().into(), text: text.unwrap_or_else(|| source.text().into()) })
}

impl Scenario {
    /// Gives a program that uses a database one in memory. The scenario's own script, if it has one,
    /// takes the place of the program's.
    pub(super) fn with_database(mut self, own: Option<Script>) -> Result<Self, Diagnostic> {
        let Some(queries) = &self.program.declared().queries else { return Ok(self) };
        let source: &Source = self.program.source();
        let folder = Path::new(source.name()).parent().unwrap_or(Path::new(""));
        let mut scripts = Vec::from_iter(own);
        for (file, span) in queries.setups.iter().filter(|_| self.setup.is_none()) {
            let script = script(&folder.join(file), |error| error.at(source, span.clone(), ""))?;
            scripts.extend((!scripts.contains(&script)).then_some(script));
        }
        let database = Database::new(Location::Memory, scripts);
        self.database =
            Some(Arc::new(if queries.writes { database } else { database.keeping_journal_mode() }));
        Ok(self)
    }

    /// Its database, if its program was read from a file and uses one.
    pub fn database(&self) -> Option<&Arc<Database>> {
        self.database.as_ref()
    }

    /// Uses the database at `location`, in place of one in memory.
    pub fn connect(&mut self, location: Location) {
        self.database = self.database.as_ref().map(|it| Arc::new(it.at(location)));
    }

    /// Whether a run may change the database, and those changes must be undone.
    pub(crate) fn is_dry_run(&self) -> bool {
        let writes = self.program.declared().queries.as_ref().is_some_and(|it| it.writes);
        let has_scripts = self.database.as_ref().is_some_and(|it| !it.scripts().is_empty());
        self.writes == Writes::Undone && (writes || has_scripts)
    }
}

/// How one simulated run reaches its database.
pub(crate) enum Access<'a> {
    Nothing,
    Direct(&'a Database),
    DryRun(DryRun<'a>),
}

impl<'a> Access<'a> {
    pub(crate) fn of(scenario: &'a Scenario) -> Self {
        match &scenario.database {
            None => Self::Nothing,
            Some(database) if scenario.is_dry_run() => Self::DryRun(DryRun::new(database)),
            Some(database) => Self::Direct(database),
        }
    }

    pub(crate) fn execute(&mut self, statement: &Statement, limits: &Limits) -> Executed {
        match self {
            Self::Nothing => Executed::nowhere(),
            Self::Direct(database) => database.execute(statement, limits),
            Self::DryRun(dry_run) => dry_run.execute(statement, limits),
        }
    }
}
