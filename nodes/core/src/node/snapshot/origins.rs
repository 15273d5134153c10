//! Says which of a world's timers are sure to fire together.
//!
//! A snapshot's clock leaves out the time that messages take. So two timers that it has due at one
//! time may in truth be apart, if one was set after a message that the other was not. A timer's
//! *origin* is the latest input from outside that led to its setting, by way of any other timers.

use std::collections::BTreeMap;

use crate::node::blocked::Blocked;
use crate::{Fingerprinter, Time};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
struct Origin(u64);

#[derive(Debug, Clone, Default)]
pub(super) struct Origins {
    /// That of the timers which are set now.
    current: Origin,
    latest: Origin,
    /// By the keys of the sleepers.
    of_timers: BTreeMap<u64, Origin>,
}

impl Origins {
    /// Notes an input whose true time is not known.
    pub(super) fn renew(&mut self) {
        self.latest.0 += 1;
        self.current = self.latest;
    }

    /// Notes that a sleeper has woken on time.
    pub(super) fn continue_from(&mut self, key: u64) {
        self.current = self.of_timers[&key];
    }

    /// Notes the timers that have been set, and forgets those that have gone.
    pub(super) fn update(&mut self, blocked: &Blocked) {
        let origin = |key| (key, self.of_timers.get(&key).copied().unwrap_or(self.current));
        self.of_timers = blocked.alarms().map(|alarm| origin(alarm.key)).collect();
    }

    /// The keys of the sleepers that are due, in groups that wake together. Those that a pause has
    /// made late are one group.
    pub(super) fn due_groups(&self, blocked: &Blocked, now: Time) -> Vec<Vec<u64>> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for alarm in blocked.alarms().take_while(|alarm| alarm.at <= now) {
            let origin = (alarm.at == now).then(|| self.of_timers[&alarm.key].0);
            groups.entry(origin).or_default().push(alarm.key);
        }
        groups.into_values().collect()
    }

    /// Adds only which origins are equal. The current one counts while the world `is_busy`.
    pub(super) fn fingerprint(&self, out: &mut Fingerprinter, blocked: &Blocked, is_busy: bool) {
        let mut alarms: Vec<_> = blocked.alarms().collect();
        alarms.sort_by_key(|alarm| (alarm.process, alarm.key));
        let of_timers = alarms.iter().map(|alarm| self.of_timers[&alarm.key]);
        let mut first_positions = BTreeMap::new();
        for (position, origin) in of_timers.chain(is_busy.then_some(self.current)).enumerate() {
            out.add(first_positions.entry(origin.0).or_insert(position));
        }
    }
}
