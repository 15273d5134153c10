//! The lives of a world, and the numbers that keep what each makes apart from what the others do.

use std::num::NonZeroU64;

use serde::{Deserialize, Serialize};

/// The position of a life among those of its world. A later one is greater.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Incarnation(pub u32);

/// One life of a world, from a start to a crash.
///
/// Messages, tickets, processes and addresses are named by numbers, which can outlast their life in
/// another world or in a cell. So each life starts to count where no other does.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Life {
    /// Its position. If it has no identity, no other life of its world may have the same.
    pub incarnation: Incarnation,
    /// A random number, for a life whose host cannot know all the lives that came before it.
    pub identity: Option<NonZeroU64>,
}

impl From<Incarnation> for Life {
    fn from(incarnation: Incarnation) -> Self {
        Self { incarnation, identity: None }
    }
}

/// This bit is set in the numbers of a life that has an identity.
const RANDOM: u64 = 1 << 63;

/// The low bits of a number count within a life, and its incarnation is above them.
const SERIAL_BITS: u32 = 40;

/// The same for the processes of a life that has an identity. The count carries into the random
/// bits above, so it does not run out.
const RANDOM_SERIAL_BITS: u32 = 20;

impl Life {
    /// Where it starts to number messages, tickets and addresses.
    pub(crate) fn first_number(self) -> u64 {
        match self.identity {
            None => u64::from(self.incarnation.0) << SERIAL_BITS,
            // The second bit is clear, which leaves room to count.
            Some(identity) => RANDOM | (identity.get() >> 2),
        }
    }

    /// How far a number is from the first, unless it is another life's.
    pub(crate) fn offset(self, number: u64) -> Option<u64> {
        number.checked_sub(self.first_number()).filter(|offset| offset >> SERIAL_BITS == 0)
    }

    /// Where it starts to number processes. Its [`serial`](Self::serial) is 0.
    pub(crate) fn first_process(self) -> u64 {
        let first = self.first_number();
        first - Self::serial(first)
    }

    /// The part of a process's number that counts within its life.
    pub(crate) fn serial(process: u64) -> u64 {
        let bits = if process & RANDOM == 0 { SERIAL_BITS } else { RANDOM_SERIAL_BITS };
        process & ((1 << bits) - 1)
    }
}
