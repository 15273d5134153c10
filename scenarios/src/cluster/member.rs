//! One world of a local cluster, in its own process.

use std::fs::File;
use std::io::{self, BufRead};
use std::net::Ipv4Addr;
use std::os::fd::AsFd;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use kripke_core::{
    Commit, Disk, Failure, FailureKind, Incarnation, Node, Output, Recovery, Tracing,
};
use kripke_database::{Database, Executed};
use kripke_grpc::{
    Address, Admission, Departure, Environment, Flight, Host, Pace, Passage, Security, Trouble,
};
use kripke_lang::{WorldId, compile};
use kripke_pages::library;
use kripke_store::Store;
use tokio::net::TcpListener;
use tokio::runtime::Builder;
use tokio::sync::Notify;
use tracing::Instrument;

use super::pipe::write_news;
use super::protocol::{News, Order, Status, Writer};
use crate::report::Ran;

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
    let (sender, orders) = mpsc::channel();
    let bell = Arc::new(Notify::new());
    let ringer = bell.clone();
    std::thread::spawn(move || read_orders(&sender, &ringer));
    let runtime = Builder::new_current_thread().enable_all().build_local(Default::default())?;
    let (span, name) = (tracing::error_span!("world", name), name.to_owned());
    // A task is woken at once. What `block_on` runs is woken only after another system call.
    let serving =
        runtime.spawn_local(async move { serve(&name, orders, &bell).await }.instrument(span));
    runtime.block_on(serving)?
}

/// The system closes the pipe however the parent dies, and this thread is never busy.
fn read_orders(orders: &mpsc::Sender<Order>, bell: &Notify) {
    let mut stores = None;
    for line in io::stdin().lock().lines().map_while(Result::ok) {
        let Ok(order) = serde_json::from_str(&line) else { return };
        if let Order::Prepare(_, plan) = &order {
            stores.clone_from(&plan.stores);
        }
        _ = orders.send(order);
        bell.notify_one();
    }
    stores.into_iter().for_each(|folder| _ = std::fs::remove_dir_all(folder));
    std::process::exit(0);
}

async fn serve(name: &str, orders: mpsc::Receiver<Order>, bell: &Notify) -> io::Result<()> {
    let stray =
        || io::Error::other("this command is only for the processes that `--net grpc` starts");
    let Ok(Order::Prepare(writer, plan)) = orders.recv() else { return Err(stray()) };
    let program = compile(plan.source, &library(), &plan.options).map_err(io::Error::other)?;
    let world = WorldId(program.worlds().named(name).ok_or_else(stray)?.start);
    let runtime = kripke_pages::runtime(program.into(), plan.settings);
    let (mut store, mut life, mut disk) = (None, Incarnation::default(), Disk::default());
    if let Some(folder) = plan.stores.filter(|_| plan.settings.recovery == Recovery::On) {
        let path = folder.join(format!("{}.sqlite", world.0));
        let opened = Store::open(&path, &runtime, world, life).map_err(io::Error::other)?;
        (store, life, disk) = (Some(opened.store), opened.life, opened.disk);
    }
    let recovered = Node::recover(runtime.clone(), world, life, &disk);
    drop(disk);

    // Standard output has a buffer, which would join or split the pieces of news.
    let pipe = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    let (addresses, skew, polls, mode) = Default::default();
    let (pace, tracing) = (plan.pace, plan.settings.tracing);
    let database = plan
        .database
        .map(|location| Arc::new(Database::new(location, Vec::new()).keeping_journal_mode()));
    let mut member = Member {
        writer,
        pipe,
        orders,
        pace,
        tracing,
        store,
        database,
        addresses,
        skew,
        polls,
        mode,
    };
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let address = listener.local_addr()?;
    tracing::info!(%address, process = std::process::id(), "listening");
    member.tell(&News::Listening(address));

    let Some(Order::Start { began, addresses }) = member.answer() else { return Err(stray()) };
    member.addresses = addresses.into_iter().map(Address::from).collect();
    let mut node = recovered.unwrap_or_else(|failure| {
        member.fail(failure);
        Node::new(runtime, world)
    });
    node.start();
    let now = Instant::now();
    let epoch = now.checked_sub(began.elapsed().unwrap_or_default()).unwrap_or(now);
    member.drive(Host::new(node, epoch, listener, Security::Plaintext), bell).await
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Mode {
    #[default]
    Running,
    /// It has been told to halt, and has yet to say that it has.
    Halting,
    Halted,
}

struct Member {
    writer: Writer,
    pipe: File,
    orders: mpsc::Receiver<Order>,
    pace: Pace,
    tracing: Tracing,
    store: Option<Store>,
    database: Option<Arc<Database>>,
    addresses: Vec<Address>,
    skew: i64,
    /// How many polls wait for the end of the turn.
    polls: usize,
    mode: Mode,
}

impl Member {
    async fn drive(mut self, mut host: Host, bell: &Notify) -> io::Result<()> {
        loop {
            while let Ok(order) = self.orders.try_recv() {
                self.obey(order);
            }
            if self.mode == Mode::Running
                && let Err(failure) = host.turn(&mut self)
            {
                self.fail(failure);
            }
            for _ in 0..std::mem::take(&mut self.polls) {
                self.tell(&News::Polled(status(&host)));
            }
            if self.mode == Mode::Halting {
                self.tell(&News::Halted(status(&host)));
                self.mode = Mode::Halted;
            }
            let work = async {
                if self.mode == Mode::Running {
                    host.wait().await;
                } else {
                    host.stand_by(&mut self).await;
                }
            };
            // The bell rings at every answer, so without the yield the network might never run.
            tokio::select! {
                biased;
                () = work => {}
                () = async { bell.notified().await; tokio::task::yield_now().await } => {}
            }
        }
    }

    /// Gives an order back if it is one that is waited for.
    fn obey(&mut self, order: Order) -> Option<Order> {
        match order {
            Order::Moved(world, address) => self.addresses[world.index()] = address.into(),
            Order::Skew(skew) => self.skew = skew,
            Order::Poll => self.polls += 1,
            Order::Halt => self.mode = Mode::Halting,
            Order::Resume => self.mode = Mode::Running,
            awaited => return Some(awaited),
        }
        None
    }

    /// Blocks until the cluster answers, and obeys whatever it says first.
    fn answer(&mut self) -> Option<Order> {
        loop {
            let order = self.orders.recv().ok()?;
            if let Some(answer) = self.obey(order) {
                return Some(answer);
            }
        }
    }

    /// Ends the run. The process stays, to be halted and killed with the rest.
    fn fail(&mut self, failure: Failure) {
        self.tell(&News::Finished(Err(failure)));
        self.mode = Mode::Halting;
    }

    fn tell(&mut self, news: &News) {
        // This fails only when the cluster is gone, and then the process is about to exit.
        _ = write_news(&mut self.pipe, self.writer, news);
    }
}

fn status(host: &Host) -> Box<Status> {
    let node = host.node();
    let idle = node.idle().map(|idle| [idle.since.elapsed(), idle.confirmed.elapsed()]);
    let deadlock = idle.and_then(|_| node.deadlock());
    Box::new(Status { counters: node.counters(), traffic: host.traffic(), idle, deadlock })
}

impl Environment for Member {
    fn address(&self, world: WorldId) -> &Address {
        &self.addresses[world.index()]
    }

    fn clock(&self, _: Duration) -> i64 {
        self.skew
    }

    fn store(&mut self, commits: &[Commit]) -> Result<(), Failure> {
        let stored = self.store.as_mut().map_or(Ok(()), |store| store.commit(commits));
        stored.map_err(|error| Failure::new(FailureKind::Error, error.to_string()))
    }

    fn observe(&mut self, output: Output) {
        self.tell(&match output {
            Output::Print(line) => News::Printed(line),
            Output::Sent(sent) => News::Sent(sent),
            Output::Recorded(operation) => News::Recorded(*operation),
            Output::Commit(commit) if !commit.cells.is_empty() => {
                News::Committed(Commit { cells: commit.cells, receipts: Vec::new() })
            }
            Output::Finished(result) => News::Finished(result.map_err(|failure| *failure)),
            _ => return,
        });
    }

    fn database(&self) -> Option<Arc<Database>> {
        self.database.clone()
    }

    fn executed(&mut self, executed: &Executed) {
        if self.tracing == Tracing::On {
            self.tell(&News::Ran(Ran::of(executed)));
        }
    }

    fn trouble(&mut self, trouble: &Trouble) {
        match trouble {
            // Worlds are killed on purpose here.
            Trouble::Unreachable { .. } => tracing::debug!("{trouble}"),
            Trouble::Rebuffed { .. } | Trouble::Refused { .. } => tracing::warn!("{trouble}"),
        }
    }

    fn pace(&self) -> Pace {
        self.pace
    }

    fn depart(&mut self, departures: Vec<Departure>) -> Vec<Passage> {
        if self.pace == Pace::Batched {
            return vec![Passage::Plain; departures.len()];
        }
        self.tell(&News::Departing(departures));
        let Some(Order::Passages(passages)) = self.answer() else { return Vec::new() };
        passages
    }

    fn land(&mut self, flight: Flight) -> Option<Duration> {
        self.tell(&News::Landed(flight.number));
        Some(flight.due)
    }

    fn admit(&mut self, flight: Flight, from: WorldId, id: Option<u64>) -> Admission {
        self.tell(&News::Arriving { flight, from, id });
        let Some(Order::Admission(admission)) = self.answer() else { return Admission::Keep };
        admission
    }
}
