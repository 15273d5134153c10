//! The worlds of a program, and the families that they come in.

use std::collections::BTreeMap;
use std::ops::Range;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::diagnostic::{Error, Result};
use crate::syntax::WorldDeclaration;

/// A world, by its position in the program's declaration.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
pub struct WorldId(pub u32);

impl WorldId {
    /// The first world, where top-level code runs.
    pub const HOME: Self = Self(0);

    /// The position, for indexing.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The worlds of a program, with its families spelt out.
#[derive(Debug, Default)]
pub struct Worlds {
    names: IndexSet<String, FxBuildHasher>,
    families: BTreeMap<String, Range<u32>>,
}

impl Worlds {
    /// Spells out a declaration. `sizes` overrides the sizes of families.
    pub(crate) fn declare(
        declared: &[WorldDeclaration<'_>],
        sizes: &BTreeMap<String, u64>,
        limit: u32,
    ) -> Result<Self> {
        let mut worlds = Self::default();
        if declared.is_empty() {
            worlds.names.extend(["client", "server"].map(String::from));
        }
        for &WorldDeclaration { name, size, span } in declared {
            let size = size.map(|size| sizes.get(name).copied().unwrap_or(size));
            let first = worlds.count();
            let total = u64::from(first).saturating_add(size.unwrap_or(1));
            if total > u64::from(limit) {
                let title = format!("{total} worlds is past the limit of {limit}");
                return Err(Error::new(
                    span,
                    title,
                    "raise `worlds` under `[limits]` in a scenario",
                ));
            }
            if total == 0 {
                let hint = "the first world is home, so the first family needs a member";
                return Err(Error::new(span, format!("the family `{name}` is empty"), hint));
            }
            let members = (0..size.unwrap_or(0)).map(|member| format!("{name}{member}"));
            for new in members.chain([name.to_owned()]) {
                if worlds.names.contains(&new) || worlds.families.contains_key(&new) {
                    let hint =
                        "give each world its own name; a family `a[2]` declares `a0` and `a1`";
                    return Err(Error::new(span, format!("`{new}` is declared twice"), hint));
                }
                if new == name && size.is_some() {
                    worlds.families.insert(new, first..worlds.count());
                } else {
                    worlds.names.insert(new);
                }
            }
        }
        Ok(worlds)
    }

    /// How many there are. There is at least one.
    pub fn count(&self) -> u32 {
        self.names.len() as u32
    }

    /// The one that is the server, when the program is served.
    pub fn last(&self) -> WorldId {
        WorldId(self.count() - 1)
    }

    /// All of them, home first.
    pub fn ids(&self) -> impl Iterator<Item = WorldId> + Clone + use<> {
        (0..self.count()).map(WorldId)
    }

    /// The name of one of these worlds.
    pub fn name(&self, world: WorldId) -> &str {
        &self.names[world.index()]
    }

    /// The world at a position that came from outside, if there is one.
    pub fn checked(&self, position: u32) -> Option<WorldId> {
        (position < self.count()).then_some(WorldId(position))
    }

    /// The positions of a family's members, or of one world.
    pub fn named(&self, name: &str) -> Option<Range<u32>> {
        let one = self.names.get_index_of(name).map(|at| at as u32..at as u32 + 1);
        one.or_else(|| self.families.get(name).cloned())
    }

    /// Each family's name, and the positions of its members.
    pub fn families(&self) -> impl Iterator<Item = (&str, Range<u32>)> {
        self.families.iter().map(|(name, members)| (name.as_str(), members.clone()))
    }
}
