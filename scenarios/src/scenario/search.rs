//! What a scenario says about searching it for a counterexample.

use std::time::Duration;

use kripke_core::{Failure, FailureKind};
use kripke_lang::Diagnostic;

use super::keys::{self, elsewhere};
use super::table::Table;
use super::{Finding, value};
use crate::FaultKind;
use crate::fault::USUAL_DELAY;

/// The `[search]` table.
#[derive(Debug, Clone)]
pub(crate) struct Search {
    /// The kinds of fault that `faults` lists, if it is there.
    pub kinds: Option<Vec<FaultKind>>,
    /// How long they last by `for`, where none is for good.
    pub lengths: Option<Vec<Option<Duration>>>,
    /// Failures that are not counterexamples.
    pub allow: Vec<FailureKind>,
    pub seeds: Option<u64>,
    pub explore: Option<u64>,
    pub exhaustive: Option<u32>,
    pub orders: bool,
    /// The budget of an exhaustive search.
    pub most_runs: u64,
    /// The program has a known bug, and the test passes only if the search finds this.
    pub finds: Option<Finding>,
    /// The scenario gives a `seed`, as a saved counterexample does.
    pub has_seed: bool,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            kinds: None,
            lengths: None,
            allow: Vec::new(),
            seeds: None,
            explore: None,
            exhaustive: None,
            orders: false,
            most_runs: 1_000_000,
            finds: None,
            has_seed: false,
        }
    }
}

impl Search {
    /// What an exhaustive search places.
    pub(crate) fn kinds_to_place(&self) -> &[FaultKind] {
        self.kinds.as_deref().unwrap_or(&[FaultKind::Drop, FaultKind::Duplicate, FaultKind::Delay])
    }

    /// The lengths that it tries for each.
    pub(crate) fn lengths_to_place(&self) -> &[Option<Duration>] {
        self.lengths.as_deref().unwrap_or(&[Some(USUAL_DELAY)])
    }

    /// The longest that it makes a packet late. A delay cannot be for good.
    pub(crate) fn longest_delay(&self) -> Duration {
        self.lengths_to_place().iter().flatten().copied().max().unwrap_or(USUAL_DELAY)
    }

    /// Whether a run that ends in a failure is no counterexample.
    pub(crate) fn allows(&self, failure: &Failure) -> bool {
        self.allow.contains(&failure.kind) && !failure.refused
    }

    pub(crate) fn lists(&self, kind: FaultKind) -> bool {
        self.kinds.as_ref().is_some_and(|kinds| kinds.contains(&kind))
    }
}

pub(super) fn read(top: Table<'_>) -> Result<Search, Diagnostic> {
    let table = top.table("search")?.only(keys::SEARCH, elsewhere)?;
    let allow = table.get("allow", |it| value::one_or_more(it, value::failure))?;
    let search = Search {
        kinds: table.get("faults", |it| value::one_or_more(it, value::fault_kind))?,
        lengths: table.get("for", |it| value::one_or_more(it, value::length))?,
        allow: allow.unwrap_or_default(),
        seeds: table.get("seeds", value::position)?,
        explore: table.get("explore", value::position)?,
        exhaustive: table.get("exhaustive", value::count)?,
        orders: table.get("orders", value::flag)?.unwrap_or(false),
        most_runs: table.get("runs", value::position)?.unwrap_or(Search::default().most_runs),
        finds: table.get("finds", value::finding)?,
        has_seed: top.keys().any(|(key, _)| key == "seed"),
    };
    for (key, is_empty) in [
        ("faults", search.kinds_to_place().is_empty()),
        ("for", search.lengths_to_place().is_empty()),
    ] {
        if is_empty {
            return table.refuse(
                key,
                "with this list empty, a search can place no fault",
                "add to it, or remove it",
            );
        }
    }
    Ok(search)
}
