//! Makes many runs on every core, with a result that does not depend on the number of threads.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::Progress;
use crate::Scenario;

/// The most runs that are shared among the threads at once.
pub(super) const BATCH: usize = 2048;

/// Calls `run` for each item, and gives the results in order, up to the first that `is_last`. There
/// are fewer if the search is stopped.
///
/// `run` is lent a copy of `base` to vary. Each variation must undo the one before.
pub(super) fn run_in_order<T: Sync, R: Send>(
    base: &Scenario,
    items: &[T],
    progress: &(dyn Fn(Progress) + Sync),
    run: impl Fn(&mut Scenario, &T) -> R + Sync,
    is_last: impl Fn(&R) -> bool + Sync,
) -> Vec<R> {
    let last = AtomicUsize::new(usize::MAX);
    // A run can be so short that threads would spend their time taking turns at what they share.
    let size = items.len().div_ceil(64 * rayon::current_num_threads()).max(1);
    let run_chunk = |(chunk, start): (&[T], usize)| {
        let mut scenario = base.clone();
        let mut results = Vec::with_capacity(size);
        for (item, position) in chunk.iter().zip(start..) {
            if position > last.load(Ordering::Relaxed) {
                break;
            }
            let result = run(&mut scenario, item);
            // The run may have been cut short, so it says nothing about the program.
            if base.stop.is_requested() {
                break;
            }
            if is_last(&result) {
                last.fetch_min(position, Ordering::Relaxed);
            }
            results.push((position, result));
        }
        progress(Progress::Ran(results.len()));
        results
    };
    // A bridge hands items out in order, so that few are run in vain beyond the last.
    let chunks = items.chunks(size).zip((0..).step_by(size));
    let mut results: Vec<_> = chunks.par_bridge().flat_map_iter(run_chunk).collect();
    results.retain(|&(position, _)| position <= last.load(Ordering::Relaxed));
    results.sort_unstable_by_key(|&(position, _)| position);
    results.into_iter().map(|(_, result)| result).collect()
}
