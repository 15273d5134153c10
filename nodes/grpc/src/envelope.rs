//! Packets to and from the messages of `kripke.proto`.

use kripke_lang::WorldId;
use kripke_nodes::{Content, Incarnation, Node, Packet, Refusal, Role};
use kripke_proto::{self as proto, Envelope, Kind};
use tonic::Status;

/// The version of the protocol.
const FORMAT: u32 = 1;

/// What a node writes on every envelope, and expects on every one that it opens.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Letterhead {
    program: u64,
    strategy: &'static str,
    world: WorldId,
    /// The most that gRPC may send or receive at once: the largest message, and room around it.
    pub most_bytes: usize,
}

impl Letterhead {
    pub(crate) fn of(node: &Node) -> Self {
        let settings = node.runtime().settings();
        Self {
            program: node.runtime().program().fingerprint(),
            strategy: settings.strategy.name(),
            world: node.world(),
            most_bytes: usize::try_from(settings.limits.message.saturating_add(1024))
                .unwrap_or(usize::MAX),
        }
    }

    pub(crate) fn seal(&self, to: WorldId, packet: Option<&Packet>) -> Envelope {
        Envelope {
            format: FORMAT,
            program: self.program,
            strategy: self.strategy.to_owned(),
            from: self.world.0,
            to: to.0,
            packet: packet.map(write),
        }
    }

    pub(crate) fn open(&self, envelope: Envelope) -> Result<(WorldId, Option<Packet>), Status> {
        let mismatch = if envelope.format != FORMAT {
            format!("this node speaks format {FORMAT}, not {}", envelope.format)
        } else if envelope.program != self.program {
            "this node runs a different program".to_owned()
        } else if envelope.strategy != self.strategy {
            format!("this node runs under the strategy `{}`", self.strategy)
        } else if envelope.to != self.world.0 {
            format!("this node is world number {}, not {}", self.world.0, envelope.to)
        } else {
            return Ok((
                WorldId(envelope.from),
                envelope.packet.map(read).transpose().map_err(refuse)?,
            ));
        };
        Err(Status::failed_precondition(mismatch))
    }
}

pub(crate) fn refuse(refusal: Refusal) -> Status {
    match refusal {
        Refusal::Malformed(_) => Status::invalid_argument(refusal.to_string()),
        Refusal::Foreign(_) => Status::failed_precondition(refusal.to_string()),
    }
}

fn write(packet: &Packet) -> proto::Packet {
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

fn read(packet: proto::Packet) -> Result<Packet, Refusal> {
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
