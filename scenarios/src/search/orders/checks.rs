//! Applies the program's conditions to the cells of a state, and checks the operations that it has
//! recorded. Each answer is remembered, since many states share their cells or their history.

use std::collections::BTreeSet;
use std::rc::Rc;

use indexmap::IndexSet;
use kripke_core::{
    Auditor, Evaluation, Evidence, Failure, Fingerprint, Fingerprinter, Operation, Runtime,
};
use kripke_lang::{FunctionId, WorldId};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::state::State;
use super::steps::{CellsId, Steps, number};
use crate::Stop;

/// A sequence of starts and ends of recorded operations.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct HistoryId(Option<u32>);

impl HistoryId {
    pub(super) const EMPTY: Self = Self(None);
}

/// The conditions of `eventually` that do not hold, or else why an invariant does not.
type Checked = Result<Rc<[FunctionId]>, Rc<Failure>>;

pub(super) struct Checks {
    runtime: Rc<Runtime>,
    stop: Stop,
    auditor: Auditor,
    /// The cells that the auditor has, for each world.
    loaded: Vec<Option<CellsId>>,
    /// For each world, whether a condition has been seen to look at it.
    is_read: Vec<bool>,
    /// How many worlds that is true of.
    pub worlds_read: usize,
    /// By the cells of those worlds.
    checked: FxHashMap<Fingerprint, Checked>,
    fingerprinter: Fingerprinter,
    events: IndexSet<(WorldId, Operation), FxBuildHasher>,
    /// What their values take.
    event_bytes: usize,
    /// Each is a shorter history, and the number of one more event.
    histories: IndexSet<(HistoryId, u32), FxBuildHasher>,
    linearizable: FxHashMap<HistoryId, Result<(), Failure>>,
    evidence: Evidence,
}

/// Cells.
impl Checks {
    pub(super) fn new(runtime: Rc<Runtime>, stop: Stop) -> Self {
        let worlds = runtime.program().worlds().count() as usize;
        Self {
            auditor: Auditor::new(runtime.clone(), Box::new(stop.clone())),
            runtime,
            stop,
            loaded: vec![None; worlds],
            is_read: vec![false; worlds],
            worlds_read: 0,
            checked: FxHashMap::default(),
            fingerprinter: Fingerprinter::default(),
            events: IndexSet::default(),
            event_bytes: 0,
            histories: IndexSet::default(),
            linearizable: FxHashMap::default(),
            evidence: Evidence::default(),
        }
    }

    /// Whether a condition has been seen to look at a world. If none has, no condition's answer has
    /// depended on that world's cells.
    pub(super) fn reads(&self, world: WorldId) -> bool {
        self.is_read[world.index()]
    }

    /// The conditions of `eventually` are tried only once the state is settling.
    pub(super) fn check_cells(&mut self, steps: &Steps, state: &State) -> Checked {
        self.fingerprinter.add(&(self.worlds_read, state.settling.is_some()));
        for (&local, _) in state.locals.iter().zip(&self.is_read).filter(|(_, is_read)| **is_read) {
            self.fingerprinter.add(&steps[local].cells);
        }
        let key = self.fingerprinter.take();
        if let Some(known) = self.checked.get(&key) {
            return known.clone();
        }
        let checked = self.evaluate(steps, state).map(Rc::from).map_err(Rc::new);
        for world in self.auditor.worlds_read() {
            self.worlds_read += usize::from(!self.is_read[world.index()]);
            self.is_read[world.index()] = true;
        }
        self.checked.insert(key, checked.clone());
        checked
    }

    fn evaluate(&mut self, steps: &Steps, state: &State) -> Result<Vec<FunctionId>, Failure> {
        self.runtime.renew_work();
        for (world, loaded) in state.worlds().zip(&mut self.loaded) {
            let cells = steps[state.local(world)].cells;
            if loaded.replace(cells) != Some(cells) {
                self.auditor.replace_cells(world, &steps[cells])?;
            }
        }
        let checked = match state.settling {
            Some(_) => self.auditor.begin_settling(),
            None => self.auditor.check_cells(),
        };
        let unmet = self.auditor.take_awaited();
        checked.map(|()| unmet)
    }

    /// Roughly what all this takes.
    pub(super) fn bytes(&self) -> usize {
        128 * (self.checked.len() + self.histories.len())
            + 512 * (self.events.len() + self.linearizable.len())
            + self.event_bytes
    }

    pub(super) fn into_evidence(mut self, evaluations: BTreeSet<Evaluation>) -> Evidence {
        evaluations.into_iter().for_each(|evaluation| self.auditor.evaluated(evaluation));
        self.evidence.absorb(self.auditor.into_evidence());
        self.evidence
    }
}

/// Histories.
impl Checks {
    /// A history with one more event.
    ///
    /// Linearizability asks only which operations ended before which began. So a series of starts,
    /// or one of ends, is kept sorted, and histories that differ only within one are the same.
    pub(super) fn record(
        &mut self,
        mut history: HistoryId,
        world: WorldId,
        event: &Operation,
    ) -> HistoryId {
        let (new, is_new) = number(&mut self.events, (world, event.clone()));
        self.event_bytes += usize::from(is_new) * event.size();
        let is_start =
            |event: u32| matches!(self.events[event as usize].1, Operation::Invoked { .. });
        let mut later = Vec::new();
        while let Some((shorter, last)) = self.split_last(history)
            && is_start(last) == is_start(new)
            && last > new
        {
            later.push(last);
            history = shorter;
        }
        for event in [new].into_iter().chain(later.into_iter().rev()) {
            history = HistoryId(Some(number(&mut self.histories, (history, event)).0));
        }
        history
    }

    fn split_last(&self, history: HistoryId) -> Option<(HistoryId, u32)> {
        Some(self.histories[history.0? as usize])
    }

    pub(super) fn check_history(&mut self, history: HistoryId) -> Result<(), Failure> {
        if history == HistoryId::EMPTY {
            return Ok(());
        }
        if let Some(known) = self.linearizable.get(&history) {
            return known.clone();
        }
        let newest_first =
            std::iter::successors(self.split_last(history), |it| self.split_last(it.0));
        let events: Vec<_> = newest_first.map(|(_, event)| &self.events[event as usize]).collect();
        self.runtime.renew_work();
        let mut auditor = Auditor::new(self.runtime.clone(), Box::new(self.stop.clone()));
        let recorded =
            events.iter().rev().try_for_each(|(world, event)| auditor.recorded(*world, event));
        let checked = recorded.and_then(|()| auditor.check_history());
        self.evidence.absorb(auditor.into_evidence());
        self.linearizable.insert(history, checked.clone());
        checked
    }
}
