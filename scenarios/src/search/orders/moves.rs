//! Lists what can happen in a state.
//!
//! A message takes no time, so the clock moves on only when nothing else can happen. To move it on
//! while a message is under way is a `delay`, and costs a fault.

use std::rc::Rc;
use std::time::Duration;

use kripke_core::{Delivery, Time};
use kripke_lang::WorldId;

use super::Gap;
use super::model::Model;
use super::state::{InFlight, Outage, Source, State};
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
    /// The outage at this position ends before its time.
    EndOutage(usize),
    /// The unacknowledged message at this position is sent again, after an amnesia.
    Resend(usize),
}

/// A fault of worlds, and how long it lasts unless it is for good.
pub(super) type Placement = (Rc<WorldAction>, Option<Duration>);

impl Move {
    pub(super) fn is_fault(&self) -> bool {
        match self {
            Self::Local(..)
            | Self::Deliver { .. }
            | Self::Tick(_)
            | Self::EndOutage(_)
            | Self::Resend(_) => false,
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
            Self::Tick(_)
            | Self::Delay(_)
            | Self::Drop(_)
            | Self::Outage(_)
            | Self::EndOutage(_)
            | Self::Resend(_) => None,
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
    pub(super) fn moves(&mut self, state: &State) -> Result<Vec<Move>, Gap> {
        // As in every host, a world runs its ready processes before anything else happens.
        if let Some(world) = state.worlds().find(|&it| !self.local(state, it).ready.is_empty()) {
            let positions = 0..self.local(state, world).ready.len();
            return Ok(positions
                .map(|position| Move::Local(world, Input::Run(position)))
                .collect());
        }
        let mut moves = Vec::with_capacity(state.network.len() + 1);
        let unstarted = state.running().filter(|&it| !self.local(state, it).snapshot.has_started());
        moves.extend(unstarted.map(|world| Move::Local(world, Input::Start)));
        if !moves.is_empty() {
            return Ok(moves);
        }
        self.add_deliveries(state, &mut moves)?;
        self.add_timers(state, &mut moves);
        let ending = (0..state.outages.len()).filter(|&it| self.may_end(state, &state.outages[it]));
        moves.extend(ending.map(Move::EndOutage));
        self.add_resends(state, &mut moves);
        Ok(moves)
    }

    fn add_deliveries(&mut self, state: &State, moves: &mut Vec<Move>) -> Result<(), Gap> {
        let mut start = 0;
        for messages in state.network.chunk_by(|a, b| a.link == b.link) {
            if self.is_ordered() {
                let count = messages.iter().take_while(|it| state.can_arrive(it)).count();
                self.add_batches(state, start, count, moves)?;
            } else {
                let is_distinct = |&it: &usize| it == 0 || messages[it - 1] != messages[it];
                let offsets = (0..messages.len()).filter(is_distinct);
                let arriving = offsets.filter(|&it| state.can_arrive(&messages[it]));
                moves.extend(arriving.map(|it| Move::Deliver { position: start + it, count: 1 }));
            }
            start += messages.len();
        }
        Ok(())
    }

    /// An ordered link holds back a message that overtakes another, and then delivers both at once.
    /// So any number of its first messages, up to `most`, can arrive together.
    fn add_batches(
        &mut self,
        state: &State,
        position: usize,
        most: usize,
        moves: &mut Vec<Move>,
    ) -> Result<(), Gap> {
        if most == 0 {
            return Ok(());
        }
        let batch = |count| Move::Deliver { position, count };
        let mailbox =
            |offset: usize| self.steps[state.network[position + offset].message].mailbox();
        let alike = (1..most).take_while(|&it| mailbox(it).is_some() && mailbox(it) == mailbox(0));
        let mut needless = alike.count();
        if needless > 0 && !self.ignores_later_mail(state, &batch(1))? {
            needless = 0;
        }
        moves.extend([1].into_iter().chain(2 + needless..=most).map(batch));
        Ok(())
    }

    pub(super) fn ignores_later_mail(&mut self, state: &State, next: &Move) -> Result<bool, Gap> {
        Ok(self.step_in(state, next)?.is_some_and(|step| step.ignores_later_mail))
    }

    /// The search begins an outage only at a step, but a real one may have begun in the wait before
    /// that. So it may end at any later time within its length. Where nothing is retransmitted, a
    /// partition matters even if it ends between two steps that have the same time here.
    fn may_end(&self, state: &State, outage: &Outage) -> bool {
        let loses_messages =
            outage.action.cuts().next().is_some() && self.scenario.delivery == Delivery::AtMostOnce;
        outage.source == Source::Search
            && outage.until != Time::NEVER
            && (outage.since < state.now || loses_messages)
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
                Move::Deliver { count: 2.., .. } | Move::EndOutage(_) | Move::Resend(_) => {}
                _ => is_only_delivery = false,
            }
        }
        if is_only_delivery {
            faults.extend(self.delay(state));
        }
        let can_strike =
            |(action, _): &&Placement| action.is_on_links() || !state.is_down(action.sides()[0][0]);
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
        let duplicates = match self.scenario.delivery {
            Delivery::ExactlyOnce => false,
            // Any fault can keep an acknowledgement away, and the message is then sent again.
            Delivery::AtLeastOnce => true,
            Delivery::AtMostOnce => self.places(FaultKind::Duplicate) && !in_flight.is_copy,
        };
        if duplicates && self.steps[in_flight.message].acts_twice() {
            faults.push(Move::Duplicate(position));
        }
        if in_flight.is_copy || in_flight.is_queued {
            return;
        }
        let loses = self.places(FaultKind::Drop) || self.places(FaultKind::Corrupt);
        if loses && !self.is_retransmitted(state, in_flight) {
            faults.push(Move::Drop(position));
        }
        if self.places(FaultKind::Partition) {
            let sides = in_flight.link.map(|end| vec![end]);
            let cut = Rc::new(WorldAction::Partition { sides, one_way: true });
            faults.extend(self.lengths.iter().map(|&length| Move::Outage((cut.clone(), length))));
        }
    }
}

/// A message from a world to itself never meets the network.
fn is_to_self(in_flight: &InFlight) -> bool {
    in_flight.link[0] == in_flight.link[1]
}
