//! The mail that waits for a world's processes.

use std::collections::{BTreeMap, VecDeque};

use crate::value::memory::Lease;
use crate::value::{Process, Value};
use crate::{Fingerprinter, Life};

/// The mailboxes of the processes that belong to one world, by number.
#[derive(Debug, Clone)]
pub(crate) struct Mailboxes {
    queues: BTreeMap<u64, VecDeque<Value>>,
    /// The number of this life's run of the function that the world runs.
    resident: u64,
    /// The number of the latest process.
    last: u64,
    /// How many messages are in all the queues.
    unread: usize,
    lease: Lease,
}

impl Mailboxes {
    pub(super) fn new(life: Life) -> Self {
        let resident = life.first_process() + Process::RESIDENT;
        Self {
            queues: BTreeMap::new(),
            resident,
            last: resident,
            unread: 0,
            lease: Lease::default(),
        }
    }

    /// Opens the mailbox of a new process, and gives its number.
    pub(crate) fn open(&mut self) -> u64 {
        self.last += 1;
        // When the count has carried, it must not give a number that looks like a resident's.
        while Life::serial(self.last) <= Process::RESIDENT {
            self.last += 1;
        }
        self.open_as(self.last)
    }

    pub(crate) fn open_resident(&mut self) -> u64 {
        self.open_as(self.resident)
    }

    pub(crate) fn open_main(&mut self) {
        self.open_as(Process::MAIN.number);
    }

    fn open_as(&mut self, number: u64) -> u64 {
        self.queues.insert(number, VecDeque::new());
        self.set_unread(self.unread);
        number
    }

    pub(crate) fn close(&mut self, number: u64) {
        let dropped = self.queues.remove(&number).map_or(0, |queue| queue.len());
        self.set_unread(self.unread - dropped);
    }

    fn set_unread(&mut self, unread: usize) {
        self.unread = unread;
        // A queue that doubles holds its old buffer and its new one at once.
        self.lease.resize(3 * size_of::<Value>() * unread + 128 * self.queues.len());
    }

    pub(super) fn fingerprint(&self, out: &mut Fingerprinter) {
        let Self { queues, resident: _, last, unread: _, lease: _ } = self;
        out.add(last);
        out.each(queues, |out, (number, queue)| {
            out.add(number);
            out.values(queue);
        });
    }

    pub(crate) fn has_mail(&self, number: u64) -> bool {
        self.queues.get(&number).is_some_and(|queue| !queue.is_empty())
    }

    /// Gives the number of the mailbox that took it. Mail for a process that has ended is dropped.
    pub(crate) fn put(&mut self, number: u64, value: Value) -> Option<u64> {
        let number = if number == Process::RESIDENT { self.resident } else { number };
        self.queues.get_mut(&number)?.push_back(value);
        self.set_unread(self.unread + 1);
        Some(number)
    }

    pub(super) fn is_open(&self, number: u64) -> bool {
        self.queues.contains_key(&number)
    }

    /// Takes the oldest message from a mailbox.
    pub(super) fn take(&mut self, number: u64) -> Option<Value> {
        let message = self.queues.get_mut(&number)?.pop_front()?;
        self.set_unread(self.unread - 1);
        Some(message)
    }
}
