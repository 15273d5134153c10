//! What a search of orders covered, and what it left out.

use std::collections::BTreeSet;

use kripke_core::Delivery;
use kripke_lang::counted;
use serde::{Serialize, Serializer};

use super::steps::MOST_GROUPS;
use super::walk::MOST_CHOICES;
use crate::{FaultKind, Scenario};

/// What a search of orders covered.
#[derive(Debug, Clone, Serialize)]
pub struct Orders {
    /// How many different states it reached.
    pub states: u64,
    /// Whether it left out no order.
    pub complete: bool,
    /// The most faults that it placed in one run.
    pub faults: u32,
    /// Why it is not complete, apart from a counterexample.
    #[serde(serialize_with = "as_sentences")]
    pub(super) gaps: BTreeSet<Gap>,
    /// Whether it followed any run to its end.
    #[serde(skip)]
    pub(crate) has_ended_a_run: bool,
    /// Whether some run ended as the scenario expects, and not only as it allows.
    #[serde(skip)]
    pub(crate) has_met_expectations: bool,
    #[serde(skip)]
    delivery: Delivery,
    #[serde(skip)]
    kinds: Vec<FaultKind>,
}

fn as_sentences<S: Serializer>(gaps: &BTreeSet<Gap>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(gaps.iter().map(Gap::to_string))
}

/// Why a search of orders is not complete.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub(super) enum Gap {
    #[error("it was stopped")]
    Stopped,
    #[error("its states filled the `memory` limit of {0} bytes, which `[limits]` can raise")]
    Memory(u64),
    #[error("states cannot be shared out, so the first shard tries every order")]
    OtherShard,
    #[error("the program uses a database, whose state cannot be copied")]
    Database,
    #[error("a scripted fault or choice is placed by a count, which depends on the order")]
    NumberedScript,
    #[error("the program draws random numbers, and only those of seed {0} were tried")]
    Random(u64),
    #[error("the program calls `now`, and only clocks by which a message takes no time were tried")]
    Clock,
    #[error("a long computation was run as one step, though other work could come in between")]
    LongStep,
    #[error(
        "over {MOST_GROUPS} timers of one world were due at once, and some only fired together"
    )]
    ManyTimers,
    #[error("some runs were cut off after {MOST_CHOICES} choices")]
    TooLong,
    #[error("in some runs a message is under way for ever, so that no timer fires")]
    NoEnd,
    #[error("some histories were too hard to check for linearizability")]
    Inconclusive,
    #[error("the counts under `[expect]` were not checked in each order")]
    Counts,
    #[error("a run went wrong, but the simulator could not repeat it: {0}")]
    Unconfirmed(String),
    #[error("the search of orders did not cover this run, which a later search found")]
    Missed,
}

impl Orders {
    /// Nothing yet.
    pub(super) fn new(scenario: &Scenario) -> Self {
        Self {
            states: 0,
            complete: false,
            faults: 0,
            gaps: BTreeSet::new(),
            has_ended_a_run: false,
            has_met_expectations: false,
            delivery: scenario.delivery,
            kinds: scenario.search.kinds_to_place().to_vec(),
        }
    }

    /// Notes that a later search has found a wrong run.
    pub(in crate::search) fn note_missed_run(&mut self) {
        self.complete = false;
        self.gaps.insert(Gap::Missed);
    }

    /// Lines that say what was covered if it is complete, and otherwise why it is not.
    pub(crate) fn extent(&self) -> Vec<String> {
        let untried = self.untried().into_iter().map(|it| format!("not tried: {it}"));
        if self.complete {
            return [self.tried()].into_iter().chain(untried).collect();
        }
        let others = self.gaps.iter().filter(|gap| **gap != Gap::Missed);
        let mut lines: Vec<_> = others.map(|gap| format!("orders were left out: {gap}")).collect();
        if self.gaps.contains(&Gap::Missed) {
            lines.insert(0, Gap::Missed.to_string());
            lines.extend(untried);
        }
        lines
    }

    fn tried(&self) -> String {
        let kinds: Vec<_> = self.kinds.iter().map(|kind| kind.name()).collect();
        let faults = match self.faults {
            0 => "no fault".into(),
            most => format!("up to {} ({})", counted(most.into(), "fault"), kinds.join(", ")),
        };
        let delivery = self.delivery.name();
        format!("tried: every order of {delivery} delivery and of ready processes, with {faults}")
    }

    /// What even a complete search leaves out.
    fn untried(&self) -> Vec<&'static str> {
        let mut untried = vec![
            match self.faults {
                0 => "faults, or a timer that fires while a message is under way",
                _ => "more faults, other kinds, or longer ones",
            },
            "timers that latency or the wait for a retry would move past each other",
        ];
        if self.delivery == Delivery::AtLeastOnce {
            untried.push(match self.faults {
                0 => "repeated messages, though at-least-once can repeat one with no fault",
                _ => "more repeats: each counts as a fault, though at-least-once needs none for it",
            });
        }
        untried.push("mistakes of the delivery layer, which is taken to be correct");
        untried
    }
}
