//! Packets to and from the `Packet` of `kripke.proto`.

use kripke_core::{Content, Incarnation, Packet, Refusal, Role};
use kripke_proto::{self as proto, Kind};

pub(crate) fn write(packet: &Packet) -> proto::Packet {
    let mut written = proto::Packet {
        incarnation: packet.incarnation.0,
        addressee: packet.addressee.0,
        acknowledged: packet.acknowledged,
        floor: packet.floor,
        ..proto::Packet::default()
    };
    let kind = match packet.content {
        Content::Acknowledgement { next } => {
            written.number = next;
            Kind::Acknowledgement
        }
        Content::Probe => Kind::Probe,
        Content::Holding(ref tickets) => {
            written.tickets = tickets.to_vec();
            Kind::Holding
        }
        Content::Message { number, id, role, ref body } => {
            (written.number, written.id, written.body) = (number, id, body.to_vec());
            match role {
                Role::Request => Kind::Request,
                Role::Answer(request) => {
                    written.answers = request;
                    Kind::Answer
                }
                Role::Notice => Kind::Notice,
                Role::Mail => Kind::Mail,
            }
        }
    };
    proto::Packet { kind: kind.into(), ..written }
}

pub(crate) fn read(packet: proto::Packet) -> Result<Packet, Refusal> {
    let proto::Packet { number, id, acknowledged, floor, .. } = packet;
    let message = |role| Content::Message { number, id, role, body: packet.body[..].into() };
    let content = match packet.kind() {
        Kind::Unspecified => return Err(Refusal::Malformed("its packet is of no known kind")),
        Kind::Acknowledgement => Content::Acknowledgement { next: number },
        Kind::Probe => Content::Probe,
        Kind::Holding => Content::Holding(packet.tickets[..].into()),
        Kind::Request => message(Role::Request),
        Kind::Answer => message(Role::Answer(packet.answers)),
        Kind::Notice => message(Role::Notice),
        Kind::Mail => message(Role::Mail),
    };
    let [incarnation, addressee] = [packet.incarnation, packet.addressee].map(Incarnation);
    Ok(Packet { incarnation, addressee, acknowledged, floor, content })
}

/// No less than the size of a packet, once it is written and encoded.
pub(crate) fn max_bytes(packet: &Packet) -> usize {
    let contents = match &packet.content {
        Content::Message { body, .. } => body.len(),
        Content::Holding(tickets) => 10 * tickets.len(),
        Content::Acknowledgement { .. } | Content::Probe => 0,
    };
    96 + contents
}
