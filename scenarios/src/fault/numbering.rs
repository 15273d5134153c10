//! Counts packets, so that a script can name one.

use std::collections::{BTreeMap, VecDeque};

use super::{Link, Nth, Trigger};

/// How many of a link's latest messages are known again when they are retried. This is many times
/// what a link has in flight.
const REMEMBERED: usize = 4096;

/// The two names that a script can give one moment.
#[derive(Debug, Clone, Copy)]
pub(super) struct Names {
    pub on_link: Trigger,
    pub in_run: Trigger,
}

impl Names {
    fn new(link: Link, numbers: Numbers, trigger: impl Fn(Nth) -> Trigger) -> Self {
        Self {
            on_link: trigger(Nth { link: Some(link), number: numbers.on_link }),
            in_run: trigger(Nth { link: None, number: numbers.in_run }),
        }
    }
}

#[derive(Clone, Copy)]
struct Numbers {
    on_link: u64,
    in_run: u64,
}

impl Numbers {
    /// Adds one to both counters.
    fn next(on_link: &mut u64, in_run: &mut u64) -> Self {
        *on_link += 1;
        *in_run += 1;
        Self { on_link: *on_link, in_run: *in_run }
    }
}

/// A distinct message.
struct Message {
    id: u64,
    numbers: Numbers,
    transmissions: u64,
    is_delivered: bool,
}

#[derive(Default)]
struct LinkCounts {
    messages: u64,
    signals: u64,
    /// In the order of their ids.
    latest: VecDeque<Message>,
}

impl LinkCounts {
    fn find(&mut self, id: u64) -> Option<&mut Message> {
        let position = if self.latest.back()?.id == id {
            self.latest.len() - 1
        } else {
            self.latest.binary_search_by_key(&id, |message| message.id).ok()?
        };
        self.latest.get_mut(position)
    }
}

#[derive(Default)]
pub(super) struct Numbering {
    links: BTreeMap<Link, LinkCounts>,
    messages: u64,
    signals: u64,
}

impl Numbering {
    /// Counts a packet. It has the message `id`, if any, which is `fresh` if it is a new one.
    #[inline]
    pub(super) fn transmitted(&mut self, link: Link, id: Option<u64>, fresh: bool) -> Names {
        let counts = self.links.entry(link).or_default();
        if let (Some(id), true) = (id, fresh) {
            let numbers = Numbers::next(&mut counts.messages, &mut self.messages);
            counts.latest.push_back(Message { id, numbers, transmissions: 0, is_delivered: false });
            if counts.latest.len() > REMEMBERED {
                counts.latest.pop_front();
            }
        }
        if let Some(message) = id.and_then(|id| counts.find(id)) {
            message.transmissions += 1;
            let transmission = message.transmissions;
            return Names::new(link, message.numbers, |nth| Trigger::Message(nth, transmission));
        }
        Names::new(link, Numbers::next(&mut counts.signals, &mut self.signals), Trigger::Signal)
    }

    /// The names of a message's delivery, if this is its first.
    #[inline]
    pub(super) fn delivered(&mut self, link: Link, id: u64) -> Option<Names> {
        let message = self.links.get_mut(&link)?.find(id)?;
        let is_first = !std::mem::replace(&mut message.is_delivered, true);
        is_first.then(|| Names::new(link, message.numbers, Trigger::After))
    }
}
