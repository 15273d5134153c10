//! The checksum that `kripke.proto` describes.

use crate::{Envelope, Packet};

impl Envelope {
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
        } = self;
        let mut fields = Fields(Vec::with_capacity(256));
        fields.numbers([(*format).into(), *program]);
        fields.bytes(strategy.as_bytes());
        fields.numbers([*from, *to].map(u64::from));
        fields.each(packet.as_slice(), Fields::packet);
        fields.bytes(delivery.as_bytes());
        fields.each(flight.as_slice(), |fields, it| fields.numbers([it.number, it.due]));
        fields.each(later, Fields::packet);
        crc32fast::hash(&fields.0)
    }
}

struct Fields(Vec<u8>);

impl Fields {
    fn packet(&mut self, packet: &Packet) {
        let Packet {
            acknowledged, floor, kind, number, answers, id, incarnation, addressee, ..
        } = *packet;
        self.numbers([acknowledged, floor, kind as u64, number, answers]);
        self.bytes(&packet.body);
        self.numbers([id, incarnation.into(), addressee.into()]);
        self.each(&packet.tickets, |fields, &ticket| fields.numbers([ticket]));
    }

    fn numbers<const N: usize>(&mut self, numbers: [u64; N]) {
        self.0.extend_from_slice(numbers.map(u64::to_le_bytes).as_flattened());
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.numbers([bytes.len() as u64]);
        self.0.extend_from_slice(bytes);
    }

    fn each<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T)) {
        self.numbers([items.len() as u64]);
        items.iter().for_each(|item| write(self, item));
    }
}
