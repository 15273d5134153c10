//! `kripke test`

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use clap::Args;
use kripke_core::Strategy;
use kripke_lang::{Diagnostic, counted};
use kripke_scenarios::{
    Scenario, SearchOptions, Shard, Tested, search, strategy_named, tests_json, tests_junit,
};

use crate::database::DatabaseFlag;
use crate::folder::{save_counterexample, scenarios_in};
use crate::progress::supervise;
use crate::terminal::{Exit, bad_input, catch_interrupts, failed, remark, say};

const USUAL_OUT: &str = ".kripke/counterexamples";

/// Search scenarios for faults that break them, and shrink what is found
///
/// A run is wrong if it fails, or breaks the scenario's [expect]. The first wrong run is shrunk
/// to as few faults as can be found, and saved as a scenario that `kripke run` replays.
#[derive(Args)]
#[command(after_help = "\
Examples:
  kripke test scenarios/library
  kripke test raft.toml --explore 20000 --for 5min
  kripke test lossy.toml --seeds 10000
  kripke test pay.toml --exhaustive 2 --out regressions
  kripke test paxos.toml --orders --exhaustive 1
  kripke test tests --seeds 1000000 --shard 3/8 --junit results.xml")]
pub(crate) struct Test {
    /// Scenarios, programs, and folders to look for scenarios in
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Make this many runs of a guided search, which varies the faults, the latencies and every tie
    #[arg(long, value_name = "RUNS", value_parser = clap::value_parser!(u64).range(1..))]
    explore: Option<u64>,
    /// Run this many seeds, with the faults that [network] draws [default: the scenario's, or 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    seeds: Option<u64>,
    /// Try every placement of up to this many faults, of the kinds that [search] names
    #[arg(long, value_name = "K")]
    exhaustive: Option<u32>,
    /// Try every order of delivery and of ready processes; with --exhaustive, under its faults too
    #[arg(long)]
    orders: bool,
    /// End each scenario's search after this much real time, such as 30s, with what it has covered
    #[arg(long = "for", value_name = "TIME", value_parser = humantime::parse_duration)]
    time_allowed: Option<Duration>,
    /// Do only part I of N. Count from 0 or from 1: either way the N parts are the whole
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Where to save counterexamples [default: .kripke/counterexamples]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write a JUnit report
    #[arg(long, value_name = "OUT")]
    junit: Option<PathBuf>,
    /// Print the results as one JSON object
    #[arg(long)]
    json: bool,
    /// How remote calls are made [default: each scenario's, or lambda5]
    #[arg(long, value_name = "S", value_parser = strategy_named)]
    strategy: Option<Strategy>,
    /// The first seed [default: each scenario's, or 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    database: DatabaseFlag,
    /// How many threads to use; the results are the same [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

impl Test {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        let files = scenarios_in(&self.paths, self.out.as_deref()).map_err(bad_input)?;
        let threads = self.threads.map_or(0, |threads| threads.get().min(1024));
        rayon::ThreadPoolBuilder::new().num_threads(threads).build_global().map_err(failed)?;
        let interrupted = catch_interrupts()?;
        // Find out now, rather than after a long search, that the report cannot be written.
        self.write_junit(&[], &files)?;

        let (mut tests, mut written) = (Vec::new(), Instant::now());
        for file in files.iter().take_while(|_| !interrupted.load(Ordering::Relaxed)) {
            // Even a command that is killed leaves a report of what it had finished.
            if written.elapsed() > Duration::from_secs(1) {
                self.write_junit(&tests, &files)?;
                written = Instant::now();
            }
            let tested = self.test(file, &interrupted);
            tested.verdict.iter().flat_map(|verdict| &verdict.warnings).for_each(remark);
            if self.json || tested.verdict.is_err() {
                remark(tested.text());
            } else {
                say(tested.text());
            }
            tests.push(tested);
        }
        self.write_junit(&tests, &files)?;
        tests.extend(not_reached(&files[tests.len()..]));
        if self.json {
            say(tests_json(&tests));
        }
        let passed = tests.iter().filter(|tested| tested.passed()).count();
        remark(format_args!("{passed} of {} passed", counted(tests.len() as u64, "scenario")));
        match tests.iter().all(|tested| tested.verdict.is_ok()) {
            _ if interrupted.load(Ordering::Relaxed) => Err(Exit::Interrupted),
            false => Err(Exit::BadInput),
            true if passed < tests.len() => Err(Exit::Failed),
            true => Ok(()),
        }
    }

    fn load(&self, file: &Path) -> Result<Scenario, Diagnostic> {
        let mut scenario = Scenario::load(file)?;
        scenario.strategy = self.strategy.unwrap_or(scenario.strategy);
        scenario.seed = self.seed.unwrap_or(scenario.seed);
        self.database.apply(&mut scenario)?;
        scenario.program().map(|_| scenario)
    }

    fn test(&self, file: &Path, interrupted: &AtomicBool) -> Tested {
        let (started, mut saved) = (Instant::now(), None);
        let options = SearchOptions {
            seeds: self.seeds,
            explore: self.explore,
            exhaustive: self.exhaustive,
            orders: self.orders,
            shard: self.shard.unwrap_or_default(),
        };
        let verdict = self.load(file).map(|scenario| {
            // Said first, so that a search which has to be killed can be repeated.
            let (strategy, seed) = (scenario.strategy.name(), scenario.seed);
            remark(format_args!("testing {}: {strategy}, from seed {seed}", file.display()));
            let verdict = supervise(interrupted, self.time_allowed, |stop, progress| {
                search(&scenario, options, stop, progress)
            });

            // A bug that the scenario says is there is saved only on request.
            let is_wanted = verdict.reason.is_some() || self.out.is_some();
            if let Some(found) = verdict.counterexample.as_ref().filter(|_| is_wanted) {
                let out = self.out.as_deref().unwrap_or(Path::new(USUAL_OUT));
                match save_counterexample(found, file, out) {
                    Ok(path) => saved = Some(path.display().to_string()),
                    Err(error) => {
                        let title = format!(
                            "cannot save the counterexample in `{}`: {error}",
                            out.display()
                        );
                        remark(Diagnostic::new(title).hint("name another folder with `--out`"));
                    }
                }
            }
            verdict
        });
        Tested { file: file.display().to_string(), verdict, saved, time: started.elapsed() }
    }

    fn write_junit(&self, tests: &[Tested], inputs: &[PathBuf]) -> Result<(), Exit> {
        let Some(path) = &self.junit else { return Ok(()) };
        let refuse = |reason: String| {
            bad_input(Diagnostic::new(format!("cannot write `{}`: {reason}", path.display())))
        };
        if path
            .canonicalize()
            .is_ok_and(|path| inputs.iter().any(|it| it.canonicalize().is_ok_and(|it| it == path)))
        {
            return Err(refuse("it is one of the files to test".into()));
        }
        let rest: Vec<_> = not_reached(&inputs[tests.len()..]).collect();
        std::fs::write(path, tests_junit(tests.iter().chain(&rest)))
            .map_err(|error| refuse(error.to_string()))
    }
}

fn not_reached(files: &[PathBuf]) -> impl Iterator<Item = Tested> {
    files.iter().map(|file| Tested::not_reached(file.display().to_string()))
}
