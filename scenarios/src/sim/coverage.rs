//! What a run reached, as a set of *features*, so that a search can tell a new situation from one
//! that it has seen.
//!
//! - The code gives two features for each step: the set of branches that the step took, and that
//!   set together with the one of the same world's step before.
//! - The cells give features that say how the worlds compare: which are equal, which is behind,
//!   which have diverged, and whether a value has just gone back. The members of a family count as
//!   interchangeable.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Duration;

use kripke_core::{CellRanks, Commit, RankChange, Runtime};
use kripke_lang::WorldId;

/// A run reports no more features than this.
const MOST_FEATURES: usize = 4096;

/// The first time that a run had some feature.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reached {
    pub feature: u64,
    pub at: Duration,
    /// The world whose step it was.
    pub world: WorldId,
}

pub(super) struct Coverage {
    runtime: Rc<Runtime>,
    ranks: CellRanks,
    /// For each world, the first of its family, or else itself.
    roles: Vec<u64>,
    seen: BTreeSet<u64>,
    /// For each world, the branches of its last step that took any.
    last_branches: Vec<u64>,
    pub reached: Vec<Reached>,
}

impl Coverage {
    pub(super) fn new(runtime: &Rc<Runtime>) -> Self {
        runtime.track_branches();
        let worlds = runtime.program().worlds();
        let mut roles: Vec<u64> = (0..worlds.count().into()).collect();
        for (_, members) in worlds.families() {
            roles[members.start as usize..members.end as usize].fill(members.start.into());
        }
        Self {
            runtime: runtime.clone(),
            ranks: CellRanks::new(runtime.clone()),
            roles,
            seen: BTreeSet::new(),
            last_branches: vec![0; worlds.count() as usize],
            reached: Vec::new(),
        }
    }

    /// A world has run.
    pub(super) fn stepped(&mut self, at: Duration, world: WorldId) {
        let branches = self.runtime.take_branches();
        let feature = hash(branches.iter().copied());
        self.add(Reached { feature, at, world });
        if branches.iter().any(|&word| word != 0) {
            let last = std::mem::replace(&mut self.last_branches[world.index()], feature);
            self.add(Reached { feature: hash([last, feature]), at, world });
        }
    }

    /// Adds a feature for each pair of cells of which one now ranks its worlds differently.
    pub(super) fn committed(&mut self, at: Duration, world: WorldId, commit: &Commit) {
        for RankChange { cell, went_back } in self.ranks.update(world, commit) {
            for other in 0..self.ranks.cell_count() {
                let feature = self.feature_of([cell.min(other), cell.max(other)]);
                self.add(Reached { feature, at, world });
            }
            if went_back {
                self.add(Reached { feature: hash([self.feature_of([cell; 2])]), at, world });
            }
        }
    }

    fn feature_of(&self, cells: [usize; 2]) -> u64 {
        let describe = |world: WorldId| {
            let [first, second] = cells.map(|cell| self.ranks.standing(cell, world));
            hash([self.roles[world.index()], first, second])
        };
        // A sum does not depend on which member of a family is which.
        let worlds = self.ranks.worlds().map(describe).fold(0, u64::wrapping_add);
        hash([cells[0] as u64, cells[1] as u64, worlds])
    }

    fn add(&mut self, reached: Reached) {
        if self.reached.len() < MOST_FEATURES && self.seen.insert(reached.feature) {
            self.reached.push(reached);
        }
    }
}

/// Unlike the standard hashers, it is the same on every platform and with every compiler.
fn hash(words: impl IntoIterator<Item = u64>) -> u64 {
    const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
    words.into_iter().fold(ODD, |hash, word| {
        let product = (hash ^ word).wrapping_mul(ODD);
        product ^ (product >> 29)
    })
}
