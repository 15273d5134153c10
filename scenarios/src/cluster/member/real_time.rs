//! A member that runs by the real clock, and asks its parent what becomes of its packets.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use kripke_core::{Commit, Disk, Failure, Node, Output, Tracing};
use kripke_database::{Database, Executed};
use kripke_grpc::{
    Address, Admission, Environment, Flight, Host, Outgoing, Pace, PeerError, Security, Treatment,
};
use kripke_lang::WorldId;
use tokio::net::TcpListener;

use super::{Member, parent};
use crate::cluster::protocol::{Command, Event, Status};
use crate::report::Ran;

pub(super) async fn run(
    member: Member,
    disk: Disk,
    listener: TcpListener,
    pace: Pace,
    cell_text: Option<usize>,
) -> io::Result<()> {
    let (runtime, world) = (member.runtime.clone(), member.world);
    let recovered = Node::recover(runtime.clone(), world, member.parent.life.into(), &disk);
    drop(disk);
    let mut driver = Driver {
        member,
        pace,
        cell_text,
        tracing: runtime.settings().tracing,
        addresses: Vec::new(),
        skew: 0,
        polls: 0,
        mode: Mode::Running,
    };
    let Some(Command::Start { began, addresses }) = driver.wait_for_answer() else {
        return Err(parent::missing());
    };
    driver.addresses = addresses.into_iter().map(Address::from).collect();
    let mut node = recovered.unwrap_or_else(|failure| {
        driver.fail(failure);
        Node::new(runtime, world)
    });
    node.start();
    let now = Instant::now();
    let epoch = now.checked_sub(began.elapsed().unwrap_or_default()).unwrap_or(now);
    driver.drive(Host::new(node, epoch, listener, Security::Plaintext)).await
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Running,
    /// It has been told to halt, and has yet to say that it has.
    Halting,
    Halted,
}

struct Driver {
    member: Member,
    pace: Pace,
    cell_text: Option<usize>,
    tracing: Tracing,
    addresses: Vec<Address>,
    skew: i64,
    /// How many polls wait for the end of the turn.
    polls: usize,
    mode: Mode,
}

impl Driver {
    async fn drive(mut self, mut host: Host) -> io::Result<()> {
        let wakeup = self.member.parent.wakeup.clone();
        loop {
            while let Some(command) = self.member.parent.try_command() {
                self.apply(command);
            }
            if self.mode == Mode::Running
                && let Err(failure) = host.turn(&mut self)
            {
                self.fail(failure);
            }
            for _ in 0..std::mem::take(&mut self.polls) {
                self.send(&Event::Polled(status(&host, None)));
            }
            if self.mode == Mode::Halting {
                self.send(&Event::Halted(status(&host, self.cell_text)));
                self.mode = Mode::Halted;
            }
            let work = async {
                if self.mode == Mode::Running {
                    host.wait().await;
                } else {
                    host.stand_by(&mut self).await;
                }
            };
            // Every answer is a wakeup, so without the yield the network might never run.
            tokio::select! {
                biased;
                () = work => {}
                () = async { wakeup.notified().await; tokio::task::yield_now().await } => {}
            }
        }
    }

    /// Carries out a command, or gives it back if it is the answer to something.
    fn apply(&mut self, command: Command) -> Option<Command> {
        match command {
            Command::Moved(world, address) => self.addresses[world.index()] = address.into(),
            Command::Skew(skew) => self.skew = skew,
            Command::Poll => self.polls += 1,
            Command::Halt => self.mode = Mode::Halting,
            Command::Resume => self.mode = Mode::Running,
            answer => return Some(answer),
        }
        None
    }

    /// Blocks until the parent answers, and carries out the commands that come first.
    fn wait_for_answer(&mut self) -> Option<Command> {
        loop {
            let command = self.member.parent.block_for_command()?;
            if let Some(answer) = self.apply(command) {
                return Some(answer);
            }
        }
    }

    /// Ends the run. The process stays, to be killed with the rest.
    fn fail(&mut self, failure: Failure) {
        self.send(&Event::Finished(Err(failure)));
        self.mode = Mode::Halting;
    }

    fn send(&mut self, event: &Event) {
        self.member.parent.send(event);
    }
}

fn status(host: &Host, cell_text: Option<usize>) -> Box<Status> {
    let node = host.node();
    let idle = node.idle();
    let deadlock = idle.map(|_| node.deadlock());
    let cells = cell_text.map(|most| node.printed_cells(most)).unwrap_or_default();
    Box::new(Status { counters: node.counters(), traffic: host.traffic(), idle, deadlock, cells })
}

impl Environment for Driver {
    fn address(&self, world: WorldId) -> &Address {
        &self.addresses[world.index()]
    }

    fn clock(&self, _: Duration) -> i64 {
        self.skew
    }

    fn store(&mut self, commits: &[Commit]) -> Result<(), Failure> {
        self.member.store(commits)
    }

    fn observe(&mut self, output: Output) {
        self.send(&match output {
            Output::Print(line) => Event::Printed(line),
            Output::Sent(sent) => Event::Sent(sent),
            Output::Recorded(operation) => Event::Recorded(*operation),
            Output::Evaluated(evaluation) => Event::Evaluated(*evaluation),
            Output::Commit(commit) if commit.has_cells() => {
                Event::Committed(Commit { receipts: Vec::new(), ..*commit })
            }
            Output::Finished(result) => Event::Finished(result.map_err(|failure| *failure)),
            _ => return,
        });
    }

    fn database(&self) -> Option<Arc<Database>> {
        self.member.database.clone()
    }

    fn executed(&mut self, executed: &Executed) {
        if self.tracing == Tracing::On {
            self.send(&Event::Ran(Ran::of(executed)));
        }
    }

    fn report(&mut self, error: &PeerError) {
        match error {
            // Worlds are killed, and packets are damaged, on purpose here.
            PeerError::Unreachable { .. } | PeerError::Damaged { .. } => tracing::debug!("{error}"),
            PeerError::RefusedByPeer { .. } | PeerError::Refused { .. } => {
                tracing::warn!("{error}")
            }
        }
    }

    fn pace(&self) -> Pace {
        self.pace
    }

    fn decide(&mut self, packets: Vec<Outgoing>) -> Vec<Treatment> {
        if self.pace == Pace::Batched {
            return vec![Treatment::Plain; packets.len()];
        }
        self.send(&Event::Sending(packets));
        let Some(Command::Treatments(treatments)) = self.wait_for_answer() else {
            return Vec::new();
        };
        treatments
    }

    fn received(&mut self, flight: Flight) -> Option<Duration> {
        self.send(&Event::Received(flight.number));
        Some(flight.due)
    }

    fn admit(&mut self, flight: Flight, from: WorldId, id: Option<u64>) -> Admission {
        self.send(&Event::Due { flight, from, id });
        let Some(Command::Admission(admission)) = self.wait_for_answer() else {
            return Admission::Keep;
        };
        admission
    }
}
