//! Does to processes what the injector has decided.
//!
//! The simulator's steps are atomic, and what a step sends outlives its world. So a member is first
//! told to halt, and gets its signal when it has finished its step and its packets have reached
//! their receivers' processes.

use std::ops::ControlFlow;
use std::time::Duration;

use kripke_core::Loss;
use kripke_grpc::Admission;
use kripke_lang::WorldId;

use super::{Flow, Run, State, attempt, checked};
use crate::cluster::RESPONSE_TIMEOUT;
use crate::cluster::protocol::{Command, Status};
use crate::fault::Change;

/// How long the packets of a halted member get to arrive. Only one that was really lost needs it all.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(3);

/// The same for packets to a stopped process, which cannot say that the system has them.
const UNCONFIRMED_FLUSH: Duration = Duration::from_millis(50);

impl Run<'_, '_> {
    /// Takes on the changes that the injector has ready, and gives the `verdict` on the arrival that
    /// set them off, if one did. They reach every other world before that step can.
    pub(super) fn collect_changes(&mut self, verdict: Option<(WorldId, Admission)>) {
        let receiver = verdict.map(|(world, _)| world);
        let mut own_skew = None;
        while let Some((world, change)) = self.injector.next_change(self.horizon) {
            self.detector.note_activity(self.now());
            let skew = Command::Skew(self.injector.skew(world));
            match change {
                Change::Skew if receiver == Some(world) => own_skew = Some(skew),
                Change::Skew => self.processes.send(world, &skew),
                Change::Crash | Change::Pause => self.halt(world),
                Change::Wipe | Change::Restart | Change::Resume | Change::Reseed => {}
            }
            // Home's crash ends the run, but the step that set it off is still part of the run.
            if let (WorldId::HOME, Change::Crash, Some(receiver)) = (world, change, receiver) {
                self.halt(receiver);
                self.changes.push_back((receiver, Change::Pause));
            }
            self.changes.extend((change != Change::Skew).then_some((world, change)));
        }
        if let Some((world, admission)) = verdict {
            self.processes.send(world, &Command::Admission(admission));
            own_skew.inspect(|skew| self.processes.send(world, skew));
        }
    }

    pub(super) fn halt(&mut self, world: WorldId) {
        if self.state(world) == State::Running {
            self.members[world.index()].state = State::Halting(self.now());
            self.processes.send(world, &Command::Halt);
        }
    }

    pub(super) fn halted(&mut self, world: WorldId, status: Status) {
        let (now, member) = (self.now(), &mut self.members[world.index()]);
        member.status = status;
        if let State::Halting(_) = member.state {
            member.state = State::Halted(now);
        }
    }

    /// Makes every change that can be made by now, and says how long it is until the next may be.
    ///
    /// The injector's time stands still while one is being made. So a world is down for the whole
    /// of the time that its process takes to die, however short its crash.
    pub(super) fn make_changes(&mut self) -> Flow<Duration> {
        loop {
            while let Some(&(world, change)) = self.changes.front() {
                if matches!(change, Change::Crash | Change::Pause) {
                    self.halt(world);
                    if !self.is_quiescent(world) {
                        return ControlFlow::Continue(UNCONFIRMED_FLUSH / 10);
                    }
                }
                self.changes.pop_front();
                self.detector.skip(world);
                self.change(world, change)?;
                self.detector.note_activity(self.now());
            }
            let due = self.injector.next_due().unwrap_or(Duration::MAX);
            if let Some(rest) = due.checked_sub(self.now()) {
                return ControlFlow::Continue(rest);
            }
            self.horizon = due;
            self.collect_changes(None);
        }
    }

    /// Whether a world that was told to halt can have its signal.
    fn is_quiescent(&self, world: WorldId) -> bool {
        let timeout = |to| match self.state(to) {
            State::Paused | State::Down => UNCONFIRMED_FLUSH,
            _ => FLUSH_TIMEOUT,
        };
        match self.state(world) {
            State::Running => false,
            State::Halting(since) => self.now() > since + RESPONSE_TIMEOUT,
            State::Halted(since) => {
                self.flights.leaving(world).all(|to| self.now() > since + timeout(to))
            }
            State::Paused | State::Down => true,
        }
    }

    fn change(&mut self, world: WorldId, change: Change) -> Flow {
        tracing::debug!(world = world.0, ?change, "a fault begins or ends");
        match change {
            Change::Crash => {
                self.processes.kill(world);
                let member = &mut self.members[world.index()];
                let Status { counters, mut cells, .. } = std::mem::take(&mut member.status);
                member.past.absorb(counters);
                cells.retain(|cell| !cell.is_volatile);
                member.status.cells = cells;
                member.state = State::Down;
                self.lose_flights_to(world);
                checked(self.referee.crashed(self.now(), world, Loss::Memory))?;
            }
            Change::Wipe => {
                attempt(self.processes.remove_store(world).map_err(Into::into))?;
                self.members[world.index()].status.cells.clear();
                checked(self.referee.crashed(self.now(), world, Loss::Everything))?;
            }
            Change::Pause => {
                self.processes.stop(world);
                self.members[world.index()].state = State::Paused;
                if self.injector.is_down(world) {
                    self.lose_flights_to(world);
                }
            }
            Change::Resume => {
                self.processes.resume(world);
                self.processes.send(world, &Command::Resume);
                self.members[world.index()].state = State::Running;
            }
            Change::Restart => self.restart(world)?,
            Change::Skew | Change::Reseed => {}
        }
        ControlFlow::Continue(())
    }

    fn lose_flights_to(&mut self, world: WorldId) {
        for flight in self.flights.remove_to(world) {
            self.count_undelivered(flight.link, flight.id);
        }
    }

    /// No question is answered meanwhile, so no packet is lost to the time that a start takes.
    fn restart(&mut self, world: WorldId) -> Flow {
        for address in attempt(self.processes.launch(&[world]))? {
            let member = &mut self.members[world.index()];
            (member.state, member.address) = (State::Running, address);
            for other in self.worlds().filter(|&other| other != world) {
                self.processes.send(other, &Command::Moved(world, address));
            }
        }
        self.processes.send(world, &Command::Skew(self.injector.skew(world)));
        self.start(world);
        ControlFlow::Continue(())
    }
}
