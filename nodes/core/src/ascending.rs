//! A map whose keys are added in ascending order, as tickets and the ids of messages are.

use std::collections::VecDeque;

/// Most entries leave from one end or the other, which costs next to nothing. One that leaves from
/// the middle leaves a hole, and holes are closed once they are half of all.
#[derive(Debug, Clone)]
pub(crate) struct Ascending<T> {
    /// Neither end is a hole.
    slots: VecDeque<(u64, Option<T>)>,
    holes: usize,
}

impl<T> Default for Ascending<T> {
    fn default() -> Self {
        Self { slots: VecDeque::new(), holes: 0 }
    }
}

impl<T> Ascending<T> {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.slots.len() - self.holes
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    /// `key` is greater than any before it.
    #[inline]
    pub(crate) fn push(&mut self, key: u64, value: T) {
        debug_assert!(self.slots.back().is_none_or(|last| last.0 < key));
        self.slots.push_back((key, Some(value)));
    }

    fn position(&self, key: u64) -> Option<usize> {
        self.slots.binary_search_by_key(&key, |slot| slot.0).ok()
    }

    pub(crate) fn get(&self, key: u64) -> Option<&T> {
        self.slots[self.position(key)?].1.as_ref()
    }

    pub(crate) fn get_mut(&mut self, key: u64) -> Option<&mut T> {
        self.position(key).and_then(|position| self.slots[position].1.as_mut())
    }

    #[inline]
    pub(crate) fn remove(&mut self, key: u64) -> Option<T> {
        if self.holes == 0 && self.slots.back()?.0 == key {
            return self.slots.pop_back()?.1;
        }
        self.remove_elsewhere(key)
    }

    fn remove_elsewhere(&mut self, key: u64) -> Option<T> {
        let position = if self.slots.front()?.0 == key { 0 } else { self.position(key)? };
        let value = self.slots[position].1.take()?;
        self.holes += 1;
        while self.slots.front().is_some_and(|slot| slot.1.is_none()) {
            (_, self.holes) = (self.slots.pop_front(), self.holes - 1);
        }
        while self.slots.back().is_some_and(|slot| slot.1.is_none()) {
            (_, self.holes) = (self.slots.pop_back(), self.holes - 1);
        }
        if 2 * self.holes > self.slots.len() {
            self.slots.retain(|slot| slot.1.is_some());
            self.holes = 0;
        }
        Some(value)
    }

    /// In the order of the keys.
    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = (u64, &T)> {
        self.slots.iter().filter_map(|(key, value)| Some((*key, value.as_ref()?)))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::Ascending;

    proptest! {
        #[test]
        fn it_behaves_as_a_map_and_stays_small(steps in prop::collection::vec(prop::option::of(0..12u64), 0..200)) {
            let (mut ours, mut model, mut next) = (Ascending::default(), BTreeMap::new(), 0u64);
            for step in steps {
                match step {
                    Some(back @ ..8) => {
                        let key = next.saturating_sub(back);
                        prop_assert_eq!(ours.get(key), model.get(&key));
                        prop_assert_eq!(ours.remove(key), model.remove(&key));
                    }
                    _ => {
                        next += 1;
                        ours.push(next, next);
                        model.insert(next, next);
                    }
                }
                prop_assert!(ours.iter().eq(model.iter().map(|(&key, value)| (key, value))));
                prop_assert_eq!((ours.len(), ours.is_empty()), (model.len(), model.is_empty()));
                prop_assert!(ours.slots.len() <= 2 * model.len() + 1);
            }
        }
    }
}
