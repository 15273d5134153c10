//! What goes around a packet: who it is from and for, what they run, and a checksum.

use std::time::Duration;

use kripke_core::{Packet, Refusal, Runtime};
use kripke_lang::WorldId;
use kripke_proto::{self as proto, Envelope, Identities};
use tonic::Status;

use crate::peer_error::printable;
use crate::{Flight, packet};

/// The version of the protocol.
const FORMAT: u32 = 1;

/// What a node writes on every envelope, and expects on every one that it opens.
#[derive(Debug)]
pub(crate) struct Header {
    program: u64,
    strategy: &'static str,
    delivery: &'static str,
    names: Vec<String>,
    pub world: WorldId,
    /// The most that gRPC may send or receive at once: the largest message, and room around it.
    pub max_bytes: usize,
}

/// What was in an envelope that is whole, and is meant for this node.
pub(crate) struct Contents {
    pub from: WorldId,
    pub packet: Option<proto::Packet>,
    pub later: Vec<proto::Packet>,
    pub flight: Option<Flight>,
    pub identities: Option<Identities>,
}

impl Header {
    pub(crate) fn new(runtime: &Runtime, world: WorldId) -> Self {
        let (program, settings) = (runtime.program(), runtime.settings());
        let worlds = program.worlds();
        Self {
            program: program.fingerprint(),
            strategy: settings.strategy.name(),
            delivery: settings.delivery.name(),
            names: worlds.ids().map(|world| worlds.name(world).to_owned()).collect(),
            world,
            max_bytes: usize::try_from(settings.limits.message.saturating_add(1024))
                .unwrap_or(usize::MAX),
        }
    }

    pub(crate) fn name(&self, world: WorldId) -> &str {
        &self.names[world.index()]
    }

    pub(crate) fn seal(
        &self,
        to: WorldId,
        packets: &[Packet],
        flight: Option<Flight>,
        identities: Option<Identities>,
    ) -> Envelope {
        let flight = flight.map(|Flight { number, due }| proto::Flight {
            number,
            due: u64::try_from(due.as_micros()).unwrap_or(u64::MAX),
        });
        let mut envelope = Envelope {
            format: FORMAT,
            program: self.program,
            strategy: self.strategy.to_owned(),
            delivery: self.delivery.to_owned(),
            from: self.world.0,
            to: to.0,
            packet: packets.first().map(packet::write),
            later: packets.iter().skip(1).map(packet::write).collect(),
            flight,
            checksum: 0,
            identities: identities.map(|it| Identities { checksum: it.expected_checksum(), ..it }),
        };
        envelope.checksum = envelope.expected_checksum();
        envelope
    }

    /// Gives nothing for an envelope that was damaged. A refusal reads the same at both ends.
    pub(crate) fn open(&self, envelope: Envelope) -> Result<Option<Contents>, Status> {
        let differ = |what, theirs: &str, ours| {
            let theirs = printable(theirs);
            format!("the sender has the {what} `{theirs}`, and the receiver `{ours}`")
        };
        let mismatch = if envelope.format != FORMAT {
            format!("the receiver speaks format {FORMAT}, not {}", envelope.format)
        } else if !envelope.is_intact() {
            return Ok(None);
        } else if envelope.strategy != self.strategy {
            // This comes first, since a program compiles differently for some strategies.
            differ("strategy", &envelope.strategy, self.strategy)
        } else if envelope.program != self.program {
            format!(
                "the sender runs a different program ({:016x}) from the receiver ({:016x})",
                envelope.program, self.program
            )
        } else if envelope.delivery != self.delivery {
            differ("delivery mode", &envelope.delivery, self.delivery)
        } else if envelope.to != self.world.0 {
            format!("the receiver is world `{}`, not the one that was meant", self.name(self.world))
        } else if envelope.from as usize >= self.names.len() {
            format!("there is no world number {}", envelope.from)
        } else {
            let flight = (envelope.flight)
                .map(|it| Flight { number: it.number, due: Duration::from_micros(it.due) });
            let Envelope { from, packet, later, identities, .. } = envelope;
            return Ok(Some(Contents { from: WorldId(from), packet, later, flight, identities }));
        };
        Err(Status::failed_precondition(mismatch))
    }
}

/// Flips one bit of a sealed envelope's packet.
pub(crate) fn corrupt(mut envelope: Envelope) -> Envelope {
    let packet = envelope.packet.get_or_insert_default();
    match packet.body.last_mut() {
        Some(byte) => *byte ^= 1,
        None => packet.acknowledged ^= 1,
    }
    envelope
}

pub(crate) fn refuse(refusal: Refusal) -> Status {
    match refusal {
        Refusal::Malformed(_) => Status::invalid_argument(refusal.to_string()),
        Refusal::Foreign(_) => Status::failed_precondition(refusal.to_string()),
    }
}
