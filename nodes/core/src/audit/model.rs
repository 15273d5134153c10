//! A model that the program wrote. Nothing is known of it but what its `step` gives.

use indexmap::IndexMap;
use kripke_lang::WorldId;
use rustc_hash::FxBuildHasher;

use super::observer::Observer;
use super::order::{End, Entry, Model, Prefix};
use crate::Runtime;
use crate::failure::{ProgramError, Result};
use crate::value::{Call, Value, compare};

pub(super) struct ProgramModel<'a> {
    entries: &'a [Entry],
    step: &'a Value,
    /// The open operations, in groups of equal ones. Only the earliest of a group needs to be tried.
    open: Vec<Vec<usize>>,
    /// The states by their encodings. A state's number is its position here.
    states: IndexMap<Vec<u8>, Value, FxBuildHasher>,
    /// The state that an operation leaves another in, unless it would have given another result.
    transitions: IndexMap<(usize, usize), Option<usize>, FxBuildHasher>,
    bytes: usize,
}

impl<'a> ProgramModel<'a> {
    pub(super) fn new(
        initial: &Value,
        step: &'a Value,
        entries: &'a [Entry],
        runtime: &Runtime,
    ) -> Result<Self> {
        let mut open = IndexMap::<_, Vec<_>, FxBuildHasher>::default();
        for (position, entry) in entries.iter().enumerate() {
            if let End::Open = entry.end {
                let encoded = runtime.encode_value(&entry.operation, WorldId::HOME)?;
                open.entry(encoded).or_default().push(position);
            }
        }
        let mut model = Self {
            entries,
            step,
            open: open.into_values().collect(),
            states: IndexMap::default(),
            transitions: IndexMap::default(),
            bytes: 0,
        };
        model.number(initial, runtime)?;
        Ok(model)
    }

    fn number(&mut self, state: &Value, runtime: &Runtime) -> Result<usize> {
        let entry = self.states.entry(runtime.encode_value(state, WorldId::HOME)?);
        let number = entry.index();
        entry.or_insert_with_key(|encoded| {
            self.bytes += 64 + encoded.len();
            state.clone()
        });
        Ok(number)
    }

    /// The state after an operation, if the model gives the result that was seen.
    fn transition(
        &mut self,
        state: usize,
        position: usize,
        observer: &mut Observer,
    ) -> Result<Option<usize>> {
        observer.runtime().spend(30);
        if let Some(&known) = self.transitions.get(&(state, position)) {
            return Ok(known);
        }
        let Entry { operation, end, .. } = &self.entries[position];
        let arguments = [self.states[state].clone(), operation.clone()];
        let call = Call::of(self.step, arguments, observer.program())?;
        observer.runtime().spend(500);
        let outcome = observer.evaluate(call)?;
        let [next, result] = outcome.parts() else {
            return Err(ProgramError::ill_typed("a pair"));
        };
        let agrees = match end {
            End::Returned(_, seen) => compare(seen, result, &mut 0)?.is_some_and(|it| it.is_eq()),
            End::Open | End::Aborted(_) => true,
        };
        let next = agrees.then(|| self.number(next, observer.runtime())).transpose()?;
        self.transitions.insert((state, position), next);
        self.bytes += 64;
        Ok(next)
    }

    fn after(&self, prefix: &Prefix, position: usize, state: usize) -> Prefix {
        let mut longer = prefix.clone();
        longer.state = state;
        longer.place(position, self.entries);
        longer
    }
}

impl Model for ProgramModel<'_> {
    fn start(&self) -> Prefix {
        Prefix::empty(self.entries)
    }

    fn extend(&mut self, prefix: &Prefix, observer: &mut Observer) -> Result<Vec<Prefix>> {
        let mut longer = Vec::new();
        for &position in &prefix.ready {
            let state = self.transition(prefix.state, position, observer)?;
            longer.extend(state.map(|state| self.after(prefix, position, state)));
        }
        Ok(longer)
    }

    fn extend_by_open(&mut self, prefix: &Prefix, observer: &mut Observer) -> Result<Vec<Prefix>> {
        let mut longer = Vec::new();
        // The latest first, since an operation that takes effect usually does so soon.
        for group in (0..self.open.partition_point(|group| group[0] < prefix.begun)).rev() {
            let unused = prefix.first_unused(&self.open[group]);
            let Some(position) = unused.filter(|&it| it < prefix.begun) else { continue };
            let state = self.transition(prefix.state, self.open[group][0], observer)?;
            // One that changes nothing might as well never have happened.
            let changed = state.filter(|&state| state != prefix.state);
            longer.extend(changed.map(|state| self.after(prefix, position, state)));
        }
        Ok(longer)
    }

    fn bytes(&self) -> usize {
        self.bytes
    }
}
