//! Tries every order of delivery and of ready processes: a model checker for the real program.
//!
//! The worlds are real nodes, held as [snapshots](kripke_core::Snapshot). Only the network between
//! them is a model, in which the delivery layer is taken to be correct and a message takes no time.
//!
//! | Module | Job |
//! | --- | --- |
//! | `steps` | Runs each world on each of its inputs once, and remembers what came of it |
//! | `state` | The state of the whole system, as a few small numbers |
//! | `moves`, `timers` | List what can happen in a state |
//! | `model` | Gives the state after a move, or the end of the run |
//! | `network` | Keeps the messages that are under way, through each outage |
//! | `amnesia` | Repeats the messages that a world took just before it lost its store |
//! | `checks` | Applies the program's invariants, and checks its recorded operations |
//! | `reduction` | Picks a few moves that stand for all the moves of a state |
//! | `walk` | Visits each state once, depth first |
//! | `extent` | Says what was covered, and what was left out |
//! | `schedule`, `replay` | Turn a wrong run of the model into a run of the simulator |
//! | `fallback` | Explores for a wrong run, if that fails |
//!
//! A wrong run counts only once the simulator has repeated it. Values cannot leave their thread, so
//! this search uses one.

mod amnesia;
mod checks;
mod extent;
mod fallback;
mod model;
mod moves;
mod network;
mod reduction;
mod replay;
mod schedule;
mod state;
mod steps;
#[cfg(test)]
mod tests;
mod timers;
mod walk;

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use extent::Gap;
pub use extent::Orders;
use model::Model;
use walk::{Reduction, Walk};

use super::{Counterexample, Flow, Progress, Searcher, Shard};
use crate::{FaultKind, Scenario};

/// The search gives up after this many wrong runs that the simulator could not repeat.
const MOST_UNCONFIRMED: u32 = 256;

/// A counterexample if there is one, or else why the search could not go on.
type Found = Result<Option<Box<Counterexample>>, Gap>;

impl Searcher<'_> {
    /// Tries every order, with up to `most` faults.
    pub(super) fn try_orders(&mut self, scenario: &Scenario, most: u32, shard: Shard) -> Flow {
        let mut covered = Orders::new(scenario);
        let model = if shard.has(0) { Model::new(scenario) } else { Err(Gap::OtherShard) };
        let found = model.and_then(|mut model| {
            let found = self.deepen(&mut model, most, &mut covered);
            self.verdict.evidence.absorb(model.finish(&mut covered));
            found
        });
        let found = self.explore_if_unconfirmed(scenario, found, &covered);
        let flow = match found {
            Ok(Some(found)) => {
                covered.gaps.clear();
                ControlFlow::Break(Some(found))
            }
            Ok(None) => {
                covered.complete = covered.gaps.is_empty();
                ControlFlow::Continue(())
            }
            Err(gap) => {
                let is_stopped = gap == Gap::Stopped;
                covered.gaps.insert(gap);
                if is_stopped { ControlFlow::Break(None) } else { ControlFlow::Continue(()) }
            }
        };
        self.verdict.orders = Some(covered);
        flow
    }

    /// Tries every order with no fault, then with one, and so on.
    fn deepen(&self, model: &mut Model<'_>, most: u32, covered: &mut Orders) -> Found {
        for faults in 0..=most {
            (self.progress)(Progress::Ordering(faults));
            covered.faults = faults;
            let mut walk = Walk::new(model, faults, Reduction::On, self.progress);
            let found = first_confirmed(&mut walk, &mut covered.gaps);
            covered.states = walk.states();
            covered.gaps.append(&mut walk.gaps);
            if !matches!(found, Ok(None)) {
                return found;
            }
            if !walk.ran_out_of_faults() {
                covered.faults = most;
                break;
            }
        }
        Ok(None)
    }
}

/// The scenario as the shrinker should see it. A replay holds a message back by dropping its
/// retransmissions, so one partition may replace those drops.
pub(super) fn allowing_holds(scenario: &Scenario) -> Scenario {
    let mut allowing = scenario.clone();
    allowing.search.kinds.get_or_insert_default().push(FaultKind::Drop);
    allowing
}

/// The first wrong run that the simulator repeats. The first that it does not repeat leaves a gap.
fn first_confirmed(walk: &mut Walk<'_, '_>, gaps: &mut BTreeSet<Gap>) -> Found {
    let mut unconfirmed = 0;
    while let Some(wrong) = walk.next_wrong_run()? {
        if let Some(found) = replay::confirm(walk.model(), &wrong.path)? {
            return Ok(Some(found));
        }
        let earlier = gaps.iter().find(|gap| matches!(gap, Gap::Unconfirmed(_)));
        let gap = earlier.cloned().unwrap_or_else(|| Gap::Unconfirmed(wrong.summary()));
        unconfirmed += 1;
        if unconfirmed == MOST_UNCONFIRMED || wrong.is_costly() {
            return Err(gap);
        }
        gaps.insert(gap);
    }
    Ok(None)
}
