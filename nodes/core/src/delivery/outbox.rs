//! What one end of a link has sent, and may have to send again.

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

use super::{Cause, Content, Role};
use crate::ascending::Ascending;

/// How far past its oldest unacknowledged message a link transmits. The rest wait their turn.
pub(super) const WINDOW: u64 = 512;

/// Why a message is sent.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Purpose {
    /// Its ticket comes back with its answer, or when it expires.
    Request {
        ticket: u64,
    },
    Answer {
        request: u64,
    },
    Notice,
    /// A notice with the result of the call that was forwarded here in this message.
    Result(Cause),
    Mail,
}

impl Purpose {
    fn role(self) -> Role {
        match self {
            Self::Request { .. } => Role::Request,
            Self::Answer { request } => Role::Answer(request),
            Self::Notice | Self::Result(_) => Role::Notice,
            Self::Mail => Role::Mail,
        }
    }
}

/// A message that the peer has not acknowledged.
#[derive(Debug, Clone)]
pub(super) struct Record {
    number: u64,
    id: u64,
    pub role: Role,
    body: Rc<[u8]>,
    /// It is a new message, and has yet to be transmitted.
    fresh: bool,
}

impl Record {
    /// Whether the timer resends it. An answer waits to be asked for.
    pub(super) fn is_retransmittable(&self) -> bool {
        !matches!(self.role, Role::Answer(_))
    }

    fn content(&self) -> Content {
        let Self { number, id, role, .. } = *self;
        Content::Message { number, id, role, body: self.body.clone() }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Outbox {
    /// The number of the next message.
    pub next: u64,
    /// Messages from this number on have not been transmitted.
    next_to_transmit: u64,
    records: VecDeque<Record>,
    /// How many of those are resent by the timer.
    pub retransmittable: usize,
    /// The ticket and the body of each request that has no answer yet, by its id.
    pub unanswered: Ascending<(u64, Rc<[u8]>)>,
}

impl Outbox {
    pub(super) fn new(first: u64) -> Self {
        Self {
            next: first,
            next_to_transmit: first,
            records: VecDeque::new(),
            retransmittable: 0,
            unanswered: Ascending::default(),
        }
    }

    /// Checks what the other methods rely on, in debug builds and in constant time.
    #[inline]
    pub(super) fn check_invariants(&self) {
        debug_assert!(
            self.next_to_transmit <= self.next,
            "only what was queued has been transmitted"
        );
        debug_assert!(self.retransmittable <= self.records.len(), "it counts some of the records");
        debug_assert!(
            self.records.back().is_none_or(|newest| newest.number < self.next),
            "no number is used twice"
        );
    }

    /// No message numbered below this will be sent again.
    pub(super) fn floor(&self) -> u64 {
        self.records.front().map_or(self.next, |oldest| oldest.number)
    }

    pub(super) fn len(&self) -> usize {
        self.records.len()
    }

    /// Whether the message with this id may still be unacknowledged.
    pub(super) fn holds(&self, id: u64) -> bool {
        self.records.front().is_some_and(|oldest| oldest.id <= id)
    }

    /// Adds a message, and gives its id. It is `fresh` unless an earlier life has sent it.
    pub(super) fn add(&mut self, purpose: Purpose, body: Rc<[u8]>, fresh: bool) -> u64 {
        let id = self.next;
        if let Purpose::Request { ticket } = purpose {
            self.unanswered.push(id, (ticket, body.clone()));
        }
        self.push(Record { number: id, id, role: purpose.role(), body, fresh });
        id
    }

    fn push(&mut self, record: Record) {
        debug_assert!(
            self.records.back().is_none_or(|newest| newest.id < record.id),
            "records are in the order of their ids, even once they are renumbered"
        );
        self.retransmittable += usize::from(record.is_retransmittable());
        self.records.push_back(Record { number: self.next, ..record });
        self.next += 1;
    }

    /// Whether some messages have yet to be transmitted.
    pub(super) fn is_behind(&self) -> bool {
        self.next_to_transmit < self.next
    }

    /// The next message that the window lets out, and whether it is fresh.
    #[inline]
    pub(super) fn next_in_window(&mut self) -> Option<(Content, bool)> {
        let edge = self.floor() + WINDOW;
        let record = match self.records.back_mut()? {
            newest if newest.number == self.next_to_transmit => newest,
            _ => self.oldest_untransmitted()?,
        };
        if record.number >= edge {
            return None;
        }
        let released = (record.content(), std::mem::take(&mut record.fresh));
        self.next_to_transmit = record.number + 1;
        Some(released)
    }

    #[cold]
    fn oldest_untransmitted(&mut self) -> Option<&mut Record> {
        self.records
            .get_mut(self.records.partition_point(|record| record.number < self.next_to_transmit))
    }

    /// The messages that have been transmitted, and that `wanted` picks, oldest first.
    pub(super) fn transmitted(
        &self,
        wanted: impl Fn(&Record) -> bool,
    ) -> impl Iterator<Item = Content> {
        let transmitted =
            self.records.iter().take_while(|record| record.number < self.next_to_transmit);
        transmitted.filter(move |record| wanted(record)).map(Record::content)
    }

    /// Picks the retransmittable messages, and the answers that they cannot be acknowledged without.
    pub(super) fn due(&self) -> impl Fn(&Record) -> bool + use<> {
        let last =
            self.records.iter().rfind(|record| record.is_retransmittable()).map(|it| it.number);
        move |record| Some(record.number) <= last
    }

    /// Drops the messages numbered below `acknowledged`. Says whether there were any.
    pub(super) fn acknowledge(&mut self, acknowledged: u64) -> bool {
        let before = self.records.len();
        while let Some(oldest) = self.records.front().filter(|it| it.number < acknowledged) {
            self.retransmittable -= usize::from(oldest.is_retransmittable());
            self.records.pop_front();
        }
        self.records.len() < before
    }

    pub(super) fn retain(&mut self, keep: impl Fn(&Record) -> bool) {
        self.records.retain(keep);
        self.retransmittable =
            self.records.iter().filter(|record| record.is_retransmittable()).count();
    }

    /// Queues for a peer's new life all that its old one may not have finished with. Answers were
    /// for frames that are gone.
    pub(super) fn renumber(&mut self) {
        let mut again: BTreeMap<u64, Record> = BTreeMap::new();
        for (id, (_, body)) in self.unanswered.iter() {
            let (role, body) = (Role::Request, body.clone());
            again.insert(id, Record { number: id, id, role, body, fresh: false });
        }
        for record in
            std::mem::take(&mut self.records).into_iter().filter(Record::is_retransmittable)
        {
            again.insert(record.id, record);
        }
        self.retransmittable = 0;
        self.next_to_transmit = self.next;
        again.into_values().for_each(|record| self.push(record));
    }
}
