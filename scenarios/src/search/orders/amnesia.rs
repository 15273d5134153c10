//! Repeats the messages that a world took just before it lost its store.
//!
//! A world acknowledges a message a little after it has taken it. If it crashes in between, the sender
//! repeats the message, and only the receipt in the store keeps that from running twice.

use kripke_core::{ACKNOWLEDGEMENT_DELAY, Role, Time};

use super::model::Model;
use super::moves::Move;
use super::state::{InFlight, State};
use crate::FaultKind;
use crate::fault::Link;

impl Model<'_> {
    /// A request needs no note, since it is repeated for as long as it has no answer.
    pub(super) fn await_acknowledgement(&self, state: &mut State, arrival: InFlight) {
        let InFlight { link, message, is_copy, .. } = arrival;
        if (self.places(FaultKind::Amnesia) || self.scripts_amnesia())
            && matches!(self.steps[message].role, Role::Mail | Role::Notice)
            && !is_copy
            && link[0] != link[1]
            && self.is_retransmitted(state, arrival)
        {
            let position = state.unacknowledged.partition_point(|(it, _)| it.link <= link);
            state.unacknowledged.insert(position, (InFlight::new(link, message), state.now));
        }
    }

    fn scripts_amnesia(&self) -> bool {
        self.script.iter().any(|(_, (action, _))| action.kind() == FaultKind::Amnesia)
    }

    /// Once no fault is left to place, states that differ only in this have the same futures.
    pub(super) fn forget_acknowledgements(&self, state: &mut State) {
        if !state.unacknowledged.is_empty() && !self.scripts_amnesia() {
            state.keep_unacknowledged(|state, link, _| state.is_down(link[1]));
        }
    }

    /// An acknowledgement covers every earlier message, so a link repeats some of its latest.
    pub(super) fn add_resends(&self, state: &State, moves: &mut Vec<Move>) {
        let mut end = 0;
        for messages in state.unacknowledged.chunk_by(|(a, _), (b, _)| a.link == b.link) {
            end += messages.len();
            moves.extend(state.is_down(messages[0].0.link[1]).then_some(Move::Resend(end - 1)));
        }
    }

    pub(super) fn resend(&self, state: &mut State, position: usize) {
        let (message, _) = state.unacknowledged.remove(position);
        self.send_ahead(state, message);
    }
}

impl State {
    /// A message that is sent by a link acknowledges what has come the other way.
    pub(super) fn acknowledge_by(&mut self, [from, to]: Link) {
        self.keep_unacknowledged(|state, link, _| link != [to, from] || state.is_cut([from, to]));
    }

    /// Takes a move of the clock. What a world that is down has not had resent counts as acknowledged.
    pub(super) fn acknowledge_in_time(&mut self) {
        self.keep_unacknowledged(|state, link, came| {
            let is_due = came + ACKNOWLEDGEMENT_DELAY < state.now && !state.is_silenced(link);
            !is_due && !state.is_down(link[1])
        });
    }

    fn keep_unacknowledged(&mut self, keep: impl Fn(&Self, Link, Time) -> bool) {
        let mut messages = std::mem::take(&mut self.unacknowledged);
        messages.retain(|&(message, came)| keep(self, message.link, came));
        self.unacknowledged = messages;
    }
}
