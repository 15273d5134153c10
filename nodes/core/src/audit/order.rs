//! The search for an order in which the operations on one object make sense.
//!
//! It is Wing and Gong's search, with Lowe's memory of what it has seen: it extends a [`Prefix`] of
//! an order, one operation at a time, in each way that a [`Model`] allows.
//!
//! An *open* operation is one that never ended. It may go anywhere after its start, or nowhere, so
//! trying each subset of them would take for ever. Two rules avoid that:
//!
//! - A prefix is skipped if one that was like it, but had used fewer open operations, has been seen.
//! - Using an open operation counts as falling some way back. So one is used only when the nearby
//!   orders of the other operations have failed.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::rc::Rc;

use indexmap::IndexMap;
use kripke_lang::WorldId;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::observer::Observer;
use crate::failure::Result;
use crate::value::Value;
use crate::value::memory::Lease;

/// A position among all the starts and ends of a run's operations.
pub(super) type Moment = u64;

pub(super) const NEVER: Moment = Moment::MAX;

/// One operation. Those of an object are in the order that they began, and are named by position.
#[derive(Debug)]
pub(super) struct Entry {
    pub world: WorldId,
    pub operation: Value,
    pub invoked: Moment,
    pub end: End,
}

#[derive(Debug)]
pub(super) enum End {
    Open,
    Returned(Moment, Value),
    /// It had no effect, so it has no place in an order.
    Aborted(Moment),
}

impl Entry {
    /// When it gave its result.
    pub(super) fn returned(&self) -> Moment {
        match self.end {
            End::Returned(moment, _) => moment,
            End::Open | End::Aborted(_) => NEVER,
        }
    }
}

/// The start of an order: which operations it has placed, and the state that they leave.
#[derive(Debug, Clone)]
pub(super) struct Prefix {
    /// Each operation from this position on must follow one that is `ready`.
    pub begun: usize,
    /// The operations before `begun` that returned, and are not placed. Any could come next.
    pub ready: SmallVec<[usize; 8]>,
    /// The open operations that it has placed, by ascending position.
    pub used: Rc<[usize]>,
    /// The model's own number for the state.
    pub state: usize,
    /// The model has seen that no order which starts like this explains what returns at this moment.
    pub horizon: Moment,
    /// How many operations that returned it has placed.
    length: usize,
}

impl Prefix {
    pub(super) fn empty(entries: &[Entry]) -> Self {
        let mut prefix = Self {
            begun: 0,
            ready: SmallVec::new(),
            used: Rc::default(),
            state: 0,
            horizon: NEVER,
            length: 0,
        };
        prefix.admit(entries);
        prefix
    }

    /// Places an operation that is ready, or an open one that has begun.
    pub(super) fn place(&mut self, position: usize, entries: &[Entry]) {
        if let Ok(index) = self.ready.binary_search(&position) {
            self.ready.remove(index);
            self.length += 1;
            self.admit(entries);
        } else {
            let (before, after) =
                self.used.split_at(self.used.partition_point(|&it| it < position));
            self.used = [before, &[position], after].concat().into();
        }
    }

    /// The first of some open operations that it has not placed.
    pub(super) fn first_unused(&self, open: &[usize]) -> Option<usize> {
        open.iter().copied().find(|position| self.used.binary_search(position).is_err())
    }

    /// When the first of the operations that are left returned.
    fn deadline(&self, entries: &[Entry]) -> Moment {
        self.ready.iter().map(|&position| entries[position].returned()).min().unwrap_or(NEVER)
    }

    /// Makes ready each operation that no longer has to follow another.
    fn admit(&mut self, entries: &[Entry]) {
        let mut deadline = self.deadline(entries);
        while let Some(entry) = entries.get(self.begun).filter(|it| it.invoked < deadline) {
            if let End::Returned(moment, _) = entry.end {
                self.ready.push(self.begun);
                deadline = deadline.min(moment);
            }
            self.begun += 1;
        }
    }

    /// Roughly the bytes that a search keeps for it, and the work of making it.
    pub(super) fn cost(&self) -> usize {
        200 + 8 * (self.ready.len() + self.used.len())
    }
}

/// Says how a prefix can go on.
pub(super) trait Model {
    /// The prefix that every order starts with.
    fn start(&self) -> Prefix;

    /// The longer prefixes that are worth trying, with the likeliest first.
    fn extend(&mut self, prefix: &Prefix, observer: &mut Observer) -> Result<Vec<Prefix>>;

    /// Those that `extend` left out, because they use an open operation and are costly to find.
    fn extend_by_open(&mut self, _: &Prefix, _: &mut Observer) -> Result<Vec<Prefix>> {
        Ok(Vec::new())
    }

    /// Roughly the bytes that it has gathered.
    fn bytes(&self) -> usize {
        0
    }
}

#[derive(Clone, Copy)]
enum Stage {
    Extend,
    ExtendByOpen,
}

/// What is still to be tried. The greatest is tried first.
struct Candidate {
    /// Its horizon, how far it has got, and when it was queued.
    rank: (Moment, i64, u64),
    stage: Stage,
    prefix: Prefix,
}

impl Ord for Candidate {
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank.cmp(&other.rank)
    }
}

impl PartialOrd for Candidate {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Candidate {
    fn eq(&self, other: &Self) -> bool {
        self.rank == other.rank
    }
}

impl Eq for Candidate {}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Linearizable,
    /// No order explains the result that was given at this moment, with those before it.
    Refuted(Moment),
}

/// The `begun`, `ready` and `state` of a prefix.
type Situation = (usize, SmallVec<[usize; 8]>, usize);

/// A search that can be left and taken up again, so that objects can take turns.
pub(super) struct Search<'a> {
    entries: &'a [Entry],
    model: Box<dyn Model + 'a>,
    queue: BinaryHeap<Candidate>,
    queued: u64,
    /// The sets of open operations that each situation has been reached with.
    seen: IndexMap<Situation, SmallVec<[Rc<[usize]>; 1]>, FxBuildHasher>,
    /// The position of the first open operation.
    first_open: usize,
    /// How many operations back a prefix falls for each open one that it uses.
    setback: usize,
    /// Some order explains every result that was given before this moment.
    explained: Moment,
    bytes: usize,
    lease: Lease,
}

impl<'a> Search<'a> {
    pub(super) fn new(entries: &'a [Entry], model: Box<dyn Model + 'a>) -> Self {
        let start = model.start();
        let first_open = entries.iter().take_while(|it| !matches!(it.end, End::Open)).count();
        let mut search = Self {
            entries,
            model,
            queue: BinaryHeap::new(),
            queued: 0,
            seen: IndexMap::default(),
            first_open,
            setback: most_overlapping(entries),
            explained: 0,
            bytes: 0,
            lease: Lease::default(),
        };
        search.enqueue(start, Stage::Extend);
        search
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes + self.model.bytes()
    }

    /// The verdict, if it is known that there is no order. The rest of the search would only look
    /// for an earlier result to blame.
    pub(super) fn refutation(&self) -> Option<Verdict> {
        let horizon = self.queue.peek()?.prefix.horizon;
        (horizon < NEVER).then_some(Verdict::Refuted(horizon.max(self.explained)))
    }

    /// Tries one candidate, and gives the verdict if there is one. After an error it cannot go on.
    pub(super) fn step(&mut self, observer: &mut Observer) -> Result<Option<Verdict>> {
        let best = self.queue.pop().filter(|best| best.prefix.horizon > self.explained);
        let Some(Candidate { stage, prefix, .. }) = best else {
            return Ok(Some(Verdict::Refuted(self.explained)));
        };
        self.bytes -= prefix.cost();
        self.explained = self.explained.max(prefix.deadline(self.entries).min(prefix.horizon));
        if self.explained == NEVER {
            return Ok(Some(Verdict::Linearizable));
        }
        observer.runtime().spend(prefix.cost() as u64);
        let longer = match stage {
            Stage::Extend if !self.is_new(&prefix, observer) => Vec::new(),
            Stage::Extend => {
                let longer = self.model.extend(&prefix, observer)?;
                if self.first_open < prefix.begun {
                    self.enqueue(prefix, Stage::ExtendByOpen);
                }
                longer
            }
            Stage::ExtendByOpen => self.model.extend_by_open(&prefix, observer)?,
        };
        longer.into_iter().rev().for_each(|prefix| self.enqueue(prefix, Stage::Extend));
        self.lease.resize(self.bytes());
        Ok(None)
    }

    fn enqueue(&mut self, prefix: Prefix, stage: Stage) {
        let open = prefix.used.len() + usize::from(matches!(stage, Stage::ExtendByOpen));
        let progress = prefix.length as i64 - (open * self.setback) as i64;
        self.queued += 1;
        self.bytes += prefix.cost();
        self.queue.push(Candidate { rank: (prefix.horizon, progress, self.queued), stage, prefix });
    }

    /// Remembers a prefix, unless one that was seen before can go on in every way that it can.
    fn is_new(&mut self, prefix: &Prefix, observer: &Observer) -> bool {
        let situation = (prefix.begun, prefix.ready.clone(), prefix.state);
        let earlier = self.seen.entry(situation).or_default();
        observer.runtime().spend((earlier.len() * prefix.used.len()) as u64);
        if earlier.iter().any(|used| is_subset(used, &prefix.used)) {
            return false;
        }
        earlier.retain(|used| !is_subset(&prefix.used, used));
        earlier.push(prefix.used.clone());
        self.bytes += prefix.cost();
        true
    }
}

/// Both are in ascending order.
fn is_subset(few: &[usize], many: &[usize]) -> bool {
    let mut many = many.iter();
    few.len() <= many.len() && few.iter().all(|wanted| many.any(|it| it == wanted))
}

/// The most operations that returned and were under way at once.
fn most_overlapping(entries: &[Entry]) -> usize {
    let mut ends = BinaryHeap::new();
    let mut most = 0;
    for entry in entries.iter().filter(|it| it.returned() < NEVER) {
        while ends.peek().is_some_and(|&Reverse(end)| end < entry.invoked) {
            ends.pop();
        }
        ends.push(Reverse(entry.returned()));
        most = most.max(ends.len());
    }
    most
}
