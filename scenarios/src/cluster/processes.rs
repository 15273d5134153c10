//! The operating-system processes of a local cluster. Dropping them ends them.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, BufReader, PipeWriter, Write};
use std::net::SocketAddr;
use std::os::unix::process::CommandExt;
use std::process::{self, Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use kripke_core::Incarnation;
use kripke_lang::{WorldId, Worlds};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use super::pipe::read_events;
use super::protocol::{Command, Event, ProcessId, Setup};
use super::{Cluster, ClusterError, RESPONSE_TIMEOUT};

/// The longest wait between two looks for an interruption.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(20);

struct Process {
    child: Child,
    id: ProcessId,
    /// While it is stopped: its commands, which might not fit in the pipe.
    unread: Option<Vec<u8>>,
}

impl Process {
    fn write(&mut self, bytes: &[u8]) {
        match (&mut self.unread, &mut self.child.stdin) {
            (Some(unread), _) => unread.extend(bytes),
            // A process that has died is found by `find_exited`.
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
    setup: Setup,
    living: BTreeMap<WorldId, Process>,
    /// The world of each process that has been started, by its [`ProcessId`].
    started: Vec<WorldId>,
    pipe: PipeWriter,
    events: Receiver<(ProcessId, Vec<u8>)>,
    /// What came while a process was being started.
    backlog: VecDeque<(ProcessId, Event)>,
    /// It comes after `living`, so that it is removed after the processes have gone.
    _folder: Option<TempDir>,
}

impl<'a> Processes<'a> {
    pub(super) fn new(
        cluster: &'a Cluster<'a>,
        worlds: &'a Worlds,
        setup: Setup,
        folder: Option<TempDir>,
    ) -> io::Result<Self> {
        let (reader, pipe) = io::pipe()?;
        let (sender, events) = mpsc::sync_channel(1024);
        std::thread::spawn(move || {
            read_events(BufReader::new(reader)).try_for_each(|event| sender.send(event).ok())
        });
        Ok(Self {
            cluster,
            worlds,
            setup,
            living: BTreeMap::new(),
            started: Vec::new(),
            pipe,
            events,
            backlog: VecDeque::new(),
            _folder: folder,
        })
    }

    /// Starts a process for each of some worlds, and gives their addresses once they all listen.
    pub(super) fn launch(&mut self, worlds: &[WorldId]) -> Result<Vec<SocketAddr>, ClusterError> {
        for &world in worlds {
            let child = self.child_command(world)?.spawn()?;
            let id = ProcessId(self.started.len() as u32);
            let life = Incarnation(self.started.iter().filter(|&&it| it == world).count() as u32);
            self.started.push(world);
            self.living.insert(world, Process { child, id, unread: None });
            self.send(world, &Command::Prepare { id, life, setup: Box::new(self.setup.clone()) });
        }
        let deadline = Instant::now() + RESPONSE_TIMEOUT;
        let mut addresses = BTreeMap::new();
        while addresses.len() < worlds.len() {
            match self.receive(POLL_INTERVAL)? {
                Some((id, Event::Listening(address))) => _ = addresses.insert(id, address),
                Some(other) => self.backlog.push_back(other),
                None => self.find_exited().map_or(Ok(()), |how| Err(io::Error::other(how)))?,
            }
            if Instant::now() > deadline {
                return Err(io::Error::other("it does not answer").into());
            }
        }
        Ok(addresses.into_values().collect())
    }

    fn child_command(&self, world: WorldId) -> io::Result<process::Command> {
        let mut command = (self.cluster.command)();
        command.arg(self.worlds.name(world)).stdin(Stdio::piped()).stdout(self.pipe.try_clone()?);
        // In a group of its own, it does not get the terminal's Ctrl-C, and so ends only when told.
        command.process_group(0);
        Ok(command)
    }

    /// Sends a command to a world, if it has a process.
    pub(super) fn send(&mut self, world: WorldId, command: &Command) {
        // Only a temporary folder whose path is not UTF-8 fails, and its member then says so.
        let line = serde_json::to_string(command).unwrap_or_default() + "\n";
        self.living.get_mut(&world).into_iter().for_each(|it| it.write(line.as_bytes()));
    }

    /// SIGKILL. The process is gone when this returns, and no more of its events are given.
    pub(super) fn kill(&mut self, world: WorldId) {
        self.living.remove(&world);
    }

    /// Deletes the store of a world that has no process, with SQLite's files beside it.
    pub(super) fn remove_store(&self, world: WorldId) -> io::Result<()> {
        let Some(folder) = &self.setup.folder else { return Ok(()) };
        for suffix in ["-wal", "-shm", ""] {
            let mut path = super::store_path(folder, world).into_os_string();
            path.push(suffix);
            match std::fs::remove_file(path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                _ => {}
            }
        }
        Ok(())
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

    pub(super) fn check_interrupt(&self) -> Result<(), ClusterError> {
        self.cluster.check_interrupt()
    }

    fn receive(&self, timeout: Duration) -> Result<Option<(ProcessId, Event)>, ClusterError> {
        self.cluster.check_interrupt()?;
        let Ok((id, json)) = self.events.recv_timeout(timeout.min(POLL_INTERVAL)) else {
            return Ok(None);
        };
        Ok(Some((id, serde_json::from_slice(&json).map_err(io::Error::other)?)))
    }

    /// The next event, unless there is none for `timeout`, or for a short while.
    pub(super) fn next_event(
        &mut self,
        timeout: Duration,
    ) -> Result<Option<(WorldId, Event)>, ClusterError> {
        let next = match self.backlog.pop_front() {
            None => self.receive(timeout)?,
            waiting => waiting,
        };
        Ok(next.and_then(|(id, event)| {
            let world = *self.started.get(id.0 as usize)?;
            (self.living.get(&world)?.id == id).then_some((world, event))
        }))
    }

    /// Whether a world has a process that has not ended.
    pub(super) fn is_alive(&mut self, world: WorldId) -> bool {
        self.living.get_mut(&world).is_some_and(|it| matches!(it.child.try_wait(), Ok(None)))
    }

    /// Describes a process that has ended without being killed here, if there is one.
    pub(super) fn find_exited(&mut self) -> Option<String> {
        self.living.iter_mut().find_map(|(&world, process)| {
            let status = process.child.try_wait().ok()??;
            Some(format!("the process of world `{}` ended ({status})", self.worlds.name(world)))
        })
    }
}

impl Drop for Processes<'_> {
    /// They all die at once, so that none has time to log the loss of another.
    fn drop(&mut self) {
        self.living.values_mut().for_each(|process| _ = process.child.kill());
    }
}
