//! The library's `register`, whose model is known here and so need not be run.
//!
//! A read changes nothing, so it is placed as soon as it is ready and its value is held. The next
//! operation is then always a write, and what was held no longer matters. So a move is a write with
//! the reads that follow it, and few moves need to be tried:
//!
//! - Of the writes of one value, only the one that returned first.
//! - An open write only if a read that is ready saw its value.
//! - If a move leaves no read that could have seen its write, only that move. Any order of what was
//!   left is still an order when these operations are taken out of it.
//! - If it leaves a read but no write for that read to follow, it has no future past that read.
//!
//! When no value is written twice, that leaves one move each time, and the search never goes back.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use kripke_lang::Program;

use super::observer::Observer;
use super::order::{End, Entry, Model, Moment, NEVER, Prefix};
use crate::failure::Result;
use crate::value::{Value, compare};

/// The number of the initial value.
const INITIAL: usize = 0;

/// What an operation does, to a value that has this number.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    Read(usize),
    Write(usize),
    /// It was aborted, or is a read that gave nothing.
    None,
}

/// The operations on one value, by ascending position.
#[derive(Default)]
struct Uses {
    /// Each read, with the first moment that it or a later one returned at.
    reads: Vec<(usize, Moment)>,
    last_returned_write: Option<usize>,
    open_writes: Vec<usize>,
}

pub(super) struct Register<'a> {
    entries: &'a [Entry],
    accesses: Vec<Access>,
    uses: Vec<Uses>,
    /// For each position, the first moment that a write there or later returned at.
    next_write_returns: Vec<Moment>,
    /// When the first result was given that no order could explain, whatever came before it.
    horizon: Moment,
}

/// A value that equals itself, and so has no function or NaN in it.
struct Key<'a>(&'a Value);

impl<'a> Key<'a> {
    fn new(value: &'a Value) -> Option<Self> {
        compare(value, value, &mut 0).ok()?.map(|_| Self(value))
    }
}

impl Ord for Key<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        compare(self.0, other.0, &mut 0).ok().flatten().unwrap_or(Ordering::Less)
    }
}

impl PartialOrd for Key<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key<'_> {}

impl<'a> Register<'a> {
    /// There is none unless `step` is the library's, and every value can be compared.
    pub(super) fn new(
        initial: &'a Value,
        step: &Value,
        entries: &'a [Entry],
        program: &Program,
    ) -> Option<Self> {
        if !program.is_library_function(step.function()?, "register") {
            return None;
        }
        #[allow(clippy::mutable_key_type, reason = "a string only caches where its characters are")]
        let mut numbers = BTreeMap::from([(Key::new(initial)?, INITIAL)]);
        let mut number = |value| {
            let next = numbers.len();
            Some(*numbers.entry(Key::new(value)?).or_insert(next))
        };
        let mut accesses = Vec::with_capacity(entries.len());
        let mut horizon = NEVER;
        for Entry { operation, end, .. } in entries {
            accesses.push(match (&*program.spelling(operation.tag()?), end) {
                ("Read", End::Returned(_, result)) => Access::Read(number(result)?),
                ("Read", End::Open) | (_, End::Aborted(_)) => Access::None,
                ("Write", _) => {
                    let written =
                        number(operation.parts().first().unwrap_or(const { &Value::Unit }))?;
                    if let End::Returned(moment, result) = end
                        && number(result)? != written
                    {
                        horizon = horizon.min(*moment);
                    }
                    Access::Write(written)
                }
                _ => return None,
            });
        }
        let uses = uses_of(numbers.len(), &accesses, entries);
        let returns = accesses.iter().zip(entries).map(|(access, entry)| match access {
            Access::Write(_) => entry.returned(),
            Access::Read(_) | Access::None => NEVER,
        });
        let mut next_write_returns: Vec<_> = returns.chain([NEVER]).collect();
        make_suffix_minima(next_write_returns.iter_mut());
        Some(Self { entries, accesses, uses, next_write_returns, horizon })
    }

    /// Places the reads of a value that is held, and gives the entry in `reads` of the next one.
    fn hold(&self, prefix: &mut Prefix, value: usize) -> Option<(usize, Moment)> {
        while let Some(read) = self.first_ready(prefix, Access::Read(value)) {
            prefix.place(read, self.entries);
        }
        let Uses { reads, open_writes, .. } = &self.uses[value];
        let next = reads.get(reads.partition_point(|&(read, _)| read < prefix.begun)).copied();
        match next {
            Some((_, returned)) if !self.can_write(prefix, value) => {
                prefix.horizon = prefix.horizon.min(returned);
            }
            // Prefixes that differ only in writes which nothing can read any more are alike.
            None if open_writes.first().is_some_and(|first| prefix.used.contains(first)) => {
                let others = prefix.used.iter().filter(|it| open_writes.binary_search(it).is_err());
                prefix.used = others.copied().collect();
            }
            _ => {}
        }
        next
    }

    /// Whether some other write began after this one had returned, and returned before a read began.
    fn is_overwritten(&self, write: usize, read: usize) -> bool {
        let returned = self.entries[write].returned();
        let after = self.entries.partition_point(|entry| entry.invoked < returned);
        self.next_write_returns[after] < self.entries[read].invoked
    }

    fn first_ready(&self, prefix: &Prefix, access: Access) -> Option<usize> {
        prefix.ready.iter().copied().find(|&position| self.accesses[position] == access)
    }

    /// Whether some write of a value has yet to be placed.
    fn can_write(&self, prefix: &Prefix, value: usize) -> bool {
        let Uses { last_returned_write, open_writes, .. } = &self.uses[value];
        *last_returned_write >= Some(prefix.begun)
            || self.first_ready(prefix, Access::Write(value)).is_some()
            || prefix.first_unused(open_writes).is_some()
    }

    /// The value and the position of each write that is worth trying, the first to return first.
    fn writes(&self, prefix: &Prefix) -> Vec<(usize, usize)> {
        let write_for = |&position: &usize| match self.accesses[position] {
            Access::Write(value) => Some((value, position)),
            Access::Read(value) => {
                let open = prefix.first_unused(&self.uses[value].open_writes)?;
                (open < prefix.begun).then_some((value, open))
            }
            Access::None => None,
        };
        let mut writes: Vec<_> = prefix.ready.iter().filter_map(write_for).collect();
        writes.sort_by_key(|&(value, position)| (value, self.entries[position].returned()));
        writes.dedup_by_key(|&mut (value, _)| value);
        writes.sort_by_key(|&(_, position)| self.entries[position].returned());
        writes
    }
}

fn uses_of(values: usize, accesses: &[Access], entries: &[Entry]) -> Vec<Uses> {
    let mut uses: Vec<_> = std::iter::repeat_with(Uses::default).take(values).collect();
    for (position, (access, entry)) in accesses.iter().zip(entries).enumerate() {
        match (*access, entry.returned()) {
            (Access::Read(value), moment) => uses[value].reads.push((position, moment)),
            (Access::Write(value), NEVER) => uses[value].open_writes.push(position),
            (Access::Write(value), _) => uses[value].last_returned_write = Some(position),
            (Access::None, _) => {}
        }
    }
    for Uses { reads, .. } in &mut uses {
        make_suffix_minima(reads.iter_mut().map(|(_, moment)| moment));
    }
    uses
}

/// Replaces each moment by the earliest of it and those after it.
fn make_suffix_minima<'m>(moments: impl DoubleEndedIterator<Item = &'m mut Moment>) {
    let mut earliest = NEVER;
    for moment in moments.rev() {
        earliest = earliest.min(*moment);
        *moment = earliest;
    }
}

impl Model for Register<'_> {
    fn start(&self) -> Prefix {
        let mut prefix = Prefix::empty(self.entries);
        let never_written =
            (INITIAL + 1..self.uses.len()).filter(|&it| !self.can_write(&prefix, it));
        let first_reads = never_written.filter_map(|value| self.uses[value].reads.first());
        prefix.horizon = first_reads.map(|&(_, moment)| moment).fold(self.horizon, Moment::min);
        self.hold(&mut prefix, INITIAL);
        prefix
    }

    fn extend(&mut self, prefix: &Prefix, observer: &mut Observer) -> Result<Vec<Prefix>> {
        let (mut hopeful, mut hopeless) = (Vec::new(), Vec::new());
        for (value, write) in self.writes(prefix) {
            observer.runtime().spend(prefix.cost() as u64);
            let mut longer = prefix.clone();
            longer.place(write, self.entries);
            let may_still_be_read =
                self.hold(&mut longer, value).is_some_and(|(read, returned)| {
                    returned < prefix.horizon && !self.is_overwritten(write, read)
                });
            if !may_still_be_read {
                return Ok(vec![longer]);
            }
            if longer.horizon == prefix.horizon { &mut hopeful } else { &mut hopeless }
                .push(longer);
        }
        // The move that fails last is still followed, to find the first result that cannot be right.
        hopeful.extend(hopeless.into_iter().max_by_key(|longer| longer.horizon));
        Ok(hopeful)
    }
}
