//! Puts one outage in the place of several faults.

use std::collections::BTreeSet;
use std::time::Duration;

use kripke_lang::WorldId;

use crate::Scenario;
use crate::fault::{Action, Fault, FaultKind, Link, PacketAction, Trigger, WorldAction};

/// A fault that keeps packets from some links for a time.
struct Loss {
    position: usize,
    links: Vec<Link>,
    start: Duration,
    end: Duration,
}

/// Scripts in which one partition replaces two or more of the `faults`, which come with their times.
/// Those that replace the most come first. Each does only what `original` allows.
pub(super) fn scripts(faults: &[(Duration, Fault)], original: &Scenario) -> Vec<Vec<Fault>> {
    let losses: Vec<Loss> = faults.iter().enumerate().filter_map(loss).collect();
    let worlds: BTreeSet<WorldId> = losses.iter().flat_map(|it| it.links.concat()).collect();
    let mut scripts = Vec::new();
    for world in worlds {
        let at_world = |loss: &&Loss| loss.links.iter().all(|link| link.contains(&world));
        let of_world: Vec<&Loss> = losses.iter().filter(at_world).collect();
        for group in groups(&of_world) {
            let Some(partition) = partition(world, group, original) else { continue };
            let is_replaced = |position| group.iter().any(|loss| loss.position == position);
            let kept = faults.iter().enumerate().filter(|&(position, _)| !is_replaced(position));
            let script: Vec<_> = kept.map(|(_, (_, it))| it.clone()).chain([partition]).collect();
            scripts.push(script);
        }
    }
    scripts.sort_by_key(Vec::len);
    scripts
}

/// The whole list, its halves, their halves and so on, and then each two that are neighbours.
fn groups<T>(items: &[T]) -> impl Iterator<Item = &[T]> {
    let widths = std::iter::successors(Some(items.len()), |width| Some(width.div_ceil(2)));
    let parts = widths.take_while(|&width| width > 2).flat_map(|width| items.chunks(width));
    parts.filter(|part| part.len() > 2).chain(items.windows(2))
}

fn loss((position, (start, fault)): (usize, &(Duration, Fault))) -> Option<Loss> {
    let (links, lasts) = match &fault.action {
        Action::Packet(PacketAction::Drop | PacketAction::Corrupt | PacketAction::Delay(_)) => {
            (vec![fault.trigger.link()?], Duration::ZERO)
        }
        Action::Worlds(partition @ WorldAction::Partition { .. }, lasts) => {
            (links_across(partition)?, (*lasts)?)
        }
        Action::Packet(PacketAction::Duplicate(_))
        | Action::Worlds(
            WorldAction::Crash(_)
            | WorldAction::Amnesia(_)
            | WorldAction::Pause(_)
            | WorldAction::Skew(..),
            _,
        ) => return None,
    };
    Some(Loss { position, links, start: *start, end: *start + lasts })
}

/// There are none unless one side is a single world.
fn links_across(partition: &WorldAction) -> Option<Vec<Link>> {
    if partition.sides().iter().all(|side| side.len() > 1) {
        return None;
    }
    let links = partition.cuts().flat_map(|[senders, receivers]| {
        senders.iter().flat_map(move |&from| receivers.iter().map(move |&to| [from, to]))
    });
    Some(links.collect())
}

/// The narrowest partition around a world that covers a group of losses.
fn partition(world: WorldId, group: &[&Loss], original: &Scenario) -> Option<Fault> {
    let links = || group.iter().flat_map(|loss| &loss.links);
    let others: BTreeSet<_> = links().flatten().copied().filter(|&it| it != world).collect();
    let mut sides = [vec![world], others.into_iter().collect()];
    let is_inward = links().all(|link| link[1] == world);
    if is_inward {
        sides.reverse();
    }
    let one_way = is_inward || links().all(|link| link[0] == world);
    let start = group.iter().map(|loss| loss.start).min()?;
    let end = group.iter().map(|loss| loss.end).max()?;
    let lasts = Duration::from_millis((end - start).as_millis() as u64 + 1);

    // A partition does nothing that drops could not do.
    let is_allowed = |link: &Link| {
        original.allows(FaultKind::Drop, *link)
            || original.allows(FaultKind::Partition, *link)
                && lasts <= original.network.of(*link).lasts[1]
    };
    let partition = WorldAction::Partition { sides, one_way };
    let is_within_scenario = links_across(&partition)?.iter().all(is_allowed);
    is_within_scenario
        .then(|| Fault::new(Action::Worlds(partition, Some(lasts)), Trigger::At(start)))
}
