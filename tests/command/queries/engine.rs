//! An empty database for one test, on SQLite or on the PostgreSQL cluster that `.ci/postgres` starts.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use rusqlite::types::Value;
use tempfile::TempDir;

use crate::support::{Folder, Ran};

/// Makes two tests of each function that takes an [`Engine`].
macro_rules! on_both_engines {
    ($($test:ident),* $(,)?) => {
        mod sqlite {
            $(#[test]
            fn $test() {
                super::$test(&$crate::queries::engine::Engine::sqlite());
            })*
        }

        mod postgres {
            $(#[test]
            #[ignore = "needs PostgreSQL"]
            fn $test() {
                super::$test(&$crate::queries::engine::Engine::postgres());
            })*
        }
    };
}
pub(crate) use on_both_engines;

/// A test that stops the server has it to itself.
static SERVER: RwLock<()> = RwLock::new(());

pub(crate) struct Engine {
    /// What `--db` takes.
    pub location: String,
    claim: Claim,
}

enum Claim {
    File { _folder: TempDir },
    Shared { _guard: RwLockReadGuard<'static, ()> },
    Sole { _guard: RwLockWriteGuard<'static, ()> },
}

fn setting(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("`.ci/postgres` sets {name}"))
}

/// A file of the cluster's: `control`, `password`, or a certificate.
pub(crate) fn cluster_file(name: &str) -> PathBuf {
    Path::new(&setting("KRIPKE_TEST_CLUSTER")).join(name)
}

pub(crate) fn password() -> String {
    std::fs::read_to_string(cluster_file("password")).unwrap().trim().into()
}

#[track_caller]
fn psql(url: &str, sql: &str) -> String {
    let ran = Ran::of(Command::new("psql").args(["-XqAt", "-d", url, "-c", sql])).exits(0);
    ran.stdout.trim_end().into()
}

impl Engine {
    pub(crate) fn sqlite() -> Self {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("test.db");
        std::fs::write(&path, "").unwrap();
        Self { location: path.display().to_string(), claim: Claim::File { _folder: folder } }
    }

    pub(crate) fn postgres() -> Self {
        let guard = SERVER.read().unwrap_or_else(PoisonError::into_inner);
        Self::create(Claim::Shared { _guard: guard })
    }

    /// PostgreSQL, through PgBouncer in transaction mode.
    pub(crate) fn pooled() -> Self {
        let direct = Self::postgres();
        let [server, pooler] = ["KRIPKE_TEST_POSTGRES", "KRIPKE_TEST_POOLER"].map(setting);
        Self { location: direct.location.replace(&server, &pooler), ..direct }
    }

    pub(crate) fn postgres_alone() -> Self {
        let guard = SERVER.write().unwrap_or_else(PoisonError::into_inner);
        Self::create(Claim::Sole { _guard: guard })
    }

    fn create(claim: Claim) -> Self {
        static CREATED: AtomicU32 = AtomicU32::new(0);
        let name =
            format!("test_{}_{}", std::process::id(), CREATED.fetch_add(1, Ordering::Relaxed));
        let server = setting("KRIPKE_TEST_POSTGRES");
        psql(&format!("{server}/postgres"), &format!("CREATE DATABASE {name}"));
        Self { location: format!("{server}/{name}"), claim }
    }

    pub(crate) fn is_postgres(&self) -> bool {
        !matches!(self.claim, Claim::File { .. })
    }

    /// Whichever is meant for this engine.
    pub(crate) fn either<T>(&self, sqlite: T, postgres: T) -> T {
        if self.is_postgres() { postgres } else { sqlite }
    }

    /// Runs statements by the engine's own means.
    #[track_caller]
    pub(crate) fn execute(&self, sql: &str) {
        if self.is_postgres() {
            psql(&self.location, sql);
        } else {
            rusqlite::Connection::open(&self.location).unwrap().execute_batch(sql).unwrap();
        }
    }

    /// The values of one column, with spaces between them.
    #[track_caller]
    pub(crate) fn column(&self, sql: &str) -> String {
        if self.is_postgres() {
            return psql(&self.location, sql).replace('\n', " ");
        }
        let connection = rusqlite::Connection::open(&self.location).unwrap();
        let mut statement = connection.prepare(sql).unwrap();
        let cells =
            statement.query_map([], |row| row.get(0)).unwrap().map(|it| match it.unwrap() {
                Value::Integer(number) => number.to_string(),
                Value::Text(text) => text,
                other => format!("{other:?}"),
            });
        cells.collect::<Vec<_>>().join(" ")
    }

    /// Everything in it: the bytes of the file, or a dump, which has the sequences too.
    pub(crate) fn contents(&self) -> Vec<u8> {
        if !self.is_postgres() {
            return std::fs::read(&self.location).unwrap();
        }
        let dump = Ran::of(Command::new("pg_dump").arg(&self.location)).exits(0).stdout;
        // A dump is fenced with a random key.
        dump.lines().filter(|line| !line.contains("restrict ")).collect::<String>().into()
    }

    /// Runs the command on this database. Whatever happens, it must not show the password.
    #[track_caller]
    pub(crate) fn kripke(&self, folder: &Folder, arguments: &str) -> Ran {
        let ran = Ran::of(folder.command(arguments).args(["--db", &self.location]));
        if self.is_postgres() {
            assert!(!format!("{ran:?}").contains(&password()), "{ran:?}");
        }
        ran
    }

    #[track_caller]
    pub(crate) fn run(&self, program: &str) -> Ran {
        self.kripke(&Folder::with_program(program), "run main.kr")
    }

    /// What a program that succeeds prints.
    #[track_caller]
    pub(crate) fn value(&self, program: &str) -> String {
        self.run(program).exits(0).stdout.trim_end().into()
    }
}
