//! A run in which each process goes by the real clock. This end answers their questions about
//! packets, and passes their events to the referee.

mod deadlock;
mod faults;
mod flights;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::ops::ControlFlow;
use std::time::{Duration, Instant, SystemTime};

use kripke_core::{Counters, Failure, FailureKind};
use kripke_grpc::{Admission, Flight, Outgoing, Pace, Treatment};
use kripke_lang::WorldId;

use self::deadlock::{DeadlockDetector, Messages};
use self::flights::Flights;
use super::processes::Processes;
use super::protocol::{Command, Event, Status};
use super::{ClusterError, RESPONSE_TIMEOUT};
use crate::fault::{self, Change, Injector, Link};
use crate::referee::{Ending, Referee};
use crate::{Report, Scenario};

/// How often to look for a process that has died by itself.
const LIVENESS_INTERVAL: Duration = Duration::from_millis(50);

/// Why a run stops.
enum Stop {
    Ended(Ending),
    Aborted(ClusterError),
}

type Flow<T = ()> = ControlFlow<Stop, T>;

fn checked(flow: ControlFlow<Ending>) -> Flow {
    flow.map_break(Stop::Ended)
}

fn attempt<T>(result: Result<T, ClusterError>) -> Flow<T> {
    result.map_or_else(|error| ControlFlow::Break(Stop::Aborted(error)), ControlFlow::Continue)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Running,
    /// It was told to halt at this time.
    Halting(Duration),
    /// It said at this time that it had.
    Halted(Duration),
    Paused,
    Down,
}

struct Member {
    state: State,
    address: SocketAddr,
    /// The latest that it has reported.
    status: Status,
    /// What its earlier lives did.
    past: Counters,
}

pub(super) struct Run<'a, 'p> {
    processes: Processes<'a>,
    members: Vec<Member>,
    pace: Pace,
    reports_cells: bool,
    injector: Injector<'a>,
    referee: Referee<'p>,
    flights: Flights,
    detector: DeadlockDetector,
    /// The start, by this process's clock and by one that the members share.
    began: (Instant, SystemTime),
    /// What the injector has decided on, and has yet to be done.
    changes: VecDeque<(WorldId, Change)>,
    /// The time that the injector has been asked for changes up to.
    horizon: Duration,
}

impl<'a, 'p> Run<'a, 'p> {
    /// Starts the processes, which then wait for [`finish`](Self::finish).
    pub(super) fn new(
        scenario: &'a Scenario,
        mut processes: Processes<'a>,
        pace: Pace,
        injector: Injector<'a>,
        referee: Referee<'p>,
    ) -> Result<Self, ClusterError> {
        let addresses = processes.launch(&scenario.program.worlds().ids().collect::<Vec<_>>())?;
        let members = addresses.into_iter().map(|address| Member {
            state: State::Running,
            address,
            status: Status::default(),
            past: Counters::default(),
        });
        Ok(Self {
            processes,
            members: members.collect(),
            pace,
            reports_cells: scenario.reports_cells,
            injector,
            referee,
            flights: Flights::default(),
            detector: DeadlockDetector::new(scenario.network.slowest().unwrap_or_default()),
            began: (Instant::now(), SystemTime::now()),
            changes: VecDeque::new(),
            horizon: Duration::ZERO,
        })
    }

    /// Runs to the end, and ends the processes.
    pub(super) fn finish(mut self) -> Result<Report, ClusterError> {
        if let ControlFlow::Break(ending) = self.referee.begin() {
            let counters = vec![Counters::default(); self.members.len()];
            return Ok(self.referee.finish(ending, Duration::ZERO, &counters, self.injector));
        }
        let ControlFlow::Break(stop) = self.run();
        let ending = match stop {
            Stop::Ended(ending) => ending,
            Stop::Aborted(error) => return Err(error),
        };
        let time = self.now();
        let counters = self.counters()?;
        drop(self.processes);
        let cells = self.members.into_iter().map(|member| member.status.cells);
        let cells = self.reports_cells.then(|| cells.collect());
        Ok(Report { cells, ..self.referee.finish(ending, time, &counters, self.injector) })
    }

    fn now(&self) -> Duration {
        self.began.0.elapsed()
    }

    fn worlds(&self) -> impl Iterator<Item = WorldId> + use<> {
        (0..self.members.len() as u32).map(WorldId)
    }

    fn state(&self, world: WorldId) -> State {
        self.members[world.index()].state
    }

    fn start(&mut self, world: WorldId) {
        let addresses = self.members.iter().map(|member| member.address).collect();
        self.processes.send(world, &Command::Start { began: self.began.1, addresses });
    }

    fn run(&mut self) -> Flow<std::convert::Infallible> {
        // A fault at time 0 comes before the first step. Home starts last, as in the simulator.
        self.collect_changes(None);
        for world in self.worlds().skip(1).chain([WorldId::HOME]) {
            self.start(world);
        }
        let mut next_check = LIVENESS_INTERVAL;
        loop {
            checked(self.referee.check_time(self.now()))?;
            let timeout = self.make_changes()?;
            if let Some((world, event)) = attempt(self.processes.next_event(timeout))? {
                self.handle_event(world, event)?;
            }
            self.end_if_settled()?;
            if self.now() > next_check {
                next_check = self.now() + LIVENESS_INTERVAL;
                if let Some(how) = self.processes.find_exited() {
                    let failure = Failure::new(FailureKind::StateLost, how);
                    return ControlFlow::Break(Stop::Ended(Err(failure)));
                }
                self.poll()?;
            }
        }
    }

    /// A member has told all that its last step did only once it has halted.
    fn end_if_settled(&mut self) -> Flow {
        if !self.referee.is_settled() {
            return ControlFlow::Continue(());
        }
        self.worlds().for_each(|world| self.halt(world));
        if self.worlds().any(|world| matches!(self.state(world), State::Halting(_))) {
            return ControlFlow::Continue(());
        }
        checked(self.referee.check_settled())
    }

    fn handle_event(&mut self, world: WorldId, event: Event) -> Flow {
        let now = self.now();
        match event {
            Event::Printed(line) => checked(self.referee.print(now, world, line))?,
            Event::Sent(sent) => checked(self.referee.sent(now, *sent))?,
            Event::Ran(statement) => checked(self.referee.ran(now, world, statement))?,
            Event::Committed(commit) => checked(self.referee.committed(world, &commit))?,
            Event::Recorded(operation) => checked(self.referee.recorded(now, world, &operation))?,
            Event::Evaluated(evaluation) => checked(self.referee.evaluated(evaluation))?,
            Event::Finished(ending) => {
                checked(self.referee.finished(now, ending, &mut self.injector))?;
                self.collect_changes(None);
            }
            Event::Sending(packets) => {
                let treatments =
                    packets.into_iter().map(|it| self.decide(now, world, it)).collect();
                self.processes.send(world, &Command::Treatments(treatments));
            }
            Event::Received(number) => self.flights.mark_received(number),
            Event::Due { flight, from, id } => self.arrive(flight, [from, world], id),
            Event::Polled(status) => self.polled(world, *status)?,
            Event::Halted(status) => self.halted(world, *status),
            Event::Listening(_)
            | Event::Stepped(_)
            | Event::Progress
            | Event::Ready(_)
            | Event::Deadlock(_)
            | Event::Cells(_) => {}
        }
        ControlFlow::Continue(())
    }

    fn decide(&mut self, now: Duration, from: WorldId, packet: Outgoing) -> Treatment {
        let Outgoing { to, id, fresh } = packet;
        let fault::Passage { copies, corrupt } = self.injector.transmit(now, [from, to], id, fresh);
        if corrupt {
            let is_there = self.state(to) != State::Down;
            return if is_there { Treatment::Corrupted } else { Treatment::Copies([None; 2]) };
        }
        Treatment::Copies(copies.map(|delay| {
            let due = now + delay?;
            if self.injector.is_down(to) {
                self.count_undelivered([from, to], id);
                return None;
            }
            id.inspect(|_| self.detector.note_activity(due));
            Some(self.flights.add([from, to], id, due))
        }))
    }

    /// Counts a packet whose world is down, or was when the packet was sent.
    fn count_undelivered(&mut self, link: Link, id: Option<u64>) {
        if self.injector.is_down(link[1]) {
            self.injector.arrive(self.now(), link, id);
        } else {
            self.injector.undelivered += 1;
        }
    }

    fn arrive(&mut self, flight: Flight, link: Link, id: Option<u64>) {
        let world = link[1];
        // A world that is halting keeps the flight, and loses it if it is then killed.
        if self.state(world) != State::Running {
            return self.processes.send(world, &Command::Admission(Admission::Keep));
        }
        let now = self.now();
        self.flights.remove(flight.number);
        id.inspect(|_| self.detector.note_activity(now));
        let is_taken = self.injector.arrive(now, link, id);
        let admission = if is_taken { Admission::Take } else { Admission::Discard };
        self.collect_changes(Some((world, admission)));
    }

    /// Asks the members how they are, which is also how counters outlive an exit that is not a fault.
    fn poll(&mut self) -> Flow {
        if !self.changes.is_empty() || !self.detector.is_due(self.now()) {
            return ControlFlow::Continue(());
        }
        let running: Vec<_> =
            self.worlds().filter(|&it| self.state(it) == State::Running).collect();
        self.detector.begin_round(self.now(), &running);
        running.iter().for_each(|&world| self.processes.send(world, &Command::Poll));
        if running.is_empty() { self.look_for_deadlock() } else { ControlFlow::Continue(()) }
    }

    fn polled(&mut self, world: WorldId, status: Status) -> Flow {
        self.members[world.index()].status = status.clone();
        if self.detector.add_answer(world, status) {
            self.look_for_deadlock()
        } else {
            Flow::Continue(())
        }
    }

    fn look_for_deadlock(&mut self) -> Flow {
        let is_delivered = match self.pace {
            Pace::Batched => self.detector.is_balanced(),
            Pace::Stepwise => self.flights.messages().all(|to| self.injector.is_down(to)),
        };
        let is_deadlocked = self.detector.end_round(if is_delivered {
            Messages::Delivered
        } else {
            Messages::InFlight
        });
        if !is_deadlocked || self.injector.next_due().is_some() || !self.changes.is_empty() {
            return ControlFlow::Continue(());
        }
        let parts = self.members.iter().filter_map(|member| member.status.deadlock.clone());
        ControlFlow::Break(Stop::Ended(Err(self.referee.deadlock(parts))))
    }

    /// Halts every member, and gives what each world has done in all its lives.
    fn counters(&mut self) -> Result<Vec<Counters>, ClusterError> {
        self.worlds().for_each(|world| self.halt(world));
        let deadline = Instant::now() + RESPONSE_TIMEOUT;
        for world in self.worlds() {
            while matches!(self.state(world), State::Halting(_))
                && self.processes.is_alive(world)
                && Instant::now() < deadline
            {
                match self.processes.next_event(RESPONSE_TIMEOUT)? {
                    Some((from, Event::Halted(status))) => self.halted(from, *status),
                    Some((from, Event::Sending(_))) => {
                        self.processes.send(from, &Command::Treatments(Vec::new()));
                    }
                    Some((from, Event::Due { .. })) => {
                        self.processes.send(from, &Command::Admission(Admission::Keep));
                    }
                    _ => {}
                }
            }
        }
        let total = |member: &Member| {
            let mut counters = member.past;
            counters.absorb(member.status.counters);
            counters
        };
        Ok(self.members.iter().map(total).collect())
    }
}
