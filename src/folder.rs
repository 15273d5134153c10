//! Finds the scenarios in folders, and saves counterexamples in one.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use kripke_lang::Diagnostic;
use kripke_scenarios::{Counterexample, Scenario};
use walkdir::{DirEntry, WalkDir};

/// The files among `paths`, and the scenarios at any depth in the folders, in order of name. Hidden
/// folders are left out, and so is `out`.
pub(crate) fn scenarios_in(
    paths: &[PathBuf],
    out: Option<&Path>,
) -> Result<Vec<PathBuf>, Diagnostic> {
    let out = out.and_then(|out| out.canonicalize().ok());
    let is_visited = |entry: &DirEntry| {
        let is_out =
            out.is_some() && entry.file_type().is_dir() && entry.path().canonicalize().ok() == out;
        entry.depth() == 0 || !is_out && !entry.file_name().as_encoded_bytes().starts_with(b".")
    };
    let mut files = Vec::new();
    for path in paths {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let before = files.len();
        for entry in WalkDir::new(path).sort_by_file_name().into_iter().filter_entry(is_visited) {
            let entry =
                entry.map_err(|error| Diagnostic::new(format!("cannot read a folder: {error}")))?;
            files.extend(Some(entry.into_path()).filter(|file| Scenario::is_meant_by(file)));
        }
        if files.len() == before {
            let hint =
                "a scenario is a `.toml` file that names a `program`; `kripke new DIR` writes one";
            return Err(
                Diagnostic::new(format!("there is no scenario in `{}`", path.display())).hint(hint)
            );
        }
    }
    Ok(files)
}

/// Saves a counterexample under the name of the `file` that it was found in. No other file is
/// overwritten.
pub(crate) fn save_counterexample(
    found: &Counterexample,
    file: &Path,
    out: &Path,
) -> io::Result<PathBuf> {
    fs::create_dir_all(out)?;
    let text =
        found.scenario_text(|file| path_from(out, file).map(|it| it.display().to_string()))?;
    let stem = file.file_stem().unwrap_or_default().to_string_lossy();
    let mut number = 1;
    loop {
        let path = out.join(if number == 1 {
            format!("{stem}.toml")
        } else {
            format!("{stem}-{number}.toml")
        });
        match File::create_new(&path) {
            Ok(mut file) => return file.write_all(text.as_bytes()).map(|()| path),
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
            Err(_) if fs::read_to_string(&path).is_ok_and(|saved| saved == text) => {
                return Ok(path);
            }
            Err(_) => number += 1,
        }
    }
}

/// How to name a file from a folder. If both are in the working directory the path is relative, so
/// that they can be checked in together.
fn path_from(folder: &Path, file: &Path) -> io::Result<PathBuf> {
    let (folder, file, root) =
        (folder.canonicalize()?, file.canonicalize()?, Path::new(".").canonicalize()?);
    let Some(shared) =
        folder.ancestors().find(|it| file.starts_with(it)).filter(|it| it.starts_with(&root))
    else {
        return Ok(file);
    };
    let depth = shared.components().count();
    let up = folder.iter().skip(depth).map(|_| "..".as_ref());
    Ok(up.chain(file.iter().skip(depth)).collect())
}
