//! Runs a real node until its top level ends, or it is told to stop.

use std::io;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use kripke_core::{Commit, Failure, FailureKind, Incarnation, Node, Output, Tracing};
use kripke_database::Database;
use kripke_grpc::{Address, Environment, Host, Security, Trouble};
use kripke_lang::{Diagnostic, WorldId};
use kripke_store::{Opened, Problem, Store, StoreError};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use super::Deployment;
use crate::referee::{Ending, Referee};

/// Where a node's words go.
pub trait Console {
    /// A line that the program printed.
    fn print(&mut self, line: &str);

    /// Something for whoever runs the node.
    fn remark(&mut self, text: &str);
}

/// How a node that did start came to stop.
#[derive(Debug)]
pub enum Parting {
    /// The top level gave this printed value.
    Finished(String),
    /// The run failed at home, or any node could not go on.
    Failed(Failure),
    /// A signal stopped a world that was serving.
    Stopped,
    /// A signal stopped home before the top level had ended.
    Interrupted,
}

/// Why a node did not start.
#[derive(Debug, thiserror::Error)]
pub enum NodeError {
    /// Its store cannot be used.
    #[error("{0}")]
    Store(Diagnostic),
    /// The system refused it an address, or something else that it needs.
    #[error("{0}")]
    System(#[from] io::Error),
}

impl From<StoreError> for NodeError {
    fn from(error: StoreError) -> Self {
        let hint = match error.problem {
            Problem::Locked => "is this world running already? Each node needs its own store",
            Problem::Newer(_) => "run the version of Kripke that wrote it",
            Problem::WorldsMoved { .. } => "keep the worlds in that order, and add new ones last",
            Problem::Corrupt(_) => "restore it from a copy, or move it away to start with no cells",
            _ => "choose another folder with `--state`",
        };
        Self::Store(Diagnostic::new(error.to_string()).hint(hint))
    }
}

fn unix_time() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

impl Deployment<'_> {
    /// Runs the world. SIGTERM and SIGINT stop it.
    ///
    /// # Errors
    ///
    /// It could not start.
    pub fn serve(&self, console: &mut dyn Console) -> Result<Parting, NodeError> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let parting = runtime.block_on(self.run(console));
        // A name that is being looked up must not hold up the exit.
        runtime.shutdown_background();
        parting
    }

    fn recover(&self) -> Result<(Node, Store), NodeError> {
        // Peers ignore a life that is not later than the last, even if its store was deleted.
        let earliest = Incarnation(u32::try_from(unix_time().as_secs()).unwrap_or_default());
        let Opened { store, life, disk } =
            Store::open(&self.store, &self.runtime, self.world, earliest)?;
        let node =
            Node::recover(self.runtime.clone(), self.world, life, &disk).map_err(|failure| {
                let hint =
                    "give the cell its old type back, or a new name so that it starts afresh";
                let note = format!("it is still in `{}`", self.store.display());
                NodeError::Store(Diagnostic::new(failure.message).note(note).hint(hint))
            })?;
        Ok((node, store))
    }

    async fn run(&self, console: &mut dyn Console) -> Result<Parting, NodeError> {
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let (mut node, store) = self.recover()?;
        let (listen, security) = (&self.layout.listen, self.layout.security.clone());
        let listener = TcpListener::bind(listen.to_string()).await.map_err(|error| {
            io::Error::new(error.kind(), format!("cannot listen on `{listen}`: {error}"))
        })?;
        let tls = if let Security::Plaintext = security { "without" } else { "with mutual" };
        console.remark(&format!(
            "world `{}` is listening on {listen} {tls} TLS: {}, {}, state in {}",
            self.runtime.program().worlds().name(self.world),
            self.scenario.strategy.name(),
            self.scenario.delivery.name(),
            self.store.display()
        ));

        node.start();
        let (epoch, is_home) = (Instant::now(), self.world == WorldId::HOME);
        let mut host = Host::new(node, epoch, listener, security);
        let addresses = &self.layout.addresses;
        let mut surroundings = Surroundings {
            world: self.world,
            addresses,
            store,
            database: self.scenario.database().cloned(),
            console,
            endings: Vec::new(),
        };
        let mut unprinted = |_: &str| {};
        let referee = Referee::new(self.scenario, Tracing::Off, &mut unprinted);
        let limit = self.scenario.time_limit.filter(|_| is_home);
        let mut overtime = std::pin::pin!(tokio::time::sleep(limit.unwrap_or(Duration::MAX)));
        let parting = loop {
            if let Err(failure) = host.turn(&mut surroundings) {
                break Parting::Failed(failure);
            }
            if let Some(parting) = surroundings.conclude(host.node()) {
                break parting;
            }
            let stopped = if is_home { Parting::Interrupted } else { Parting::Stopped };
            tokio::select! {
                biased;
                _ = terminate.recv() => break stopped,
                _ = interrupt.recv() => break stopped,
                () = &mut overtime, if limit.is_some() => {
                    if let ControlFlow::Break(Err(failure)) = referee.check_time(epoch.elapsed()) {
                        break Parting::Failed(failure);
                    }
                }
                () = host.wait() => {}
            }
        };
        host.close().await;
        Ok(parting)
    }
}

/// What surrounds a real node.
struct Surroundings<'a> {
    world: WorldId,
    addresses: &'a [Address],
    store: Store,
    database: Option<Arc<Database>>,
    console: &'a mut dyn Console,
    /// Those of the latest turn.
    endings: Vec<Ending>,
}

impl Surroundings<'_> {
    /// Home stops at the first ending. Another world outlives a process that fails, unless the
    /// failure has broken it.
    fn conclude(&mut self, node: &Node) -> Option<Parting> {
        if self.world == WorldId::HOME {
            let first = self.endings.drain(..).next()?;
            return Some(first.map_or_else(Parting::Failed, Parting::Finished));
        }
        let mut failures: Vec<_> = self.endings.drain(..).filter_map(Result::err).collect();
        let fatal = failures.pop_if(|_| node.is_broken());
        failures.iter().for_each(|failure| self.console.remark(&failure.explanation));
        fatal.map(Parting::Failed)
    }
}

impl Environment for Surroundings<'_> {
    fn address(&self, world: WorldId) -> &Address {
        &self.addresses[world.index()]
    }

    /// It is read afresh, so that `now()` follows the system's clock when that is set.
    fn clock(&self, elapsed: Duration) -> i64 {
        let milliseconds = |time: Duration| i64::try_from(time.as_millis()).unwrap_or(i64::MAX);
        milliseconds(unix_time()) - milliseconds(elapsed)
    }

    fn store(&mut self, commits: &[Commit]) -> Result<(), Failure> {
        let stored = self.store.commit(commits);
        stored.map_err(|error| Failure::new(FailureKind::Error, error.to_string()))
    }

    fn observe(&mut self, output: Output) {
        let is_over = self.world == WorldId::HOME && !self.endings.is_empty();
        match output {
            Output::Print(line) if !is_over => self.console.print(&line),
            Output::Finished(result) => self.endings.push(result.map_err(|failure| *failure)),
            _ => {}
        }
    }

    fn database(&self) -> Option<Arc<Database>> {
        self.database.clone()
    }

    fn trouble(&mut self, trouble: &Trouble) {
        self.console.remark(&Diagnostic::warning(trouble.to_string()).to_string());
    }
}
