//! Which kind of call a node's envelopes travel in.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use kripke_core::Topology;
use kripke_lang::WorldId;
use kripke_proto::Envelope;

use crate::Address;
use crate::dial::Dialer;
use crate::envelope::Header;
use crate::inbound::Responder;
use crate::sender::{StreamSender, WeakStreamSender};

/// How many unary calls a server holds open, and how many envelopes it holds for the next one.
const MAX_HELD: usize = 100;

pub(crate) struct Transport {
    header: Arc<Header>,
    dialer: Dialer,
    role: Role,
}

enum Role {
    /// Envelopes go on a stream to each peer. That is the peer's own if it sent first: TCP then
    /// acknowledges with the replies, instead of with segments of its own.
    Peer { accepted: BTreeMap<WorldId, WeakStreamSender> },
    /// Each goes in a unary call.
    Client,
    /// Each is the response to a call. Any open call will do: a packet says what it answers.
    Server { open: VecDeque<Responder>, unsent: VecDeque<Envelope> },
}

impl Transport {
    pub(crate) fn new(header: Arc<Header>, topology: Topology, dialer: Dialer) -> Self {
        let role = match topology {
            Topology::Mesh => Role::Peer { accepted: BTreeMap::new() },
            Topology::Star if header.world == WorldId::HOME => Role::Client,
            Topology::Star => Role::Server { open: VecDeque::new(), unsent: VecDeque::new() },
        };
        Self { header, dialer, role }
    }

    /// How many bytes of packets one envelope may be filled up to. A unary call has one packet.
    pub(crate) fn batch_size(&self) -> usize {
        match self.role {
            Role::Peer { .. } => self.header.max_bytes.min(32 << 10) / 2,
            Role::Client | Role::Server { .. } => 0,
        }
    }

    pub(crate) fn send(&mut self, address: &Address, envelope: Envelope) {
        let to = WorldId(envelope.to);
        match &mut self.role {
            Role::Peer { accepted } => {
                if let Some(stream) = accepted.get(&to).and_then(WeakStreamSender::upgrade) {
                    return stream.send(envelope);
                }
                self.dialer.set_address(to, address);
                self.dialer.stream(to, envelope);
            }
            Role::Client => {
                self.dialer.set_address(to, address);
                self.dialer.call(to, envelope);
            }
            Role::Server { open, unsent } => {
                unsent.push_back(envelope);
                respond(open, unsent);
            }
        }
    }

    /// A peer has sent on a stream that it opened. This end keeps to its own stream if it has one,
    /// since a change of stream could reorder packets.
    pub(crate) fn handle_stream(&mut self, from: WorldId, back: StreamSender) {
        if let Role::Peer { accepted } = &mut self.role
            && !back.is_closed()
            && !self.dialer.is_streaming(from)
        {
            accepted.insert(from, back.downgrade());
        }
    }

    /// Home has made a call, which the next envelope for it can be the response to. If too many
    /// are open, the oldest gets an `empty` one.
    pub(crate) fn handle_call(&mut self, responder: Responder, empty: impl FnOnce() -> Envelope) {
        let Role::Server { open, unsent } = &mut self.role else { return };
        open.push_back(responder);
        respond(open, unsent);
        if open.len() > MAX_HELD
            && let Some(oldest) = open.pop_front()
        {
            _ = oldest.send(Ok(empty()));
        }
    }

    /// A response has ended a call. The server may have more to send, so if no other call is open,
    /// one is made with an `empty` envelope.
    pub(crate) fn handle_response(&mut self, from: WorldId, empty: impl FnOnce() -> Envelope) {
        if matches!(self.role, Role::Client) && !self.dialer.is_calling(from) {
            self.dialer.call(from, empty());
        }
    }

    /// A peer's process has been replaced. Sends `notice` on whatever is open to the old one, and
    /// sends nothing more there.
    pub(crate) fn disconnect(&mut self, peer: WorldId, notice: &Envelope) {
        match &mut self.role {
            Role::Peer { accepted } => {
                let theirs = accepted.remove(&peer).and_then(|stream| stream.upgrade());
                for stream in theirs.into_iter().chain(self.dialer.take_stream(peer)) {
                    stream.send(notice.clone());
                }
            }
            Role::Client => {}
            Role::Server { open, unsent } => {
                unsent.clear();
                open.drain(..).for_each(|responder| _ = responder.send(Ok(notice.clone())));
            }
        }
    }

    /// Ends the calls that are held open, and waits for what was streamed to be taken.
    pub(crate) async fn close(self) {
        drop(self.role);
        self.dialer.close().await;
    }
}

/// Pairs a server's envelopes with open calls, newest call first, as the likeliest to be alive.
fn respond(open: &mut VecDeque<Responder>, unsent: &mut VecDeque<Envelope>) {
    open.retain(|responder| !responder.is_closed());
    while !unsent.is_empty()
        && let Some(responder) = open.pop_back()
        && let Some(envelope) = unsent.pop_front()
    {
        _ = responder.send(Ok(envelope));
    }
    unsent.drain(..unsent.len().saturating_sub(MAX_HELD));
}
