//! Keeps the messages that are under way, as the delivery layer would through each outage.

use kripke_core::{Awaited, Delivery, Role};

use super::model::Model;
use super::state::{InFlight, Stall, State};
use super::steps::MessageId;
use crate::fault::Link;

impl Model<'_> {
    pub(super) fn send(&self, state: &mut State, message: MessageId) {
        let new = InFlight::new(self.steps[message].link, message);
        let position = match self.is_ordered() {
            true => state.network.partition_point(|it| it.link <= new.link),
            false => state.network.partition_point(|it| *it <= new),
        };
        state.network.insert(position, new);
        state.resume(new.link);
        state.acknowledge_by(new.link);
    }

    /// Sends an earlier message again, ahead of those that its link has under way.
    pub(super) fn send_ahead(&self, state: &mut State, in_flight: InFlight) {
        state.network.insert(state.on_link(in_flight.link).start, in_flight);
        if !self.is_ordered() {
            state.network.sort_unstable();
        }
    }

    /// A message is a sign of life to its receiver, and its acknowledgement is one to its sender.
    pub(super) fn note_arrival(&self, state: &mut State, arrival: InFlight) {
        let [from, to] = arrival.link;
        state.resume([to, from]);
        if state.is_open([to, from]) {
            state.resume([from, to]);
        }
        self.await_acknowledgement(state, arrival);
    }

    /// On an ordered link, the messages that wait behind the lost one are lost too.
    pub(super) fn drop_message(&self, state: &mut State, position: usize) {
        let lost = state.network.remove(position);
        if self.is_ordered() {
            self.discard(state, |_, it| it.link == lost.link);
        }
    }

    /// A link that times out stops retransmitting. It keeps its mail and its answers for later, and
    /// cannot take back what needs no retransmission.
    pub(super) fn give_up(&self, state: &mut State, link: Link) {
        if !state.is_open(link) {
            let is_kept = |role| matches!(role, Role::Mail | Role::Answer(_));
            state.network.retain(|it| {
                it.link != link || it.is_queued || is_kept(self.steps[it.message].role)
            });
        }
        if let Some(stall) = state.stalls.iter_mut().find(|it| it.link == link) {
            stall.has_timed_out = true;
        }
    }

    /// Brings the network into line with the outages, after any move.
    pub(super) fn update_network(&self, state: &mut State) {
        if !state.outages.is_empty() {
            self.queue_at_paused_worlds(state);
            self.discard(state, |state, it| {
                state.is_down(it.link[1]) || state.is_cut(it.link) && !it.is_queued
            });
        }
        if !state.outages.is_empty() || !state.stalls.is_empty() {
            self.end_stalls(state);
            self.begin_stalls(state);
        }
    }

    fn queue_at_paused_worlds(&self, state: &mut State) {
        let mut network = std::mem::take(&mut state.network);
        for InFlight { link, is_queued, .. } in &mut network {
            let reaches = !state.is_cut(*link) && !state.is_suspended(*link);
            *is_queued =
                !state.is_down(link[1]) && (*is_queued || reaches && state.is_halted(link[1]));
        }
        if !self.is_ordered() {
            network.sort_unstable();
        }
        state.network = network;
    }

    /// Takes some messages out of the network, unless they would be retransmitted.
    fn discard(&self, state: &mut State, is_lost: impl Fn(&State, &InFlight) -> bool) {
        let mut network = std::mem::take(&mut state.network);
        network.retain(|it| !is_lost(state, it) || self.is_retransmitted(state, *it));
        state.network = network;
    }

    /// Whether a message would be sent again if it were lost. An answer is, even after a crash,
    /// since its request is repeated.
    pub(super) fn is_retransmitted(&self, state: &State, in_flight: InFlight) -> bool {
        let message = &self.steps[in_flight.message];
        let sender = &self.local(state, in_flight.link[0]).snapshot;
        self.scenario.delivery != Delivery::AtMostOnce
            && (sender.has_sent(message) || matches!(message.role, Role::Answer(_)))
    }

    fn begin_stalls(&self, state: &mut State) {
        for &in_flight @ InFlight { link, message, .. } in &state.network {
            // An answer waits to be asked for, so its link does not time out.
            if state.is_silenced(link)
                && !matches!(self.steps[message].role, Role::Answer(_))
                && self.is_retransmitted(state, in_flight)
                && let Err(position) = state.stalls.binary_search_by_key(&link, |it| it.link)
            {
                let stall = Stall { link, since: state.now, has_timed_out: false };
                state.stalls.insert(position, stall);
            }
        }
    }

    fn end_stalls(&self, state: &mut State) {
        let mut stalls = std::mem::take(&mut state.stalls);
        stalls.retain(|&Stall { link, has_timed_out, .. }| match has_timed_out {
            _ if state.is_down(link[0]) => false,
            true => !state.on_link(link).is_empty() && !self.hears_signals(state, link),
            false => state.is_silenced(link),
        });
        state.stalls = stalls;
    }

    /// Whether a world gets probes from a peer, or reports of a call that it has forwarded.
    fn hears_signals(&self, state: &State, [world, peer]: Link) -> bool {
        let [near, far] = [world, peer].map(|it| self.local(state, it));
        let probes = far.waits.iter().any(|wait| wait.awaited == Awaited::Peer(world));
        let reports = near.waits.iter().any(|wait| {
            matches!(wait.awaited, Awaited::Forwarded(ticket) if far.snapshot.holds(world, ticket))
        });
        (probes || reports) && !state.is_halted(peer) && state.is_open([peer, world])
    }
}
