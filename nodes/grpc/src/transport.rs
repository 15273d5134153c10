//! Which kind of call a node's envelopes travel in.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use kripke_core::Topology;
use kripke_lang::WorldId;
use kripke_proto::Envelope;

use crate::Address;
use crate::dial::Dialer;
use crate::envelope::Letterhead;
use crate::inbound::Responder;
use crate::outlet::{Outlet, WeakOutlet};

/// How many unary calls a server holds open, and how many packets it holds for the next one.
const MOST_HELD: usize = 100;

pub(crate) struct Transport {
    letterhead: Arc<Letterhead>,
    dialer: Dialer,
    part: Part,
}

enum Part {
    /// On a stream to each peer. That is the peer's own if it spoke first: TCP then acknowledges
    /// with the replies, instead of with packets of its own.
    Peer { borrowed: BTreeMap<WorldId, WeakOutlet> },
    /// Each in a unary call.
    Client,
    /// Each as the response to a call. Any open call will do: a packet says what it answers.
    Server { open: VecDeque<Responder>, unsent: VecDeque<Envelope> },
}

impl Transport {
    pub(crate) fn new(letterhead: Arc<Letterhead>, topology: Topology, dialer: Dialer) -> Self {
        let part = match topology {
            Topology::Mesh => Part::Peer { borrowed: BTreeMap::new() },
            Topology::Star if letterhead.world == WorldId::HOME => Part::Client,
            Topology::Star => Part::Server { open: VecDeque::new(), unsent: VecDeque::new() },
        };
        Self { letterhead, dialer, part }
    }

    /// How many bytes of packets one envelope may be filled up to. A unary call has one packet.
    pub(crate) fn batch_size(&self) -> usize {
        if let Part::Peer { .. } = self.part {
            self.letterhead.most_bytes.min(32 << 10) / 2
        } else {
            0
        }
    }

    pub(crate) fn send(&mut self, address: &Address, envelope: Envelope) {
        let to = WorldId(envelope.to);
        match &mut self.part {
            Part::Peer { borrowed } => {
                if let Some(outlet) = borrowed.get(&to).and_then(WeakOutlet::upgrade) {
                    return outlet.send(envelope);
                }
                self.dialer.aim(to, address);
                self.dialer.stream(to, envelope);
            }
            Part::Client => {
                self.dialer.aim(to, address);
                self.dialer.call(to, envelope);
            }
            Part::Server { unsent, .. } => {
                unsent.push_back(envelope);
                self.respond();
            }
        }
    }

    /// A peer has spoken on its stream. This end keeps to its own if it has one, since a change of
    /// stream could reorder packets.
    pub(crate) fn streamed(&mut self, from: WorldId, back: Outlet) {
        if let Part::Peer { borrowed } = &mut self.part
            && !back.is_closed()
            && !self.dialer.is_streaming(from)
        {
            borrowed.insert(from, back.downgrade());
        }
    }

    /// Home has made a call, which the next packet for it can be the response to.
    pub(crate) fn called(&mut self, responder: Responder) {
        if let Part::Server { open, .. } = &mut self.part {
            open.push_back(responder);
            self.respond();
        }
    }

    /// A response has used up a call. The server may have more to say, so it is left one to say it in.
    pub(crate) fn returned(&mut self, from: WorldId) {
        if matches!(self.part, Part::Client) && !self.dialer.is_calling(from) {
            self.dialer.call(from, self.letterhead.seal(from, &[], None));
        }
    }

    /// Pairs a server's packets with open calls, newest call first, as the likeliest to be alive.
    fn respond(&mut self) {
        let Part::Server { open, unsent } = &mut self.part else { return };
        open.retain(|responder| !responder.is_closed());
        while !unsent.is_empty()
            && let Some(responder) = open.pop_back()
            && let Some(envelope) = unsent.pop_front()
        {
            _ = responder.send(Ok(envelope));
        }
        unsent.drain(..unsent.len().saturating_sub(MOST_HELD));
        for responder in open.drain(..open.len().saturating_sub(MOST_HELD)) {
            _ = responder.send(Ok(self.letterhead.seal(WorldId::HOME, &[], None)));
        }
    }

    /// Ends the calls that are held open, and waits for what was streamed to be taken.
    pub(crate) async fn close(self) {
        drop(self.part);
        self.dialer.close().await;
    }
}
