//! What is going to happen in a simulation, in order of time and then of planning.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use kripke_core::Time;
use slab::Slab;

/// Events stay in their slots, so that the heap has only small keys to move.
pub(super) struct EventQueue<T> {
    /// The next of all. A message that is sent is usually the next thing to happen, and so never
    /// meets the heap.
    first: Option<(Key, T)>,
    /// Events of the same time as the first, which have lost a tie.
    tied: VecDeque<(Key, T)>,
    later: BinaryHeap<Reverse<(Key, usize)>>,
    slots: Slab<T>,
    planned: u64,
}

type Key = (Time, u64);

impl<T> EventQueue<T> {
    pub(super) fn new() -> Self {
        const CAPACITY: usize = 16;
        Self {
            first: None,
            tied: VecDeque::new(),
            later: BinaryHeap::with_capacity(CAPACITY),
            slots: Slab::with_capacity(CAPACITY),
            planned: 0,
        }
    }

    #[inline(always)]
    pub(super) fn plan(&mut self, at: Time, event: T) {
        self.planned += 1;
        let key = (at, self.planned);
        if at >= self.next_time() {
            return self.keep(key, event);
        }
        if let Some((key, event)) = self.first.take() {
            self.keep(key, event);
        }
        self.first = Some((key, event));
    }

    fn keep(&mut self, key: Key, event: T) {
        let slot = self.slots.insert(event);
        self.later.push(Reverse((key, slot)));
    }

    /// [`Time::NEVER`] if nothing is planned.
    #[inline]
    pub(super) fn next_time(&self) -> Time {
        match &self.first {
            Some(((at, _), _)) => *at,
            None => self.later.peek().map_or(Time::NEVER, |next| next.0.0.0),
        }
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<T> {
        if let Some((_, event)) = self.first.take() {
            return Some(event);
        }
        Some(self.pop_later()?.1)
    }

    /// Takes one of the events that are due first: the one at the position that `choose` gives. A
    /// queue is emptied either by this or by [`pop`](Self::pop), and never by both.
    pub(super) fn pop_chosen(
        &mut self,
        choose: impl FnOnce(&mut dyn Iterator<Item = &T>) -> usize,
    ) -> Option<T> {
        let now = self.next_time();
        if let Some(first) = self.first.take() {
            self.tied.push_front(first);
        }
        while self.next_time() == now
            && let Some(event) = self.pop_later()
        {
            self.tied.push_back(event);
        }
        let position = choose(&mut self.tied.iter().map(|(_, event)| event));
        let (_, event) = self.tied.remove(position)?;
        self.first = self.tied.pop_front();
        Some(event)
    }

    #[inline(always)]
    fn pop_later(&mut self) -> Option<(Key, T)> {
        let Reverse((key, slot)) = self.later.pop()?;
        Some((key, self.slots.remove(slot)))
    }
}
