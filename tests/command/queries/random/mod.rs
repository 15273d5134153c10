//! Random queries and writes give on a database what they give on lists in memory.
//!
//! `KRIPKE_QUERY_SEEDS=100..5000` runs other seeds. Each has its own data, and several queries.

mod data;
mod generator;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use data::{Data, commas, data};
use generator::{Generator, Rng, Trial};
use kripke_core::{FailureKind, Tracing};
use kripke_database::Location;
use kripke_lang::Source;
use kripke_scenarios::{Report, Scenario, simulate};

use super::engine::{Engine, on_both_engines};
use crate::support::Folder;

const QUERIES_PER_SEED: usize = 10;

/// What the statements must have among them, or else the generator has gone dull.
const VARIETY: [&str; 12] = [
    "UNION ALL",
    "EXISTS",
    "count(*)",
    "sum(",
    "LIMIT",
    "OFFSET",
    "(VALUES",
    "CASE",
    "IS NULL",
    "row_number",
    "UPDATE",
    "DELETE",
];

on_both_engines!(random_queries_give_what_memory_gives);

fn seeds() -> Range<u64> {
    let Ok(range) = std::env::var("KRIPKE_QUERY_SEEDS") else { return 0..40 };
    let (first, end) = range.split_once("..").expect("KRIPKE_QUERY_SEEDS is a range");
    first.parse().unwrap()..end.parse().unwrap()
}

#[derive(Default)]
struct Tally {
    tried: usize,
    /// Memory overflowed, or the statement was past a limit.
    skipped: usize,
    /// The results that have at least two elements.
    results: BTreeSet<String>,
    features: BTreeMap<&'static str, usize>,
    failures: Vec<String>,
}

struct Bench<'a> {
    engine: &'a Engine,
    seed: u64,
    data: Data,
}

impl Bench<'_> {
    /// Runs several trials in one program, since compiling takes longer than running.
    fn run(&self, trials: &[Trial]) -> [Report; 2] {
        let program = |start: &str, text: fn(&Trial) -> &str| {
            format!("{start}({})", commas(trials.iter().map(|it| format!("Gave({})", text(it)))))
        };
        let on_lists = program(&self.data.as_lists, |it| &it.on_lists);
        let folder = Folder::with_program(program(&self.data.as_tables, |it| &it.on_tables))
            .and("setup.sql", &self.data.setup);
        let [on_lists, mut on_tables] = [
            Scenario::of_program(Source::new("main.kr", on_lists)),
            Scenario::load(&folder.path().join("main.kr")),
        ]
        .map(|it| it.unwrap_or_else(|error| panic!("seed {}: {error}", self.seed)));
        on_tables.connect(Location::parse(self.engine.location.as_ref()).unwrap());
        [on_lists, on_tables].map(|it| simulate(&it, Tracing::On, &mut |_| {}))
    }

    fn check(&self, trials: &[Trial], tally: &mut Tally) {
        let [expected, found] = self.run(trials);
        let sql = found.trace_table().unwrap();
        let is_once = found.queries == trials.len() as u64
            && sql.matches("\n  SELECT ").count() == trials.len();
        match (&expected.result, &found.result, trials) {
            (Ok(expected), Ok(found), _) if expected == found && is_once => {
                let results = found.split("Gave(").filter(|it| it.matches(", ").count() > 1);
                tally.results.extend(results.map(String::from));
                for feature in VARIETY.into_iter().filter(|it| sql.contains(it)) {
                    *tally.features.entry(feature).or_default() += 1;
                }
            }
            (.., [_, _, ..]) => trials.chunks(1).for_each(|one| self.check(one, tally)),
            (Err(failure), ..) if failure.message.contains("64-bit") => tally.skipped += 1,
            (_, Err(failure), _) if failure.kind == FailureKind::Limit => tally.skipped += 1,
            (expected, found, _) => tally.failures.push(format!(
                "seed {}: {}\nmemory:   {expected:?}\ndatabase: {found:?}\n{sql}",
                self.seed, trials[0].on_tables
            )),
        }
    }
}

fn random_queries_give_what_memory_gives(engine: &Engine) {
    let mut tally = Tally::default();
    for seed in seeds() {
        let mut rng = Rng::new(seed);
        let bench = Bench { engine, seed, data: data(engine, &mut rng) };
        let queries = (0..QUERIES_PER_SEED).map(|_| Generator::new(&mut rng).query());
        let mut trials: Vec<_> = queries.collect();
        trials.push(Generator::new(&mut rng).write());
        tally.tried += trials.len();
        bench.check(&trials, &mut tally);
    }
    let Tally { tried, skipped, results, features, mut failures } = tally;
    println!("{tried} tried, {skipped} skipped, {} different results; {features:?}", results.len());
    failures.sort_by_key(String::len);
    let shortest = failures[..failures.len().min(8)].join("\n\n");
    assert!(failures.is_empty(), "{} differ; the shortest:\n\n{shortest}", failures.len());
    assert!(skipped <= tried / 50 && results.len() >= tried / 4);
    assert_eq!(features.len(), VARIETY.len());
}
