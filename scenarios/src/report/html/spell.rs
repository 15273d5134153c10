//! The faults of worlds as they took effect, and the words for them.

use std::collections::HashMap;
use std::time::Duration;

use kripke_lang::{WorldId, counted};

use crate::Report;
use crate::fault::{Action, Incident};

/// How many worlds are named on each side of a partition.
const MOST_NAMES: usize = 4;

/// A stretch of time for which a fault held.
pub(super) struct Spell<'a> {
    pub action: &'a Action,
    pub start: Duration,
    /// There is none if it outlasted the run.
    pub end: Option<Duration>,
    /// It is a pause that a crash ended, so its world never resumed.
    is_cut_short: bool,
}

/// Pauses of one world that overlap are one spell, and a crash ends a pause.
pub(super) fn spells(incidents: &[Incident], finish: Duration) -> Vec<Spell<'_>> {
    let mut spells: Vec<Spell<'_>> = Vec::new();
    let mut pauses: HashMap<WorldId, usize> = HashMap::new();
    for Incident { action, start, end } in incidents {
        let end = end.filter(|&end| end <= finish);
        if let Action::Pause(world) | Action::Crash(world) = *action {
            let is_pause = matches!(action, Action::Pause(_));
            let holds = |&pause: &usize| spells[pause].end.is_none_or(|end| end > *start);
            if let Some(pause) = pauses.get(&world).copied().filter(holds) {
                let pause = &mut spells[pause];
                if is_pause {
                    pause.end = pause.end.zip(end).map(|(old, new)| old.max(new));
                    continue;
                }
                (pause.end, pause.is_cut_short) = (Some(*start), true);
            }
            if is_pause {
                pauses.insert(world, spells.len());
            }
        }
        spells.push(Spell { action, start: *start, end, is_cut_short: false });
    }
    spells
}

impl Spell<'_> {
    /// The worlds that it struck. Only a partition has a second side.
    pub(super) fn sides(&self) -> [Vec<WorldId>; 2] {
        match self.action {
            Action::Crash(world) | Action::Pause(world) | Action::Skew(world, _) => {
                [vec![*world], Vec::new()]
            }
            Action::Partition { sides, .. } => sides.clone(),
            _ => Default::default(),
        }
    }

    /// What to say as it begins, and as it ends.
    pub(super) fn words(&self, report: &Report) -> [String; 2] {
        let [near, far] = self.sides().map(|side| names(&side, report));
        match *self.action {
            Action::Crash(_) => [format!("{near} crashes"), format!("{near} restarts")],
            Action::Pause(_) => {
                let end = if self.is_cut_short { "never resumes" } else { "resumes" };
                [format!("{near} pauses"), format!("{near} {end}")]
            }
            Action::Skew(_, by) => {
                [by, by.saturating_neg()].map(|by| format!("{near}'s clock jumps {by:+} ms"))
            }
            Action::Partition { one_way: true, .. } => {
                [format!("one-way partition: {near} cannot reach {far}"), "partition heals".into()]
            }
            _ => [format!("partition: {near} | {far}"), "partition heals".into()],
        }
    }
}

fn names(side: &[WorldId], report: &Report) -> String {
    let named: Vec<_> = side.iter().take(MOST_NAMES).map(|&world| report.world(world)).collect();
    match side.len() - named.len() {
        0 => named.join(", "),
        more => format!("{} and {}", named.join(", "), counted(more as u64, "other")),
    }
}
