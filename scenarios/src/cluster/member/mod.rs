//! One world of a local cluster, in its own process.

mod lockstep;
mod parent;
mod real_time;

use std::io;
use std::net::Ipv4Addr;
use std::rc::Rc;
use std::sync::Arc;

use kripke_core::{Commit, Disk, Failure, FailureKind, Recovery, Runtime};
use kripke_database::Database;
use kripke_lang::{WorldId, compile};
use kripke_pages::library;
use kripke_store::{Opened, Store};
use parent::Parent;
use tokio::net::TcpListener;
use tokio::runtime::Builder;
use tracing::Instrument;

use super::protocol::{Event, Setup, Timing};

/// Runs the named world for the [`Cluster`](crate::Cluster) that started this process, which is on
/// the other end of standard input and output. The process exits as soon as the cluster is gone.
///
/// # Errors
///
/// No cluster started this process, or the system refused it a socket or a store.
pub fn serve_world(name: &str) -> io::Result<()> {
    // A process that is stopped when its parent dies must go on, to find that out.
    #[cfg(target_os = "linux")]
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::CONT))?;
    let (parent, setup) = Parent::connect()?;
    let runtime = Builder::new_current_thread().enable_all().build_local(Default::default())?;
    let (span, name) = (tracing::error_span!("world", name), name.to_owned());
    // A task is woken at once. What `block_on` runs is woken only after another system call.
    let serving = runtime.spawn_local(serve(name, parent, setup).instrument(span));
    runtime.block_on(serving)?
}

async fn serve(name: String, mut parent: Parent, setup: Setup) -> io::Result<()> {
    let Setup { source, options, settings, timing, cell_text, folder, database } = setup;
    let program = compile(source, &library(), &options).map_err(io::Error::other)?;
    let world = WorldId(program.worlds().named(&name).ok_or_else(parent::missing)?.start);
    let runtime = kripke_pages::runtime(program.into(), settings);
    let opened = folder.filter(|_| settings.recovery == Recovery::On).map(|folder| {
        Store::open(&super::store_path(&folder, world), &runtime, world, parent.life)
    });
    let (store, disk) = match opened.transpose().map_err(io::Error::other)? {
        Some(Opened { store, disk, .. }) => (Some(store), disk),
        None => (None, Disk::default()),
    };
    let database = database
        .map(|location| Arc::new(Database::new(location, Vec::new()).keeping_journal_mode()));

    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let address = listener.local_addr()?;
    tracing::info!(%address, process = std::process::id(), "listening");
    parent.send(&Event::Listening(address));
    let member = Member { parent, runtime, world, store, database };
    match timing {
        Timing::RealTime(pace) => real_time::run(member, disk, listener, pace, cell_text).await,
        Timing::Lockstep => lockstep::run(member, disk, listener).await,
    }
}

/// What a world's process has besides its node.
struct Member {
    parent: Parent,
    runtime: Rc<Runtime>,
    world: WorldId,
    /// There is none if no world restarts, and nothing reads cells from outside.
    store: Option<Store>,
    database: Option<Arc<Database>>,
}

impl Member {
    fn store(&mut self, commits: &[Commit]) -> Result<(), Failure> {
        let stored = self.store.as_mut().map_or(Ok(()), |store| store.commit(commits));
        stored.map_err(|error| Failure::new(FailureKind::Error, error.to_string()))
    }
}
