//! When a run had messages under way.
//!
//! Many protocols do their work in a small part of a run, and wait for the rest. A fault does little
//! while they wait, so faults are aimed by the traffic of an earlier run, and not by its length.

use std::time::Duration;

use crate::fault::Rng;

const MOST_SAMPLES: usize = 256;

const MILLISECOND: Duration = Duration::from_millis(1);

#[derive(Debug, Clone, Default)]
pub(super) struct Traffic {
    /// The time of every `2^halvings`th moment at which a fault could have struck.
    samples: Vec<Duration>,
    halvings: u32,
    moments: u64,
    /// When the run ended.
    pub end: Duration,
}

impl Traffic {
    /// Notes a moment, which is no earlier than the last.
    pub(super) fn add(&mut self, now: Duration) {
        if self.moments.trailing_zeros() >= self.halvings {
            if self.samples.len() == MOST_SAMPLES {
                self.samples = self.samples.iter().copied().step_by(2).collect();
                self.halvings += 1;
            }
            self.samples.push(now);
        }
        self.moments += 1;
    }

    /// How much of the run comes before a time, from 0 to 1.
    pub(super) fn share_before(&self, time: Duration) -> f64 {
        if self.samples.is_empty() {
            return time.div_duration_f64(self.end.max(MILLISECOND)).min(1.0);
        }
        self.count_before(time) as f64 / self.samples.len() as f64
    }

    /// A time in the first of `parts` equal parts of what follows `start`. It is usually one with
    /// traffic.
    pub(super) fn time_from(&self, start: Duration, parts: u32, rng: &mut Rng) -> Duration {
        let later = &self.samples[self.count_before(start)..];
        if later.is_empty() || rng.chance(0.2) {
            let room = self.end.saturating_sub(start) / parts;
            return rng.between([start, start + room], MILLISECOND);
        }
        *rng.pick(&later[..later.len().div_ceil(parts as usize)])
    }

    /// A time with traffic that is usually not long before `end`, or else `end` itself.
    pub(super) fn time_before(&self, end: Duration, rng: &mut Rng) -> Duration {
        let earlier = &self.samples[..self.count_before(end)];
        let reach = *rng.pick(&[4, 8, 16, MOST_SAMPLES]);
        match &earlier[earlier.len().saturating_sub(reach)..] {
            [] => end,
            recent => *rng.pick(recent),
        }
    }

    fn count_before(&self, time: Duration) -> usize {
        self.samples.partition_point(|&it| it < time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_stay_few_and_even() {
        let mut traffic = Traffic::default();
        (0..10_000).map(Duration::from_millis).for_each(|now| traffic.add(now));
        assert!((MOST_SAMPLES / 2..=MOST_SAMPLES).contains(&traffic.samples.len()));
        assert!(traffic.samples.windows(2).all(|it| it[1] - it[0] == Duration::from_millis(64)));
        assert!((traffic.share_before(Duration::from_millis(2500)) - 0.25).abs() < 0.01);
    }

    #[test]
    fn most_times_fall_where_the_traffic_is() {
        let mut traffic = Traffic { end: Duration::from_secs(60), ..Traffic::default() };
        (0..100).map(Duration::from_millis).for_each(|now| traffic.add(now));
        let mut rng = Rng::for_run(0);
        let times = (0..1000).map(|_| traffic.time_from(Duration::ZERO, 1, &mut rng));
        let busy = times.filter(|&it| it < Duration::from_millis(100)).count();
        assert!((700..900).contains(&busy), "{busy}");
    }
}
