//! The faults of worlds that hold now, and what a net must do about them.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use kripke_lang::WorldId;

use super::{Link, WorldAction};

/// Something that a net must do to a world.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Change {
    /// This ends a pause too.
    Crash,
    /// It has just crashed, and loses its store.
    Wipe,
    Restart,
    Pause,
    Resume,
    /// Its [`Injector::skew`](super::Injector::skew) is different.
    Skew,
    /// `random` is to draw from the injector's new [`seed`](super::Injector::seed).
    Reseed,
}

/// Why a world is not running.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Halt {
    Crashed,
    Paused,
}

struct Partition {
    sides: [Vec<WorldId>; 2],
    one_way: bool,
}

#[derive(Default)]
pub(super) struct Outages {
    /// With the time that each ends at, which is [`Duration::MAX`] if it is for good.
    halted: BTreeMap<WorldId, (Halt, Duration)>,
    partitions: Vec<Partition>,
    skews: BTreeMap<WorldId, i64>,
    /// What the net has yet to do.
    pub changes: VecDeque<(WorldId, Change)>,
}

impl Outages {
    pub(super) fn skew(&self, world: WorldId) -> i64 {
        self.skews.get(&world).copied().unwrap_or(0)
    }

    pub(super) fn is_down(&self, world: WorldId) -> bool {
        let halt = self.halted.get(&world);
        halt.is_some_and(|&(halt, until)| halt == Halt::Crashed || until == Duration::MAX)
    }

    pub(super) fn is_cut(&self, [from, to]: Link) -> bool {
        self.partitions.iter().any(|Partition { sides: [near, far], one_way }| {
            let parts = |a, b| near.binary_search(a).is_ok() && far.binary_search(b).is_ok();
            parts(&from, &to) || !one_way && parts(&to, &from)
        })
    }

    /// Says whether the fault could begin: a world that has crashed cannot crash or pause.
    pub(super) fn begin(&mut self, action: &WorldAction, end: Option<Duration>) -> bool {
        let until = end.unwrap_or(Duration::MAX);
        match *action {
            WorldAction::Crash(world) => return self.halt(world, Halt::Crashed, until),
            WorldAction::Amnesia(world) => {
                let has_crashed = self.halt(world, Halt::Crashed, until);
                self.changes.extend(has_crashed.then_some((world, Change::Wipe)));
                return has_crashed;
            }
            WorldAction::Pause(world) => return self.halt(world, Halt::Paused, until),
            WorldAction::Skew(world, by) => self.move_clock(world, by),
            WorldAction::Partition { ref sides, one_way } => {
                self.partitions.push(Partition { sides: sides.clone(), one_way });
            }
        }
        true
    }

    pub(super) fn end(&mut self, action: &WorldAction, now: Duration) {
        match *action {
            WorldAction::Crash(world) | WorldAction::Amnesia(world) | WorldAction::Pause(world) => {
                // A later fault may have changed when the world comes back.
                if let Some(&(halt, _)) = self.halted.get(&world).filter(|(_, until)| *until == now)
                {
                    self.halted.remove(&world);
                    let change =
                        if halt == Halt::Crashed { Change::Restart } else { Change::Resume };
                    self.changes.push_back((world, change));
                }
            }
            WorldAction::Skew(world, by) => self.move_clock(world, -by),
            WorldAction::Partition { ref sides, one_way } => {
                let is_it = |it: &Partition| it.sides == *sides && it.one_way == one_way;
                if let Some(position) = self.partitions.iter().position(is_it) {
                    self.partitions.remove(position);
                }
            }
        }
    }

    /// Ends every partition, even one that was for good.
    pub(super) fn heal(&mut self) {
        self.partitions.clear();
    }

    fn halt(&mut self, world: WorldId, halt: Halt, until: Duration) -> bool {
        match (self.halted.get_mut(&world), halt) {
            (Some((Halt::Crashed, _)), _) => return false,
            (Some((Halt::Paused, end)), Halt::Paused) => *end = until.max(*end),
            (Some((Halt::Paused, _)) | None, Halt::Crashed) | (None, Halt::Paused) => {
                self.halted.insert(world, (halt, until));
                let change = if halt == Halt::Crashed { Change::Crash } else { Change::Pause };
                self.changes.push_back((world, change));
            }
        }
        true
    }

    fn move_clock(&mut self, world: WorldId, by: i64) {
        *self.skews.entry(world).or_default() += by;
        self.changes.push_back((world, Change::Skew));
    }
}
