//! A node's side of the network. It encodes, counts and traces messages, keeps a link to each peer,
//! and writes the receipts that stop a message from running twice across a crash.

use std::collections::VecDeque;
use std::rc::Rc;

use kripke_lang::{Site, WorldId};

use crate::delivery::{Arrival, Expired, Journal, Link, LinkContext, Progress, Purpose, Repeat};
use crate::failure::{ProgramError, Result};
use crate::wire::Message;
use crate::{
    Cause, Content, Counters, Disk, Life, Output, Packet, Receipt, Refusal, Role, Runtime, Sent,
    Time, Topology, Tracing,
};

/// What a packet costs in instructions, apart from its size.
const PACKET_WORK: u64 = 100;

/// The links to the peers that a node has dealt with, in the order of those peers.
#[derive(Debug, Clone, Default)]
pub(super) struct Links(Vec<(WorldId, Box<Link>)>);

impl Links {
    #[inline]
    fn position(&self, peer: WorldId) -> std::result::Result<usize, usize> {
        self.0.binary_search_by_key(&peer, |(peer, _)| *peer)
    }

    pub(super) fn get(&self, peer: WorldId) -> Option<&Link> {
        Some(&self.0[self.position(peer).ok()?].1)
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Link> {
        self.0.iter_mut().map(|(_, link)| &mut **link)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Link> {
        self.0.iter().map(|(_, link)| &**link)
    }
}

/// What came of one packet.
pub(super) struct Received {
    /// The packet's own message, if it has one that may be acted on.
    pub message: Option<Message>,
    pub peer_restarted: bool,
}

/// How a node's messages leave it.
#[derive(Debug)]
pub(super) enum Transport {
    /// Each is encoded, and delivered by the link to its peer.
    Links,
    /// Each waits here, unencoded, for a host that takes it home in the response to a web request.
    /// Such a node can answer home, but cannot send it a request.
    Host(VecDeque<Message>),
}

impl Transport {
    /// The next message for the host to take home.
    pub(super) fn poll_message(&mut self) -> Option<Message> {
        match self {
            Self::Links => None,
            Self::Host(messages) => messages.pop_front(),
        }
    }
}

#[derive(Debug)]
pub(super) struct Endpoint {
    world: WorldId,
    pub life: Life,
    pub links: Links,
    pub journal: Journal,
    pub transport: Transport,
    pub now: Time,
    /// When tracing is on, the place in the program that the next message is attributed to.
    pub site: Option<Site>,
    pub outputs: VecDeque<Output>,
    pub counters: Counters,
}

/// Links.
impl Endpoint {
    pub(super) fn new(world: WorldId, life: Life, disk: &Disk) -> Self {
        Self {
            world,
            life,
            links: Links::default(),
            journal: Journal::recover(disk),
            transport: Transport::Links,
            now: Time::ZERO,
            site: None,
            outputs: VecDeque::new(),
            counters: Counters::default(),
        }
    }

    /// The link to a peer, which is made on first use, and what it needs to handle one event.
    #[inline(always)]
    fn link<'a>(
        &'a mut self,
        runtime: &'a Runtime,
        peer: WorldId,
    ) -> (&'a mut Link, LinkContext<'a>) {
        let position =
            self.links.position(peer).unwrap_or_else(|at| self.add_link(runtime, peer, at));
        let context = LinkContext {
            now: self.now,
            settings: &runtime.settings,
            outputs: &mut self.outputs,
            counters: &mut self.counters,
        };
        (&mut self.links.0[position].1, context)
    }

    #[cold]
    fn add_link(&mut self, runtime: &Runtime, peer: WorldId, position: usize) -> usize {
        let may_probe = self.world == WorldId::HOME || runtime.topology() == Topology::Mesh;
        self.links.0.insert(position, (peer, Box::new(Link::new(peer, self.life, may_probe))));
        position
    }

    pub(super) fn hold_session(&mut self, runtime: &Runtime, peer: WorldId) {
        let (link, mut context) = self.link(runtime, peer);
        link.open_session(&mut context);
    }

    pub(super) fn release_session(&mut self, runtime: &Runtime, peer: WorldId) {
        self.link(runtime, peer).0.close_session();
    }

    /// Stops waiting for the answer to the request with this id.
    pub(super) fn cancel_request(&mut self, runtime: &Runtime, peer: WorldId, request: u64) {
        self.link(runtime, peer).0.cancel_request(request);
    }

    pub(super) fn handle_timer(&mut self, runtime: &Runtime, peer: WorldId) -> Option<Expired> {
        runtime.spend(PACKET_WORK);
        let (link, mut context) = self.link(runtime, peer);
        link.handle_timer(&mut context)
    }
}

/// Sending.
impl Endpoint {
    /// Sends a message, and gives its id, unless it cannot travel.
    pub(super) fn send(
        &mut self,
        runtime: &Runtime,
        to: WorldId,
        purpose: Purpose,
        message: &Message,
    ) -> Result<u64> {
        let body = self.encode(runtime, to, message)?;
        Ok(self.send_encoded(runtime, to, purpose, message, body))
    }

    /// Sends the answer to a request, unless it cannot travel.
    pub(super) fn answer(
        &mut self,
        runtime: &Runtime,
        request: Cause,
        message: &Message,
    ) -> Result<()> {
        self.send(runtime, request.peer, Purpose::Answer { request: request.id }, message).map(drop)
    }

    /// Sends a message that only serves to watch a wait. It is delivered like any other, but is
    /// neither traced nor counted among the program's messages.
    pub(super) fn send_uncounted(
        &mut self,
        runtime: &Runtime,
        to: WorldId,
        purpose: Purpose,
        message: &Message,
    ) -> Result<u64> {
        let body = self.encode(runtime, to, message)?;
        runtime.spend(4 * body.len() as u64);
        Ok(self.dispatch(runtime, to, purpose, body, false))
    }

    /// Sends a reply from a receipt. An earlier life has counted it.
    pub(super) fn send_again(
        &mut self,
        runtime: &Runtime,
        to: WorldId,
        purpose: Purpose,
        body: &[u8],
    ) {
        self.dispatch(runtime, to, purpose, body.into(), false);
    }

    /// Transmits a packet that has no message, once.
    pub(super) fn signal(&mut self, runtime: &Runtime, to: WorldId, content: Content) {
        let (link, mut context) = self.link(runtime, to);
        link.transmit(&mut context, content, false);
    }

    #[inline]
    fn encode(&self, runtime: &Runtime, to: WorldId, message: &Message) -> Result<Rc<[u8]>> {
        match (&self.transport, message) {
            (Transport::Links, _) => runtime.encode(message, [self.world, to]),
            (Transport::Host(_), Message::Call { .. } | Message::Locate { .. }) => {
                Err(ProgramError::error(
                    "a process at the server cannot call the browser; start it with `spawnClient`",
                ))
            }
            (Transport::Host(_), _) => Ok(Rc::default()),
        }
    }

    /// Counts, traces and sends a message whose encoding is `body`, and gives its id.
    pub(super) fn send_encoded(
        &mut self,
        runtime: &Runtime,
        to: WorldId,
        purpose: Purpose,
        message: &Message,
        body: Rc<[u8]>,
    ) -> u64 {
        if let Transport::Host(messages) = &mut self.transport {
            messages.push_back(message.clone());
            return 0;
        }
        let bytes = body.len() as u64;
        runtime.spend(PACKET_WORK + 4 * bytes);
        self.counters.messages += 1;
        self.counters.bytes += bytes;
        let before_its_packet = self.outputs.len();
        let id = self.dispatch(runtime, to, purpose, body, true);
        if runtime.settings.tracing == Tracing::On {
            let sent = Sent {
                from: self.world,
                to,
                id,
                kind: message.kind().to_owned(),
                bytes,
                summary: message.summary(&runtime.program),
                payload: message.payload(&runtime.program),
                site: self.site,
            };
            self.outputs.insert(before_its_packet, Output::Sent(Box::new(sent)));
        }
        id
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
        let (replies_to, caller) = match purpose {
            Purpose::Answer { request } => (Some(Cause { peer: to, id: request }), None),
            Purpose::Result(cause) => (Some(cause), Some(to)),
            Purpose::Request { .. } | Purpose::Notice | Purpose::Mail => (None, None),
        };
        let receipt = replies_to
            .filter(|&cause| self.journal.progress(cause).is_some())
            .map(|cause| (cause, Receipt { reply: Some(body.to_vec()), caller }));
        let (link, mut context) = self.link(runtime, to);
        let id = link.send(&mut context, purpose, body, fresh);
        if let Some((cause, receipt)) = receipt {
            let progress = self.journal.write(cause, receipt);
            progress.running = false;
            progress.outbound = Some((to, id));
        }
        id
    }
}

/// Receiving.
impl Endpoint {
    /// Takes a packet. Its message is decoded before the link takes it, so a packet that is refused
    /// changes nothing. [`poll_arrival`](Self::poll_arrival) then gives what is to be acted on.
    #[inline]
    pub(super) fn receive(
        &mut self,
        runtime: &Runtime,
        from: WorldId,
        packet: &Packet,
    ) -> std::result::Result<Received, Refusal> {
        let world = self.world;
        if runtime.program.worlds().checked(from.0).is_none() {
            return Err(Refusal::Foreign(format!("world number {}", from.0)));
        }
        let is_star = runtime.topology() == Topology::Star;
        if is_star && (from == WorldId::HOME) == (world == WorldId::HOME) {
            return Err(Refusal::Malformed("under this strategy, servers talk only to home"));
        }
        let (link, mut context) = self.link(runtime, from);
        let message = match link.inspect(packet, runtime.settings.delivery)? {
            Some((role, body)) => Some(decode(runtime, [from, world], role, body)?),
            None => None,
        };
        let repeat = match message {
            // The frames that a result was for have moved on, so it cannot be given to them again.
            Some(Message::Reply { .. }) => Repeat::Ignore,
            _ => Repeat::ActAgain,
        };
        let known_life = link.peer_life();
        link.receive(&mut context, packet, repeat);
        Ok(Received { message, peer_restarted: link.peer_life() != known_life })
    }

    /// The next message from a peer that is to be acted on.
    #[inline]
    pub(super) fn poll_arrival(&mut self, peer: WorldId) -> Option<Arrival> {
        let position = self.links.position(peer).ok()?;
        self.links.0[position].1.poll_arrival()
    }
}

/// Decodes a message, and checks that the strategy could have sent it in this role.
#[inline]
fn decode(
    runtime: &Runtime,
    [from, to]: [WorldId; 2],
    role: Role,
    body: &[u8],
) -> std::result::Result<Message, Refusal> {
    if body.len() as u64 > runtime.settings.limits.message {
        return Err(Refusal::Malformed("it is past the `message` limit"));
    }
    let message = runtime.decode(body, to)?;
    // In a star, home sends only requests, and no other world sends any.
    let may_send =
        runtime.topology() == Topology::Mesh || (role == Role::Request) == (from == WorldId::HOME);
    if may_send && message.fits(role, runtime.settings.strategy.topology(), [from, to]) {
        Ok(message)
    } else {
        Err(Refusal::Malformed("this strategy sends no such message"))
    }
}

/// Receipts.
impl Endpoint {
    /// Gives the receipt for a message that has arrived, if an earlier life has run it.
    ///
    /// A new request gets its own receipt only at its first effect. A notice or mail gets one now,
    /// since what it starts may outlast its acknowledgement.
    pub(super) fn earlier_receipt(&mut self, peer: WorldId, arrival: &Arrival) -> Option<Receipt> {
        let cause = Cause { peer, id: arrival.id };
        let is_renumbered = arrival.id != arrival.number;
        if !is_renumbered {
            self.journal.caught_up(peer);
        }
        let earlier = self.journal.recall(cause);
        if let Role::Notice | Role::Mail = arrival.role {
            if earlier.is_none() {
                self.journal.write(cause, Receipt::default());
            }
            self.journal.progress(cause)?.inbound = Some(arrival.number);
        }
        earlier
    }

    /// Gives a request a receipt, unless it has one, so that it never runs again.
    pub(super) fn open_receipt(&mut self, request: Cause) {
        if self.journal.progress(request).is_none() {
            self.journal.write(request, Receipt::default()).running = true;
        }
    }

    /// Drops the receipts whose messages cannot come again, and whose replies have arrived.
    pub(super) fn sweep_receipts(&mut self) {
        let links = &self.links;
        self.journal.sweep(|peer, Progress { inbound, outbound, .. }| {
            let may_come_again = inbound
                .is_some_and(|number| links.get(peer).is_some_and(|link| link.may_repeat(number)));
            let reply_in_doubt = outbound
                .is_some_and(|(to, id)| links.get(to).is_some_and(|link| link.is_in_doubt(id)));
            may_come_again || reply_in_doubt
        });
    }
}

/// For a [`Snapshot`](super::Snapshot), whose caller does the work of delivery.
impl Endpoint {
    /// It has no outputs.
    pub(super) fn copy(&self) -> Self {
        Self {
            world: self.world,
            life: self.life,
            links: self.links.clone(),
            journal: self.journal.clone(),
            transport: Transport::Links,
            now: Time::ZERO,
            site: None,
            outputs: VecDeque::new(),
            counters: Counters::default(),
        }
    }

    /// Transmits all that is queued, and forgets it, with the receipts of the calls that have ended.
    pub(super) fn assume_delivered(&mut self, runtime: &Runtime) {
        let sending = self.links.iter().filter(|link| link.backlog().messages > 0);
        for peer in sending.map(Link::peer).collect::<Vec<_>>() {
            let (link, mut context) = self.link(runtime, peer);
            link.assume_delivered(&mut context);
        }
        self.journal.retain(|_, _| false);
    }

    /// Notes that a message has come. If it is the first answer to a request, gives that one's ticket.
    pub(super) fn hear_from(
        &mut self,
        runtime: &Runtime,
        peer: WorldId,
        role: Role,
    ) -> Option<u64> {
        let (link, context) = self.link(runtime, peer);
        link.hear(context.now, role)
    }

    pub(super) fn time_out(&mut self, runtime: &Runtime, peer: WorldId) -> Expired {
        self.link(runtime, peer).0.give_up()
    }
}
