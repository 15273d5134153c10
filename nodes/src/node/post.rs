//! A node's post office: it encodes, counts and traces messages, and keeps a link to each peer.

use std::collections::{BTreeMap, VecDeque};

use kripke_lang::WorldId;

use crate::delivery::{Arrival, Expired, Link, Wire};
use crate::failure::{Fault, Result};
use crate::value::Continuation;
use crate::wire::Message;
use crate::{Counters, Output, Packet, Refusal, Role, Runtime, Sent, Time, Topology, Tracing};

/// What a packet costs in instructions, apart from its size.
const PACKET_WORK: u64 = 100;

#[derive(Debug)]
pub(super) struct Post {
    world: WorldId,
    links: BTreeMap<WorldId, Box<Link>>,
    pub now: Time,
    pub outputs: VecDeque<Output>,
    pub counters: Counters,
}

impl Post {
    pub(super) fn new(world: WorldId) -> Self {
        let (links, now, outputs, counters) = Default::default();
        Self { world, links, now, outputs, counters }
    }

    fn link<'a>(&'a mut self, runtime: &'a Runtime, peer: WorldId) -> (&'a mut Link, Wire<'a>) {
        let link = self.links.entry(peer).or_insert_with(|| Box::new(Link::new(peer)));
        let Self { now, outputs, counters, .. } = self;
        (link, Wire { now: *now, settings: &runtime.settings, outputs, counters })
    }

    /// Sends a message, unless it is too large.
    pub(super) fn send(
        &mut self,
        runtime: &Runtime,
        to: WorldId,
        role: Role,
        message: &Message,
    ) -> Result<()> {
        let (program, most) = (&runtime.program, runtime.settings.limits.message);
        let body = runtime.codec.borrow_mut().encode(message, program, most);
        let bytes = body.as_ref().map_or(most, |body| body.len() as u64);
        runtime.spend(PACKET_WORK + bytes.saturating_mul(4));
        let body = body.ok_or_else(|| Fault::limit("message", most, "bytes"))?;
        self.counters.messages += 1;
        self.counters.bytes += bytes;
        if runtime.settings.tracing == Tracing::On {
            let [from, to] = [self.world, to].map(|world| program.worlds().name(world).to_owned());
            let (kind, summary) = (message.kind().to_owned(), message.summary(program));
            self.outputs.push_back(Output::Sent(Box::new(Sent { from, to, kind, bytes, summary })));
        }
        let ticket = match message {
            Message::Call { ticket, .. } | Message::Reply { ticket, .. } => *ticket,
            Message::Bounce { rest, .. } | Message::Continue { rest, .. } => {
                rest.anchor.map_or(0, |it| it.number)
            }
        };
        let (link, mut wire) = self.link(runtime, to);
        link.send(&mut wire, role, ticket, body);
        Ok(())
    }

    pub(super) fn receive(
        &mut self,
        runtime: &Runtime,
        from: WorldId,
        packet: &Packet,
    ) -> std::result::Result<Option<Arrival<Message>>, Refusal> {
        let (world, topology) = (self.world, runtime.settings.strategy.topology());
        if runtime.program.worlds().checked(from.0).is_none() {
            return Err(Refusal::Foreign(format!("world number {}", from.0)));
        }
        if topology == Topology::Star && (from == WorldId::HOME) == (world == WorldId::HOME) {
            return Err(Refusal::Malformed("under this strategy, servers talk only to home"));
        }
        let (link, mut wire) = self.link(runtime, from);
        link.receive(&mut wire, packet, |role, body| {
            if body.len() as u64 > runtime.settings.limits.message {
                return Err(Refusal::Malformed("it is past the `message` limit"));
            }
            let message = runtime.codec.borrow_mut().decode(body, &runtime.program, world)?;
            if fits(&message, role, topology, from) {
                return Ok(message);
            }
            Err(Refusal::Malformed("this strategy sends no such message"))
        })
    }

    pub(super) fn wake(&mut self, runtime: &Runtime, peer: WorldId) -> Option<Expired> {
        runtime.spend(PACKET_WORK);
        let (link, mut wire) = self.link(runtime, peer);
        link.wake(&mut wire)
    }
}

/// Whether a node at `from` could have sent a message in this role.
fn fits(message: &Message, role: Role, topology: Topology, from: WorldId) -> bool {
    let rests_at_home =
        |rest: &Continuation| rest.anchor.is_some_and(|it| it.world == WorldId::HOME);
    match (topology, message, role) {
        (Topology::Mesh, Message::Call { .. }, Role::Request)
        | (Topology::Mesh, Message::Continue { .. } | Message::Reply { .. }, Role::Notice)
        | (_, Message::Reply { .. }, Role::Answer(_)) => true,
        (Topology::Star, Message::Call { .. }, Role::Request) => from == WorldId::HOME,
        (Topology::Star, Message::Continue { rest, .. }, Role::Request) => {
            from == WorldId::HOME && rests_at_home(rest)
        }
        (Topology::Star, Message::Bounce { rest, .. }, Role::Answer(_)) => {
            rest.world == from && rests_at_home(rest)
        }
        _ => false,
    }
}
