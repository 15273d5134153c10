//! Gives the state after a move, or else the end of the run.

use std::rc::Rc;
use std::time::Duration;

use kripke_core::{
    Awaited, Delivery, Evidence, Failure, FailureKind, Limit, Loss, Recovery, Settings, Time,
    Tracing,
};
use kripke_lang::WorldId;

use super::checks::{Checks, HistoryId};
use super::moves::{Move, Placement};
use super::state::{InFlight, Outage, Settling, Source, State};
use super::steps::{Input, Local, Steps, Transition};
use super::{Gap, Orders};
use crate::fault::{Action, Fault, Trigger, WorldAction};
use crate::referee::Ending;
use crate::search::exhaustive::faults_at;
use crate::sim::settings_of;
use crate::{FaultKind, Scenario};

/// Why a move leads to no state.
pub(super) enum End {
    /// The run is over, as the scenario expects or allows.
    Right,
    Wrong(Box<Ending>),
    /// The search cannot go on.
    Gap(Gap),
}

impl From<Gap> for End {
    fn from(gap: Gap) -> Self {
        Self::Gap(gap)
    }
}

/// A scenario as a system of states and moves.
pub(super) struct Model<'a> {
    pub scenario: &'a Scenario,
    pub steps: Steps,
    pub checks: Checks,
    /// The scenario's own faults, with their times.
    pub script: Vec<(Time, Placement)>,
    /// The faults of worlds that can be placed in any state.
    pub placements: Vec<Placement>,
    /// How long an outage that is placed may last.
    pub lengths: Vec<Option<Duration>>,
    /// How late one fault of a packet can make a message, if any can.
    pub longest_delay: Option<Duration>,
    has_ended_a_run: bool,
    has_met_expectations: bool,
}

fn placement(fault: &Fault) -> Option<Placement> {
    match &fault.action {
        Action::Worlds(action, length) => Some((Rc::new(action.clone()), *length)),
        Action::Packet(_) => None,
    }
}

/// A lost packet only makes its message late, if it is sent again after `retry`.
fn longest_delay(scenario: &Scenario, retry: Duration) -> Option<Duration> {
    let lateness = |kind: &FaultKind| match kind {
        FaultKind::Delay => Some(scenario.search.longest_delay()),
        FaultKind::Drop | FaultKind::Corrupt => {
            (scenario.delivery != Delivery::AtMostOnce).then_some(retry)
        }
        FaultKind::Duplicate
        | FaultKind::Partition
        | FaultKind::Crash
        | FaultKind::Amnesia
        | FaultKind::Pause
        | FaultKind::Skew => None,
    };
    scenario.search.kinds_to_place().iter().filter_map(lateness).max()
}

impl<'a> Model<'a> {
    pub(super) fn new(scenario: &'a Scenario) -> Result<Self, Gap> {
        let timed = |fault: &Fault| match fault.trigger {
            Trigger::At(at) => Some((Time::ZERO + at, placement(fault)?)),
            Trigger::Message(..) | Trigger::Signal(_) | Trigger::After(_) => None,
        };
        let script = scenario.faults.iter().map(timed).collect::<Option<_>>();
        let script = script.filter(|_| scenario.choices.is_empty()).ok_or(Gap::NumberedScript)?;

        let program = scenario.program().unwrap_or_else(|_| scenario.program.clone());
        let settings = Settings { recovery: Recovery::On, ..settings_of(scenario, Tracing::Off) };
        let placements = faults_at(scenario, Trigger::At(Duration::ZERO));
        Ok(Self {
            scenario,
            steps: Steps::new(
                kripke_pages::runtime(program.clone(), settings),
                scenario.stop.clone(),
            ),
            checks: Checks::new(kripke_pages::runtime(program, settings), scenario.stop.clone()),
            script,
            placements: placements.iter().filter_map(placement).collect(),
            lengths: scenario.search.lengths_to_place().to_vec(),
            longest_delay: longest_delay(scenario, settings.retry),
            has_ended_a_run: false,
            has_met_expectations: false,
        })
    }

    /// Adds what it has learnt to what was `covered`, and gives what its checks looked at.
    pub(super) fn finish(mut self, covered: &mut Orders) -> Evidence {
        let evidence = self.checks.into_evidence(self.steps.evaluations);
        covered.has_ended_a_run = self.has_ended_a_run;
        covered.has_met_expectations = self.has_met_expectations;
        covered.gaps.append(&mut self.steps.gaps);
        covered.gaps.extend((evidence.inconclusive_runs() > 0).then_some(Gap::Inconclusive));
        covered.gaps.extend(self.scenario.expect.has_counts().then_some(Gap::Counts));
        evidence
    }

    pub(super) fn local(&self, state: &State, world: WorldId) -> &Local {
        &self.steps[state.local(world)]
    }

    /// Whether each link delivers in the order of sending.
    pub(super) fn is_ordered(&self) -> bool {
        self.scenario.delivery == Delivery::ExactlyOnce
    }

    pub(super) fn places(&self, kind: FaultKind) -> bool {
        self.scenario.search.kinds_to_place().contains(&kind)
    }

    /// The step that a world takes in a move, if one does.
    pub(super) fn step_in(
        &mut self,
        state: &State,
        next: &Move,
    ) -> Result<Option<Rc<Transition>>, Gap> {
        let Some((world, input)) = next.input(state) else { return Ok(None) };
        self.steps.step(state.local(world), input, state.clock(world)).map(Some)
    }

    /// Whether the checks could tell if a step of a world came before or after one of another world.
    pub(super) fn is_visible(&self, state: &State, world: WorldId, step: &Transition) -> bool {
        let next = &self.steps[step.next];
        step.ending.is_some()
            || !step.operations.is_empty()
            || !step.printed.is_empty() && self.scenario.expect.output().is_some()
            || next.cells != self.local(state, world).cells && self.checks.reads(world)
            // What its ready processes go on to do is not known yet.
            || !next.ready.is_empty()
    }
}

/// Moves.
impl Model<'_> {
    pub(super) fn initial(&mut self) -> Result<State, End> {
        let worlds = self.scenario.program.worlds().ids();
        let mut state = State {
            now: Time::ZERO,
            locals: worlds.map(|world| self.steps.initial(world)).collect(),
            network: Vec::new(),
            outages: Vec::new(),
            unacknowledged: Vec::new(),
            stalls: Vec::new(),
            history: HistoryId::EMPTY,
            lines_matched: Some(0),
            settling: None,
        };
        self.check_cells(&mut state)?;
        self.fire_script(&mut state)?;
        Ok(state)
    }

    pub(super) fn apply(&mut self, before: &State, next: &Move) -> Result<State, End> {
        let mut state = before.clone();
        match *next {
            Move::Local(world, Input::TimeOut(Awaited::Peer(peer))) => {
                self.give_up(&mut state, [world, peer]);
            }
            Move::Local(..) => {}
            Move::Deliver { position, count } => {
                _ = state.network.drain(position..position + count)
            }
            Move::Tick(time) | Move::Delay(time) => self.move_clock(&mut state, time)?,
            Move::Drop(position) => self.drop_message(&mut state, position),
            Move::Duplicate(position) => {
                state.network[position].is_copy = true;
                state.network.sort_unstable();
            }
            Move::Outage(ref placement) => {
                self.begin_outage(&mut state, placement, Source::Search)?
            }
            Move::Resend(position) => self.resend(&mut state, position),
            Move::EndOutage(position) => {
                self.end_outages(&mut state, |outage| *outage == before.outages[position])?;
            }
        }
        for &arrival in next.arrivals(before) {
            self.note_arrival(&mut state, arrival);
        }
        if let Some((world, input)) = next.input(before) {
            self.take_step(&mut state, world, input)?;
        }
        self.update_network(&mut state);
        // A world that has made the last condition hold still runs its other ready processes.
        if state.settling.is_some()
            && state.worlds().all(|it| self.local(&state, it).ready.is_empty())
        {
            self.end_if_settled(&state)?;
        }
        Ok(state)
    }

    fn take_step(&mut self, state: &mut State, world: WorldId, input: Input) -> Result<(), End> {
        let before = state.local(world);
        let step = self.steps.step(before, input, state.clock(world))?;
        state.locals[world.index()] = step.next;
        for sent in &step.sent {
            self.send(state, sent.message);
        }
        for operation in &step.operations {
            state.history = self.checks.record(state.history, world, operation);
        }
        if self.scenario.expect.output().is_some() {
            for line in &step.printed {
                let matched =
                    state.lines_matched.filter(|&it| self.scenario.expect.has_line(it, line));
                state.lines_matched = matched.map(|count| count + 1);
            }
        }
        if self.steps[step.next].cells != self.steps[before].cells && self.checks.reads(world) {
            self.check_cells(state)?;
        }
        match &step.ending {
            None => Ok(()),
            Some(Ok(value)) if !self.scenario.program.declared().eventualities.is_empty() => {
                self.begin_settling(state, value)
            }
            Some(ending) => Err(self.conclude(state, ending.clone())),
        }
    }
}

/// Time, and the faults of worlds.
impl Model<'_> {
    fn move_clock(&mut self, state: &mut State, time: Time) -> Result<(), End> {
        let limit = self.scenario.time_limit;
        let failure = match &state.settling {
            Some(settling) if time > settling.deadline => {
                Failure::new(FailureKind::Assertion, "an `eventually` did not come to hold")
            }
            None if time == Time::NEVER => {
                Failure::new(FailureKind::Deadlock, "every world is waiting")
            }
            None if limit.is_some_and(|limit| time.elapsed() > limit) => {
                Failure::past(Limit::Time, "past the `time` limit")
            }
            _ => {
                state.now = time;
                state.acknowledge_in_time();
                self.end_outages(state, |outage| outage.until <= time)?;
                return self.fire_script(state);
            }
        };
        Err(self.conclude(state, Err(failure)))
    }

    fn fire_script(&mut self, state: &mut State) -> Result<(), End> {
        let due = self.script.iter().filter(|(at, _)| *at == state.now && state.settling.is_none());
        let due: Vec<_> = due.map(|(_, placement)| placement.clone()).collect();
        due.iter().try_for_each(|placement| self.begin_outage(state, placement, Source::Script))
    }

    fn begin_outage(
        &mut self,
        state: &mut State,
        (action, length): &Placement,
        source: Source,
    ) -> Result<(), End> {
        let until = length.map_or(Time::NEVER, |length| state.now + length);
        let outage = Outage { action: action.clone(), since: state.now, until, source };
        if state.worlds().any(|world| outage.halts(world) && state.is_down(world)) {
            return Ok(());
        }
        if let Some(world) = outage.crashed() {
            if world == WorldId::HOME {
                let failure = Failure::new(FailureKind::StateLost, "home crashed");
                return Err(self.conclude(state, Err(failure)));
            }
            // A crash ends a pause.
            state.outages.retain(|other| !other.halts(world));
            let is_amnesia = action.kind() == FaultKind::Amnesia;
            let loss = if is_amnesia { Loss::Everything } else { Loss::Memory };
            // What it sent is not repeated. Nor is what it took, if it still has the receipts.
            state.unacknowledged.retain(|(InFlight { link: [from, to], .. }, _)| {
                *from != world && (*to != world || is_amnesia)
            });
            self.take_step(state, world, Input::Crash(loss))?;
        }
        state.outages.insert(state.outages.partition_point(|it| *it < outage), outage);
        Ok(())
    }

    fn end_outages(
        &mut self,
        state: &mut State,
        ends: impl Fn(&Outage) -> bool,
    ) -> Result<(), End> {
        let ended: Vec<_> = state.outages.extract_if(.., |outage| ends(outage)).collect();
        for restarted in ended.iter().filter_map(Outage::crashed) {
            let awaited = Awaited::Peer(restarted);
            for world in state.worlds() {
                if self.local(state, world).waits.iter().any(|wait| wait.awaited == awaited) {
                    self.repeat_requests(state, world, restarted);
                    self.take_step(state, world, Input::PeerRestarted(restarted))?;
                }
            }
        }
        Ok(())
    }

    /// Sends a peer's new life the requests that its old one took, and did not answer.
    fn repeat_requests(&mut self, state: &mut State, world: WorldId, peer: WorldId) {
        if self.scenario.delivery == Delivery::AtMostOnce {
            return;
        }
        for request in self.local(state, world).snapshot.unanswered(peer).into_iter().rev() {
            let under_way = state.network.iter().map(|it| &self.steps[it.message]);
            if !under_way.into_iter().any(|it| *it == request || it.answers(&request)) {
                let (link, message) = (request.link, self.steps.add_message(request));
                self.send_ahead(state, InFlight::new(link, message));
            }
        }
    }
}

/// Checks, and the end of a run.
impl Model<'_> {
    fn check_cells(&mut self, state: &mut State) -> Result<(), End> {
        let unmet = match self.checks.check_cells(&self.steps, state) {
            Ok(unmet) => unmet,
            Err(failure) => return Err(self.conclude(state, Err(Failure::clone(&failure)))),
        };
        if let Some(settling) = state.settling.as_mut().map(Rc::make_mut) {
            settling.awaited.retain(|condition| unmet.contains(condition));
        }
        Ok(())
    }

    fn end_if_settled(&mut self, state: &State) -> Result<(), End> {
        match state.settling.as_ref().filter(|it| it.awaited.is_empty()) {
            Some(settling) => Err(self.conclude(state, Ok(settling.value.clone()))),
            None => Ok(()),
        }
    }

    /// Partitions heal, and each other fault that was to end ends now.
    fn begin_settling(&mut self, state: &mut State, value: &str) -> Result<(), End> {
        if state.settling.is_some() {
            return Ok(());
        }
        state.settling = Some(Rc::new(Settling {
            value: value.to_owned(),
            deadline: state.now + self.scenario.settle,
            awaited: self.scenario.program.declared().eventualities.clone(),
        }));
        self.check_cells(state)?;
        self.end_if_settled(state)?;
        self.end_outages(state, |outage| {
            outage.until != Time::NEVER || matches!(*outage.action, WorldAction::Partition { .. })
        })
    }

    /// Judges a run that ends in a state.
    fn conclude(&mut self, state: &State, ending: Ending) -> End {
        let Scenario { expect, search, .. } = self.scenario;
        let has_output = expect.output().is_none_or(|all| state.lines_matched == Some(all.len()));
        let is_expected = |ending: &Ending| has_output && expect.is_met_by_ending(ending);
        let is_right = |ending: &Ending| {
            is_expected(ending) || ending.as_ref().is_err_and(|failure| search.allows(failure))
        };
        let ending = match is_right(&ending) {
            true => self.checks.check_history(state.history).and(ending),
            false => ending,
        };
        self.has_ended_a_run = true;
        self.has_met_expectations |= is_expected(&ending);
        if is_right(&ending) { End::Right } else { End::Wrong(Box::new(ending)) }
    }
}
