//! Runs a real node until its top level ends, or it is told to stop.

use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use kripke_core::{Commit, Failure, FailureKind, Incarnation, Life, Node, Output, Runtime};
use kripke_database::Database;
use kripke_grpc::{Address, Environment, Host, PeerError, Security};
use kripke_lang::{Diagnostic, WorldId};
use kripke_scenarios::{ClusterFile, Scenario};
use kripke_store::{Opened, Store, StoreError, StoreErrorKind};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use crate::terminal::{Exit, failed, remark, say};

/// A node whose arguments have been checked.
pub(super) struct Deployment<'a> {
    pub scenario: &'a Scenario,
    pub runtime: Rc<Runtime>,
    pub cluster: ClusterFile,
    pub store: PathBuf,
}

/// Why a node that did start has stopped.
pub(super) enum Outcome {
    /// The top level gave this printed value.
    Finished(String),
    /// The run failed at home, or any node could not go on.
    Failed(Failure),
    /// It got SIGTERM or SIGINT.
    Signalled,
}

impl Deployment<'_> {
    pub(super) fn serve(&self) -> Result<Outcome, Exit> {
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
        let outcome = runtime.block_on(self.run());
        // A name that is being looked up must not hold up the exit.
        runtime.shutdown_background();
        outcome
    }

    async fn run(&self) -> Result<Outcome, Exit> {
        let mut terminate = signal(SignalKind::terminate()).map_err(failed)?;
        let mut interrupt = signal(SignalKind::interrupt()).map_err(failed)?;
        let (mut node, store) = self.recover().map_err(|diagnostic| {
            remark(diagnostic);
            Exit::Failed
        })?;
        let listener = self.listen().await?;

        node.start();
        let mut host = Host::new(node, Instant::now(), listener, self.cluster.security.clone());
        let mut environment = NodeEnvironment { deployment: self, store, results: Vec::new() };
        let time_limit = self.scenario.time_limit.filter(|_| self.cluster.world == WorldId::HOME);
        let mut out_of_time = std::pin::pin!(async {
            let Some(limit) = time_limit else { return std::future::pending().await };
            tokio::time::sleep(limit).await;
            Scenario::past_time_limit(limit)
        });
        let outcome = loop {
            if let Err(failure) = host.turn(&mut environment) {
                break Outcome::Failed(failure);
            }
            if let Some(outcome) = environment.take_outcome(host.node()) {
                break outcome;
            }
            tokio::select! {
                biased;
                _ = terminate.recv() => break Outcome::Signalled,
                _ = interrupt.recv() => break Outcome::Signalled,
                failure = &mut out_of_time => break Outcome::Failed(failure),
                () = host.wait() => {}
            }
        };
        host.close().await;
        Ok(outcome)
    }

    /// Opens the store, and begins a new life of the world.
    fn recover(&self) -> Result<(Node, Store), Diagnostic> {
        // A peer that reads no identities orders lives by this number alone.
        let earliest = Incarnation(u32::try_from(unix_time().as_secs()).unwrap_or_default());
        let Opened { store, life, disk } =
            Store::open(&self.store, &self.runtime, self.cluster.world, earliest)
                .map_err(explain)?;
        let life = Life { incarnation: life, identity: Some(draw_identity()?) };
        let node = Node::recover(self.runtime.clone(), self.cluster.world, life, &disk)
            .map_err(|failure| explain_cell(failure, &self.store))?;
        Ok((node, store))
    }

    async fn listen(&self) -> Result<TcpListener, Exit> {
        let ClusterFile { listen, security, .. } = &self.cluster;
        let listener = TcpListener::bind(listen.to_string())
            .await
            .map_err(|error| failed(format!("cannot listen on `{listen}`: {error}")))?;
        let tls = if let Security::Plaintext = security { "without" } else { "with mutual" };
        remark(format_args!(
            "world `{}` is listening on {listen} {tls} TLS: {}, {}, state in {}",
            self.runtime.program().worlds().name(self.cluster.world),
            self.scenario.strategy.name(),
            self.scenario.delivery.name(),
            self.store.display()
        ));
        Ok(listener)
    }
}

fn unix_time() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

fn draw_identity() -> Result<NonZeroU64, Diagnostic> {
    let drawn = getrandom::u64()
        .map_err(|error| Diagnostic::new(format!("the system gives no random numbers: {error}")))?;
    Ok(NonZeroU64::new(drawn).unwrap_or(NonZeroU64::MIN))
}

fn explain(error: StoreError) -> Diagnostic {
    let hint = match error.kind {
        StoreErrorKind::Locked => "is this world running already? Each node needs its own store",
        StoreErrorKind::Newer(_) => "run the version of Kripke that wrote it",
        StoreErrorKind::WorldsMoved { .. } => {
            "keep the worlds in that order, and add new ones last"
        }
        StoreErrorKind::Corrupt(_) => {
            "restore it from a copy, or move it away to start with no cells"
        }
        StoreErrorKind::OrphanedLog => {
            "restore both from a copy, or move both away to start with no cells"
        }
        StoreErrorKind::Foreign | StoreErrorKind::OtherWorld(_) | StoreErrorKind::System(_) => {
            "choose another folder with `--state`"
        }
    };
    Diagnostic::new(error.to_string()).hint(hint)
}

/// Explains a stored cell that the program cannot read.
fn explain_cell(failure: Failure, store: &Path) -> Diagnostic {
    Diagnostic::new(failure.message)
        .note(format!("it is still in `{}`", store.display()))
        .hint("give the cell its old type back, or a new name so that it starts afresh")
}

struct NodeEnvironment<'a> {
    deployment: &'a Deployment<'a>,
    store: Store,
    /// The value of the top level, and the failures of processes, from the latest turn.
    results: Vec<Result<String, Failure>>,
}

impl NodeEnvironment<'_> {
    /// Home stops at the first result. Another world outlives a process that fails, unless the
    /// failure has broken its node.
    fn take_outcome(&mut self, node: &Node) -> Option<Outcome> {
        if node.world() == WorldId::HOME {
            let first = self.results.drain(..).next()?;
            return Some(first.map_or_else(Outcome::Failed, Outcome::Finished));
        }
        let mut failures: Vec<_> = self.results.drain(..).filter_map(Result::err).collect();
        let fatal = failures.pop_if(|_| node.is_broken());
        failures.iter().for_each(|failure| remark(&failure.explanation));
        fatal.map(Outcome::Failed)
    }
}

impl Environment for NodeEnvironment<'_> {
    fn address(&self, world: WorldId) -> &Address {
        &self.deployment.cluster.addresses[world.index()]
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
        let has_ended = self.deployment.cluster.world == WorldId::HOME && !self.results.is_empty();
        match output {
            Output::Print(line) if !has_ended => say(line),
            Output::Finished(result) => self.results.push(result.map_err(|failure| *failure)),
            _ => {}
        }
    }

    fn database(&self) -> Option<Arc<Database>> {
        self.deployment.scenario.database().cloned()
    }

    fn report(&mut self, error: &PeerError) {
        remark(Diagnostic::warning(error.to_string()));
    }
}
