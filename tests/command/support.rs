//! A folder to run the command in, and the format of the files under `cases/`.

use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

pub(crate) const STRATEGIES: [&str; 6] =
    ["lambda5", "trampoline", "encoded", "stateful", "mixed", "forward"];

pub(crate) struct Folder(TempDir);

#[derive(Debug)]
pub(crate) struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    /// A folder with `main.kr` in it.
    pub(crate) fn with_program(program: impl AsRef<[u8]>) -> Self {
        Self(TempDir::new().unwrap()).and("main.kr", program)
    }

    /// The same, and `main.toml`, which names the program and goes on with `scenario`.
    pub(crate) fn with_scenario(program: &str, scenario: &str) -> Self {
        Self::with_program(program).and("main.toml", format!("program = \"main.kr\"\n{scenario}"))
    }

    pub(crate) fn and(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
        self
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.path()
    }

    /// `arguments` are split at spaces.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        command_in(self.0.path(), arguments)
    }

    pub(crate) fn kripke(&self, arguments: &str) -> Ran {
        Ran::of(&mut self.command(arguments))
    }
}

fn command_in(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_kripke"));
    command.current_dir(folder).args(arguments.split_whitespace()).env_remove("RUST_LOG");
    command
}

/// Runs the command at the root of the repository.
pub(crate) fn kripke(arguments: &str) -> Ran {
    Ran::of(&mut command_in(Path::new(env!("CARGO_MANIFEST_DIR")), arguments))
}

impl Ran {
    pub(crate) fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!stderr.contains("panicked"), "{stderr}");
        Self {
            status: output.status.code().unwrap_or_else(|| panic!("killed by a signal: {stderr}")),
            stdout,
            stderr,
        }
    }

    #[track_caller]
    pub(crate) fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}", self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn remarks(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no {text:?} in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    #[track_caller]
    pub(crate) fn rows(&self) -> Vec<Value> {
        self.json()["rows"].as_array().unwrap().clone()
    }
}

/// One of the programs or scenarios in a file of several, each of which starts with `## its name`.
pub(crate) struct Case<'a> {
    pub name: &'a str,
    pub text: &'a str,
}

pub(crate) fn cases(file: &str) -> Vec<Case<'_>> {
    let parts = file.split("\n## ").skip(1).map(|part| part.split_once('\n').unwrap());
    let cases: Vec<_> = parts.map(|(name, text)| Case { name, text: text.trim_end() }).collect();
    assert!(!cases.is_empty());
    cases
}

impl Case<'_> {
    /// What follows `mark` on each line that starts with it.
    pub(crate) fn marked(&self, mark: &str) -> Vec<&str> {
        self.text.lines().filter_map(|line| line.strip_prefix(mark)).collect()
    }
}
