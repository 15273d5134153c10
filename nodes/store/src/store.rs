//! Opens a store, and writes commits to it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use kripke_core::{Commit, Disk, Incarnation, Runtime};
use kripke_lang::WorldId;
use rusqlite::{Connection, OptionalExtension, TransactionBehavior, params};

use crate::{StoreError, StoreErrorKind, file, read, schema};

/// How long a process that has just been killed may take to let go of its store.
const LOCK_TIMEOUT: Duration = Duration::from_secs(1);

/// One world's store. No other process can open it until this is dropped.
#[derive(Debug)]
pub struct Store {
    path: PathBuf,
    connection: Connection,
    /// The row of `programs` for what is running.
    program: i64,
    durability: Durability,
    /// Receipts that other programs wrote may still be there.
    may_have_old_receipts: bool,
}

/// A store, and what a node needs to [recover](kripke_core::Node::recover) from it.
#[derive(Debug)]
pub struct Opened {
    /// The store.
    pub store: Store,
    /// The life that begins, which is later than any that has opened the store.
    pub life: Incarnation,
    /// What the earlier ones committed.
    pub disk: Disk,
}

/// What a transaction must survive.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Durability {
    Kill,
    PowerCut,
}

impl Durability {
    /// With a write-ahead log, `NORMAL` syncs only at checkpoints, and still cannot corrupt the file.
    fn apply(self, connection: &Connection) -> rusqlite::Result<()> {
        let level = if self == Self::PowerCut { "FULL" } else { "NORMAL" };
        connection.pragma_update(None, "synchronous", level)
    }
}

impl Store {
    /// Opens a world's store, making it and its folder if need be, and begins a life that is no
    /// earlier than `earliest`.
    ///
    /// # Errors
    ///
    /// See [`StoreErrorKind`]. No cell is changed.
    pub fn open(
        path: &Path,
        runtime: &Runtime,
        world: WorldId,
        earliest: Incarnation,
    ) -> Result<Opened, StoreError> {
        Self::try_open(path, runtime, world, earliest)
            .map_err(|kind| StoreError { path: path.to_owned(), kind })
    }

    fn try_open(
        path: &Path,
        runtime: &Runtime,
        world: WorldId,
        earliest: Incarnation,
    ) -> Result<Opened, StoreErrorKind> {
        // SQLite would take a relative path that starts with `file:` for a URI.
        let absolute = std::path::absolute(path)?;
        file::create_if_missing(&absolute)?;
        let mut connection = Connection::open(absolute)?;
        connection.busy_timeout(LOCK_TIMEOUT)?;
        connection.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
        connection.pragma_update(None, "fullfsync", true)?;
        schema::check(&connection)?;
        connection.pragma_update(None, "journal_mode", "WAL")?;
        let durability = Durability::PowerCut;
        durability.apply(&connection)?;

        let transaction = connection.transaction_with_behavior(TransactionBehavior::Exclusive)?;
        let life = begin_life(&transaction, runtime.program().worlds().name(world), earliest)?;
        let program = register(&transaction, runtime)?;
        let cells = read::cells(&transaction, runtime.program())?;
        let disk = Disk { cells, receipts: read::receipts(&transaction, program)? };
        transaction.commit()?;
        let store = Self {
            path: path.into(),
            connection,
            program,
            durability,
            may_have_old_receipts: true,
        };
        Ok(Opened { store, life, disk })
    }

    /// Stores commits in one transaction, which is synced to the disk if any of them writes a cell.
    ///
    /// # Errors
    ///
    /// The transaction failed, and may or may not have been stored.
    pub fn commit(&mut self, commits: &[Commit]) -> Result<(), StoreError> {
        self.write(commits)
            .map_err(|error| StoreError { path: self.path.clone(), kind: error.into() })
    }

    fn write(&mut self, commits: &[Commit]) -> rusqlite::Result<()> {
        let has_cells = commits.iter().any(|commit| !commit.cells.is_empty());
        let durability = if has_cells { Durability::PowerCut } else { Durability::Kill };
        if durability != self.durability {
            durability.apply(&self.connection)?;
            self.durability = durability;
        }
        let (transaction, program) = (self.connection.transaction()?, self.program);
        for (name, value) in commits.iter().flat_map(|commit| &commit.cells) {
            transaction
                .prepare_cached("REPLACE INTO cells VALUES (?, ?, ?)")?
                .execute(params![name, program, value])?;
        }
        for (cause, receipt) in commits.iter().flat_map(|commit| &commit.receipts) {
            // Until a peer has been served, this program may have been started by mistake, and the
            // one before it may yet need its receipts.
            if std::mem::take(&mut self.may_have_old_receipts) {
                transaction.execute("DELETE FROM receipts WHERE program <> ?", [program])?;
            }
            let (peer, id) = (cause.peer.0, cause.id.cast_signed());
            match receipt {
                Some(it) => transaction
                    .prepare_cached("REPLACE INTO receipts VALUES (?, ?, ?, ?, ?)")?
                    .execute(params![program, peer, id, it.reply, it.caller.map(|it| it.0)])?,
                None => transaction
                    .prepare_cached("DELETE FROM receipts WHERE (program, peer, id) = (?, ?, ?)")?
                    .execute(params![program, peer, id])?,
            };
        }
        transaction.commit()
    }
}

fn begin_life(
    connection: &Connection,
    world: &str,
    earliest: Incarnation,
) -> Result<Incarnation, StoreErrorKind> {
    let sql = "SELECT world, incarnation FROM node";
    let stored: Option<(String, u32)> =
        connection.query_row(sql, [], |row| Ok((row.get(0)?, row.get(1)?))).optional()?;
    let next = match stored {
        None => 0,
        Some((owner, _)) if owner != world => return Err(StoreErrorKind::OtherWorld(owner)),
        Some((_, last)) => last.checked_add(1).ok_or_else(|| {
            StoreErrorKind::Corrupt("its incarnation is the last there can be".into())
        })?,
    };
    let life = earliest.max(Incarnation(next));
    connection.execute("REPLACE INTO node VALUES (1, ?, ?)", params![world, life.0])?;
    Ok(life)
}

/// Gives the row of `programs` for what is running, and drops those that nothing refers to.
fn register(connection: &Connection, runtime: &Runtime) -> rusqlite::Result<i64> {
    connection.execute(
        "DELETE FROM programs
         WHERE id NOT IN (SELECT program FROM cells UNION SELECT program FROM receipts)",
        [],
    )?;
    let program = runtime.program();
    let fingerprint = format!("{:016x}", program.fingerprint());
    connection.query_row(
        "INSERT INTO programs (fingerprint, strategy, worlds) VALUES (?, ?, ?)
         ON CONFLICT DO UPDATE SET worlds = worlds RETURNING id",
        params![fingerprint, runtime.settings().strategy.name(), read::world_list(program)],
        |row| row.get(0),
    )
}
