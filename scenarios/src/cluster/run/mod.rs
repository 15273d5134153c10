//! Follows a run on real processes: it answers their questions, and tells the referee their news.

mod strike;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::ops::ControlFlow;
use std::time::{Duration, Instant, SystemTime};

use kripke_core::{Counters, Failure, FailureKind};
use kripke_grpc::{Admission, Departure, Flight, Pace, Passage};
use kripke_lang::WorldId;

use super::flights::Flights;
use super::processes::Processes;
use super::protocol::{News, Order, Status};
use super::watch::{Mail, Watch};
use super::{ClusterError, PATIENCE};
use crate::fault::{self, Change, Injector, Link};
use crate::referee::{Ending, Referee};
use crate::{Report, Scenario};

/// How often to look for a process that has died by itself.
const ROLL_CALL: Duration = Duration::from_millis(50);

/// Why a run is followed no further.
enum Stop {
    Ended(Ending),
    Aborted(ClusterError),
}

type Flow<T = ()> = ControlFlow<Stop, T>;

fn ruled(flow: ControlFlow<Ending>) -> Flow {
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
    /// The latest that it has told.
    status: Status,
    /// What its earlier lives did.
    past: Counters,
}

pub(super) struct Run<'a, 'p> {
    processes: Processes<'a>,
    members: Vec<Member>,
    pace: Pace,
    injector: Injector<'a>,
    referee: Referee<'p>,
    flights: Flights,
    watch: Watch,
    /// The start, by this process's clock and by one that the members share.
    began: (Instant, SystemTime),
    /// What the injector has decided on, and has yet to be done.
    changes: VecDeque<(WorldId, Change)>,
    /// The time that the injector has been asked for changes up to.
    horizon: Duration,
}

impl<'a, 'p> Run<'a, 'p> {
    /// Starts the processes, which then wait for [`follow`](Self::follow).
    pub(super) fn new(
        scenario: &'a Scenario,
        mut processes: Processes<'a>,
        pace: Pace,
        injector: Injector<'a>,
        referee: Referee<'p>,
    ) -> Result<Self, ClusterError> {
        let addresses = processes.launch(&scenario.program.worlds().ids().collect::<Vec<_>>())?;
        let members = addresses.into_iter().map(|address| {
            let (status, past) = Default::default();
            Member { state: State::Running, address, status, past }
        });
        let (flights, changes, horizon) = Default::default();
        Ok(Self {
            processes,
            members: members.collect(),
            pace,
            injector,
            referee,
            flights,
            watch: Watch::new(scenario.network.slowest().unwrap_or_default()),
            began: (Instant::now(), SystemTime::now()),
            changes,
            horizon,
        })
    }

    /// Runs to the end, and ends the processes.
    pub(super) fn follow(mut self) -> Result<Report, ClusterError> {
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
        Ok(self.referee.finish(ending, time, &counters, self.injector))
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
        self.processes.order(world, &Order::Start { began: self.began.1, addresses });
    }

    fn run(&mut self) -> Flow<std::convert::Infallible> {
        // A fault at time 0 comes before the first step. Home starts last, as in the simulator.
        self.collect_changes(None);
        for world in self.worlds().skip(1).chain([WorldId::HOME]) {
            self.start(world);
        }
        let mut roll_call = ROLL_CALL;
        loop {
            ruled(self.referee.check_time(self.now()))?;
            let patience = self.make_changes()?;
            if let Some((world, news)) = attempt(self.processes.listen(patience))? {
                self.hear(world, news)?;
            }
            if self.now() > roll_call {
                roll_call = self.now() + ROLL_CALL;
                if let Some(death) = self.processes.death() {
                    let failure = Failure::new(FailureKind::StateLost, death);
                    return ControlFlow::Break(Stop::Ended(Err(failure)));
                }
                self.poll()?;
            }
        }
    }

    fn hear(&mut self, world: WorldId, news: News) -> Flow {
        let now = self.now();
        match news {
            News::Printed(line) => ruled(self.referee.print(now, world, line))?,
            News::Sent(sent) => ruled(self.referee.sent(now, *sent))?,
            News::Ran(statement) => ruled(self.referee.ran(now, world, statement))?,
            News::Committed(commit) => ruled(self.referee.committed(world, &commit))?,
            News::Recorded(operation) => ruled(self.referee.recorded(world, &operation))?,
            News::Finished(ending) => return ControlFlow::Break(Stop::Ended(ending)),
            News::Departing(departures) => {
                let passages =
                    departures.into_iter().map(|it| self.depart(now, world, it)).collect();
                self.processes.order(world, &Order::Passages(passages));
            }
            News::Landed(number) => self.flights.land(number),
            News::Arriving { flight, from, id } => self.arrive(flight, [from, world], id),
            News::Polled(status) => self.polled(world, *status)?,
            News::Halted(status) => self.halted(world, *status),
            News::Listening(_) => {}
        }
        ControlFlow::Continue(())
    }

    fn depart(&mut self, now: Duration, from: WorldId, departure: Departure) -> Passage {
        let Departure { to, id, fresh } = departure;
        let fault::Passage { copies, corrupt } = self.injector.transmit(now, [from, to], id, fresh);
        if corrupt {
            let is_there = self.state(to) != State::Down;
            return if is_there { Passage::Corrupted } else { Passage::Flown([None; 2]) };
        }
        Passage::Flown(copies.map(|delay| {
            let due = now + delay?;
            if self.injector.is_down(to) {
                self.miss([from, to], id);
                return None;
            }
            id.inspect(|_| self.watch.stir(due));
            Some(self.flights.add([from, to], id, due))
        }))
    }

    /// Counts a packet whose world is down, or was when the packet was sent.
    fn miss(&mut self, route: Link, id: Option<u64>) {
        if self.injector.is_down(route[1]) {
            self.injector.arrive(self.now(), route, id);
        } else {
            self.injector.undelivered += 1;
        }
    }

    fn arrive(&mut self, flight: Flight, route: Link, id: Option<u64>) {
        let world = route[1];
        // A world that is halting keeps the flight, and loses it if it is then killed.
        if self.state(world) != State::Running {
            return self.processes.order(world, &Order::Admission(Admission::Keep));
        }
        let now = self.now();
        self.flights.remove(flight.number);
        id.inspect(|_| self.watch.stir(now));
        let is_taken = self.injector.arrive(now, route, id);
        let admission = if is_taken { Admission::Take } else { Admission::Discard };
        self.collect_changes(Some((world, admission)));
    }

    /// Asks the members how they are, which is also how counters outlive a death that is not a fault.
    fn poll(&mut self) -> Flow {
        if !self.changes.is_empty() || !self.watch.is_due(self.now()) {
            return ControlFlow::Continue(());
        }
        let running: Vec<_> =
            self.worlds().filter(|&it| self.state(it) == State::Running).collect();
        self.watch.begin_round(self.now(), &running);
        running.iter().for_each(|&world| self.processes.order(world, &Order::Poll));
        if running.is_empty() { self.look_for_deadlock() } else { ControlFlow::Continue(()) }
    }

    fn polled(&mut self, world: WorldId, status: Status) -> Flow {
        self.members[world.index()].status = status.clone();
        if self.watch.hear(world, status) { self.look_for_deadlock() } else { Flow::Continue(()) }
    }

    fn look_for_deadlock(&mut self) -> Flow {
        let is_delivered = match self.pace {
            Pace::Batched => self.watch.is_balanced(),
            Pace::Stepwise => self.flights.messages().all(|to| self.injector.is_down(to)),
        };
        let is_stuck =
            self.watch.conclude(if is_delivered { Mail::Delivered } else { Mail::InFlight });
        if !is_stuck || self.injector.next_due().is_some() || !self.changes.is_empty() {
            return ControlFlow::Continue(());
        }
        let accounts = self.members.iter().filter_map(|member| member.status.deadlock.clone());
        ControlFlow::Break(Stop::Ended(Err(Referee::deadlock(accounts))))
    }

    /// Halts every member, and gives what each world has done in all its lives.
    fn counters(&mut self) -> Result<Vec<Counters>, ClusterError> {
        self.worlds().for_each(|world| self.halt(world));
        let deadline = Instant::now() + PATIENCE;
        for world in self.worlds() {
            while matches!(self.state(world), State::Halting(_))
                && self.processes.is_alive(world)
                && Instant::now() < deadline
            {
                match self.processes.listen(PATIENCE)? {
                    Some((from, News::Halted(status))) => self.halted(from, *status),
                    Some((from, News::Departing(_))) => {
                        self.processes.order(from, &Order::Passages(Vec::new()));
                    }
                    Some((from, News::Arriving { .. })) => {
                        self.processes.order(from, &Order::Admission(Admission::Keep));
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
