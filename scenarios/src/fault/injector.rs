//! Decides what becomes of each packet, and when worlds fail and recover.

use std::collections::BTreeMap;
use std::time::Duration;

use kripke_core::Tracing;
use kripke_lang::WorldId;

use super::chooser::Chooser;
use super::numbering::{Names, Numbering};
use super::outages::Outages;
use super::{
    Action, Change, Choice, Contender, Fate, Fault, Faults, Flight, Guide, Incident, Latencies,
    Link, Moment, Network, PacketAction, Target, Tie, Timeline, Trigger, WorldAction,
};

/// What becomes of a packet.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Passage {
    /// How long each copy takes: none if it is lost, two if it is duplicated.
    pub copies: [Option<Duration>; 2],
    /// It is to be damaged on the way. No copy will be taken.
    pub corrupt: bool,
}

/// What a search needs to know of a run.
#[derive(Debug, Clone, Default)]
pub(crate) struct Log {
    /// Each fault that struck, with its time, apart from those that the scenario's file has.
    pub faults: Vec<(Duration, Fault)>,
    /// Each choice that took effect, with its time.
    pub choices: Vec<(Duration, Choice)>,
    /// Each moment that a fault could have struck at, in order.
    pub moments: Vec<Trigger>,
}

/// What the injector is to do at a time.
enum Planned {
    /// Fire the fault at this position in the script.
    Scripted(usize),
    End(WorldAction),
    Reseed(u64, Latencies),
}

/// What its faults have done to one packet.
#[derive(Default)]
struct Damage {
    /// The packet's fate, if it is lost.
    loss: Option<Fate>,
    delay: Option<Duration>,
    /// How long after it a copy arrives.
    copy: Option<Duration>,
}

impl Damage {
    fn add(&mut self, action: PacketAction) {
        match action {
            PacketAction::Drop => self.loss = Some(Fate::Dropped),
            PacketAction::Corrupt => self.loss = Some(Fate::Corrupted),
            PacketAction::Duplicate(by) => self.copy = Some(by),
            PacketAction::Delay(by) => *self.delay.get_or_insert_default() += by,
        }
    }
}

/// A net tells it of every packet that is [transmitted](Self::transmit) and that
/// [arrives](Self::arrive), and carries out each [change](Self::next_change).
pub(crate) struct Injector<'a> {
    network: &'a Network,
    script: &'a [Fault],
    /// The least and the most latency of a link that the scenario gives none.
    default_latency: [Duration; 2],
    /// No packet can meet a fault or a choice, and none is recorded, so none needs to be counted.
    can_skip_counting: bool,
    worlds: u32,
    chooser: Chooser<'a>,
    /// No fault is left to chance, or to a search, from this time on.
    calm_from: Duration,
    numbering: Numbering,
    outages: Outages,
    /// The positions of the scripted faults that wait for a packet.
    waiting: BTreeMap<Trigger, Vec<usize>>,
    /// In order of time, and then of planning.
    plans: BTreeMap<(Duration, u64), Planned>,
    planned: u64,
    /// For each scripted fault, whether it has fired.
    pub struck: Vec<bool>,
    pub fired: Faults,
    /// Packets that met a partition, or a world that was down.
    pub undelivered: u64,
    pub timeline: Option<Timeline>,
    log: Option<Log>,
}

impl<'a> Injector<'a> {
    pub(crate) fn new(
        network: &'a Network,
        script: &'a [Fault],
        choices: &[Choice],
        seed: u64,
        worlds: u32,
        latency: Duration,
        tracing: Tracing,
    ) -> Self {
        let mut injector = Self {
            network,
            script,
            default_latency: [latency; 2],
            can_skip_counting: script.is_empty()
                && tracing == Tracing::Off
                && !network.draws_faults()
                && !network.has_jitter(),
            worlds,
            chooser: Chooser::new(seed, worlds, choices),
            calm_from: network.until.unwrap_or(Duration::MAX),
            numbering: Numbering::default(),
            outages: Outages::default(),
            waiting: BTreeMap::new(),
            plans: BTreeMap::new(),
            planned: 0,
            struck: vec![false; script.len()],
            fired: Faults::default(),
            undelivered: 0,
            timeline: (tracing == Tracing::On).then(Timeline::default),
            log: None,
        };
        for &choice in choices {
            if let Choice::Seed { at, seed, latencies } = choice {
                injector.plan(at, Planned::Reseed(seed, latencies));
            }
        }
        for (position, fault) in script.iter().enumerate() {
            if let Trigger::At(time) = fault.trigger {
                injector.plan(time, Planned::Scripted(position));
            } else {
                injector.waiting.entry(fault.trigger).or_default().push(position);
            }
        }
        injector
    }

    pub(crate) fn keep_log(&mut self) {
        self.log = Some(Log::default());
        self.can_skip_counting = false;
    }

    /// Lets the run settle. No other fault fires, every partition heals, and each other fault that
    /// was to end ends now. Some changes may then be ready.
    pub(crate) fn stop_faults(&mut self, now: Duration) {
        self.calm_from = Duration::ZERO;
        self.waiting.clear();
        for (key @ (at, _), planned) in std::mem::take(&mut self.plans) {
            match planned {
                Planned::End(action) => self.outages.end(&action, at),
                Planned::Scripted(_) => {}
                Planned::Reseed(..) => _ = self.plans.insert(key, planned),
            }
        }
        self.outages.heal();
        self.timeline.iter_mut().for_each(|timeline| timeline.end_incidents(now));
    }

    pub(crate) fn take_log(&mut self) -> Log {
        let choices = std::mem::take(&mut self.chooser.made);
        Log { choices, ..self.log.take().unwrap_or_default() }
    }

    /// Lets a search steer the run, in place of the network's chances. It keeps a log.
    pub(crate) fn follow(&mut self, guide: &'a mut dyn Guide) {
        self.chooser.guide = Some(guide);
        self.keep_log();
    }

    pub(crate) fn is_guided(&self) -> bool {
        self.chooser.guide.is_some()
    }

    /// Whether a net must ask about each [`tie`](Self::tie).
    pub(crate) fn varies_ties(&self) -> bool {
        self.chooser.varies_ties()
    }

    /// The position of the one that goes first, of several things that could happen next.
    pub(crate) fn tie(&mut self, now: Duration, contenders: &[Contender]) -> usize {
        let position = self.chooser.tie(now, contenders);
        if let Some(timeline) = self.timeline.as_mut().filter(|_| position > 0) {
            let (first, overtaken) = (contenders[position], contenders[0]);
            timeline.ties.push(Tie { at: now, first, overtaken });
        }
        position
    }

    /// What `random` draws from by now.
    pub(crate) fn seed(&self) -> u64 {
        self.chooser.seed()
    }

    /// When [`next_change`](Self::next_change) should be asked, if no packet arrives first.
    pub(crate) fn next_due(&self) -> Option<Duration> {
        self.plans.first_key_value().map(|(&(at, _), _)| at)
    }

    /// The next thing that must be done to a world by now.
    #[inline]
    pub(crate) fn next_change(&mut self, now: Duration) -> Option<(WorldId, Change)> {
        while self.outages.changes.is_empty() {
            let due = self.plans.first_entry().filter(|first| first.key().0 <= now)?;
            match due.remove_entry() {
                ((at, _), Planned::End(action)) => self.outages.end(&action, at),
                ((at, _), Planned::Reseed(seed, latencies)) => {
                    self.chooser.reseed(at, seed, latencies);
                    self.timeline.iter_mut().for_each(|timeline| timeline.reseeds += 1);
                    let worlds = (0..self.worlds).map(WorldId);
                    self.outages.changes.extend(worlds.map(|world| (world, Change::Reseed)));
                }
                ((at, _), Planned::Scripted(position)) => {
                    self.fire_scripted(position, at, &mut Damage::default());
                }
            }
        }
        self.outages.changes.pop_front()
    }

    /// How many milliseconds ahead a world's clock is.
    pub(crate) fn skew(&self, world: WorldId) -> i64 {
        self.outages.skew(world)
    }

    /// Whether a packet that reaches a world now will never be taken.
    pub(crate) fn is_down(&self, world: WorldId) -> bool {
        self.outages.is_down(world)
    }

    /// A node has put a packet on the network. It has the message `id`, if any, which is `fresh` if
    /// it is a new distinct one.
    #[inline]
    pub(crate) fn transmit(
        &mut self,
        now: Duration,
        link: Link,
        id: Option<u64>,
        fresh: bool,
    ) -> Passage {
        if self.can_skip_counting {
            return Passage { copies: [Some(self.latencies(link)[0]), None], corrupt: false };
        }
        self.transmit_counted(now, link, id, fresh)
    }

    /// A packet has reached its world, which takes it unless it [is down](Self::is_down).
    ///
    /// A partition that this sets off holds at once. Other faults are changes to be asked for, and
    /// those of the receiver should wait until the outputs of its step have been carried out.
    #[inline]
    pub(crate) fn arrive(&mut self, now: Duration, link: Link, id: Option<u64>) -> bool {
        self.can_skip_counting || self.arrive_counted(now, link, id)
    }

    /// The least and the most. A packet to its own world never meets the network.
    #[inline]
    fn latencies(&self, link: Link) -> &[Duration; 2] {
        if link[0] == link[1] {
            return &[Duration::ZERO; 2];
        }
        self.network.of(link).latency.as_ref().unwrap_or(&self.default_latency)
    }

    #[inline(never)]
    fn transmit_counted(
        &mut self,
        now: Duration,
        link: Link,
        id: Option<u64>,
        fresh: bool,
    ) -> Passage {
        let names = self.numbering.transmitted(link, id, fresh);
        if let Some(guide) = &mut self.chooser.guide {
            guide.transmitting(link, id);
        }
        let choices = self.chooser.made.len();
        let latency = self.chooser.latency(now, link, *self.latencies(link));
        let chosen_latency = (self.chooser.made.len() > choices).then_some(latency);
        let mut damage = Damage::default();
        if self.outages.is_cut(link) {
            self.undelivered += 1;
            damage.loss = Some(Fate::Blocked);
        } else if link[0] != link[1] {
            self.fire_all(Target::Packet, now, link, names, &mut damage);
        }
        let latency = latency + damage.delay.unwrap_or_default();
        let corrupt = damage.loss == Some(Fate::Corrupted);
        let copies = match damage.loss {
            None => [Some(latency), damage.copy.map(|lag| latency + lag)],
            Some(_) => [corrupt.then_some(latency), None],
        };
        if let Some(timeline) = &mut self.timeline {
            let flight = Flight {
                link,
                id,
                sent: now,
                is_retry: matches!(names.on_link, Trigger::Message(_, 2..)),
                is_copy: false,
                is_delayed: damage.delay.is_some(),
                chosen_latency,
                fate: damage.loss.unwrap_or(Fate::Unknown),
            };
            timeline.depart(flight, copies);
        }
        Passage { copies, corrupt }
    }

    fn arrive_counted(&mut self, now: Duration, link: Link, id: Option<u64>) -> bool {
        let is_taken = !self.is_down(link[1]);
        if let Some(timeline) = &mut self.timeline {
            timeline.land(link, id, if is_taken { Fate::Arrived(now) } else { Fate::Missed(now) });
        }
        if let Some(guide) = self.chooser.guide.as_mut().filter(|_| is_taken) {
            guide.delivering(now, link, id);
        }
        if !is_taken {
            self.undelivered += 1;
        } else if let Some(names) = id.and_then(|id| self.numbering.delivered(link, id)) {
            self.fire_all(Target::Worlds, now, link, names, &mut Damage::default());
        }
        is_taken
    }

    /// Fires the faults of one moment: those of the script, and then those of chance.
    #[inline(always)]
    fn fire_all(
        &mut self,
        target: Target,
        now: Duration,
        link: Link,
        names: Names,
        damage: &mut Damage,
    ) {
        let is_calm = now >= self.calm_from;
        if let Some(log) = self.log.as_mut().filter(|_| !is_calm) {
            log.moments.push(names.on_link);
        }
        if !self.waiting.is_empty() {
            let waiting = [names.on_link, names.in_run].map(|name| self.waiting.remove(&name));
            let mut due: Vec<_> = waiting.into_iter().flatten().flatten().collect();
            due.sort_unstable();
            due.into_iter().for_each(|position| self.fire_scripted(position, now, damage));
        }
        if is_calm || damage.loss.is_some() || link[0] == link[1] {
            return;
        }
        let is_retry_or_signal =
            matches!(names.on_link, Trigger::Message(_, 2..) | Trigger::Signal(_));
        let moment = Moment { now, link, target, is_retry_or_signal };
        for action in self.chooser.faults(moment, self.network.of(link)) {
            if self.fire(&action, now, damage)
                && let Some(log) = &mut self.log
            {
                log.faults.push((now, Fault::new(action, names.on_link)));
            }
        }
    }

    fn fire_scripted(&mut self, position: usize, now: Duration, damage: &mut Damage) {
        let fault = &self.script[position];
        let is_searched = fault.span.is_none();
        if is_searched && now >= self.calm_from {
            return;
        }
        self.struck[position] = self.fire(&fault.action, now, damage);
        if let Some(log) = self.log.as_mut().filter(|_| is_searched && self.struck[position]) {
            log.faults.push((now, fault.clone()));
        }
    }

    /// Says whether the fault could strike. One of a packet adds to the packet's `damage`.
    fn fire(&mut self, action: &Action, now: Duration, damage: &mut Damage) -> bool {
        match action {
            Action::Packet(action) => damage.add(*action),
            Action::Worlds(action, lasts) => {
                let end = lasts.map(|lasts| now + lasts);
                if !self.outages.begin(action, end) {
                    return false;
                }
                if let Some(end) = end {
                    self.plan(end, Planned::End(action.clone()));
                }
                if let Some(timeline) = &mut self.timeline {
                    timeline.incidents.push(Incident { action: action.clone(), start: now, end });
                }
            }
        }
        self.fired[action.kind()] += 1;
        true
    }

    fn plan(&mut self, at: Duration, planned: Planned) {
        self.planned += 1;
        self.plans.insert((at, self.planned), planned);
    }
}

#[cfg(test)]
mod tests;
