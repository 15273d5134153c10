//! Decides what becomes of each packet, and when worlds fail and recover.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use kripke_core::Tracing;
use kripke_lang::WorldId;

use super::dice::Dice;
use super::{
    Action, Conditions, Fate, Fault, FaultKind, Faults, Flight, Incident, Network, Nth, Route,
    Timeline, Trigger,
};

/// How many of a link's latest messages are known again when they are retried. This is many times
/// what a link has in flight.
const REMEMBERED: usize = 4096;

/// What becomes of a packet.
#[derive(Debug, Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Passage {
    /// How long each copy takes: none if it is lost, two if it is duplicated.
    pub copies: [Option<Duration>; 2],
    /// It is to be damaged on the way. No copy will be taken.
    pub corrupt: bool,
}

/// Something that a net must do to a world.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Change {
    /// This ends a pause too.
    Crash,
    Restart,
    Pause,
    Resume,
    /// Its [`Injector::skew`] is different.
    Skew,
}

/// What a search needs to know of a run.
#[derive(Debug, Default)]
pub(crate) struct Log {
    /// A script that would do what the dice did.
    pub drawn: Vec<Fault>,
    /// Each moment that a fault could have struck at, in order.
    pub moments: Vec<Trigger>,
}

/// A distinct message.
struct Known {
    id: u64,
    /// Its position on its route, and in the run.
    numbers: [u64; 2],
    transmissions: u64,
    delivered: bool,
}

#[derive(Default)]
struct Link {
    messages: u64,
    signals: u64,
    /// In the order of their ids.
    known: VecDeque<Known>,
    latencies: Option<Box<Dice>>,
    /// When each flight of the timeline that is still on its way is due.
    flying: Vec<(Duration, usize)>,
}

impl Link {
    fn find(&mut self, id: u64) -> Option<&mut Known> {
        let is_newest = self.known.back()?.id == id;
        let position = match is_newest {
            true => self.known.len() - 1,
            false => self.known.binary_search_by_key(&id, |known| known.id).ok()?,
        };
        self.known.get_mut(position)
    }
}

/// A world that is down or paused.
#[derive(Clone, Copy)]
struct Outage {
    crashed: bool,
    /// [`Duration::MAX`] if it is for good.
    until: Duration,
}

enum Planned {
    Scripted(usize),
    Undo(Action),
}

/// A net tells it of every packet that is [transmitted](Self::transmit) and that
/// [arrives](Self::arrive), and carries out each [change](Self::next_change).
pub(crate) struct Injector<'a> {
    network: &'a Network,
    script: &'a [Fault],
    seed: u64,
    worlds: u32,
    /// The latency of a link that the scenario gives none.
    latency: [Duration; 2],
    /// Nothing needs to know one packet from another.
    is_calm: bool,
    dice: Dice,
    /// The scripted faults that wait for a packet.
    waiting: BTreeMap<Trigger, Vec<usize>>,
    agenda: BTreeMap<(Duration, u64), Planned>,
    planned: u64,
    links: BTreeMap<Route, Link>,
    messages: u64,
    signals: u64,
    outages: BTreeMap<WorldId, Outage>,
    partitions: Vec<Action>,
    skews: BTreeMap<WorldId, i64>,
    changes: VecDeque<(WorldId, Change)>,
    /// For each scripted fault, whether it has fired.
    pub struck: Vec<bool>,
    pub fired: Faults,
    /// Packets that met a partition, or a world that was down.
    pub undelivered: u64,
    pub timeline: Option<Timeline>,
    pub log: Option<Log>,
}

impl<'a> Injector<'a> {
    pub(crate) fn new(
        network: &'a Network,
        script: &'a [Fault],
        seed: u64,
        worlds: u32,
        latency: Duration,
        tracing: Tracing,
    ) -> Self {
        let timeline = (tracing == Tracing::On).then(Timeline::default);
        let mut injector = Self {
            network,
            script,
            seed,
            worlds,
            latency: [latency; 2],
            is_calm: script.is_empty()
                && timeline.is_none()
                && !network.draws_faults()
                && !network.has_jitter(),
            dice: Dice::for_faults(seed),
            waiting: BTreeMap::new(),
            agenda: BTreeMap::new(),
            planned: 0,
            links: BTreeMap::new(),
            messages: 0,
            signals: 0,
            outages: BTreeMap::new(),
            partitions: Vec::new(),
            skews: BTreeMap::new(),
            changes: VecDeque::new(),
            struck: vec![false; script.len()],
            fired: Faults::default(),
            undelivered: 0,
            timeline,
            log: None,
        };
        for (position, fault) in script.iter().enumerate() {
            match fault.trigger {
                Trigger::At(time) => injector.plan(time, Planned::Scripted(position)),
                trigger => injector.waiting.entry(trigger).or_default().push(position),
            }
        }
        injector
    }

    pub(crate) fn keep_log(&mut self) {
        (self.log, self.is_calm) = (Some(Log::default()), false);
    }

    fn plan(&mut self, at: Duration, planned: Planned) {
        self.planned += 1;
        self.agenda.insert((at, self.planned), planned);
    }

    /// When [`next_change`](Self::next_change) should be asked, if no packet arrives first.
    pub(crate) fn next_due(&self) -> Option<Duration> {
        self.agenda.first_key_value().map(|(&(at, _), _)| at)
    }

    /// The next thing that must be done to a world by now.
    #[inline]
    pub(crate) fn next_change(&mut self, now: Duration) -> Option<(WorldId, Change)> {
        while self.changes.is_empty() {
            let ((at, _), planned) =
                self.agenda.first_entry().filter(|first| first.key().0 <= now)?.remove_entry();
            match planned {
                Planned::Undo(action) => self.undo(&action, at),
                Planned::Scripted(position) => self.strike_scripted(position, at),
            }
        }
        self.changes.pop_front()
    }

    /// How many milliseconds ahead a world's clock is.
    pub(crate) fn skew(&self, world: WorldId) -> i64 {
        self.skews.get(&world).copied().unwrap_or(0)
    }

    /// Whether a packet that reaches a world now will never be taken.
    pub(crate) fn is_down(&self, world: WorldId) -> bool {
        self.outages.get(&world).is_some_and(|it| it.crashed || it.until == Duration::MAX)
    }

    fn is_cut(&self, [from, to]: Route) -> bool {
        self.partitions.iter().any(|partition| {
            let Action::Partition { sides: [near, far], one_way } = partition else { return false };
            let parts = |a, b| near.binary_search(a).is_ok() && far.binary_search(b).is_ok();
            parts(&from, &to) || !one_way && parts(&to, &from)
        })
    }

    /// The scripted faults that wait for a moment, which has a name on its route and one in the run.
    #[inline(always)]
    fn take_waiting(&mut self, names: [Trigger; 2]) -> Vec<usize> {
        self.log.iter_mut().for_each(|log| log.moments.push(names[0]));
        if self.waiting.is_empty() {
            return Vec::new();
        }
        let mut due: Vec<_> =
            names.iter().filter_map(|it| self.waiting.remove(it)).flatten().collect();
        due.sort_unstable();
        due
    }

    /// Rolls for one kind of fault.
    #[inline(always)]
    fn draw(
        &mut self,
        kind: FaultKind,
        conditions: &Conditions,
        route: Route,
        trigger: Trigger,
    ) -> Option<Fault> {
        self.dice.chance(conditions.chance(kind)).then(|| {
            let (action, lasts) = self.dice.fault(kind, conditions, route, self.worlds);
            Fault::new(action, trigger, lasts)
        })
    }

    fn count(&mut self, action: &Action) {
        self.fired.0[action.kind() as usize] += 1;
    }
}

fn names([on_route, in_run]: [u64; 2], route: Route) -> [Nth; 2] {
    [Nth { route: Some(route), number: on_route }, Nth { route: None, number: in_run }]
}

/// Packets.
impl Injector<'_> {
    /// A node has put a packet on the network. It has the message `id`, if any, which is `fresh` if
    /// it is a new distinct one.
    #[inline]
    pub(crate) fn transmit(
        &mut self,
        now: Duration,
        route: Route,
        id: Option<u64>,
        fresh: bool,
    ) -> Passage {
        if self.is_calm {
            return Passage { copies: [Some(self.latencies(route)[0]), None], corrupt: false };
        }
        self.transmit_closely(now, route, id, fresh)
    }

    /// The least and the most. A packet to its own world never meets the network.
    #[inline]
    fn latencies(&self, route: Route) -> &[Duration; 2] {
        if route[0] == route[1] {
            return &[Duration::ZERO; 2];
        }
        self.network.of(route).latency.as_ref().unwrap_or(&self.latency)
    }

    fn transmit_closely(
        &mut self,
        now: Duration,
        route: Route,
        id: Option<u64>,
        fresh: bool,
    ) -> Passage {
        let range = *self.latencies(route);
        let names = self.identify(route, id, fresh);
        let mut latency = range[0];
        if range[0] < range[1] {
            let stream = &mut self.links.entry(route).or_default().latencies;
            let dice = stream.get_or_insert_with(|| Box::new(Dice::for_latency(self.seed, route)));
            latency = dice.between(range, Duration::from_micros(1));
        }
        let mut flight = Flight {
            route,
            id,
            sent: now,
            is_retry: matches!(names[0], Trigger::Message(_, 2..)),
            is_copy: false,
            is_delayed: false,
            fate: Fate::Unknown,
        };
        let mut lag = None;
        if self.is_cut(route) {
            self.undelivered += 1;
            flight.fate = Fate::Blocked;
        } else if route[0] != route[1] {
            for action in self.faults_of_packet(route, names) {
                self.count(&action);
                match action {
                    Action::Drop => flight.fate = Fate::Dropped,
                    Action::Corrupt => flight.fate = Fate::Corrupted,
                    Action::Duplicate(by) => lag = Some(by),
                    Action::Delay(by) => (latency, flight.is_delayed) = (latency + by, true),
                    _ => {}
                }
            }
        }
        let (corrupt, survives) = (flight.fate == Fate::Corrupted, flight.fate == Fate::Unknown);
        let copies = [
            (survives || corrupt).then_some(latency),
            lag.filter(|_| survives).map(|lag| latency + lag),
        ];
        if let Some(Timeline { flights, .. }) = &mut self.timeline {
            let flying = &mut self.links.entry(route).or_default().flying;
            flying.extend(survives.then_some((now + latency, flights.len())));
            flights.push(flight.clone());
            if let Some(later) = copies[1] {
                flying.push((now + later, flights.len()));
                flights.push(Flight { is_copy: true, ..flight });
            }
        }
        Passage { copies, corrupt }
    }

    /// Counts a packet, and gives the two names that a script could call it by.
    fn identify(&mut self, route: Route, id: Option<u64>, fresh: bool) -> [Trigger; 2] {
        let link = self.links.entry(route).or_default();
        if let (Some(id), true) = (id, fresh) {
            (link.messages, self.messages) = (link.messages + 1, self.messages + 1);
            let numbers = [link.messages, self.messages];
            link.known.push_back(Known { id, numbers, transmissions: 0, delivered: false });
            if link.known.len() > REMEMBERED {
                link.known.pop_front();
            }
        }
        if let Some(known) = id.and_then(|id| link.find(id)) {
            known.transmissions += 1;
            return names(known.numbers, route)
                .map(|nth| Trigger::Message(nth, known.transmissions));
        }
        (link.signals, self.signals) = (link.signals + 1, self.signals + 1);
        names([link.signals, self.signals], route).map(Trigger::Signal)
    }

    fn faults_of_packet(&mut self, route: Route, names: [Trigger; 2]) -> Vec<Action> {
        let (mut actions, conditions) = (Vec::new(), self.network.of(route));
        for position in self.take_waiting(names) {
            self.struck[position] = true;
            actions.push(self.script[position].action.clone());
        }
        for kind in [FaultKind::Drop, FaultKind::Corrupt, FaultKind::Duplicate, FaultKind::Delay] {
            if actions.iter().any(|action| matches!(action, Action::Drop | Action::Corrupt)) {
                break;
            }
            if let Some(fault) = self.draw(kind, conditions, route, names[0]) {
                actions.push(fault.action.clone());
                self.log.iter_mut().for_each(|log| log.drawn.push(fault.clone()));
            }
        }
        actions
    }

    /// A packet has reached its world, which takes it unless it [is down](Self::is_down).
    ///
    /// A partition that this sets off holds at once. Other faults are changes to be asked for, and
    /// those of the receiver should wait until the outputs of its step have been carried out.
    #[inline]
    pub(crate) fn arrive(&mut self, now: Duration, route: Route, id: Option<u64>) -> bool {
        self.is_calm || self.arrive_closely(now, route, id)
    }

    fn arrive_closely(&mut self, now: Duration, route: Route, id: Option<u64>) -> bool {
        let taken = !self.is_down(route[1]);
        self.undelivered += u64::from(!taken);
        let link = self.links.entry(route).or_default();
        if let Some(Timeline { flights, .. }) = &mut self.timeline {
            let same = link.flying.iter().enumerate().filter(|(_, it)| flights[it.1].id == id);
            if let Some((position, _)) = same.min_by_key(|(_, it)| **it) {
                let fate = if taken { Fate::Arrived(now) } else { Fate::Missed(now) };
                flights[link.flying.swap_remove(position).1].fate = fate;
            }
        }
        let known = id.and_then(|id| link.find(id));
        let Some(known) = known.filter(|known| taken && !known.delivered) else { return taken };
        known.delivered = true;
        let (names, conditions) =
            (names(known.numbers, route).map(Trigger::After), self.network.of(route));
        for position in self.take_waiting(names) {
            self.strike_scripted(position, now);
        }
        for kind in
            FaultKind::ALL.into_iter().filter(|it| !it.strikes_packet() && route[0] != route[1])
        {
            if let Some(fault) = self.draw(kind, conditions, route, names[0])
                && self.strike(&fault, now)
            {
                self.log.iter_mut().for_each(|log| log.drawn.push(fault.clone()));
            }
        }
        true
    }
}

/// Worlds.
impl Injector<'_> {
    fn strike_scripted(&mut self, position: usize, now: Duration) {
        self.struck[position] = self.strike(&self.script[position], now);
    }

    /// Says whether the fault could strike: a world that is down cannot crash or pause.
    fn strike(&mut self, Fault { action, lasts, .. }: &Fault, now: Duration) -> bool {
        let end = lasts.map(|lasts| now + lasts);
        let until = end.unwrap_or(Duration::MAX);
        match *action {
            Action::Crash(world) | Action::Pause(world) => {
                let crashed = matches!(action, Action::Crash(_));
                let (change, until) = match self.outages.get(&world) {
                    Some(Outage { crashed: true, .. }) => return false,
                    Some(paused) if !crashed => (None, until.max(paused.until)),
                    _ => (Some(if crashed { Change::Crash } else { Change::Pause }), until),
                };
                self.outages.insert(world, Outage { crashed, until });
                self.changes.extend(change.map(|change| (world, change)));
            }
            Action::Skew(world, by) => self.move_clock(world, by),
            _ => self.partitions.push(action.clone()),
        }
        self.count(action);
        end.into_iter().for_each(|end| self.plan(end, Planned::Undo(action.clone())));
        if let Some(timeline) = &mut self.timeline {
            timeline.incidents.push(Incident { action: action.clone(), start: now, end });
        }
        true
    }

    fn undo(&mut self, action: &Action, now: Duration) {
        match *action {
            Action::Crash(world) | Action::Pause(world) => {
                if let Some(&outage) = self.outages.get(&world).filter(|it| it.until == now) {
                    self.outages.remove(&world);
                    let change = if outage.crashed { Change::Restart } else { Change::Resume };
                    self.changes.push_back((world, change));
                }
            }
            Action::Skew(world, by) => self.move_clock(world, -by),
            _ => {
                let position = self.partitions.iter().position(|partition| partition == action);
                position.map(|position| self.partitions.remove(position));
            }
        }
    }

    fn move_clock(&mut self, world: WorldId, by: i64) {
        *self.skews.entry(world).or_default() += by;
        self.changes.push_back((world, Change::Skew));
    }
}
