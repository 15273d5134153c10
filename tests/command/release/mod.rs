//! What users have stored with the release, and the runs that it gave them.
//!
//! The files under `v1/` were made by commit `9dcb870`, and are never changed. If a test here
//! fails, mend the code. To pin a later release, copy the programs to a new folder, point
//! [`FIXTURES`] at it, and run these tests once with `KRIPKE_NEW_FIXTURE=1`.

mod labels;
mod runs;
mod stored;

use std::path::{Path, PathBuf};

const FIXTURES: &str = "tests/command/release/v1";

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(FIXTURES).join(name)
}

#[track_caller]
fn read(name: &str) -> String {
    std::fs::read_to_string(path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
}

/// The text of a fixture. One that is missing is made, if that was asked for.
#[track_caller]
fn fixture(name: &str, make: impl FnOnce() -> String) -> String {
    if std::env::var_os("KRIPKE_NEW_FIXTURE").is_some() && !path(name).exists() {
        std::fs::write(path(name), make()).unwrap();
    }
    read(name)
}

/// The names of the files in a folder of fixtures that have an ending, in order.
fn files(folder: &str, ending: &str) -> Vec<String> {
    let entries = std::fs::read_dir(path(folder)).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut names: Vec<_> = names.filter(|name| name.ends_with(ending)).collect();
    assert!(!names.is_empty());
    names.sort();
    names
}

/// Checks that each line of a fixture is still among the `fresh` ones, which may be more.
#[track_caller]
fn still_has_its_lines(name: &str, fresh: &str, why: &str) {
    let pinned = fixture(name, || fresh.into());
    assert!(!pinned.is_empty());
    let fresh: std::collections::BTreeSet<_> = fresh.lines().collect();
    let lost: Vec<_> = pinned.lines().filter(|line| !fresh.contains(line)).collect();
    assert!(
        lost.is_empty(),
        "{why}\n\n{} lines of {FIXTURES}/{name} no longer hold. The first are:\n{}",
        lost.len(),
        lost[..lost.len().min(10)].join("\n"),
    );
}
