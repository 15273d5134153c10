//! What a search of orders covered, and what it left out.

use std::collections::BTreeSet;

use kripke_core::Delivery;
use kripke_lang::counted;
use serde::{Serialize, Serializer};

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
}

impl Orders {
    /// Nothing yet.
    pub(super) fn new(scenario: &Scenario) -> Self {
        Self {
            states: 0,
            complete: false,
            faults: 0,
            gaps: BTreeSet::new(),
            has_met_expectations: false,
            delivery: scenario.delivery,
            kinds: scenario.search.kinds_to_place().to_vec(),
        }
    }

    /// Lines that say what was covered if it is complete, and otherwise why it is not.
    pub(crate) fn extent(&self) -> Vec<String> {
        if !self.complete {
            return self.gaps.iter().map(|gap| format!("orders were left out: {gap}")).collect();
        }
        let kinds: Vec<_> = self.kinds.iter().map(|kind| kind.name()).collect();
        let (faults, untried) = match self.faults {
            0 => ("no fault".into(), "faults, or a timer that fires while a message is under way"),
            most => (
                format!("up to {} ({})", counted(most.into(), "fault"), kinds.join(", ")),
                "more faults, other kinds, or other lengths",
            ),
        };
        let delivery = self.delivery.name();
        vec![
            format!(
                "tried: every order of {delivery} delivery and of ready processes, with {faults}"
            ),
            format!("not tried: {untried}; the delivery layer is taken to be correct"),
        ]
    }
}
