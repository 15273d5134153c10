//! The failure for a deadlock, with every process that is waiting.

use std::collections::BTreeMap;
use std::fmt::Write;

use kripke_core::{Deadlock, Failure, FailureKind, Waiters};
use kripke_lang::{Worlds, counted};

use super::text::process_name;

/// How many places are listed.
const MOST_PLACES: usize = 20;

/// Joins what each world says of it, home first.
pub(crate) fn deadlock(parts: impl Iterator<Item = Deadlock>, worlds: &Worlds) -> Failure {
    let mut first = None;
    let mut places: BTreeMap<String, Waiters> = BTreeMap::new();
    for Deadlock { failure, waiting } in parts {
        first = first.or(failure);
        for (place, waiters) in waiting {
            places.entry(place).or_default().absorb(waiters);
        }
    }
    let message = "every world is waiting, and nothing is in flight";
    let mut failure = first.unwrap_or_else(|| Failure::new(FailureKind::Deadlock, message));
    let mut places: Vec<_> = places.into_iter().collect();
    places.sort_by_key(|(_, waiters)| waiters.named.first().copied());
    let count = |places: &[(String, Waiters)]| places.iter().map(|it| it.1.count).sum::<u64>();
    // The failure already points at one process.
    if count(&places) < 2 {
        return failure;
    }
    let text = &mut failure.explanation;
    _ = write!(text, "\n{} processes are waiting:", count(&places));
    let (listed, rest) = places.split_at(places.len().min(MOST_PLACES));
    for (place, Waiters { named, count }) in listed {
        let names = named.iter().map(|&process| process_name(process, worlds.name(process.world)));
        _ = write!(text, "\n  {}", names.collect::<Vec<_>>().join(", "));
        if let more @ 1.. = count - named.len() as u64 {
            _ = write!(text, " and {}", counted(more, "other"));
        }
        _ = write!(text, ": {place}");
    }
    if !rest.is_empty() {
        _ = write!(text, "\n  and {} more", count(rest));
    }
    failure
}
