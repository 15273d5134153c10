//! A node's post office: it encodes, counts and traces messages, and keeps a link to each peer.

use std::collections::{BTreeMap, VecDeque};

use kripke_lang::WorldId;

use crate::delivery::{Arrival, Expired, Link, Purpose, Wire};
use crate::failure::Result;
use crate::value::Continuation;
use crate::wire::{Message, Rest};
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
        let may_probe = || {
            self.world == WorldId::HOME || runtime.settings.strategy.topology() == Topology::Mesh
        };
        let link = self.links.entry(peer).or_insert_with(|| Box::new(Link::new(peer, may_probe())));
        let Self { now, outputs, counters, .. } = self;
        (link, Wire { now: *now, settings: &runtime.settings, outputs, counters })
    }

    /// Sends a message, and gives its number, unless it cannot travel.
    pub(super) fn send(
        &mut self,
        runtime: &Runtime,
        to: WorldId,
        purpose: Purpose,
        message: &Message,
    ) -> Result<u64> {
        let (program, limit) = (&runtime.program, runtime.settings.limits.message);
        let body = runtime.codec.borrow_mut().encode(message, program, [self.world, to], limit)?;
        let bytes = body.len() as u64;
        runtime.spend(PACKET_WORK + 4 * bytes);
        self.counters.messages += 1;
        self.counters.bytes += bytes;
        if runtime.settings.tracing == Tracing::On {
            let [from, to] = [self.world, to].map(|world| program.worlds().name(world).to_owned());
            let (kind, summary) = (message.kind().to_owned(), message.summary(program));
            self.outputs.push_back(Output::Sent(Box::new(Sent { from, to, kind, bytes, summary })));
        }
        let (link, mut wire) = self.link(runtime, to);
        Ok(link.send(&mut wire, purpose, body))
    }

    pub(super) fn hold_session(&mut self, runtime: &Runtime, peer: WorldId) {
        let (link, mut wire) = self.link(runtime, peer);
        link.hold(&mut wire);
    }

    pub(super) fn release_session(&mut self, runtime: &Runtime, peer: WorldId) {
        self.link(runtime, peer).0.release();
    }

    pub(super) fn forget(&mut self, runtime: &Runtime, peer: WorldId, request: u64) {
        self.link(runtime, peer).0.forget(request);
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
        let read = |role, body: &[u8]| {
            if body.len() as u64 > runtime.settings.limits.message {
                return Err(Refusal::Malformed("it is past the `message` limit"));
            }
            let message = runtime.codec.borrow_mut().decode(body, &runtime.program, world)?;
            if fits(&message, role, topology, from) {
                return Ok(message);
            }
            Err(Refusal::Malformed("this strategy sends no such message"))
        };
        // The frames that a result was for have moved on, so it cannot be given to them again.
        link.receive(&mut wire, packet, read, |message| !matches!(message, Message::Reply { .. }))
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
    let from_home = from == WorldId::HOME;
    match (topology, message, role) {
        (Topology::Mesh, Message::Call { .. }, Role::Request)
        | (Topology::Mesh, Message::Forward { .. } | Message::Continue { .. }, Role::Notice)
        | (Topology::Mesh, Message::Reply { .. }, Role::Notice | Role::Answer(_)) => true,
        (Topology::Star, Message::Call { .. } | Message::Reply { .. }, Role::Request) => from_home,
        (Topology::Star, Message::Continue { rest, .. }, Role::Request) => {
            from_home && rests_at_home(rest)
        }
        (
            Topology::Star,
            Message::Callback { rest: Rest::HandedOver(_, rest), .. },
            Role::Answer(_),
        ) => rest.world == from && rests_at_home(rest),
        (Topology::Star, Message::Callback { .. } | Message::Reply { .. }, Role::Answer(_)) => {
            !from_home
        }
        _ => false,
    }
}
