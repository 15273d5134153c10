//! Gives each step of a model's run a time at which the simulator can take it.
//!
//! In the simulator a message takes time, so its clock runs ahead of the model's. Each step comes as
//! early as it can: after its message has travelled, after the step before it at its world and, if
//! a check can see it, after the visible step before it. A message that must come later than usual
//! is delayed, and a world whose timer would fire too soon is paused. When the delivery layer
//! retransmits is not known in advance, so a replay that strays [postpones](Postponed) a step.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use kripke_core::value::Process;
use kripke_core::{ACKNOWLEDGEMENT_DELAY, Delivery, Time};
use kripke_lang::WorldId;

use super::Gap;
use super::model::Model;
use super::moves::{Move, Placement};
use super::state::{Outage, State, cuts};
use super::steps::{Input, MessageId, Transition};
use super::walk::Path;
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
    /// None if it never arrives. More than one if it is duplicated, or is repeated after a crash.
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
    /// For each crash, the time by which its world would have acknowledged all that it had taken.
    pub late_crashes: Vec<Slot>,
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
    /// When each of its alarms is due in the simulator, by its time in the model and its process.
    alarms: BTreeMap<(Time, Process), Duration>,
    /// How far the simulator's clock was ahead of the model's at its last step.
    lead: Duration,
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
    /// The outages that the search has placed.
    placed: Vec<Placed>,
    /// When the latest partition that ended early did so. No later step may come before that.
    healed: Duration,
}

/// An outage as the simulator has it.
struct Placed {
    /// Its position in the script.
    position: usize,
    /// When it begins in the model, and in the simulator.
    since: Time,
    at: Duration,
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
            placed: Vec::new(),
            healed: Duration::ZERO,
        };
        for (position, (state, next)) in path.iter().enumerate() {
            scheduler.forget_lost_messages(state);
            let rank = 2 * position + 2;
            if let Move::Outage(placement) = next {
                scheduler.add_outage(state, placement, rank);
            } else if let Move::EndOutage(position) = *next {
                scheduler.end_outage(state, &state.outages[position]);
            } else if let Move::Tick(time) | Move::Delay(time) = *next
                && time != Time::NEVER
            {
                scheduler.schedule.end = scheduler.schedule.end.max(time.elapsed());
            } else if let Some((world, step)) =
                next.world(state).zip(scheduler.model.step_in(state, next)?)
            {
                scheduler.add_step(state, next, world, &step, rank);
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
    fn add_step(
        &mut self,
        state: &State,
        next: &Move,
        world: WorldId,
        step: &Transition,
        rank: usize,
    ) {
        let arrivals: Vec<_> =
            next.arrivals(state).iter().filter_map(|it| self.find(it.message)).collect();
        let is_visible = self.model.is_visible(state, world, step);
        let at = self.earliest(state, next, world, step, &arrivals);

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
        let due = |alarm: (Time, Process)| {
            (alarm, *progress.alarms.get(&alarm).unwrap_or(&(alarm.0.elapsed() + lead)))
        };
        progress.alarms = self.model.steps[step.next].snapshot.alarms().map(due).collect();
        progress.last = Some(at);
        progress.lead = lead;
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
        step: &Transition,
        arrivals: &[usize],
    ) -> Duration {
        let progress = &self.worlds[world.index()];
        let mut at = progress.earliest().max(state.now.elapsed());
        match next {
            Move::Local(_, Input::Start | Input::Run(_)) => return at,
            Move::Local(_, Input::Alarm(_)) => {
                let left: BTreeSet<_> = self.model.steps[step.next].snapshot.alarms().collect();
                let fired = progress.alarms.iter().filter(|(alarm, _)| !left.contains(alarm));
                let on_time = fired.filter(|((due, _), _)| *due <= state.now);
                at = on_time.map(|(_, &due)| due).fold(at, Duration::max);
            }
            // What would have come in time must come after it.
            Move::Local(_, Input::TimeOut(_)) => {
                at = at.max(state.now.elapsed() + progress.lead + INSTANT);
            }
            _ => {}
        }
        for message in arrivals.iter().map(|&position| &self.schedule.messages[position]) {
            at = at.max(message.sent.at + least_latency(self.model.scenario, message.link));
        }
        at = at.max(self.healed);
        if self.model.is_visible(state, world, step) { at.max(self.last_visible) } else { at }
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

    /// The first time that is no sooner than the model's, and is after every step so far.
    fn after_every_step(&self, state: &State) -> Duration {
        let steps = self.worlds.iter().filter_map(|world| world.last);
        steps.map(|last| last + INSTANT).fold(state.now.elapsed(), Duration::max)
    }

    /// A partition loses only what is sent across it. So it begins with the first message that it is
    /// to hold back, unless that would also hold back one that has arrived.
    fn start_of_partition(&self, state: &State, partition: &WorldAction) -> Duration {
        let across = self.schedule.messages.iter().filter(|it| cuts(partition, it.link));
        let (arrived, held): (Vec<_>, Vec<_>) = across.partition(|it| !it.arrivals.is_empty());
        let is_clear = |&at: &Duration| {
            at >= state.now.elapsed() && arrived.iter().all(|message| message.sent.at < at)
        };
        let starts = held.iter().filter(|it| !it.is_lost).map(|it| it.sent.at);
        starts.filter(is_clear).min().unwrap_or_else(|| self.after_every_step(state))
    }

    fn add_outage(&mut self, state: &State, (action, length): &Placement, rank: usize) {
        let world = action.sides()[0][0].index();
        let (trigger, at) = if action.is_on_links() {
            let at = self.start_of_partition(state, action);
            (Trigger::At(at), at)
        } else {
            let later = self.postponed.get(&rank).copied().unwrap_or_default();
            self.worlds[world].trigger(later.max(state.now.elapsed()))
        };
        let struck = &mut self.worlds[world];
        match **action {
            WorldAction::Crash(_) | WorldAction::Amnesia(_) => {
                let acknowledged = struck.last.map(|last| last + ACKNOWLEDGEMENT_DELAY + INSTANT);
                let late = acknowledged.filter(|&it| it > at).map(|at| Slot { at, rank });
                self.schedule.late_crashes.extend(late);
                let resumes = at + length.unwrap_or_default();
                *struck = Progress { has_crashed: true, resumes, ..Progress::default() };
            }
            WorldAction::Pause(_) => struck.resumes = at + length.unwrap_or_default(),
            WorldAction::Skew(..) => struck.resumes = struck.resumes.max(at),
            WorldAction::Partition { .. } => {}
        }
        let action = Action::Worlds(WorldAction::clone(action), *length);
        self.placed.push(Placed { position: self.schedule.script.len(), since: state.now, at });
        self.schedule.script.push(Fault::new(action, trigger));
        self.schedule.end = self.schedule.end.max(at);
    }

    /// Shortens an outage in the script, so that it ends now.
    fn end_outage(&mut self, state: &State, outage: &Outage) {
        let now = self.after_every_step(state);
        for placed in self.placed.iter().filter(|it| it.since == outage.since) {
            if let Action::Worlds(action, Some(length)) =
                &mut self.schedule.script[placed.position].action
                && *action == *outage.action
            {
                *length = now.saturating_sub(placed.at).max(INSTANT).min(*length);
                let end = placed.at + *length;
                match state.worlds().find(|&world| outage.halts(world)) {
                    Some(world) => self.worlds[world.index()].resumes = end,
                    None => self.healed = self.healed.max(end),
                }
            }
        }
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
