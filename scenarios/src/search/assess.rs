//! Judges a search by what its runs reached, since a pass in which nothing happened proves nothing.

use kripke_lang::Diagnostic;

use super::{Shard, Verdict};
use crate::{Scenario, StopReason};

/// Fails a search that has passed without making each `sometimes` true, and warns of whatever else
/// it has not shown.
pub(super) fn assess(verdict: &mut Verdict, scenario: &Scenario, shard: Shard) {
    let Ok(program) = scenario.program() else { return };
    let goals = verdict.evidence.goals(&program).into_iter();
    verdict.goals = goals.map(|(name, runs)| (name.to_owned(), runs)).collect();
    // A search that found something, or was interrupted, has not made all its runs.
    if verdict.counterexample.is_some() || verdict.reason.is_some() {
        return;
    }
    let is_out_of_time = verdict.stopped == Some(StopReason::OutOfTime);
    let orders = verdict.orders.as_ref().filter(|it| it.has_ended_a_run);
    let has_tried_nothing = verdict.runs == 0 && orders.is_none();
    // A shard may have no run to make.
    if has_tried_nothing && !is_out_of_time {
        return;
    }
    if let Some(unmet) = verdict.evidence.unmet_goals(&program) {
        let excuse = if shard != Shard::default() {
            Some("this is one shard, and another may make it true")
        } else if verdict.runs == 1 && scenario.search.has_seed && orders.is_none() {
            Some("the scenario replays one seed, and so is not a search")
        } else {
            None
        };
        match excuse {
            Some(excuse) => verdict.warnings.push(Diagnostic::warning(unmet).note(excuse)),
            None => verdict.reason = Some(unmet),
        }
    }
    if has_tried_nothing {
        return verdict.warnings.push(
            Diagnostic::warning("no run had ended when the time was up").hint(
                "allow more time; or, if the protocol never ends, set `time` under `[limits]`",
            ),
        );
    }
    verdict.warnings.extend(verdict.evidence.warnings(&program));
    let has_met_expectations = orders.is_some_and(|it| it.has_met_expectations);
    if verdict.runs > 0 && verdict.allowed == verdict.runs && !has_met_expectations {
        verdict.warnings.push(
            Diagnostic::warning("every run ended in an allowed failure")
                .note("none reached the end of the program, or was held to `[expect]`"),
        );
    }
    let may_fire = scenario.network.draws_faults()
        || verdict.placements.is_some_and(|it| it.faults > 0)
        || verdict.explored.is_some() && scenario.search.kinds.is_some();
    if may_fire && verdict.runs > 1 && verdict.faults.fired().next().is_none() {
        verdict.warnings.push(
            Diagnostic::warning("no fault fired in any run").hint(
                "faults strike messages between worlds; raise their chances, or make more runs",
            ),
        );
    }
}
