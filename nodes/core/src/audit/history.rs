//! The operations that clients record, and the search for an order in which they make sense.
//!
//! This is Wing and Gong's search with Lowe's memory of the states that it has seen. It is written
//! here because a model is a function of the program: the checkers that are published as crates
//! need a model that is Rust code, or states that can move between threads.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use kripke_lang::{Program, WorldId};

use super::observer::Observer;
use crate::failure::{ProgramError, Result};
use crate::value::memory::Lease;
use crate::value::{Call, Value, compare, glimpse};
use crate::{Failure, FailureKind, Operation, Runtime};

/// How many operations a violation lists.
const MOST_SHOWN: usize = 10;

#[derive(Debug)]
struct Entry {
    world: WorldId,
    operation: Value,
    /// Positions among all the starts and ends.
    invoked: u64,
    /// One that never ended may take effect at any later time, or never.
    returned: Option<(u64, Value)>,
}

/// The operations on one object, in the order that they began.
#[derive(Debug)]
struct Object {
    initial: Value,
    step: Value,
    entries: Vec<Entry>,
}

#[derive(Debug, Default)]
pub(super) struct History {
    objects: BTreeMap<String, Object>,
    /// Where each operation that has not ended is.
    open: BTreeMap<(WorldId, u64), (String, usize)>,
    events: u64,
}

impl History {
    pub(super) fn add(
        &mut self,
        world: WorldId,
        event: &Operation,
        runtime: &Runtime,
    ) -> Result<()> {
        let (Operation::Invoked { id, body } | Operation::Returned { id, body }) = event;
        let value = runtime.decode_value(body).map_err(|it| ProgramError::error(it.to_string()))?;
        self.events += 1;
        if let Operation::Returned { .. } = event {
            if let Some((name, position)) = self.open.remove(&(world, *id))
                && let Some(object) = self.objects.get_mut(&name)
            {
                object.entries[position].returned = Some((self.events, value));
            }
            return Ok(());
        }
        let [name, initial, step, operation] = value.parts() else {
            return Err(ProgramError::ill_typed("an operation"));
        };
        let new = || Object { initial: initial.clone(), step: step.clone(), entries: Vec::new() };
        let entries = &mut self.objects.entry(name.str()?.to_owned()).or_insert_with(new).entries;
        self.open.insert((world, *id), (name.str()?.to_owned(), entries.len()));
        entries.push(Entry {
            world,
            operation: operation.clone(),
            invoked: self.events,
            returned: None,
        });
        Ok(())
    }

    /// Objects are independent, so each is checked alone.
    pub(super) fn violation(&self, observer: &mut Observer) -> Result<Option<Failure>> {
        for (name, object) in &self.objects {
            if let Some(culprit) = object.search(observer)? {
                return Ok(Some(object.explain(name, culprit, observer.program())));
            }
        }
        Ok(None)
    }
}

/// Which operations have been put in order: all that are before `first` and have ended, and `others`.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Placed {
    first: usize,
    others: BTreeSet<usize>,
}

impl Object {
    fn end(&self, position: usize) -> Option<u64> {
        self.entries[position].returned.as_ref().map(|returned| returned.0)
    }

    fn advance(&self, placed: &mut Placed) {
        while placed.first < self.entries.len()
            && (self.end(placed.first).is_none() || placed.others.remove(&placed.first))
        {
            placed.first += 1;
        }
    }

    /// The operation that ended first among those that are left, and all that could come next.
    fn candidates(&self, placed: &Placed, endless: &[usize]) -> (usize, Vec<usize>) {
        let (mut earliest, mut next) = (placed.first, Vec::new());
        for position in (placed.first..self.entries.len()).filter(|it| !placed.others.contains(it))
        {
            if Some(self.entries[position].invoked) > self.end(earliest) {
                break;
            }
            if self.end(position).is_some_and(|end| Some(end) < self.end(earliest)) {
                earliest = position;
            }
            next.push(position);
        }
        let passed = endless.iter().take_while(|&&position| position < placed.first);
        next.extend(passed.filter(|position| !placed.others.contains(position)));
        (earliest, next)
    }

    /// If there is no order, gives the operation that the best attempt could not get past.
    fn search(&self, observer: &mut Observer) -> Result<Option<usize>> {
        let endless: Vec<_> =
            (0..self.entries.len()).filter(|&it| self.end(it).is_none()).collect();
        let mut start = Placed::default();
        self.advance(&mut start);
        let (mut seen, mut lease, mut bytes) = (BTreeSet::new(), Lease::default(), 0);
        let (mut culprit, mut work) = (start.first, vec![(start, self.initial.clone())]);
        while let Some((placed, state)) = work.pop() {
            if placed.first == self.entries.len() {
                return Ok(None);
            }
            let (earliest, candidates) = self.candidates(&placed, &endless);
            culprit = std::cmp::max_by_key(culprit, earliest, |&position| self.end(position));
            for position in candidates.into_iter().rev() {
                let Some(state) = self.apply(position, &state, observer)? else { continue };
                let mut placed = placed.clone();
                placed.others.insert(position);
                self.advance(&mut placed);
                let key = observer.runtime().encode_value(&state, WorldId::HOME)?;
                let size = 256 + key.len() + 16 * placed.others.len();
                if seen.insert((placed.clone(), key)) {
                    bytes += size;
                    lease.resize(bytes);
                    work.push((placed, state));
                }
            }
        }
        Ok(Some(culprit))
    }

    /// The state after an operation, if the model gives the result that was seen.
    fn apply(
        &self,
        position: usize,
        state: &Value,
        observer: &mut Observer,
    ) -> Result<Option<Value>> {
        let Entry { operation, returned, .. } = &self.entries[position];
        let call = Call::of(&self.step, [state.clone(), operation.clone()], observer.program())?;
        observer.runtime().spend(500);
        let outcome = observer.evaluate(call)?;
        let [state, result] = outcome.parts() else {
            return Err(ProgramError::ill_typed("a pair"));
        };
        let agrees = match returned {
            Some((_, seen)) => compare(seen, result, &mut 0)?.is_some_and(|it| it.is_eq()),
            None => true,
        };
        Ok(agrees.then(|| state.clone()))
    }

    fn explain(&self, name: &str, culprit: usize, program: &Program) -> Failure {
        let show = |entry: &Entry| {
            let (world, operation) =
                (program.worlds().name(entry.world), glimpse(&entry.operation, program));
            match &entry.returned {
                Some((_, result)) => {
                    format!("{operation} at `{world}` gave {}", glimpse(result, program))
                }
                None => format!("{operation} at `{world}` never ended"),
            }
        };
        let before: Vec<_> =
            self.entries.iter().filter(|entry| Some(entry.invoked) < self.end(culprit)).collect();
        let mut note = String::from("the operations up to there, with when each began and ended:");
        for entry in &before[before.len().saturating_sub(MOST_SHOWN)..] {
            let end = entry.returned.as_ref().map(|it| it.0.to_string()).unwrap_or_default();
            _ = write!(note, "\n  {:>4}..{end:<4} {}", entry.invoked, show(entry));
        }
        let message = format!(
            "`{name}` is not linearizable: no order of its operations explains why {}",
            show(&self.entries[culprit])
        );
        Failure::new(FailureKind::Assertion, message).noting(note)
    }
}
