//! Says how much each row of a diagram has to do with the end of its run.

use serde::Serialize;

use crate::report::Recording;
use crate::report::causes::{Role, roles, told};
use crate::report::packet::Packet;
use crate::report::step::StepAction;

/// The narrowest choice under "Show" that has a row. It is 0, 1 or 2 in JSON.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(into = "u8")]
pub(super) enum Relevance {
    Everything,
    Causes,
    Story,
}

impl From<Relevance> for u8 {
    fn from(relevance: Relevance) -> Self {
        relevance as u8
    }
}

pub(super) struct Relevances {
    /// Whether the run's causes are known. If not, nothing is among them.
    pub are_known: bool,
    pub steps: Vec<Relevance>,
    pub prints: Vec<Relevance>,
    messages: Vec<Relevance>,
}

impl Relevances {
    pub(super) fn of(recording: &Recording, packets: &[Packet]) -> Self {
        let roles = roles(recording, packets);
        let are_known = roles.is_some();
        let roles = roles.unwrap_or_else(|| vec![Role::Unrelated; recording.steps.list.len()]);
        let untold = |role| {
            if role <= Role::Overwritten { Relevance::Causes } else { Relevance::Everything }
        };
        let mut steps: Vec<_> = roles.iter().copied().map(untold).collect();
        told(&roles).into_iter().for_each(|step| steps[step] = Relevance::Story);

        // A message goes with the steps that take it, or if none does, with the one that sent it.
        let mut sent = vec![Relevance::Everything; recording.trace.len()];
        let mut taken = vec![None; recording.trace.len()];
        let mut prints = vec![Relevance::Everything; recording.printed.len()];
        for (step, &relevance) in recording.steps.list.iter().zip(&steps) {
            for action in &step.actions {
                match *action {
                    StepAction::Send(message) => sent[message] = relevance,
                    StepAction::Receive(message) => {
                        taken[message] = taken[message].max(Some(relevance))
                    }
                    StepAction::Print(line) => prints[line] = relevance,
                    _ => {}
                }
            }
        }
        let messages = taken.into_iter().zip(sent).map(|(taken, sent)| taken.unwrap_or(sent));
        Self { are_known, steps, prints, messages: messages.collect() }
    }

    /// A fault is always on show.
    pub(super) fn of_packet(&self, packet: &Packet) -> Relevance {
        match packet.message() {
            _ if packet.is_struck() => Relevance::Story,
            Some(message) => self.messages[message],
            None => Relevance::Everything,
        }
    }
}
