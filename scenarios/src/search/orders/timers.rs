//! Lists the timers that can fire in a state, and says when the next is due.

use kripke_core::{Awaited, Delivery, Time, Wait};
use kripke_lang::WorldId;

use super::Gap;
use super::model::Model;
use super::moves::Move;
use super::state::{InFlight, Stall, State};
use super::steps::{Input, MOST_GROUPS};

impl Model<'_> {
    /// Adds to the deliveries the alarms and the time-outs that are due, or else the passing of time.
    pub(super) fn add_timers(&mut self, state: &State, moves: &mut Vec<Move>) {
        self.add_alarms(state, moves);
        // The fault that made a copy may have made it late too, so time need not wait for one.
        let is_quiet =
            moves.iter().all(|it| matches!(it.arrivals(state), [InFlight { is_copy: true, .. }]));
        let others = moves.len();
        let due = self.time_outs(state).filter(|&(at, world, awaited)| {
            at <= state.now && (is_quiet || self.may_time_out_first(state, at, world, awaited))
        });
        moves.extend(due.map(|(_, world, awaited)| Move::Local(world, Input::TimeOut(awaited))));
        if is_quiet && moves.len() == others {
            let timer = self.next_timer(state);
            if others == 0 || timer <= state.now + self.scenario.search.longest_delay() {
                moves.push(Move::Tick(timer));
            }
        }
    }

    /// Any of a world's groups of timers may fire together, and all is the likeliest.
    fn add_alarms(&mut self, state: &State, moves: &mut Vec<Move>) {
        for world in state.running() {
            let local = self.local(state, world);
            if local.first_alarm <= state.now {
                let groups = local.snapshot.due_groups(state.now);
                self.steps.gaps.extend((groups > MOST_GROUPS).then_some(Gap::ManyTimers));
                let sets = (1..1 << groups.min(MOST_GROUPS)).rev();
                moves.extend(sets.map(|set| Move::Local(world, Input::Alarm(set))));
            }
        }
    }

    /// Whether a time-out that has been due since `at` can come ahead of the other moves.
    fn may_time_out_first(
        &self,
        state: &State,
        at: Time,
        world: WorldId,
        awaited: Awaited,
    ) -> bool {
        // A call that is on its way from one holder to the next only seems to have no reports.
        let may_be_reported = matches!(awaited, Awaited::Forwarded(_))
            && self.scenario.delivery != Delivery::AtMostOnce;
        // A world that resumes reads what has come before it gives up, unless that was delayed.
        let has_arrival =
            state.network.iter().any(|it| it.link[1] == world && state.can_arrive(it));
        !may_be_reported && (!has_arrival || at == state.now && self.longest_delay.is_some())
    }

    pub(super) fn next_timer(&self, state: &State) -> Time {
        let alarms = state.running().map(|world| self.local(state, world).first_alarm);
        let ends = state.outages.iter().map(|outage| outage.until);
        let scripted = self.script.iter().map(|(at, _)| *at).filter(|_| state.settling.is_none());
        let time_outs = self.time_outs(state).map(|(at, ..)| at);
        let timers = alarms.chain(ends).chain(scripted).chain(time_outs);
        timers.filter(|&at| at > state.now).min().unwrap_or(Time::NEVER)
    }

    /// When each wait and each stalled link will time out, if nothing changes.
    fn time_outs(&self, state: &State) -> impl Iterator<Item = (Time, WorldId, Awaited)> {
        let stalls =
            state.stalls.iter().filter(|it| !it.has_timed_out && !state.is_halted(it.link[0]));
        let stalls = stalls.map(|&Stall { link: [world, peer], since, .. }| {
            (since + self.scenario.timeout, world, Awaited::Peer(peer))
        });
        let waits = state.running().flat_map(move |world| {
            self.local(state, world).waits.iter().filter_map(move |wait| {
                let since = self.silent_since(state, world, wait)?;
                Some((since + self.scenario.timeout, world, wait.awaited))
            })
        });
        waits.chain(stalls)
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
