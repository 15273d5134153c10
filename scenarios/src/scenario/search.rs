//! What a scenario says about searching it for a counterexample.

use std::time::Duration;

use kripke_core::FailureKind;
use kripke_lang::Diagnostic;

use super::keys::{self, elsewhere};
use super::table::Table;
use super::{Finding, value};
use crate::FaultKind;
use crate::fault::USUAL_DELAY;

/// The `[search]` table.
#[derive(Debug, Clone)]
pub(crate) struct Search {
    /// What an exhaustive search places.
    pub kinds: Vec<FaultKind>,
    /// How long each fault that it places lasts, where none is for good. It tries each.
    pub lengths: Vec<Option<Duration>>,
    /// Failures that are not counterexamples.
    pub allow: Vec<FailureKind>,
    pub seeds: Option<u64>,
    pub exhaustive: Option<u32>,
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
            kinds: vec![FaultKind::Drop, FaultKind::Duplicate, FaultKind::Delay],
            lengths: vec![Some(USUAL_DELAY)],
            allow: Vec::new(),
            seeds: None,
            exhaustive: None,
            most_runs: 1_000_000,
            finds: None,
            has_seed: false,
        }
    }
}

pub(super) fn read(top: Table<'_>) -> Result<Search, Diagnostic> {
    let table = top.table("search")?.only(keys::SEARCH, elsewhere)?;
    let mut search = Search::default();
    table.set(&mut search.kinds, "faults", |it| value::one_or_more(it, value::fault_kind))?;
    table.set(&mut search.lengths, "for", |it| value::one_or_more(it, value::length))?;
    table.set(&mut search.allow, "allow", |it| value::one_or_more(it, value::failure))?;
    table.set(&mut search.most_runs, "runs", value::position)?;
    search.seeds = table.get("seeds", value::position)?;
    search.exhaustive = table.get("exhaustive", value::count)?;
    search.has_seed = top.keys().any(|(key, _)| key == "seed");
    search.finds = table.get("finds", value::finding)?;
    for (key, is_empty) in [("faults", search.kinds.is_empty()), ("for", search.lengths.is_empty())]
    {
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
