//! Gives each step of a model's run a time at which the simulator can take it.
//!
//! In the simulator a message takes time, so its clock runs ahead of the model's. Each step comes as
//! early as it can: after its message has travelled, after the step before it at its world and, if
//! a check can see it, after the visible step before it. A message that must come later than usual
//! is delayed, and a world whose timer would fire too soon is paused. When the delivery layer
//! retransmits is not known in advance, so a replay that strays [postpones](Postponed) a step.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use kripke_core::value::Process;
use kripke_core::{Delivery, Time};
use kripke_lang::WorldId;

use super::Gap;
use super::model::Model;
use super::moves::{Move, Placement};
use super::state::State;
use super::steps::{Input, MessageId, Step};
use super::walk::Path;
use crate::FaultKind;
use crate::fault::{Action, Fault, Link, Nth, PacketAction, Trigger, WorldAction};
use crate::sim::least_latency;

/// The least time that the simulator tells from none.
const INSTANT: Duration = Duration::from_micros(1);

/// When something happens. Of those at one time, the lowest rank goes first.
#[derive(Debug, Clone, Copy)]
pub(super) struct Slot {
    pub at: Duration,
    pub rank: usize,
}

impl Slot {
    /// The rank of its step, which is even. An odd one is just ahead of that.
    pub(super) fn step(self) -> usize {
        self.rank.next_multiple_of(2)
    }
}

/// The steps that can come no sooner than some time, by their ranks.
pub(super) type Postponed = BTreeMap<usize, Duration>;

pub(super) struct Message {
    pub link: Link,
    id: MessageId,
    /// What a script calls it, if it is one of the program's messages.
    name: Option<Nth>,
    /// The input that led to its sending.
    pub sent: Slot,
    /// None if it never arrives. Two if it is duplicated, or is repeated after a crash.
    pub arrivals: Vec<Slot>,
    /// It left the network without arriving, and was not merely under way when the run ended.
    pub is_lost: bool,
}

/// What the simulator has to do to repeat a run.
#[derive(Default)]
pub(super) struct Schedule {
    /// In the order of sending.
    pub messages: Vec<Message>,
    /// The starts and the alarms of each world, in order.
    pub wakings: BTreeMap<WorldId, Vec<Slot>>,
    /// The process that runs each time that a world has a choice.
    pub picks: BTreeMap<WorldId, VecDeque<Process>>,
    /// All the faults but for drops and delays.
    pub script: Vec<Fault>,
    pub end: Duration,
}

/// How far one world has got.
#[derive(Default)]
struct Progress {
    /// The time of its last step, if it has taken one.
    last: Option<Duration>,
    /// The rank of its last input.
    rank: usize,
    /// The message that led to that step, if a script can name it.
    cause: Option<Nth>,
    has_crashed: bool,
    /// When its latest crash or pause ends.
    resumes: Duration,
    /// When each of its alarms is due in the simulator, by the time that it has in the model.
    alarms: BTreeMap<Time, Duration>,
}

impl Progress {
    fn earliest(&self) -> Duration {
        self.last.unwrap_or_default().max(self.resumes)
    }

    /// The trigger for a fault that strikes after its last step, and no sooner than `at`; and the
    /// time that this strikes at.
    fn trigger(&self, at: Duration) -> (Trigger, Duration) {
        match (self.last.filter(|&last| last >= at), self.cause) {
            (None, _) => (Trigger::At(at), at),
            (Some(last), Some(cause)) => (Trigger::After(cause), last),
            (Some(last), None) => (Trigger::At(last + INSTANT), last + INSTANT),
        }
    }
}

struct Scheduler<'m, 'a> {
    model: &'m mut Model<'a>,
    postponed: &'m Postponed,
    schedule: Schedule,
    worlds: Vec<Progress>,
    /// The positions of the messages that are under way, oldest first.
    in_flight: Vec<usize>,
    /// How many of the program's messages each link has carried.
    counts: BTreeMap<Link, u64>,
    last_visible: Duration,
}

impl Schedule {
    pub(super) fn of(
        model: &mut Model<'_>,
        path: &Path,
        postponed: &Postponed,
    ) -> Result<Self, Gap> {
        let mut scheduler = Scheduler {
            worlds: model.scenario.program.worlds().ids().map(|_| Progress::default()).collect(),
            model,
            postponed,
            schedule: Self::default(),
            in_flight: Vec::new(),
            counts: BTreeMap::new(),
            last_visible: Duration::ZERO,
        };
        for (position, (state, next)) in path.iter().enumerate() {
            scheduler.forget_lost_messages(state);
            if let Move::Outage(placement) = next {
                scheduler.add_outage(state, placement);
            } else if let Move::Tick(time) | Move::Delay(time) = *next
                && time != Time::NEVER
            {
                scheduler.schedule.end = scheduler.schedule.end.max(time.elapsed());
            } else if let Some((world, step)) =
                next.world(state).zip(scheduler.model.step_in(state, next)?)
            {
                scheduler.add_step(state, next, world, &step, 2 * position + 2);
            }
        }
        // A run that ends by waiting in vain has no timer left to hold back.
        if path.last().is_some_and(|(state, last)| last.world(state).is_some()) {
            let after_end = scheduler.schedule.end + INSTANT;
            for world in scheduler.model.scenario.program.worlds().ids() {
                scheduler.hold_alarms(world, scheduler.schedule.end, after_end);
            }
        }
        Ok(scheduler.schedule)
    }
}

impl Scheduler<'_, '_> {
    fn add_step(&mut self, state: &State, next: &Move, world: WorldId, step: &Step, rank: usize) {
        let arrivals: Vec<_> =
            next.arrivals(state).iter().filter_map(|it| self.find(it.message)).collect();
        let is_visible = self.model.is_visible(state, world, step);
        let at = self.earliest(state, next, world, &arrivals, is_visible);
        let at = self.postponed.get(&rank).map_or(at, |&later| later.max(at));
        self.hold_alarms(world, at, at);
        let from = self.worlds[world.index()].earliest();
        if matches!(next, Move::Local(_, Input::Start)) && from < at {
            self.pause(world, Trigger::At(from), at - from);
        }
        if !matches!(next, Move::Local(_, Input::Run(_))) {
            self.worlds[world.index()].rank = rank;
        }

        match next {
            Move::Local(_, Input::Run(position)) => {
                let ready = &self.model.local(state, world).ready;
                let pick = (ready.len() > 1).then(|| ready[*position]);
                self.schedule.picks.entry(world).or_default().extend(pick);
            }
            Move::Local(..) => {
                self.schedule.wakings.entry(world).or_default().push(Slot { at, rank });
                self.worlds[world.index()].cause = None;
            }
            _ => self.add_arrivals(&arrivals, world, Slot { at, rank }),
        }
        let input = Slot { at, rank: self.worlds[world.index()].rank };
        for sent in &step.sent {
            self.add_message(sent.message, sent.is_counted, input);
        }

        let progress = &mut self.worlds[world.index()];
        let lead = at.saturating_sub(state.now.elapsed());
        let due = |alarm: Time| {
            (alarm, *progress.alarms.get(&alarm).unwrap_or(&(alarm.elapsed() + lead)))
        };
        progress.alarms = self.model.steps[step.next].snapshot.alarms().map(due).collect();
        progress.last = Some(at);
        if is_visible {
            self.last_visible = self.last_visible.max(at);
        }
        self.schedule.end = self.schedule.end.max(at);
    }

    fn earliest(
        &self,
        state: &State,
        next: &Move,
        world: WorldId,
        arrivals: &[usize],
        is_visible: bool,
    ) -> Duration {
        let progress = &self.worlds[world.index()];
        let mut at = progress.earliest().max(state.now.elapsed());
        match next {
            Move::Local(_, Input::Start | Input::Run(_)) => return at,
            Move::Local(_, Input::Alarm) => {
                at = progress
                    .alarms
                    .range(..=state.now)
                    .map(|(_, &due)| due)
                    .fold(at, Duration::max);
            }
            _ => {}
        }
        for message in arrivals.iter().map(|&position| &self.schedule.messages[position]) {
            at = at.max(message.sent.at + least_latency(self.model.scenario, message.link));
        }
        if is_visible { at.max(self.last_visible) } else { at }
    }

    /// Pauses a world `until` a time, if one of its alarms would otherwise fire `before` another.
    fn hold_alarms(&mut self, world: WorldId, before: Duration, until: Duration) {
        let progress = &self.worlds[world.index()];
        let Some(&due) = progress.alarms.values().min() else { return };
        let (trigger, from) = progress.trigger(due);
        if from < before {
            self.pause(world, trigger, until - from);
        }
    }

    fn pause(&mut self, world: WorldId, trigger: Trigger, length: Duration) {
        let pause = Action::Worlds(WorldAction::Pause(world), Some(length));
        self.schedule.script.push(Fault::new(pause, trigger));
    }

    fn add_outage(&mut self, state: &State, (action, length): &Placement) {
        let now = state.now.elapsed();
        let struck = &mut self.worlds[action.sides()[0][0].index()];
        let (trigger, at) = match (action.kind(), struck.last) {
            // It must not hold back what was sent before it.
            (FaultKind::Partition, Some(_)) => {
                let at = self.schedule.end.max(now) + INSTANT;
                (Trigger::At(at), at)
            }
            _ => struck.trigger(now),
        };
        match **action {
            WorldAction::Crash(_) | WorldAction::Amnesia(_) => {
                let resumes = at + length.unwrap_or_default();
                *struck = Progress { has_crashed: true, resumes, ..Progress::default() };
            }
            WorldAction::Pause(_) => struck.resumes = at + length.unwrap_or_default(),
            WorldAction::Skew(..) => struck.resumes = struck.resumes.max(at),
            WorldAction::Partition { .. } => {}
        }
        let action = Action::Worlds(WorldAction::clone(action), *length);
        self.schedule.script.push(Fault::new(action, trigger));
        self.schedule.end = self.schedule.end.max(at);
    }
}

/// Messages.
impl Scheduler<'_, '_> {
    fn add_message(&mut self, id: MessageId, is_counted: bool, sent: Slot) {
        let link = self.model.steps[id].link;
        let count = self.counts.entry(link).or_default();
        *count += u64::from(is_counted);
        let name = is_counted.then_some(Nth { link: Some(link), number: *count });
        self.in_flight.push(self.schedule.messages.len());
        self.schedule.messages.push(Message {
            link,
            id,
            name,
            sent,
            arrivals: Vec::new(),
            is_lost: false,
        });
    }

    /// Takes the oldest such message that is under way. If none is, the latest is arriving again.
    fn find(&mut self, id: MessageId) -> Option<usize> {
        let messages = &self.schedule.messages;
        match self.in_flight.iter().position(|&it| messages[it].id == id) {
            Some(oldest) => Some(self.in_flight.remove(oldest)),
            None => messages.iter().rposition(|message| message.id == id),
        }
    }

    /// The messages after the first arrive just ahead of it, so that the link releases all at once.
    fn add_arrivals(&mut self, arrivals: &[usize], world: WorldId, slot: Slot) {
        // After a crash it is the sender that brings a message again, and not a `duplicate`.
        let is_repeated = self.worlds[world.index()].has_crashed
            && self.model.scenario.delivery != Delivery::AtMostOnce;
        for (offset, &position) in arrivals.iter().enumerate().rev() {
            let message = &mut self.schedule.messages[position];
            self.worlds[world.index()].cause = message.name.filter(|_| message.arrivals.is_empty());
            if let (Some(name), [first], false) = (message.name, &message.arrivals[..], is_repeated)
            {
                let duplicate = Action::Packet(PacketAction::Duplicate(slot.at - first.at));
                self.schedule.script.push(Fault::new(duplicate, Trigger::Message(name, 1)));
            }
            message.arrivals.push(Slot { rank: slot.rank - usize::from(offset > 0), ..slot });
        }
    }

    /// Of several equal messages, the oldest are taken to be those that were lost.
    fn forget_lost_messages(&mut self, state: &State) {
        let mut left = BTreeMap::<MessageId, usize>::new();
        for in_flight in state.network.iter().filter(|it| !it.is_copy) {
            *left.entry(in_flight.message).or_default() += 1;
        }
        self.in_flight.reverse();
        self.in_flight.retain(|&position| {
            let message = &mut self.schedule.messages[position];
            let count = left.entry(message.id).or_default();
            message.is_lost = *count == 0;
            *count = count.saturating_sub(1);
            !message.is_lost
        });
        self.in_flight.reverse();
    }
}
