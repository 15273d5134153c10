//! Damaged files. Each must be refused or must run, and none may panic. `PROPTEST_CASES` asks for more.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::path::Path;

use kripke_core::{Detail, Strategy, Tracing};
use kripke_lang::calculi::{self, Semantics};
use kripke_lang::{Diagnostic, Locations, Source};
use kripke_pages::library;
use kripke_scenarios::{ClusterFile, Plaintext, Scenario, simulate};
use proptest::prelude::{Strategy as _, any, prop};
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::{Folder, cases};

/// Splits text into words and single other characters.
fn pieces(text: &str) -> Vec<&str> {
    let ends = text
        .char_indices()
        .filter(|(_, c)| !c.is_alphanumeric())
        .flat_map(|(at, c)| [at, at + c.len_utf8()]);
    let mut cuts: Vec<_> = [0].into_iter().chain(ends).chain([text.len()]).collect();
    cuts.dedup();
    cuts.windows(2).map(|cut| &text[cut[0]..cut[1]]).collect()
}

/// Replaces, inserts or removes a few pieces of the samples, and gives each result to `accepts`.
pub(crate) fn mutate(samples: &[&str], cases: u32, accepts: impl Fn(&str) -> bool) {
    let odd =
        ["\u{a0}", "é", "😀", "\0", "\t", "\n", "\\", "99999999999999999999", "-", "\u{200b}"];
    let spare: Vec<_> = samples
        .iter()
        .flat_map(|sample| pieces(sample))
        .chain(odd.repeat(samples.len() / 4 + 1))
        .collect();
    let cases = Config::default().cases.max(cases);
    let mut runner = TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..Config::default()
    });
    let accepted = Cell::new(0);
    let edits = prop::collection::vec((any::<Index>(), 0..3usize, any::<Index>(), 0..3usize), 1..3);
    let damaged = (any::<Index>(), edits).prop_map(|(sample, edits)| {
        let mut text = pieces(samples[sample.index(samples.len())]);
        for (at, removed, from, inserted) in edits {
            let at = at.index(text.len() + 1);
            text.splice(
                at..text.len().min(at + removed),
                spare[from.index(spare.len())..].iter().copied().take(inserted),
            );
        }
        text.concat()
    });
    let outcome = runner.run(&damaged, |text| {
        accepted.set(accepted.get() + u32::from(accepts(&text)));
        Ok(())
    });
    outcome.unwrap_or_else(|error| panic!("{error}"));
    assert!((cases / 20..cases * 9 / 10).contains(&accepted.get()), "{accepted:?}");
}

fn runs(loaded: Result<Scenario, Diagnostic>, strategy: usize) -> bool {
    let Ok(mut scenario) =
        loaded.map_err(|error| assert!(error.to_string().starts_with("error: ")))
    else {
        return false;
    };
    (scenario.limits.work, scenario.limits.memory) = (200_000, 8 << 20);
    scenario.strategy = Strategy::ALL[strategy % Strategy::ALL.len()];
    let is_untyped = scenario.source().name().ends_with(".rpc")
        && scenario.strategy.locations() == Locations::Tested;
    if let Err(failure) = simulate(&scenario, Tracing::On, &mut |_| {}).result {
        assert!(
            is_untyped || failure.detail != Some(Detail::IllTyped),
            "a checked program went wrong: {}",
            failure.message
        );
    }
    true
}

/// The programs in some files of cases, without what they should print.
fn programs(files: &[&'static str]) -> Vec<&'static str> {
    let code = |text: &'static str| text.split("\n#").next().unwrap();
    files.iter().flat_map(|file| cases(file)).map(|case| code(case.text)).collect()
}

/// A program that compiles must also be explained, and compiled to be served.
fn works(loaded: Result<Scenario, Diagnostic>, strategy: usize) -> bool {
    if let Ok(scenario) = &loaded {
        kripke_lang::explain(scenario.source().clone(), &library(), &Default::default()).unwrap();
        scenario.served().unwrap();
    }
    runs(loaded, strategy)
}

fn damage_programs(samples: &[&str], cases: u32) {
    mutate(samples, cases, |text| {
        works(Scenario::of_program(Source::new("main.kr", text)), text.len())
    });
}

#[test]
fn a_damaged_program_is_refused_or_runs() {
    let files = [
        include_str!("cases/language.kr"),
        include_str!("cases/worlds.kr"),
        include_str!("cases/name_errors.kr"),
        include_str!("cases/type_errors.kr"),
    ];
    damage_programs(&programs(&files), 1_000);
}

#[test]
fn a_damaged_protocol_is_refused_or_runs() {
    let mut samples = programs(&[include_str!("cases/processes.kr")]);
    samples.push(include_str!("../../scenarios/library/quorum-register.kr"));
    samples.push(include_str!("../../scenarios/library/two-phase-commit.kr"));
    damage_programs(&samples, 300);
}

#[test]
fn a_damaged_page_is_refused_or_runs() {
    let mut samples = programs(&[include_str!("cases/page_errors.kr")]);
    let whole = [
        include_str!("serve/programs/links.kr"),
        include_str!("serve/programs/wizard.kr"),
        include_str!("serve/fixtures/v1.kr"),
        include_str!("browser/dom.kr"),
    ];
    samples.extend(whole.repeat(8));
    damage_programs(&samples, 300);
}

#[test]
fn a_damaged_query_is_refused_or_runs() {
    const TABLES: &str = r#"var db = database "league" setup "league.sql";
        var teams = table "teams" with (name : String) from db;"#;
    let folder = Folder::with_program("").and(
        "league.sql",
        "create table teams (name text); insert into teams values ('owls'), ('o''hares');
        create table players (id integer primary key, team text, age integer, nick text);
        insert into players values (1, 'owls', 17, null), (2, 'owls', 15, 'Bee');",
    );
    let path = folder.path().join("main.kr");
    let players = r#"var players = table "players" with (id : Int, team : String, age : Int, nick : Maybe(String))
        where id readonly, nick default from db;"#;
    let mut samples = programs(&[include_str!("cases/query_forms.kr")]);
    let declaring = format!("{players} asList(players)");
    samples.push(&declaring);
    mutate(&samples, 300, |text| {
        std::fs::write(&path, format!("{TABLES} {players} {text}")).unwrap();
        works(Scenario::load(&path), text.len())
    });
}

#[test]
fn a_damaged_term_is_refused_or_runs() {
    let library = Path::new(env!("CARGO_MANIFEST_DIR")).join("scenarios/library");
    for ending in ["l5", "rpc"] {
        let paths = library.read_dir().unwrap().map(|entry| entry.unwrap().path());
        let paths: BTreeSet<_> =
            paths.filter(|path| path.extension().is_some_and(|it| it == ending)).collect();
        let code = |path| {
            let text = std::fs::read_to_string(path).unwrap();
            text.lines().filter(|line| !line.starts_with(['#', '%'])).collect::<Vec<_>>().join("\n")
        };
        let terms: Vec<_> = paths.iter().map(code).collect();
        mutate(&Vec::from_iter(terms.iter().map(String::as_str)), 500, |text| {
            let source = Source::new(format!("main.{ending}"), text);
            let by = [
                Semantics::Lambda5,
                Semantics::Trampoline,
                Semantics::Encoded,
                Semantics::Stateful,
            ];
            _ = calculi::explain(&source, &Default::default(), by[text.len() % 4], Some(200));
            runs(Scenario::of_program(source), text.len())
        });
    }
}

#[test]
fn a_damaged_cluster_file_is_refused_or_read() {
    let plain =
        "format = 1\n[worlds]\na = '127.0.0.1:7000'\nb0 = \"localhost:7001\"\nb1 = '[::1]:7002'\n";
    let secure =
        format!("{plain}[tls]\nauthority = 'ca.pem'\ncertificate = '{{world}}.pem'\nkey = 'a.key'");
    let scenario = Scenario::of_program(Source::new("main.kr", "world a, b[2]; 1")).unwrap();
    let folder = Folder::with_program("").and("ca.pem", "").and("a.pem", "").and("a.key", "");
    let cluster = &folder.path().join("cluster.toml");
    let program = scenario.program().unwrap();
    mutate(&[plain, plain, &secure], 500, |text| {
        std::fs::write(cluster, text).unwrap();
        let read = ClusterFile::load(cluster, program.worlds(), "a", None, Plaintext::OnLoopback);
        read.map_err(|error| assert!(error.to_string().starts_with("error: "))).is_ok()
    });
}

#[test]
fn a_damaged_scenario_is_refused_or_runs() {
    let manual = include_str!("../../docs/scenarios.md")
        .split("```")
        .nth(1)
        .unwrap()
        .strip_prefix("toml")
        .unwrap();
    let lines: Vec<_> = manual.lines().map(|line| line.split('#').next().unwrap().trim()).collect();
    let folder = Folder::with_program("")
        .and("transfer.kr", "world home, replica[3]; for (w <- replica) [get w { 1 }]");
    let path = folder.path().join("main.toml");
    let faults = r#"program = "transfer.kr"
        network = { latency = "1ms..20ms", drop = "10%", crash = 0.01, for = "5ms..9ms" }
        fault = [
          { kind = "drop", message = 2, transmission = 1, from = "home", to = "replica0" },
          { kind = "delay", signal = 1, by = "1.5 s" },
          { kind = "crash", world = "replica1", after_message = 2, for = "100ms" },
          { kind = "skew", world = "home", at = "1ms", by = "-3s" },
          { kind = "partition", between = [["home"], ["replica"]], one_way = true, at = "0ms", for = "2s" },
        ]
        search = { faults = ["drop", "crash"], allow = ["state-lost"], seeds = 5 }"#;
    mutate(&[&lines.join("\n"), faults], 500, |text| {
        std::fs::write(&path, text).unwrap();
        runs(Scenario::load(&path), text.len())
    });
}
