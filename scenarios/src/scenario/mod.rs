//! A program together with the conditions to run it under.

mod choices;
mod database;
mod expect;
mod file;
mod finding;
mod keys;
mod network;
mod pasted;
mod real_node;
mod script;
mod search;
pub(crate) mod table;
pub(crate) mod value;
mod worlds;

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

pub(crate) use database::Access;
pub use database::Writes;
pub use expect::Expect;
pub(crate) use finding::Finding;
use kripke_core::{
    Delivery, Failure, FailureKind, Limit, Limits, Recovery, Settings, Strategy, Tracing,
};
use kripke_database::Database;
use kripke_lang::{Diagnostic, Locations, Options, Program, Source, TopLevel, compile, counted};
use kripke_pages::library;
pub(crate) use search::Search;
pub use value::{strategy_named, timeout_spelt};

use crate::fault::{Choice, Fault, Injector, Link, Log};
use crate::{FaultKind, Network, Report, Stop};

const SOURCE_LIMIT: u64 = 16 << 20;

const USUAL_SETTLE: Duration = Duration::from_secs(30);

const FILE_HINT: &str = "name a program, or a scenario that ends in `.toml`";

/// A compiled program, and the conditions to run it under.
#[derive(Debug, Clone)]
pub struct Scenario {
    /// The program, compiled with its locations tested.
    pub(crate) program: Arc<Program>,
    /// The same with its locations inferred, once a strategy has needed that.
    inferred: Arc<OnceLock<Result<Arc<Program>, Diagnostic>>>,
    /// How remote calls are made.
    pub strategy: Strategy,
    /// What is done about lost and duplicated messages.
    pub delivery: Delivery,
    /// What the random faults are drawn from.
    pub seed: u64,
    /// How long a world may be silent before the calls to it fail.
    pub timeout: Duration,
    /// Real processes are to follow the simulator.
    lockstep: bool,
    /// How long the conditions of `eventually` have to come to hold, once the top level has ended.
    pub(crate) settle: Duration,
    /// The random faults.
    pub network: Network,
    /// What a run may use.
    pub limits: Limits,
    /// What a run should give.
    pub expect: Expect,
    /// What becomes of what a run writes to its database.
    pub writes: Writes,
    /// Whether a run's report is to have what the cells hold at its end.
    pub reports_cells: bool,
    database: Option<Arc<Database>>,
    /// The file that its `setup` names.
    pub(crate) setup: Option<PathBuf>,
    /// How many worlds may run as local processes.
    pub(crate) process_limit: u32,
    /// How long a run may take, by its own clock.
    pub time_limit: Option<Duration>,
    /// The scripted faults.
    pub(crate) faults: Vec<Fault>,
    /// The recorded choices.
    pub(crate) choices: Vec<Choice>,
    /// A search has no use for a run whose nodes do more work than this, and ends it as if by the
    /// limit. The checks keep the whole limit.
    pub(crate) most_work: Option<u64>,
    pub(crate) search: Search,
    /// Ends its runs early.
    pub(crate) stop: Stop,
    /// The scenario's own text, unless it is a bare program.
    pub(crate) file: Option<Arc<Source>>,
    options: Options,
}

impl Scenario {
    /// Reads a scenario file, which ends in `.toml`, or else a program.
    ///
    /// # Errors
    ///
    /// A file cannot be read, or has a mistake in it.
    pub fn load(path: &Path) -> Result<Self, Diagnostic> {
        if is_toml(path) {
            return file::load(
                &read(path, SOURCE_LIMIT, FILE_HINT, |error| error)?,
                file::Origin::Folder(path.parent().unwrap_or(path)),
            );
        }
        Self::of_program(read(path, SOURCE_LIMIT, FILE_HINT, |error| error)?)?.with_database(None)
    }

    /// The program, compiled to be served.
    ///
    /// # Errors
    ///
    /// It is past a limit.
    pub fn served(&self) -> Result<Arc<Program>, Diagnostic> {
        let options = Options { top_level: TopLevel::Served, ..self.options.clone() };
        compile(self.source().clone(), &library(), &options).map(Arc::new)
    }

    /// Whether a file is meant to be a scenario, even one with mistakes, rather than some other TOML.
    pub fn is_meant_by(path: &Path) -> bool {
        is_toml(path)
            && path.is_file()
            && read(path, SOURCE_LIMIT, FILE_HINT, |error| error)
                .ok()
                .is_none_or(|it| file::is_meant(&it))
    }

    /// A program on a network without faults.
    ///
    /// # Errors
    ///
    /// The program has a mistake in it.
    pub fn of_program(source: Source) -> Result<Self, Diagnostic> {
        Self::compiled(source, Options::default())
    }

    /// A scenario whose program is given, so that no file is read. The caller bounds its size.
    ///
    /// # Errors
    ///
    /// Either text has a mistake in it.
    pub fn of_texts(program: Source, scenario: &Source) -> Result<Self, Diagnostic> {
        file::load(scenario, file::Origin::Given(&program))
    }

    fn compiled(source: Source, options: Options) -> Result<Self, Diagnostic> {
        let Settings { strategy, delivery, timeout, limits, .. } = Settings::default();
        let program = Arc::new(compile(source, &library(), &options)?);
        Ok(Self {
            program,
            inferred: Arc::default(),
            strategy,
            delivery,
            seed: 0,
            timeout,
            lockstep: false,
            settle: USUAL_SETTLE,
            network: Network::default(),
            limits,
            expect: Expect::default(),
            writes: Writes::Undone,
            reports_cells: false,
            database: None,
            setup: None,
            process_limit: 64,
            time_limit: None,
            faults: Vec::new(),
            choices: Vec::new(),
            most_work: None,
            search: Search::default(),
            stop: Stop::default(),
            file: None,
            options,
        })
    }

    /// Whether real processes follow the simulator's clock and order of events.
    pub fn is_lockstep(&self) -> bool {
        self.lockstep || !self.choices.is_empty()
    }

    /// The program's text.
    pub fn source(&self) -> &Source {
        self.program.source()
    }

    /// How the program is compiled for the scenario's strategy.
    pub fn options(&self) -> Options {
        Options { locations: self.strategy.locations(), ..self.options.clone() }
    }

    /// The program, compiled for the scenario's strategy.
    ///
    /// # Errors
    ///
    /// The strategy refuses it.
    pub fn program(&self) -> Result<Arc<Program>, Diagnostic> {
        let infer = || compile(self.source().clone(), &library(), &self.options()).map(Arc::new);
        let program = match self.strategy.locations() {
            Locations::Tested => self.program.clone(),
            Locations::Inferred => self.inferred.get_or_init(infer).clone()?,
        };
        self.strategy.admits(&program).map(|()| program)
    }

    /// A warning for each scripted fault that never fired in a run, and for each check that proved
    /// nothing in one that passed.
    pub fn warnings(&self, report: &Report) -> Vec<Diagnostic> {
        let sent =
            format!("the run sent {} in {:?}", counted(report.messages, "message"), report.time);
        let unfired =
            report.unfired.iter().filter_map(|span| Some(self.never_fired(span)?.hint(&sent)));
        let is_refuted = report.result.as_ref().is_err_and(|it| it.kind == FailureKind::Assertion);
        let has_passed = self.expect.is_met_by(report) && !is_refuted;
        let idle = if has_passed { report.evidence.warnings(&self.program) } else { Vec::new() };
        unfired.chain(idle).collect()
    }

    pub(crate) fn never_fired(&self, span: &Range<usize>) -> Option<Diagnostic> {
        Some(Diagnostic::warning("this fault never fired").at(
            self.file.as_ref()?,
            span.clone(),
            "",
        ))
    }

    /// The failure of a run that has passed its `time` limit.
    pub fn past_time_limit(limit: Duration) -> Failure {
        Failure::past(Limit::Time, format!("past the `time` limit of {limit:?}"))
    }

    pub(crate) fn with_script(&self, faults: Vec<Fault>) -> Self {
        Self { faults, ..self.clone() }
    }

    pub(crate) fn with_stop(&self, stop: Stop) -> Self {
        Self { stop, ..self.clone() }
    }

    /// How many bytes each world's cells may take in a report, if that is to have them.
    pub(crate) fn cell_text(&self) -> Option<usize> {
        self.reports_cells.then(|| self.most_cell_text())
    }

    pub(crate) fn most_cell_text(&self) -> usize {
        self.limits.text() / self.program.worlds().count() as usize
    }

    /// Becomes a script of one of its runs, which then needs no guide and draws no fault.
    pub(crate) fn replay(&mut self, log: &Log) {
        self.network.remove_faults();
        self.most_work = None;
        self.faults.retain(|fault| fault.span.is_some());
        self.faults.extend(log.faults.iter().map(|(_, fault)| fault.clone()));
        self.choices = log.choices.iter().map(|&(_, choice)| choice).collect();
    }

    /// Whether a search may put a fault of some kind on a link.
    pub(crate) fn allows(&self, kind: FaultKind, link: Link) -> bool {
        self.network.of(link).chance(kind) > 0.0 || self.search.lists(kind)
    }

    /// The least time that a search may give an outage or a delay.
    pub(crate) fn shortest_fault(&self) -> Duration {
        let listed = self.search.lengths.iter().flatten().flatten().copied();
        listed.fold(self.network.shortest_outage(), Duration::min)
    }

    /// The most time that a search may give an outage or a delay that ends.
    pub(crate) fn longest_fault(&self) -> Duration {
        let listed = self.search.lengths.iter().flatten().flatten().copied();
        listed.fold(self.network.longest_outage(), Duration::max)
    }

    /// Whether a fault of some kind is scripted, or may be drawn.
    fn may_suffer(&self, kind: FaultKind) -> bool {
        self.network.may_draw(kind) || self.faults.iter().any(|fault| fault.action.kind() == kind)
    }

    /// `latency` is what a packet takes where the scenario does not say.
    pub(crate) fn injector(&self, latency: Duration, tracing: Tracing) -> Injector<'_> {
        Injector::new(
            &self.network,
            &self.faults,
            &self.choices,
            self.seed,
            self.program.worlds().count(),
            latency,
            tracing,
        )
    }

    /// The first retry comes `slack` after the round trip of the `slowest` packets would have ended.
    pub(crate) fn settings(
        &self,
        slowest: Duration,
        slack: Duration,
        tracing: Tracing,
    ) -> Settings {
        let Self { strategy, delivery, timeout, limits, seed, .. } = *self;
        // A live peer must be probed several times before it can seem silent.
        let retry = (2 * slowest + slack).min(Duration::from_secs(1)).min(timeout / 4);
        let retry = retry.max(Duration::from_micros(100));
        let may_restart = FaultKind::ALL.iter().any(|&it| it.restarts() && self.may_suffer(it));
        let is_read = may_restart || self.program.declared().has_conditions();
        let recovery = if is_read { Recovery::On } else { Recovery::Off };
        Settings { strategy, delivery, retry, timeout, limits, tracing, recovery, seed }
    }
}

fn is_toml(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("toml"))
}

/// `blame` adds the place that named the file, if there is one, to an error about the file as a whole.
fn read(
    path: &Path,
    limit: u64,
    hint: &str,
    blame: impl Fn(Diagnostic) -> Diagnostic,
) -> Result<Source, Diagnostic> {
    let name = path.display();
    let mut bytes = Vec::new();
    // Reading one byte too many finds a file that is too large, even one that never ends.
    if let Err(error) =
        File::open(path).and_then(|file| file.take(limit.saturating_add(1)).read_to_end(&mut bytes))
    {
        let hint = similar_file(path).unwrap_or_else(|| hint.into());
        return Err(blame(Diagnostic::new(format!("cannot read `{name}`: {error}")).hint(hint)));
    }
    if bytes.len() as u64 > limit {
        let title = format!("`{name}` is past the `source` limit of {limit} bytes");
        return Err(blame(
            Diagnostic::new(title).hint("for a program, raise it under `[limits]` in a scenario"),
        ));
    }
    Source::decode(name.to_string(), &bytes)
}

/// A neighbour of a missing file that its name may be a slip for.
fn similar_file(path: &Path) -> Option<String> {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let wanted = path.file_name()?.to_str().filter(|_| !path.exists())?;
    let names: Vec<_> = folder
        .read_dir()
        .ok()?
        .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
        .collect();
    kripke_lang::did_you_mean(wanted, names.iter().map(String::as_str))
}
