//! How the worlds' copies of each cell compare with each other, whatever their values are.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use kripke_lang::WorldId;

use crate::value::{Value, compare};
use crate::{Commit, Runtime};

/// Only the first cells and worlds to be written are followed, so that an update stays cheap.
const MOST_CELLS: usize = 16;
const MOST_WORLDS: usize = 16;

/// How a copy of a cell is related to the next smaller one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Relation {
    Least,
    /// It is a list that has the other at its start or its end.
    Extends,
    /// It is some other list, and no shorter.
    Diverges,
    DivergesAndIsShorter,
    Greater,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Standing {
    /// How many different values are smaller.
    rank: u64,
    relation: Relation,
}

#[derive(Debug, Default)]
struct Copies {
    /// The smallest first.
    values: Vec<(WorldId, Value)>,
    standings: BTreeMap<WorldId, Standing>,
}

/// What a commit did to one cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RankChange {
    /// The cell's number.
    pub cell: usize,
    /// The new value is smaller than the old, or is a list that has lost some of its items.
    pub went_back: bool,
}

/// Follows a run's commits, and ranks the worlds by each cell.
#[derive(Debug)]
pub struct CellRanks {
    runtime: Rc<Runtime>,
    /// In the order of the program's declarations.
    cells: Vec<Copies>,
    worlds: BTreeSet<WorldId>,
}

impl CellRanks {
    /// No cell has been written.
    pub fn new(runtime: Rc<Runtime>) -> Self {
        let count = runtime.program.declared().cells.len().min(MOST_CELLS);
        let cells = std::iter::repeat_with(Copies::default).take(count).collect();
        Self { runtime, cells, worlds: BTreeSet::new() }
    }

    /// How many cells it follows. They are numbered from 0.
    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    /// The worlds that it follows.
    pub fn worlds(&self) -> impl Iterator<Item = WorldId> {
        self.worlds.iter().copied()
    }

    /// A number for how a world's copy of a cell compares with the others. It is 0 for a copy that
    /// has not been written.
    pub fn standing(&self, cell: usize, world: WorldId) -> u64 {
        let standing = self.cells[cell].standings.get(&world);
        standing.map_or(0, |it| (it.rank + 1) << 8 | it.relation as u64)
    }

    /// Takes what a world has committed, and gives the cells that went back, or whose standings
    /// have changed.
    pub fn update(&mut self, world: WorldId, commit: &Commit) -> Vec<RankChange> {
        let program = &self.runtime.program;
        let mut changed = Vec::new();
        if self.worlds.len() == MOST_WORLDS && !self.worlds.contains(&world) {
            return changed;
        }
        for (name, bytes) in &commit.cells {
            let mut declared = program.declared().cells.iter().take(MOST_CELLS);
            if let Some(cell) = declared.position(|it| program.function(it.function).name == *name)
                && let Ok(value) = self.runtime.decode_value(bytes)
            {
                self.worlds.insert(world);
                let went_back = self.cells[cell].would_go_back(world, &value);
                if self.cells[cell].replace(world, value) || went_back {
                    changed.push(RankChange { cell, went_back });
                }
            }
        }
        changed
    }
}

impl Copies {
    fn would_go_back(&self, world: WorldId, new: &Value) -> bool {
        match self.values.iter().find(|(holder, _)| *holder == world) {
            Some((_, old @ Value::Cons(_))) => !extends(new, old),
            Some((_, old)) => order(new, old).is_lt(),
            None => false,
        }
    }

    /// Says whether any standing has changed.
    fn replace(&mut self, world: WorldId, value: Value) -> bool {
        self.values.retain(|(holder, _)| *holder != world);
        let position = self.values.iter().take_while(|(_, it)| order(it, &value).is_lt()).count();
        self.values.insert(position, (world, value));

        let mut standing = Standing { rank: 0, relation: Relation::Least };
        let mut previous: Option<&Value> = None;
        let mut has_changed = false;
        for (holder, value) in &self.values {
            if let Some(smaller) = previous.filter(|it| order(it, value).is_ne()) {
                standing = Standing { rank: standing.rank + 1, relation: relation(smaller, value) };
            }
            has_changed |= self.standings.insert(*holder, standing) != Some(standing);
            previous = Some(value);
        }
        has_changed
    }
}

/// Values that have no order, such as functions, count as equal.
fn order(left: &Value, right: &Value) -> Ordering {
    compare(left, right, &mut 0).ok().flatten().unwrap_or(Ordering::Equal)
}

fn relation(smaller: &Value, greater: &Value) -> Relation {
    if !matches!(greater, Value::Cons(_)) {
        Relation::Greater
    } else if extends(greater, smaller) || extends(smaller, greater) {
        Relation::Extends
    } else if greater.items().count() < smaller.items().count() {
        Relation::DivergesAndIsShorter
    } else {
        Relation::Diverges
    }
}

/// Whether a list has all of `part` at its start or its end.
fn extends(list: &Value, part: &Value) -> bool {
    let has_it_after =
        |skipped| list.items().skip(skipped).zip(part.items()).all(|(a, b)| order(a, b).is_eq());
    let extra = list.items().count().checked_sub(part.items().count());
    extra.is_some_and(|extra| has_it_after(0) || has_it_after(extra))
}
