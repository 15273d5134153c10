//! The simulator's back end over real processes.
//!
//! The simulator decides each step, and the process of that world takes it. A packet travels on
//! gRPC, from its sender to the [`Relay`] and, when it is due, from there to its receiver. All else
//! goes on the pipes. A crash is SIGKILL, and the next life reads the store that the last one left.

use std::collections::VecDeque;
use std::fmt::Display;
use std::rc::Rc;
use std::time::Duration;

use kripke_core::{
    Counters, Deadlock, Disk, Failure, FailureKind, Idle, Incarnation, Output, Packet, PrintedCell,
    Runtime, Time,
};
use kripke_grpc::Relay;
use kripke_lang::WorldId;

use super::RESPONSE_TIMEOUT;
use super::processes::{POLL_INTERVAL, Processes};
use super::protocol::{Command, Event, StepEffect, StepRequest};
use crate::sim::{Backend, Compute, Effect, Input, Pick};

pub(super) struct Lockstep<'a> {
    processes: Processes<'a>,
    relay: Relay,
    /// It runs nothing, but counts the work of all the processes against the one limit.
    runtime: Rc<Runtime>,
    /// How each world was after its latest step. Nothing changes that between steps.
    statuses: Vec<Status>,
    /// Those of the latest step.
    effects: VecDeque<Effect>,
}

#[derive(Clone, Copy)]
struct Status {
    idle: Option<Idle>,
    counters: Counters,
}

impl Status {
    /// That of a node which has had no input.
    fn new() -> Self {
        let idle = Idle { since: Time::ZERO, confirmed: Time::NEVER };
        Self { idle: Some(idle), counters: Counters::default() }
    }
}

fn failure(kind: FailureKind, error: impl Display) -> Failure {
    Failure::new(kind, error.to_string())
}

impl<'a> Lockstep<'a> {
    /// Starts a process for every world.
    pub(super) fn start(processes: Processes<'a>, runtime: &Rc<Runtime>) -> Result<Self, Failure> {
        let worlds: Vec<WorldId> = runtime.program().worlds().ids().collect();
        let mut lockstep = Self {
            processes,
            relay: Relay::new(runtime).map_err(|error| failure(FailureKind::Error, error))?,
            runtime: runtime.clone(),
            statuses: vec![Status::new(); worlds.len()],
            effects: VecDeque::new(),
        };
        lockstep.launch(&worlds)?;
        Ok(lockstep)
    }

    fn launch(&mut self, worlds: &[WorldId]) -> Result<(), Failure> {
        let addresses =
            self.processes.launch(worlds).map_err(|error| failure(FailureKind::Error, error))?;
        for (&world, address) in worlds.iter().zip(addresses) {
            self.relay.connect(world, address);
        }
        Ok(())
    }

    /// Calls `poll`, which waits for a short while, until it gives what `world` owes. It counts the
    /// calls and not the time, since this process may itself be stopped.
    fn wait<T>(
        &mut self,
        world: WorldId,
        poll: impl Fn(&mut Self) -> Result<Option<T>, Failure>,
    ) -> Result<T, Failure> {
        let timeout = RESPONSE_TIMEOUT.saturating_add(self.runtime.settings().limits.query);
        let mut waited = Duration::ZERO;
        while waited < timeout {
            if let Some(found) = poll(self)? {
                return Ok(found);
            }
            self.processes.check_interrupt().map_err(|error| failure(FailureKind::Error, error))?;
            if let Some(how) = self.processes.find_exited() {
                return Err(failure(FailureKind::StateLost, how));
            }
            waited += POLL_INTERVAL;
        }
        Err(self.lost(world, format_args!("it has not answered for {timeout:?}")))
    }

    fn lost(&self, world: WorldId, reason: impl Display) -> Failure {
        let name = self.runtime.program().worlds().name(world);
        failure(FailureKind::StateLost, format!("the process of world `{name}` was lost: {reason}"))
    }

    /// Only the world that has been asked something has anything to say.
    fn next_event(&mut self, world: WorldId) -> Result<Event, Failure> {
        self.wait(world, |this| match this.processes.next_event(POLL_INTERVAL) {
            Ok(next) => Ok(next.map(|(_, event)| event)),
            Err(error) => Err(failure(FailureKind::Error, error)),
        })
    }

    fn next_packet(&mut self, from: WorldId, to: WorldId) -> Result<Packet, Failure> {
        self.wait(from, |this| {
            this.relay.receive([from, to], POLL_INTERVAL).map_err(|error| this.lost(from, error))
        })
    }
}

impl Backend for Lockstep<'_> {
    fn step(
        &mut self,
        world: WorldId,
        now: Time,
        input: Input,
        compute: Compute<&mut Pick<'_>>,
    ) -> Result<bool, Failure> {
        let input = match input {
            Input::Packet(from, packet) => {
                self.relay.send([from, world], packet);
                None
            }
            other => Some(other),
        };
        let (compute, mut pick) = match compute {
            Compute::Now => (Compute::Now, None),
            Compute::Picking(pick) => (Compute::Picking(()), Some(pick)),
            Compute::Later => (Compute::Later, None),
        };
        let step = StepRequest { now, input, compute, work: self.runtime.work_done() };
        self.processes.send(world, &Command::Step(Box::new(step)));
        let stepped = loop {
            match self.next_event(world)? {
                Event::Stepped(stepped) => break *stepped?,
                Event::Progress => {}
                Event::Ready(ready) => {
                    let position = pick.as_mut().map_or(0, |pick| pick(&mut ready.into_iter()));
                    self.processes.send(world, &Command::Picked(position));
                }
                other => return Err(self.lost(world, format_args!("it said {other:?}"))),
            }
        };
        for effect in stepped.effects {
            let effect = match effect {
                StepEffect::Transmit { to, fresh } => {
                    let packet = self.next_packet(world, to)?;
                    Effect::Output(Output::Transmit { to, packet, fresh })
                }
                StepEffect::Other(effect) => effect,
            };
            self.effects.push_back(effect);
        }
        self.runtime.set_work_done(stepped.work);
        self.statuses[world.index()] = Status { idle: stepped.idle, counters: stepped.counters };
        Ok(stepped.is_busy)
    }

    fn poll_effect(&mut self, _: WorldId) -> Option<Effect> {
        self.effects.pop_front()
    }

    fn crash(&mut self, world: WorldId) {
        self.processes.kill(world);
        self.statuses[world.index()] = Status::new();
    }

    fn wipe(&mut self, world: WorldId) -> Result<(), Failure> {
        self.processes.remove_store(world).map_err(|error| failure(FailureKind::Error, error))
    }

    /// The process is given no `Disk`: it has only what its store kept.
    fn restart(&mut self, world: WorldId, _: Incarnation, _: &Disk) -> Result<(), Failure> {
        self.launch(&[world])
    }

    fn pause(&mut self, world: WorldId) {
        self.processes.stop(world);
    }

    fn resume(&mut self, world: WorldId) {
        self.processes.resume(world);
    }

    fn set_clock(&mut self, world: WorldId, skew: i64) {
        self.processes.send(world, &Command::Skew(skew));
    }

    fn reseed(&mut self, world: WorldId, seed: u64) {
        self.processes.send(world, &Command::Reseed(seed));
    }

    fn idle(&self, world: WorldId) -> Option<Idle> {
        self.statuses[world.index()].idle
    }

    fn counters(&self, world: WorldId) -> Counters {
        self.statuses[world.index()].counters
    }

    fn cells(&mut self, world: WorldId, most: usize) -> Vec<PrintedCell> {
        self.processes.resume(world);
        self.processes.send(world, &Command::PrintCells(most));
        if let Ok(Event::Cells(cells)) = self.next_event(world) { cells } else { Vec::new() }
    }

    fn deadlock(&mut self, world: WorldId) -> Deadlock {
        if !self.processes.is_alive(world) {
            return Deadlock::default();
        }
        self.processes.resume(world);
        self.processes.send(world, &Command::DescribeDeadlock);
        match self.next_event(world) {
            Ok(Event::Deadlock(deadlock)) => *deadlock,
            other => Deadlock { failure: other.err(), ..Deadlock::default() },
        }
    }
}
