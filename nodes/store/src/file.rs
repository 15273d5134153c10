//! Makes the file of a new store.
//!
//! A new store gets its name only when it has its tables. So a file that is empty has lost its
//! contents, and is never taken for a new store.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use rusqlite::Connection;

use crate::{StoreErrorKind, schema};

/// `path` is absolute.
pub(crate) fn create_if_missing(path: &Path) -> Result<(), StoreErrorKind> {
    let has_bytes = |path: &Path| fs::metadata(path).is_ok_and(|file| file.len() > 0);
    // SQLite would delete this log, which may have every cell in it.
    if has_bytes(&log_of(path)) && !has_bytes(path) {
        return Err(StoreErrorKind::OrphanedLog);
    }
    let (Some(folder), false) = (path.parent(), path.try_exists()?) else { return Ok(()) };
    create_folder(folder)?;
    let draft = tempfile::Builder::new()
        .prefix(".new-store-")
        .permissions(fs::Permissions::from_mode(0o644))
        .tempfile_in(folder)?;
    let connection = Connection::open(draft.path())?;
    connection.execute_batch("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")?;
    schema::create(&connection)?;
    drop(connection);
    draft.as_file().sync_all()?;
    match draft.persist_noclobber(path) {
        // Another process has made it meanwhile, and the lock will decide between the two.
        Err(failed) if failed.error.kind() == ErrorKind::AlreadyExists => Ok(()),
        Err(failed) => Err(failed.error.into()),
        Ok(_) => Ok(File::open(folder)?.sync_all()?),
    }
}

/// A new folder is synced into its parent, or a power cut could take it with the cells inside.
fn create_folder(folder: &Path) -> io::Result<()> {
    let missing = folder.ancestors().take_while(|it| !it.exists()).count();
    fs::create_dir_all(folder)?;
    folder.ancestors().skip(1).take(missing).try_for_each(|parent| File::open(parent)?.sync_all())
}

/// SQLite's write-ahead log for a file.
fn log_of(path: &Path) -> PathBuf {
    let mut log = path.as_os_str().to_owned();
    log.push("-wal");
    log.into()
}
