//! Splits a search among machines that never speak to each other.

use std::num::NonZeroU32;
use std::str::FromStr;

/// Every `count`th piece of work, starting with the piece numbered `index`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    index: u32,
    count: NonZeroU32,
}

impl Default for Shard {
    /// The whole.
    fn default() -> Self {
        Self { index: 0, count: NonZeroU32::MIN }
    }
}

impl Shard {
    pub(super) fn index(self) -> u32 {
        self.index
    }

    pub(super) fn has(self, position: u64) -> bool {
        position % u64::from(self.count.get()) == u64::from(self.index)
    }

    /// Those that it has of the first `total`.
    pub(super) fn positions(self, total: u64) -> impl Iterator<Item = u64> {
        (self.index.into()..total).step_by(self.count.get() as usize)
    }

    pub(super) fn share_of(self, total: u64) -> u64 {
        total.saturating_sub(self.index.into()).div_ceil(self.count.get().into())
    }
}

/// `I/N`. Some schedulers count from 0 and some from 1, so shard `N` is shard 0.
impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text.split_once('/').and_then(|(index, count)| {
            Some((index.trim().parse::<u32>().ok()?, count.trim().parse::<NonZeroU32>().ok()?))
        });
        match parts {
            Some((index, count)) if index <= count.get() => {
                Ok(Self { index: index % count, count })
            }
            Some((_, count)) => Err(format!(
                "the shards of {count} are numbered 1 to {count}, or 0 to {}",
                count.get() - 1
            )),
            None => Err("write I/N, such as 2/8 for the second shard of eight".into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Shard;

    #[test]
    fn shards_cover_each_position_once_whether_counted_from_zero_or_one() {
        for (count, total, first) in [(1, 5, 0), (3, 10, 0), (3, 10, 1), (7, 4, 1), (4, 0, 0)] {
            let mut covered = Vec::new();
            for index in first..first + count {
                let shard: Shard = format!("{index}/{count}").parse().unwrap();
                let own: Vec<_> = shard.positions(total).collect();
                assert_eq!(own, (0..total).filter(|&it| shard.has(it)).collect::<Vec<_>>());
                assert_eq!(own.len() as u64, shard.share_of(total));
                covered.extend(own);
            }
            covered.sort_unstable();
            assert_eq!(covered, (0..total).collect::<Vec<_>>());
        }
    }
}
