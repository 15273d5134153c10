//! The checksum that `kripke.proto` describes.

use crc32fast::Hasher;

use crate::{Envelope, Identities, Packet};

impl Envelope {
    /// Whether its checksums are right.
    pub fn is_intact(&self) -> bool {
        self.checksum == self.expected_checksum()
            && self.identities.is_none_or(|it| it.checksum == it.expected_checksum())
    }

    /// What its `checksum` should be.
    pub fn expected_checksum(&self) -> u32 {
        let Self {
            format,
            program,
            strategy,
            from,
            to,
            packet,
            delivery,
            flight,
            later,
            checksum: _,
            identities: _,
        } = self;
        let mut fields =
            Fields { hasher: Hasher::new(), pending: Vec::with_capacity(Fields::SHORT) };
        fields.numbers([(*format).into(), *program]);
        fields.bytes(strategy.as_bytes());
        fields.numbers([*from, *to].map(u64::from));
        fields.each(packet.as_slice(), Fields::packet);
        fields.bytes(delivery.as_bytes());
        fields.each(flight.as_slice(), |fields, it| fields.numbers([it.number, it.due]));
        fields.each(later, Fields::packet);
        fields.flush();
        fields.hasher.finalize()
    }
}

impl Identities {
    /// What its `checksum` should be.
    pub fn expected_checksum(&self) -> u32 {
        let Self { sender, receiver, addressee, echo, replaced, checksum: _ } = *self;
        let numbers = [sender, receiver, addressee.into(), echo, replaced];
        crc32fast::hash(numbers.map(u64::to_le_bytes).as_flattened())
    }
}

/// Hashing a few bytes at a time is slow, so short fields are gathered first.
struct Fields {
    hasher: Hasher,
    pending: Vec<u8>,
}

impl Fields {
    const SHORT: usize = 256;

    fn packet(&mut self, packet: &Packet) {
        let Packet {
            acknowledged,
            floor,
            kind,
            number,
            answers,
            ref body,
            id,
            incarnation,
            addressee,
            ref tickets,
        } = *packet;
        self.numbers([acknowledged, floor, kind as u64, number, answers]);
        self.bytes(body);
        self.numbers([id, incarnation.into(), addressee.into()]);
        self.each(tickets, |fields, &ticket| fields.numbers([ticket]));
    }

    fn numbers<const N: usize>(&mut self, numbers: [u64; N]) {
        self.pending.extend_from_slice(numbers.map(u64::to_le_bytes).as_flattened());
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.numbers([bytes.len() as u64]);
        if bytes.len() <= Self::SHORT {
            return self.pending.extend_from_slice(bytes);
        }
        self.flush();
        self.hasher.update(bytes);
    }

    fn flush(&mut self) {
        self.hasher.update(&self.pending);
        self.pending.clear();
    }

    fn each<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T)) {
        self.numbers([items.len() as u64]);
        items.iter().for_each(|item| write(self, item));
    }
}
