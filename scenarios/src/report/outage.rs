//! The faults of worlds as they took effect, and the words for them.

use std::collections::HashMap;
use std::time::Duration;

use kripke_lang::WorldId;

use crate::Report;
use crate::fault::{Incident, WorldAction};

/// A stretch of time for which a fault held.
pub(super) struct Outage<'a> {
    pub action: &'a WorldAction,
    pub start: Duration,
    /// There is none if it outlasted the run.
    pub end: Option<Duration>,
    /// It is a pause that a crash ended, so its world never resumed.
    is_cut_short: bool,
}

/// Pauses of one world that overlap are one outage, and a crash ends a pause.
pub(super) fn outages(incidents: &[Incident], finish: Duration) -> Vec<Outage<'_>> {
    let mut outages: Vec<Outage<'_>> = Vec::new();
    let mut pauses: HashMap<WorldId, usize> = HashMap::new();
    for Incident { action, start, end } in incidents {
        let end = end.filter(|&end| end <= finish);
        if let Some(world) = action.halted_world() {
            let is_pause = matches!(action, WorldAction::Pause(_));
            let holds = |&pause: &usize| outages[pause].end.is_none_or(|end| end > *start);
            if let Some(pause) = pauses.get(&world).copied().filter(holds) {
                let pause = &mut outages[pause];
                if is_pause {
                    pause.end = pause.end.zip(end).map(|(old, new)| old.max(new));
                    continue;
                }
                (pause.end, pause.is_cut_short) = (Some(*start), true);
            }
            if is_pause {
                pauses.insert(world, outages.len());
            }
        }
        outages.push(Outage { action, start: *start, end, is_cut_short: false });
    }
    outages
}

impl Outage<'_> {
    /// Whether both are partitions, and this one keeps a link cut when the other heals.
    pub(super) fn outlasts(&self, other: &Self) -> bool {
        let Some(healed) = other.end else { return false };
        let holds = self.start < healed && self.end.is_none_or(|end| end > healed);
        let overlap = |a: &[WorldId], b: &[WorldId]| a.iter().any(|world| b.contains(world));
        let shares_a_link = |[from, to]: [&[WorldId]; 2]| {
            other.action.cuts().any(|theirs| overlap(from, theirs[0]) && overlap(to, theirs[1]))
        };
        holds && self.action.cuts().any(shares_a_link)
    }

    /// What to say as it begins, and as it ends.
    pub(super) fn words(&self, report: &Report) -> [String; 2] {
        let [near, far] = self.action.sides().map(|side| report.names(side));
        match *self.action {
            WorldAction::Crash(_) => [format!("{near} crashes"), format!("{near} restarts")],
            WorldAction::Amnesia(_) => {
                [format!("{near} crashes, and loses its store"), format!("{near} restarts")]
            }
            WorldAction::Pause(_) => {
                let end = if self.is_cut_short { "never resumes" } else { "resumes" };
                [format!("{near} pauses"), format!("{near} {end}")]
            }
            WorldAction::Skew(_, by) => {
                [by, by.saturating_neg()].map(|by| format!("{near}'s clock jumps {by:+} ms"))
            }
            WorldAction::Partition { one_way: true, .. } => [
                format!("one-way partition: {near} cannot reach {far}"),
                format!("partition heals: {near} | {far}"),
            ],
            WorldAction::Partition { one_way: false, .. } => {
                [format!("partition: {near} | {far}"), format!("partition heals: {near} | {far}")]
            }
        }
    }
}
