//! A node's post office: it encodes, counts and traces messages, keeps a link to each peer, and
//! writes the receipts that stop a message from running twice across a crash.

use std::collections::VecDeque;
use std::rc::Rc;

use kripke_lang::{Site, WorldId};

use crate::delivery::{Arrival, Expired, Journal, Link, Progress, Purpose, Wire};
use crate::failure::{ProgramError, Result};
use crate::wire::Message;
use crate::{
    Cause, Content, Counters, Disk, Incarnation, Output, Packet, Receipt, Refusal, Role, Runtime,
    Sent, Time, Topology, Tracing,
};

/// What a packet costs in instructions, apart from its size.
const PACKET_WORK: u64 = 100;

/// In the order of their peers.
#[derive(Debug, Default)]
pub(super) struct Links(Vec<(WorldId, Box<Link>)>);

impl Links {
    #[inline]
    fn position(&self, peer: WorldId) -> std::result::Result<usize, usize> {
        self.0.binary_search_by_key(&peer, |link| link.0)
    }

    pub(super) fn get(&self, peer: WorldId) -> Option<&Link> {
        Some(&self.0[self.position(peer).ok()?].1)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Link> {
        self.0.iter().map(|link| &*link.1)
    }
}

#[derive(Debug)]
pub(super) struct Post {
    world: WorldId,
    life: Incarnation,
    pub links: Links,
    pub journal: Journal,
    /// If the node answers a web request, its messages go here, unencoded.
    pub tray: Option<Vec<Message>>,
    pub now: Time,
    /// The line that a message sent now is put down to, when tracing is on.
    pub site: Option<Site>,
    pub outputs: VecDeque<Output>,
    pub counters: Counters,
}

/// Sending.
impl Post {
    pub(super) fn new(world: WorldId, life: Incarnation, disk: &Disk) -> Self {
        let (links, tray, now, site, outputs, counters) = Default::default();
        Self {
            world,
            life,
            links,
            journal: Journal::recover(disk),
            tray,
            now,
            site,
            outputs,
            counters,
        }
    }

    #[inline(always)]
    fn link<'a>(&'a mut self, runtime: &'a Runtime, peer: WorldId) -> (&'a mut Link, Wire<'a>) {
        let position =
            self.links.position(peer).unwrap_or_else(|at| self.add_link(runtime, peer, at));
        let Self { links, now, outputs, counters, .. } = self;
        (
            &mut links.0[position].1,
            Wire { now: *now, settings: &runtime.settings, outputs, counters },
        )
    }

    #[cold]
    fn add_link(&mut self, runtime: &Runtime, peer: WorldId, position: usize) -> usize {
        let may_probe = self.world == WorldId::HOME || runtime.topology() == Topology::Mesh;
        self.links.0.insert(position, (peer, Box::new(Link::new(peer, self.life, may_probe))));
        position
    }

    /// Sends a message, and gives its id, unless it cannot travel.
    pub(super) fn send(
        &mut self,
        runtime: &Runtime,
        to: WorldId,
        purpose: Purpose,
        message: &Message,
    ) -> Result<u64> {
        let body = match (&self.tray, message) {
            (None, _) => runtime.encode(message, [self.world, to])?,
            (Some(_), Message::Call { .. }) => {
                return Err(ProgramError::error(
                    "a process at the server cannot call the browser; start it with `spawnClient`",
                ));
            }
            (Some(_), _) => Rc::default(),
        };
        Ok(self.send_encoded(runtime, to, purpose, message, body))
    }

    pub(super) fn send_encoded(
        &mut self,
        runtime: &Runtime,
        to: WorldId,
        purpose: Purpose,
        message: &Message,
        body: Rc<[u8]>,
    ) -> u64 {
        if let Some(tray) = &mut self.tray {
            tray.push(message.clone());
            return 0;
        }
        let (program, bytes) = (&runtime.program, body.len() as u64);
        runtime.spend(PACKET_WORK + 4 * bytes);
        self.counters.messages += 1;
        self.counters.bytes += bytes;
        let position = self.outputs.len();
        let id = self.dispatch(runtime, to, purpose, body, true);
        if runtime.settings.tracing == Tracing::On {
            let (kind, site) = (message.kind().to_owned(), self.site);
            let (summary, payload) = (message.summary(program), message.payload(program));
            let sent = Sent { from: self.world, to, id, kind, bytes, summary, payload, site };
            self.outputs.insert(position, Output::Sent(Box::new(sent)));
        }
        id
    }

    /// Sends what is not a new message: word that a call was forwarded, or a reply from a receipt.
    pub(super) fn repeat(&mut self, runtime: &Runtime, to: WorldId, purpose: Purpose, body: &[u8]) {
        self.dispatch(runtime, to, purpose, body.into(), false);
    }

    /// Hands a body to a link. If it replies to a message that has a receipt, it joins the receipt.
    fn dispatch(
        &mut self,
        runtime: &Runtime,
        to: WorldId,
        purpose: Purpose,
        body: Rc<[u8]>,
        fresh: bool,
    ) -> u64 {
        let concluded = match purpose {
            Purpose::Answer { request } => Some((Cause { peer: to, id: request }, None)),
            Purpose::Result(cause) => Some((cause, Some(to))),
            _ => None,
        };
        let Some((cause, caller)) = concluded.filter(|it| self.journal.progress(it.0).is_some())
        else {
            let (link, mut wire) = self.link(runtime, to);
            return link.send(&mut wire, purpose, body, fresh);
        };
        let receipt = Receipt { reply: Some(body.to_vec()), caller };
        let (link, mut wire) = self.link(runtime, to);
        let id = link.send(&mut wire, purpose, body, fresh);
        let progress = self.journal.write(cause, receipt);
        (progress.running, progress.outbound) = (false, Some((to, id)));
        id
    }

    /// Tells a caller that its forwarded calls are here.
    pub(super) fn report_holding(&mut self, runtime: &Runtime, caller: WorldId, tickets: &[u64]) {
        let (link, mut wire) = self.link(runtime, caller);
        link.transmit(&mut wire, Content::Holding(tickets.into()), false);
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
}

/// Receiving.
impl Post {
    /// Adds the messages that are now to be acted on to `arrivals`, and leaves the packet's own in
    /// `decoded`. Says whether the peer has restarted.
    pub(super) fn receive(
        &mut self,
        runtime: &Runtime,
        from: WorldId,
        packet: &Packet,
        decoded: &mut Option<Message>,
        arrivals: &mut Vec<Arrival>,
    ) -> std::result::Result<bool, Refusal> {
        let world = self.world;
        if runtime.program.worlds().checked(from.0).is_none() {
            return Err(Refusal::Foreign(format!("world number {}", from.0)));
        }
        let is_star = runtime.topology() == Topology::Star;
        if is_star && (from == WorldId::HOME) == (world == WorldId::HOME) {
            return Err(Refusal::Malformed("under this strategy, servers talk only to home"));
        }
        let (link, mut wire) = self.link(runtime, from);
        let read = |role, body: &[u8]| {
            if body.len() as u64 > runtime.settings.limits.message {
                return Err(Refusal::Malformed("it is past the `message` limit"));
            }
            let message = decoded.insert(runtime.decode(body, world)?);
            let may_send = !is_star || (role == Role::Request) == (from == WorldId::HOME);
            if may_send && message.fits(role, runtime.settings.strategy.topology(), [from, world]) {
                // The frames that a result was for have moved on, so it cannot be given to them again.
                return Ok(!matches!(message, Message::Reply { .. }));
            }
            Err(Refusal::Malformed("this strategy sends no such message"))
        };
        let known = link.peer_life();
        link.receive(&mut wire, packet, read, arrivals)?;
        Ok(link.peer_life() != known)
    }

    /// Checks an arrival against the receipts. Gives the receipt if an earlier life has run it.
    ///
    /// A request gets its own receipt only at its first effect. Anything else gets one now, since
    /// what it starts may outlast its acknowledgement.
    pub(super) fn admit(&mut self, peer: WorldId, arrival: &Arrival) -> Option<Receipt> {
        let &Arrival { id, number, role, .. } = arrival;
        let cause = Cause { peer, id };
        if id == number {
            self.journal.caught_up(peer);
        }
        let earlier = self.journal.recall(cause);
        if let Role::Notice | Role::Mail = role {
            if earlier.is_none() {
                self.journal.write(cause, Receipt::default());
            }
            self.journal.progress(cause)?.inbound = Some(number);
        }
        earlier
    }

    /// Notes that a request has had an effect, and so must never run again.
    pub(super) fn note_effect(&mut self, request: Cause) {
        if self.journal.progress(request).is_none() {
            self.journal.write(request, Receipt::default()).running = true;
        }
    }

    pub(super) fn sweep_receipts(&mut self) {
        let link = |peer| self.links.get(peer);
        self.journal.sweep(|peer, Progress { inbound, outbound, .. }| {
            inbound.zip(link(peer)).is_some_and(|(number, link)| link.may_repeat(number))
                || outbound.is_some_and(|(to, id)| link(to).is_some_and(|it| it.is_in_doubt(id)))
        });
    }

    pub(super) fn wake(&mut self, runtime: &Runtime, peer: WorldId) -> Option<Expired> {
        runtime.spend(PACKET_WORK);
        let (link, mut wire) = self.link(runtime, peer);
        link.wake(&mut wire)
    }
}
