//! The operating-system processes of a local cluster. Dropping them ends them.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, BufReader, PipeWriter, Write};
use std::net::SocketAddr;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use kripke_lang::{WorldId, Worlds};
use rustix::process::{Pid, Signal, kill_process};

use super::pipe::read_news;
use super::protocol::{News, Order, Plan, Writer};
use super::{Cluster, ClusterError, PATIENCE};

/// The longest wait between two looks for an interruption.
const GLANCE: Duration = Duration::from_millis(20);

struct Process {
    child: Child,
    writer: Writer,
    /// While it is stopped: its orders, which might not fit in the pipe.
    unread: Option<Vec<u8>>,
}

impl Process {
    fn write(&mut self, bytes: &[u8]) {
        match (&mut self.unread, &mut self.child.stdin) {
            (Some(unread), _) => unread.extend(bytes),
            // A process that has died is found by `death`.
            (None, Some(input)) => _ = input.write_all(bytes),
            (None, None) => {}
        }
    }

    fn signal(&mut self, signal: Signal) {
        // Once it has been waited for, its id may be another's.
        if let Ok(None) = self.child.try_wait() {
            _ = kill_process(Pid::from_child(&self.child), signal);
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

pub(super) struct Processes<'a> {
    cluster: &'a Cluster<'a>,
    worlds: &'a Worlds,
    plan: Plan,
    living: BTreeMap<WorldId, Process>,
    /// The world of each process that has been started, by its [`Writer`].
    started: Vec<WorldId>,
    pipe: PipeWriter,
    news: Receiver<(Writer, News)>,
    /// What came while a process was being started.
    backlog: VecDeque<(Writer, News)>,
}

impl<'a> Processes<'a> {
    pub(super) fn new(
        cluster: &'a Cluster<'a>,
        worlds: &'a Worlds,
        plan: Plan,
    ) -> io::Result<Self> {
        let (reader, pipe) = io::pipe()?;
        let (sender, news) = mpsc::sync_channel(1024);
        std::thread::spawn(move || {
            read_news(BufReader::new(reader)).try_for_each(|news| sender.send(news).ok())
        });
        let (living, started, backlog) = Default::default();
        Ok(Self { cluster, worlds, plan, living, started, pipe, news, backlog })
    }

    /// Starts a process for each of some worlds, and gives their addresses once they all listen.
    pub(super) fn launch(&mut self, worlds: &[WorldId]) -> Result<Vec<SocketAddr>, ClusterError> {
        for &world in worlds {
            let child = self.command(world)?.spawn()?;
            let writer = Writer(self.started.len() as u32);
            self.started.push(world);
            self.living.insert(world, Process { child, writer, unread: None });
            self.order(world, &Order::Prepare(writer, Box::new(self.plan.clone())));
        }
        let deadline = Instant::now() + PATIENCE;
        let mut addresses = BTreeMap::new();
        while addresses.len() < worlds.len() {
            match self.receive(GLANCE)? {
                Some((writer, News::Listening(address))) => _ = addresses.insert(writer, address),
                Some(other) => self.backlog.push_back(other),
                None => self.death().map_or(Ok(()), |death| Err(io::Error::other(death)))?,
            }
            if Instant::now() > deadline {
                return Err(io::Error::other("it does not answer").into());
            }
        }
        Ok(addresses.into_values().collect())
    }

    fn command(&self, world: WorldId) -> io::Result<Command> {
        let mut command = (self.cluster.command)();
        command.arg(self.worlds.name(world)).stdin(Stdio::piped()).stdout(self.pipe.try_clone()?);
        // In a group of its own, it does not get the terminal's Ctrl-C, and so ends only when told.
        command.process_group(0);
        Ok(command)
    }

    /// Gives an order to a world, if it has a process.
    pub(super) fn order(&mut self, world: WorldId, order: &Order) {
        // Only a temporary folder whose path is not UTF-8 fails, and its member then says so.
        let line = serde_json::to_string(order).unwrap_or_default() + "\n";
        self.living.get_mut(&world).into_iter().for_each(|it| it.write(line.as_bytes()));
    }

    /// SIGKILL. The process is gone when this returns, and no more of its news is given.
    pub(super) fn kill(&mut self, world: WorldId) {
        self.living.remove(&world);
    }

    /// SIGSTOP.
    pub(super) fn stop(&mut self, world: WorldId) {
        if let Some(process) = self.living.get_mut(&world) {
            process.signal(Signal::STOP);
            process.unread.get_or_insert_default();
        }
    }

    /// SIGCONT.
    pub(super) fn resume(&mut self, world: WorldId) {
        if let Some(process) = self.living.get_mut(&world) {
            process.signal(Signal::CONT);
            let unread = process.unread.take().unwrap_or_default();
            process.write(&unread);
        }
    }

    fn receive(&self, patience: Duration) -> Result<Option<(Writer, News)>, ClusterError> {
        if self.cluster.interrupted.load(Ordering::Relaxed) {
            return Err(ClusterError::Interrupted);
        }
        Ok(self.news.recv_timeout(patience.min(GLANCE)).ok())
    }

    /// The next news, unless there is none for `patience`, or for a short while.
    pub(super) fn listen(
        &mut self,
        patience: Duration,
    ) -> Result<Option<(WorldId, News)>, ClusterError> {
        let next = match self.backlog.pop_front() {
            None => self.receive(patience)?,
            waiting => waiting,
        };
        Ok(next.and_then(|(writer, news)| {
            let world = *self.started.get(writer.0 as usize)?;
            (self.living.get(&world)?.writer == writer).then_some((world, news))
        }))
    }

    /// Whether a world has a process that has not ended.
    pub(super) fn is_alive(&mut self, world: WorldId) -> bool {
        self.living.get_mut(&world).is_some_and(|it| matches!(it.child.try_wait(), Ok(None)))
    }

    /// A sentence on a process that has ended without being killed here.
    pub(super) fn death(&mut self) -> Option<String> {
        self.living.iter_mut().find_map(|(&world, process)| {
            let status = process.child.try_wait().ok()??;
            Some(format!("the process of world `{}` ended ({status})", self.worlds.name(world)))
        })
    }
}

impl Drop for Processes<'_> {
    /// They all die at once, so that none has time to complain of another.
    fn drop(&mut self) {
        self.living.values_mut().for_each(|process| _ = process.child.kill());
    }
}
