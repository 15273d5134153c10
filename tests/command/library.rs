//! The scenarios of `scenarios/library` do what they say.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Folder, kripke};

/// The bugs that take a debug build too long to find and shrink, so that their saved
/// counterexamples stand in for a search. Each has the family with the bug, and the one without.
const COSTLY: [(&str, &str, &str); 5] = [
    ("paxos-accepts-only", "acceptsOnly", "acceptor"),
    ("paxos-forgetful", "forgetful", "acceptor"),
    ("raft-log-commits-early", "commitsEarly", "node"),
    ("raft-log-reads-locally", "readsLocally", "node"),
    ("raft-log-votes-blindly", "votesBlindly", "node"),
];

fn library() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("scenarios/library")
}

/// The names of the scenarios in which a search finds a bug. All must pass, and with no warning.
#[track_caller]
fn bugs_found(names: &[&str], flags: &str) -> Vec<String> {
    let files: Vec<_> = names.iter().map(|name| format!("scenarios/library/{name}.toml")).collect();
    let ran = kripke(&format!("test {} --json {flags}", files.join(" "))).exits(0);
    assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
    let report = ran.json();
    let results = names.iter().zip(report["scenarios"].as_array().unwrap());
    results
        .filter(|(_, it)| !it["counterexample"].is_null())
        .map(|(&name, _)| name.into())
        .collect()
}

#[test]
fn the_library_passes_and_each_planted_bug_is_found() {
    let files = library().read_dir().unwrap().map(|it| it.unwrap().file_name().into_string());
    let files: Vec<_> = files.map(Result::unwrap).collect();
    let mut names: Vec<_> = files.iter().filter_map(|file| file.strip_suffix(".toml")).collect();
    names.retain(|&name| name != "raft-log" && COSTLY.iter().all(|costly| costly.0 != name));
    names.sort_unstable();
    assert_eq!(
        bugs_found(&names, ""),
        [
            "gossip-tells-once",
            "lease-unfenced",
            "lost-update",
            "payment",
            "primary-backup",
            "quorum-register-broken",
            "raft-forgetful",
            "saga-forgetful",
            "startup-race",
            "two-phase-commit",
        ]
    );
}

#[test]
fn raft_with_a_log_passes_a_short_search() {
    assert!(bugs_found(&["raft-log"], "--seeds 2 --explore 12").is_empty());
}

#[test]
fn a_saved_counterexample_fails_alike_on_either_net() {
    for (name, ..) in COSTLY {
        let [simulated, real] = ["sim", "grpc"].map(|net| {
            let file = format!("scenarios/library/counterexamples/{name}.toml");
            kripke(&format!("run {file} --json --net {net}")).exits(0).json()
        });
        assert_eq!(simulated["failure"]["kind"], "assertion", "{name}");
        assert_eq!(real, simulated, "{name}");
    }
}

#[test]
fn a_saved_counterexample_is_of_its_scenario_and_does_no_harm_to_the_correct_protocol() {
    for (name, buggy, correct) in COSTLY {
        let read = |file: String| fs::read_to_string(library().join(file)).unwrap();
        let sizes = format!("[worlds]\n{correct} = 0\n{buggy} = 3\n");
        let saved = read(format!("counterexamples/{name}.toml"));
        assert!(saved.contains(&sizes) && read(format!("{name}.toml")).contains(&sizes), "{name}");

        let mended = (saved.replace(&sizes, "").replace(buggy, correct))
            .replace("program = \"..", &format!("program = \"{}", library().display()))
            .replace("failure = \"assertion\"", "value = \"()\"");
        Folder::with_program("").and("main.toml", mended).kripke("run main.toml").exits(0);
    }
}
