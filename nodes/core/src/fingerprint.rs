//! Fingerprints, by which a search knows a state that it has seen before.

use std::hash::{Hash, Hasher};

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use xxhash_rust::xxh3::xxh3_128;

use crate::value::Value;

/// A hash of 128 bits. Among a billion states, the chance that any two share one is below 10⁻²⁰.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Fingerprint([u32; 4]);

/// Gathers the parts of a state, and gives their [`Fingerprint`].
#[derive(Debug, Default)]
pub struct Fingerprinter {
    bytes: Vec<u8>,
    /// The hash of each shared value that has been added, by its address.
    shared: IndexMap<usize, u128, FxBuildHasher>,
}

impl Hasher for Fingerprinter {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        xxh3_128(&self.bytes) as u64
    }
}

enum Job<'v> {
    Start(&'v Value),
    /// Its parts have been added, from this offset on.
    Finish(&'v Value, usize),
}

impl Fingerprinter {
    /// Adds a part.
    #[inline]
    pub fn add(&mut self, part: &impl Hash) {
        part.hash(self);
    }

    /// The fingerprint of all that has been added since the last one was taken.
    pub fn take(&mut self) -> Fingerprint {
        let hash = xxh3_128(&self.bytes);
        self.bytes.clear();
        self.shared.clear();
        Fingerprint([0, 32, 64, 96].map(|shift| (hash >> shift) as u32))
    }

    /// Adds each item by `add`, and marks where they end.
    pub(crate) fn each<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut add: impl FnMut(&mut Self, T),
    ) {
        for item in items {
            self.add(&true);
            add(self, item);
        }
        self.add(&false);
    }

    pub(crate) fn values<'v>(&mut self, values: impl IntoIterator<Item = &'v Value>) {
        self.each(values, Self::value);
    }

    /// Adds a value. One with parts is replaced by its own hash, so a shared part is visited once,
    /// and yet equal values add the same bytes however their parts are shared.
    pub(crate) fn value(&mut self, value: &Value) {
        let mut work = Vec::new();
        let mut next = Some(Job::Start(value));
        while let Some(job) = next {
            match job {
                Job::Start(value) => {
                    self.add(&std::mem::discriminant(value));
                    let start = self.bytes.len();
                    if let Some(&hash) = value.shared_address().and_then(|it| self.shared.get(&it))
                    {
                        self.add(&hash);
                    } else {
                        self.add_head(value);
                        if value.has_parts() {
                            work.push(Job::Finish(value, start));
                            work.extend(value.parts().iter().map(Job::Start));
                        }
                    }
                }
                Job::Finish(value, start) => {
                    let hash = xxh3_128(&self.bytes[start..]);
                    self.bytes.truncate(start);
                    self.add(&hash);
                    self.shared.extend(value.shared_address().map(|address| (address, hash)));
                }
            }
            next = work.pop();
        }
    }

    /// Adds all of a value but its parts.
    fn add_head(&mut self, value: &Value) {
        match value {
            Value::Unit | Value::False | Value::True | Value::Nil | Value::Cons(_) => {}
            Value::Int(number) => self.add(number),
            Value::Float(number) => self.add(&number.get().to_bits()),
            Value::Char(character) => self.add(&character.get()),
            Value::World(world) => self.add(&world.get()),
            Value::Tag(name) => self.add(&name.get()),
            Value::Function(function) => self.add(&function.get()),
            Value::String(text) => self.add(&text.as_str()),
            Value::Variant(variant) => self.add(&variant.tag),
            Value::Block(block) => self.add(&block.head),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(value: &Value) -> Fingerprint {
        let mut fingerprinter = Fingerprinter::default();
        fingerprinter.value(value);
        fingerprinter.take()
    }

    fn list(numbers: &[i64]) -> Value {
        Value::list(numbers.iter().copied().map(Value::Int))
    }

    #[test]
    fn sharing_makes_no_difference() {
        let shared = list(&[1, 2]);
        assert_eq!(
            of(&Value::cons(shared.clone(), shared)),
            of(&Value::cons(list(&[1, 2]), list(&[1, 2])))
        );
    }

    #[test]
    fn different_values_differ() {
        let nested = Value::cons(list(&[1]), list(&[2]));
        let values = [
            list(&[1, 2]),
            list(&[2, 1]),
            list(&[1]),
            nested,
            "1".into(),
            1.0.into(),
            Value::Int(1),
        ];
        for (position, value) in values.iter().enumerate() {
            assert!(values[..position].iter().all(|other| of(other) != of(value)), "{value:?}");
        }
    }

    #[test]
    fn a_deep_and_much_shared_value_is_quick() {
        let tree = |depth| (0..depth).fold(Value::Nil, |half, _| Value::cons(half.clone(), half));
        assert_ne!(of(&tree(50_000)), of(&tree(50_001)));
    }
}
