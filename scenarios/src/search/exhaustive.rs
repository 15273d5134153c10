//! Tries every placement of a few faults, fewest first.
//!
//! A run is the same as another up to the first fault that they differ in. So each placement is
//! found once, by taking one with a fault fewer and adding a fault at a later moment of its run.

use std::ops::ControlFlow;
use std::time::Duration;

use kripke_lang::WorldId;

use super::batch::BATCH;
use super::{Flow, Placements, Progress, Searcher, Shard};
use crate::fault::{Action, Fault, PacketAction, Target, Trigger, USUAL_DELAY, WorldAction};
use crate::sim::simulate_logged;
use crate::{FaultKind, Scenario};

#[derive(Clone, Default)]
struct Placement {
    faults: Vec<Fault>,
    /// The moment and the choice there that come after those of its last fault.
    next: (usize, usize),
}

impl Searcher<'_> {
    /// A shard has its share of the single faults, and all the placements that start with those.
    pub(super) fn exhaust(&mut self, scenario: &Scenario, most: u32, shard: Shard) -> Flow {
        let mut base = scenario.clone();
        base.network.remove_faults();
        let script = |placement: &Placement| [&base.faults[..], &placement.faults].concat();
        let with = |placement: &Placement| base.with_script(script(placement));
        let mut covered = Placements { faults: most, ..Placements::default() };
        let (mut parents, mut position) = (vec![Placement::default()], 0);
        for count in 0..=most {
            (self.progress)(Progress::Placing(count));
            let level: Box<dyn Iterator<Item = Placement>> = match count {
                0 => Box::new(parents.clone().into_iter()),
                _ => Box::new(
                    std::mem::take(&mut parents).into_iter().flat_map(|it| extend(&with(&it), it)),
                ),
            };
            let mut level =
                level.filter(|_| count > 1 || shard.has(post_increment(&mut position))).peekable();
            while level.peek().is_some() {
                let room = (scenario.search.most_runs - covered.runs).min(BATCH as u64);
                let batch: Vec<_> = level.by_ref().take(room as usize).collect();
                let (runs, flow) =
                    self.try_all(&base, &batch, |it, placement| it.faults = script(placement));
                covered.runs += runs;
                self.verdict.placements = Some(covered);
                if room == 0 || flow.is_break() {
                    return flow;
                }
                if (1..most).contains(&count) {
                    parents.extend(batch);
                }
            }
            if parents.is_empty() {
                break;
            }
        }
        self.verdict.placements = Some(Placements { complete: true, ..covered });
        ControlFlow::Continue(())
    }
}

fn post_increment(counter: &mut u64) -> u64 {
    std::mem::replace(counter, *counter + 1)
}

/// Each way of adding one later fault to a placement, which `scenario` has.
fn extend(scenario: &Scenario, parent: Placement) -> impl Iterator<Item = Placement> + use<> {
    let moments =
        [Trigger::At(Duration::ZERO)].into_iter().chain(simulate_logged(scenario).1.moments);
    let scenario = scenario.clone();
    moments.enumerate().skip(parent.next.0).flat_map(move |(moment, trigger)| {
        let choices = faults_at(&scenario, trigger).into_iter().enumerate();
        // A packet meets one fault at most.
        let next = |choice| match trigger.target() {
            Target::Packet => (moment + 1, 0),
            Target::Worlds => (moment, choice + 1),
        };
        let later = choices.filter(|&(choice, _)| (moment, choice) >= parent.next);
        let place = |(choice, fault)| Placement {
            faults: [&parent.faults[..], &[fault]].concat(),
            next: next(choice),
        };
        later.map(place).collect::<Vec<_>>()
    })
}

/// The faults that can strike at one moment. Those of worlds strike a message's sender or receiver,
/// or else any world at the start.
pub(super) fn faults_at(scenario: &Scenario, trigger: Trigger) -> Vec<Fault> {
    let (search, all) = (&scenario.search, scenario.program.worlds().ids());
    let mut ends: Vec<WorldId> = trigger.link().map_or_else(|| all.clone().collect(), Vec::from);
    ends.dedup();
    let mut spans: Vec<Duration> = search.lengths_to_place().iter().flatten().copied().collect();
    if spans.is_empty() {
        spans.push(USUAL_DELAY);
    }
    let for_each_length = |actions: Vec<WorldAction>| -> Vec<Action> {
        let lengths = |action: WorldAction| {
            search
                .lengths_to_place()
                .iter()
                .map(move |&length| Action::Worlds(action.clone(), length))
        };
        actions.into_iter().flat_map(lengths).collect()
    };
    let actions_of = |kind: &FaultKind| -> Vec<Action> {
        let (spans, worlds) = (spans.iter().copied(), ends.iter().copied());
        // Home's crash would only end the run.
        let away = worlds.clone().filter(|&it| it != WorldId::HOME);
        match kind {
            FaultKind::Drop => vec![Action::Packet(PacketAction::Drop)],
            FaultKind::Corrupt => vec![Action::Packet(PacketAction::Corrupt)],
            FaultKind::Delay => spans.map(PacketAction::Delay).map(Action::Packet).collect(),
            FaultKind::Duplicate => {
                let lags = [Duration::ZERO].into_iter().chain(spans);
                lags.map(PacketAction::Duplicate).map(Action::Packet).collect()
            }
            FaultKind::Crash => for_each_length(away.map(WorldAction::Crash).collect()),
            FaultKind::Amnesia => for_each_length(away.map(WorldAction::Amnesia).collect()),
            FaultKind::Pause => for_each_length(worlds.map(WorldAction::Pause).collect()),
            FaultKind::Skew => {
                let offsets = spans.map(|it| it.as_millis() as i64).flat_map(|it| [it, -it]);
                let skews = offsets
                    .flat_map(|by| worlds.clone().map(move |world| WorldAction::Skew(world, by)));
                skews.map(|skew| Action::Worlds(skew, None)).collect()
            }
            FaultKind::Partition => for_each_length(partitions(&ends, trigger, all.clone())),
        }
    };
    let kinds = search.kinds_to_place().iter().filter(|kind| kind.target() == trigger.target());
    kinds.flat_map(actions_of).map(|action| Fault::new(action, trigger)).collect()
}

/// Each end cut off from all the other worlds; and between the two ends of a message, each direction.
fn partitions(
    ends: &[WorldId],
    trigger: Trigger,
    all: impl Iterator<Item = WorldId> + Clone,
) -> Vec<WorldAction> {
    let others = |world| all.clone().filter(|&other| other != world).collect::<Vec<_>>();
    // With two worlds, cutting off the second is the same as cutting off the first.
    let count = all.clone().count();
    let distinct = ends.iter().take(if count > 2 { count } else { count - 1 });
    let mut found: Vec<_> = distinct
        .map(|&world| WorldAction::Partition {
            sides: [vec![world], others(world)],
            one_way: false,
        })
        .collect();
    if let Some([a, b]) = trigger.link().filter(|[a, b]| a != b) {
        found.extend(
            [[a, b], [b, a]]
                .map(|it| WorldAction::Partition { sides: it.map(|end| vec![end]), one_way: true }),
        );
    }
    found
}
