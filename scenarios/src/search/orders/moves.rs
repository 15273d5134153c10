//! Lists what can happen in a state.
//!
//! A message takes no time, so the clock moves on only when nothing else can happen. To move it on
//! while a message is under way is a `delay`, and costs a fault.

use std::rc::Rc;
use std::time::Duration;

use kripke_core::{Awaited, Delivery, Role, Time, Wait};
use kripke_lang::WorldId;

use super::model::Model;
use super::state::{InFlight, State};
use super::steps::Input;
use crate::FaultKind;
use crate::fault::WorldAction;

/// Something that can happen in a state. A message is named by its position in the network.
#[derive(Debug, Clone)]
pub(super) enum Move {
    /// A world takes an input that is no message.
    Local(WorldId, Input),
    /// This many messages arrive, from this position on.
    Deliver {
        position: usize,
        count: usize,
    },
    /// The clock moves on to the next timer, or to [`Time::NEVER`] if there is none.
    Tick(Time),
    /// It does so while a message is under way.
    Delay(Time),
    Drop(usize),
    /// A message arrives, and a copy of it is still under way.
    Duplicate(usize),
    Outage(Placement),
}

/// A fault of worlds, and how long it lasts unless it is for good.
pub(super) type Placement = (Rc<WorldAction>, Option<Duration>);

impl Move {
    pub(super) fn is_fault(&self) -> bool {
        match self {
            Self::Local(..) | Self::Deliver { .. } | Self::Tick(_) => false,
            Self::Delay(_) | Self::Drop(_) | Self::Duplicate(_) | Self::Outage(_) => true,
        }
    }

    /// The world that takes a step in it, if one does.
    pub(super) fn world(&self, state: &State) -> Option<WorldId> {
        match *self {
            Self::Local(world, _) => Some(world),
            Self::Deliver { position, .. } | Self::Duplicate(position) => {
                Some(state.network[position].link[1])
            }
            Self::Tick(_) | Self::Delay(_) | Self::Drop(_) | Self::Outage(_) => None,
        }
    }

    /// That world, and its input.
    pub(super) fn input(&self, state: &State) -> Option<(WorldId, Input)> {
        let input = match (self, self.arrivals(state)) {
            (Self::Local(_, input), _) => input.clone(),
            (_, []) => return None,
            (_, [only]) => Input::Message(only.message),
            (_, several) => Input::Messages(several.iter().map(|it| it.message).collect()),
        };
        Some((self.world(state)?, input))
    }

    /// The messages that arrive in it.
    pub(super) fn arrivals<'s>(&self, state: &'s State) -> &'s [InFlight] {
        match *self {
            Self::Deliver { position, count } => &state.network[position..][..count],
            Self::Duplicate(position) => &state.network[position..=position],
            _ => &[],
        }
    }
}

/// Moves without faults.
impl Model<'_> {
    /// There is always at least one.
    pub(super) fn moves(&self, state: &State) -> Vec<Move> {
        // As in every host, a world runs its ready processes before anything else happens.
        if let Some(world) = state.worlds().find(|&it| !self.local(state, it).ready.is_empty()) {
            let positions = 0..self.local(state, world).ready.len();
            return positions.map(|position| Move::Local(world, Input::Run(position))).collect();
        }
        let mut moves = Vec::with_capacity(state.network.len() + 1);
        let unstarted = state.running().filter(|&it| !self.local(state, it).snapshot.has_started());
        moves.extend(unstarted.map(|world| Move::Local(world, Input::Start)));
        if !moves.is_empty() {
            return moves;
        }
        self.add_deliveries(state, &mut moves);
        let due = state.running().filter(|&it| self.local(state, it).first_alarm <= state.now);
        moves.extend(due.map(|world| Move::Local(world, Input::Alarm)));
        // The fault that made a copy may have made it late too, so time need not wait for one.
        if moves.iter().all(|it| matches!(it.arrivals(state), [InFlight { is_copy: true, .. }])) {
            self.add_waiting(state, &mut moves);
        }
        moves
    }

    /// Adds the waits that have timed out, or else the passing of time.
    fn add_waiting(&self, state: &State, moves: &mut Vec<Move>) {
        let copies = moves.len();
        let due = self.time_outs(state).filter(|&(at, ..)| at <= state.now);
        moves.extend(due.map(|(_, world, awaited)| Move::Local(world, Input::TimeOut(awaited))));
        if moves.len() > copies {
            return;
        }
        let timer = self.next_timer(state);
        let longest = self.scenario.search.longest();
        if copies == 0 || timer != Time::NEVER && longest.is_none_or(|it| timer <= state.now + it) {
            moves.push(Move::Tick(timer));
        }
    }

    fn add_deliveries(&self, state: &State, moves: &mut Vec<Move>) {
        let mut start = 0;
        for messages in state.network.chunk_by(|a, b| a.link == b.link) {
            if state.is_open(messages[0].link) {
                let deliver = |offset| match self.is_ordered() {
                    true => Move::Deliver { position: start, count: offset + 1 },
                    false => Move::Deliver { position: start + offset, count: 1 },
                };
                let offsets = (0..messages.len()).filter(|&it| self.is_distinct(messages, it));
                moves.extend(offsets.map(deliver));
            }
            start += messages.len();
        }
    }

    /// Whether a message of a link gives an order that those before it do not.
    ///
    /// An ordered link holds back a message that overtakes another, and then delivers both at once.
    /// That matters if they are for different processes, since the later may then run first.
    fn is_distinct(&self, messages: &[InFlight], offset: usize) -> bool {
        let Some(before) = offset.checked_sub(1) else { return true };
        if !self.is_ordered() {
            return messages[before] != messages[offset];
        }
        let mailbox = |offset: usize| self.steps[messages[offset].message].mailbox();
        mailbox(offset).is_none() || (0..offset).all(|it| mailbox(it) != mailbox(offset))
    }

    fn next_timer(&self, state: &State) -> Time {
        let alarms = state.running().map(|world| self.local(state, world).first_alarm);
        let ends = state.outages.iter().map(|outage| outage.until);
        let scripted = self.script.iter().map(|(at, _)| *at).filter(|_| state.settling.is_none());
        let time_outs = self.time_outs(state).map(|(at, ..)| at);
        let timers = alarms.chain(ends).chain(scripted).chain(time_outs);
        timers.filter(|&at| at > state.now).min().unwrap_or(Time::NEVER)
    }

    /// When each wait will time out, if nothing changes.
    fn time_outs(&self, state: &State) -> impl Iterator<Item = (Time, WorldId, Awaited)> {
        state.running().flat_map(move |world| {
            self.local(state, world).waits.iter().filter_map(move |wait| {
                let since = self.silent_since(state, world, wait)?;
                Some((since + self.scenario.timeout, world, wait.awaited))
            })
        })
    }

    /// Since when a world has had no sign of life from what it waits for, if it gets none.
    fn silent_since(&self, state: &State, world: WorldId, wait: &Wait) -> Option<Time> {
        let silenced = |peer| state.outages.iter().filter(move |it| it.silences([world, peer]));
        match wait.awaited {
            // At-most-once sends no probes and no reports.
            _ if self.scenario.delivery == Delivery::AtMostOnce => Some(wait.since),
            Awaited::Peer(peer) => silenced(peer).map(|it| it.since.max(wait.since)).min(),
            Awaited::Forwarded(ticket) => {
                let is_reported = state.worlds().any(|holder| {
                    self.local(state, holder).snapshot.holds(world, ticket)
                        && silenced(holder).next().is_none()
                });
                let lost_at = state.outages.iter().map(|it| it.since).fold(wait.since, Time::max);
                (!is_reported).then_some(lost_at)
            }
        }
    }
}

/// Faults.
impl Model<'_> {
    /// Whether faults can strike in a state, or in any that comes after it.
    pub(super) fn faults_go_on(&self, state: &State) -> bool {
        let until = self.scenario.network.until;
        state.settling.is_none() && until.is_none_or(|until| state.now.elapsed() < until)
    }

    /// The faults that can strike in a state which has these other moves.
    pub(super) fn faults(&self, state: &State, moves: &[Move]) -> Vec<Move> {
        let has_started = |world| self.local(state, world).snapshot.has_started();
        match moves[0] {
            Move::Local(_, Input::Run(_)) => return Vec::new(),
            Move::Local(_, Input::Start) if state.worlds().any(has_started) => return Vec::new(),
            _ => {}
        }
        let mut faults = Vec::new();
        let mut is_only_delivery = true;
        for other in moves {
            match *other {
                Move::Deliver { position, count: 1 } if !is_to_self(&state.network[position]) => {
                    self.add_packet_faults(state, position, &mut faults);
                }
                Move::Deliver { count: 2.., .. } => {}
                _ => is_only_delivery = false,
            }
        }
        if is_only_delivery {
            faults.extend(self.delay(state));
        }
        let can_strike = |(action, _): &&Placement| {
            action.kind() == FaultKind::Partition || !state.is_down(action.sides()[0][0])
        };
        faults.extend(self.placements.iter().filter(can_strike).cloned().map(Move::Outage));
        faults
    }

    /// Keeps every message under way until the next timer, if one fault can last that long.
    fn delay(&self, state: &State) -> Option<Move> {
        let longest = self.longest_delay?;
        let timer = Some(self.next_timer(state)).filter(|&at| at != Time::NEVER)?;
        let length = timer.elapsed() - state.now.elapsed();
        // Where calls are probed, only an outage keeps a peer silent until they time out.
        let needs_outage = length >= self.scenario.timeout
            && self.scenario.delivery != Delivery::AtMostOnce
            && state.worlds().any(|world| !self.local(state, world).waits.is_empty());
        (length <= longest && !needs_outage).then_some(Move::Delay(timer))
    }

    /// Adds the faults of a message that could arrive now, apart from those that the delivery layer
    /// would make good.
    fn add_packet_faults(&self, state: &State, position: usize, faults: &mut Vec<Move>) {
        let in_flight = state.network[position];
        if in_flight.is_copy {
            return;
        }
        let loses = self.places(FaultKind::Drop) || self.places(FaultKind::Corrupt);
        if loses && !self.is_retransmitted(state, in_flight) {
            faults.push(Move::Drop(position));
        }
        let duplicates = match self.scenario.delivery {
            Delivery::ExactlyOnce => false,
            // Any fault can keep an acknowledgement away, and the message is then sent again.
            Delivery::AtLeastOnce => true,
            Delivery::AtMostOnce => self.places(FaultKind::Duplicate),
        };
        if duplicates && self.steps[in_flight.message].acts_twice() {
            faults.push(Move::Duplicate(position));
        }
        if self.places(FaultKind::Partition) {
            let sides = in_flight.link.map(|end| vec![end]);
            let cut = Rc::new(WorldAction::Partition { sides, one_way: true });
            faults.extend(self.lengths.iter().map(|&length| Move::Outage((cut.clone(), length))));
        }
    }

    /// Whether a message would be sent again if it were lost. An answer is, even after a crash,
    /// since its request is repeated.
    pub(super) fn is_retransmitted(&self, state: &State, in_flight: InFlight) -> bool {
        let message = &self.steps[in_flight.message];
        let sender = &self.local(state, in_flight.link[0]).snapshot;
        self.scenario.delivery != Delivery::AtMostOnce
            && (sender.has_sent(message) || matches!(message.role, Role::Answer(_)))
    }
}

/// A message from a world to itself never meets the network.
fn is_to_self(in_flight: &InFlight) -> bool {
    in_flight.link[0] == in_flight.link[1]
}
