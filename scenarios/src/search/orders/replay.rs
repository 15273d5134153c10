//! Has the simulator repeat a run of the model, by guiding it along a [`Schedule`].
//!
//! The simulator logs each fault and choice of its guide, so what comes out is an ordinary scenario.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use kripke_core::{Delivery, Timer};
use kripke_lang::WorldId;

use super::model::Model;
use super::schedule::{Postponed, Schedule, Slot};
use super::walk::Path;
use super::{Found, Gap};
use crate::fault::{Action, Contender, Guide, Link, Moment, PacketAction, Target};
use crate::search::{Counterexample, judge};
use crate::sim::{least_latency, simulate_guided};
use crate::{Report, Scenario};

/// The rank of what only the delivery layer does, such as an acknowledgement.
const FIRST: usize = 0;

/// The rank of what did not happen in the model's run.
const LAST: usize = usize::MAX;

/// How many times the simulator may try to follow one path.
const MOST_TRIES: usize = 16;

/// The counterexample that a path leads to, if the simulator's run goes wrong too.
pub(super) fn confirm(model: &mut Model<'_>, path: &Path) -> Found {
    let (scenario, report) =
        replay(model, path, |scenario, report| judge(scenario, report).is_some())?;
    if scenario.stop.is_requested() {
        return Err(Gap::Stopped);
    }
    Ok(judge(&scenario, &report)
        .map(|found| Box::new(Counterexample::new(scenario, report, found))))
}

/// The simulator's run along a path, and a scenario that repeats it with no guide. If the run strays
/// and is not what `is_wanted`, it tries again with a better schedule.
pub(super) fn replay(
    model: &mut Model<'_>,
    path: &Path,
    is_wanted: impl Fn(&Scenario, &Report) -> bool,
) -> Result<(Scenario, Report), Gap> {
    let mut postponed = Postponed::new();
    let mut tries = 1;
    loop {
        let mut schedule = Schedule::of(model, path, &postponed)?;
        let mut scenario = model.scenario.clone();
        scenario.network.remove_faults();
        scenario.faults.append(&mut schedule.script);
        let mut follower = Follower::new(model.scenario, schedule);
        let run = || simulate_guided(&scenario, &mut follower);
        // Memory is counted by thread, and this thread's count has all the snapshots in it.
        let (report, log, _) = std::thread::scope(|scope| {
            scope.spawn(run).join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        scenario.replay(&log);
        // A message that a crash leaves unacknowledged comes again, though it may not in the path.
        match follower.correction.or(follower.schedule.late_crashes.first().copied()) {
            Some(later) if tries < MOST_TRIES && !is_wanted(&scenario, &report) => {
                postponed.insert(later.step(), later.at);
                tries += 1;
            }
            _ => return Ok((scenario, report)),
        }
    }
}

/// What has become of one message of the schedule.
#[derive(Clone, Copy, Default)]
struct Status {
    is_transmitted: bool,
    has_arrived: bool,
}

struct Follower<'a> {
    scenario: &'a Scenario,
    schedule: Schedule,
    statuses: Vec<Status>,
    /// The positions of the messages that each link has yet to carry.
    unsent: BTreeMap<Link, VecDeque<usize>>,
    /// The position of each that it has carried, by its id in the simulator.
    sent: BTreeMap<(Link, u64), Option<usize>>,
    /// The position of the message that is being transmitted, and the latency that was chosen for it.
    transmitting: Option<usize>,
    latency: Option<Duration>,
    /// Where the run first strayed: a step, and the later time that it should have had.
    correction: Option<Slot>,
}

impl<'a> Follower<'a> {
    fn new(scenario: &'a Scenario, schedule: Schedule) -> Self {
        let mut unsent = BTreeMap::<_, VecDeque<_>>::new();
        for (position, message) in schedule.messages.iter().enumerate() {
            unsent.entry(message.link).or_default().push_back(position);
        }
        let statuses = vec![Status::default(); schedule.messages.len()];
        Self {
            scenario,
            schedule,
            statuses,
            unsent,
            sent: BTreeMap::new(),
            transmitting: None,
            latency: None,
            correction: None,
        }
    }

    /// The position in the schedule of a packet's message.
    fn position(&self, link: Link, id: Option<u64>) -> Option<usize> {
        *self.sent.get(&(link, id?))?
    }

    /// The next arrival of a message, or its last once it has had them all.
    fn arrival(&self, position: usize) -> Option<Slot> {
        let arrivals = &self.schedule.messages[position].arrivals;
        arrivals.get(usize::from(self.statuses[position].has_arrived)).or(arrivals.last()).copied()
    }

    fn rank(&self, now: Duration, contender: Contender) -> usize {
        match contender {
            Contender::Packet(link, id) => match self.position(link, id) {
                Some(position) => self.arrival(position).map_or(LAST, |slot| slot.rank),
                None if id.is_some() => LAST,
                None => FIRST,
            },
            Contender::Timer(_, Timer::Link(_) | Timer::Report) => FIRST,
            Contender::Timer(world, Timer::Alarm) | Contender::Work(world) => {
                self.next_waking(world, now)
            }
            Contender::Process(world, process) => {
                let pick = self.schedule.picks.get(&world).and_then(VecDeque::front);
                if pick == Some(&process) { FIRST } else { LAST }
            }
        }
    }

    fn next_waking(&self, world: WorldId, now: Duration) -> usize {
        let mut wakings = self.schedule.wakings.get(&world).into_iter().flatten();
        wakings.find(|slot| slot.at >= now).map_or(LAST, |slot| slot.rank)
    }
}

impl Guide for Follower<'_> {
    fn tie(&mut self, now: Duration, contenders: &[Contender]) -> usize {
        let first = (0..contenders.len()).min_by_key(|&it| self.rank(now, contenders[it]));
        if let Contender::Process(world, _) = contenders[0] {
            self.schedule.picks.entry(world).or_default().pop_front();
        }
        first.unwrap_or(0)
    }

    /// A message that is new is the next that the schedule has for its link.
    fn transmitting(&mut self, link: Link, id: Option<u64>) {
        let next = || self.unsent.get_mut(&link)?.pop_front();
        self.transmitting = id.and_then(|id| *self.sent.entry((link, id)).or_insert_with(next));
        self.latency = None;
    }

    /// A late message postpones its own step. One that a world has sent to itself cannot be delayed,
    /// so if that is early, it postpones the step that sent it.
    fn delivering(&mut self, now: Duration, link: Link, id: Option<u64>) {
        let Some(position) = self.position(link, id) else { return };
        let message = &self.schedule.messages[position];
        let is_again = std::mem::replace(&mut self.statuses[position].has_arrived, true);
        let correction = match message.arrivals.first().filter(|_| !is_again) {
            Some(&due) if due.at < now => Some(Slot { at: now, ..due }),
            Some(due) if due.at > now && link[0] == link[1] => {
                Some(Slot { at: due.at, ..message.sent })
            }
            _ => None,
        };
        self.correction = self.correction.or(correction);
    }

    fn latency(
        &mut self,
        now: Duration,
        _: Link,
        [least, most]: [Duration; 2],
    ) -> Option<Duration> {
        let wanted = match self.transmitting.map(|position| self.arrival(position)) {
            Some(Some(slot)) => slot.at.saturating_sub(now),
            Some(None) => most,
            None => least,
        };
        self.latency = Some(wanted.clamp(least, most));
        self.latency
    }

    /// Delays a message until it is due, and drops each packet that would bring it sooner.
    fn fault(&mut self, moment: Moment) -> Option<Action> {
        let position = self.transmitting.filter(|_| moment.target == Target::Packet)?;
        let latency = self.latency.unwrap_or(least_latency(self.scenario, moment.link));
        let is_first = !std::mem::replace(&mut self.statuses[position].is_transmitted, true);
        let arrives = moment.now + latency;
        let end = self.schedule.end;
        let action = match self.arrival(position) {
            None if self.schedule.messages[position].is_lost => PacketAction::Drop,
            None if arrives < end && self.scenario.delivery == Delivery::AtMostOnce => {
                PacketAction::Delay(end - arrives)
            }
            None if arrives < end => PacketAction::Drop,
            Some(slot) if arrives < slot.at && is_first => PacketAction::Delay(slot.at - arrives),
            Some(slot) if arrives < slot.at => PacketAction::Drop,
            _ => return None,
        };
        Some(Action::Packet(action))
    }
}
