//! The table of kinds of fault.
//!
//! To add a kind, add it at the end of [`FaultKind`] and give it an [`Action`](super::Action). The
//! compiler then lists the places that must decide something about it. `docs/architecture.md` has the
//! few that it cannot find.

use std::ops::{AddAssign, Index, IndexMut};

use serde::{Serialize, Serializer};
use strum::{EnumCount, IntoStaticStr, VariantArray};

/// A kind of fault. Reports list the kinds in this order, and a seed draws them in it.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, EnumCount, IntoStaticStr, VariantArray,
)]
#[strum(serialize_all = "lowercase")]
pub enum FaultKind {
    /// A packet is lost.
    Drop,
    /// A packet arrives twice.
    Duplicate,
    /// A packet is late.
    Delay,
    /// A bit of a packet is flipped, so its checksum fails and it is thrown away.
    Corrupt,
    /// Some worlds cannot reach some others.
    Partition,
    /// A world loses all that it has not committed.
    Crash,
    /// A world stands still.
    Pause,
    /// A world's clock is wrong.
    Skew,
    /// A world crashes, and loses its store too.
    Amnesia,
}

/// What a fault happens to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Target {
    /// One packet, as it is transmitted.
    Packet,
    /// Worlds, for a time.
    Worlds,
}

/// One row of the table.
struct Row {
    target: Target,
    /// It loses its packet, so no other fault can strike that.
    loses_packet: bool,
    /// The keys of a `[[fault]]` that say what it does.
    keys: &'static [&'static str],
}

impl FaultKind {
    /// Every kind.
    pub const ALL: &[Self] = Self::VARIANTS;

    #[inline]
    const fn row(self) -> Row {
        let (target, loses_packet, keys): (_, _, &[&str]) = match self {
            Self::Drop => (Target::Packet, true, &[]),
            Self::Duplicate => (Target::Packet, false, &["by"]),
            Self::Delay => (Target::Packet, false, &["by", "for"]),
            Self::Corrupt => (Target::Packet, true, &[]),
            Self::Partition => (Target::Worlds, false, &["between", "one_way", "for"]),
            Self::Crash | Self::Amnesia => (Target::Worlds, false, &["world", "for"]),
            Self::Pause => (Target::Worlds, false, &["world", "for"]),
            Self::Skew => (Target::Worlds, false, &["world", "by", "for"]),
        };
        Row { target, loses_packet, keys }
    }

    /// The name that scenarios and reports use.
    pub fn name(self) -> &'static str {
        self.into()
    }

    #[inline]
    pub(crate) fn target(self) -> Target {
        self.row().target
    }

    #[inline]
    pub(crate) fn loses_packet(self) -> bool {
        self.row().loses_packet
    }

    /// Whether it ends a life of a world, so that another may follow.
    pub(crate) fn restarts(self) -> bool {
        match self {
            Self::Crash | Self::Amnesia => true,
            Self::Drop | Self::Duplicate | Self::Delay | Self::Corrupt => false,
            Self::Partition | Self::Pause | Self::Skew => false,
        }
    }

    /// Whether it is of any use in a program whose only world is home. A crash there would only end
    /// the run, and no packet meets the network.
    pub(crate) fn suits_a_single_world(self) -> bool {
        match self {
            Self::Pause | Self::Skew => true,
            Self::Drop | Self::Duplicate | Self::Delay | Self::Corrupt => false,
            Self::Partition | Self::Crash | Self::Amnesia => false,
        }
    }

    pub(crate) fn keys(self) -> &'static [&'static str] {
        self.row().keys
    }

    /// Every kind's name.
    pub(crate) fn names() -> impl Iterator<Item = &'static str> {
        Self::ALL.iter().map(|kind| kind.name())
    }
}

/// How many faults of each kind fired.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Faults([u64; FaultKind::COUNT]);

impl Faults {
    /// Such as `drop 2, crash 1`, unless none fired.
    pub fn summary(self) -> Option<String> {
        let parts: Vec<_> =
            self.fired().map(|(kind, count)| format!("{} {count}", kind.name())).collect();
        (!parts.is_empty()).then(|| parts.join(", "))
    }

    /// The kinds that fired, and how often.
    pub fn fired(self) -> impl Iterator<Item = (FaultKind, u64)> {
        FaultKind::ALL.iter().copied().zip(self.0).filter(|&(_, count)| count > 0)
    }
}

impl Index<FaultKind> for Faults {
    type Output = u64;

    fn index(&self, kind: FaultKind) -> &u64 {
        &self.0[kind as usize]
    }
}

impl IndexMut<FaultKind> for Faults {
    fn index_mut(&mut self, kind: FaultKind) -> &mut u64 {
        &mut self.0[kind as usize]
    }
}

impl AddAssign for Faults {
    fn add_assign(&mut self, more: Self) {
        self.0.iter_mut().zip(more.0).for_each(|(count, more)| *count += more);
    }
}

impl Serialize for Faults {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(FaultKind::names().zip(self.0))
    }
}
