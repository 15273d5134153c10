//! Packets to and from the messages of `kripke.proto`.

use kripke_lang::WorldId;
use kripke_nodes::{Content, Node, Packet, Refusal, Role};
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

fn write(&Packet { acknowledged, floor, ref content }: &Packet) -> proto::Packet {
    let (kind, number, answers, body) = match *content {
        Content::Acknowledgement => (Kind::Acknowledgement, 0, 0, Vec::new()),
        Content::Probe => (Kind::Probe, 0, 0, Vec::new()),
        Content::Message { number, role: Role::Request, ref body } => {
            (Kind::Request, number, 0, body.to_vec())
        }
        Content::Message { number, role: Role::Answer(to), ref body } => {
            (Kind::Answer, number, to, body.to_vec())
        }
        Content::Message { number, role: Role::Notice, ref body } => {
            (Kind::Notice, number, 0, body.to_vec())
        }
    };
    proto::Packet { acknowledged, floor, kind: kind.into(), number, answers, body }
}

fn read(packet: proto::Packet) -> Result<Packet, Refusal> {
    let message =
        |role| Content::Message { number: packet.number, role, body: packet.body[..].into() };
    let content = match packet.kind() {
        Kind::Unspecified => return Err(Refusal::Malformed("its packet is of no known kind")),
        Kind::Acknowledgement => Content::Acknowledgement,
        Kind::Probe => Content::Probe,
        Kind::Request => message(Role::Request),
        Kind::Answer => message(Role::Answer(packet.answers)),
        Kind::Notice => message(Role::Notice),
    };
    Ok(Packet { acknowledged: packet.acknowledged, floor: packet.floor, content })
}
