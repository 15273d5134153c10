//! Decides which process speaks for each peer world.
//!
//! A node takes the life with the greater [`Incarnation`] for the later one. Real processes cannot
//! number themselves so, since a clock can be wrong and a store can be new. So each draws a random
//! identity, and each host numbers the identities of a peer in the order that it accepts them.
//!
//! An envelope with a new identity may come from the process that has just started, or may have
//! been delayed from one that has ended. To tell which, the host replies with the identity that it
//! accepts now, and accepts the new one when that is echoed. Only a process that is running can
//! echo it. An identity that has been replaced is never accepted again, and its process is told.
//!
//! Under `at-most-once` a first message is not sent again, so a new identity is accepted at once.

use std::collections::{BTreeMap, VecDeque};

use kripke_core::{Content, Delivery, Incarnation, Life, Packet};
use kripke_lang::WorldId;
use kripke_proto::Identities;

/// How many replaced identities are remembered for each peer.
const MAX_REPLACED: usize = 1 << 16;

/// The identity that an envelope gives where it knows none.
const NONE: u64 = 0;

/// What an envelope's identities show.
#[derive(Debug, PartialEq)]
pub(crate) enum Verdict {
    /// It is from the life that was accepted already.
    Known,
    /// It is from the first life of its world to be accepted.
    First,
    /// It is from a life that now replaces another.
    Successor,
    /// It is from a life that is not accepted. Discard it, and reply with these.
    Rejected(Identities),
    /// The peer has accepted another process for this host's own world.
    Replaced,
}

#[derive(Default)]
struct Peer {
    accepted: u64,
    /// The number that the node knows the accepted life by.
    incarnation: Incarnation,
    /// The identity of this host's world that the accepted life last named.
    echo: u64,
    /// Oldest first.
    replaced: VecDeque<u64>,
}

pub(crate) struct Lives {
    identity: u64,
    incarnation: Incarnation,
    delivery: Delivery,
    peers: BTreeMap<WorldId, Peer>,
}

impl Lives {
    /// A life with no identity needs none of this: whoever starts it numbers the lives in order.
    pub(crate) fn new(life: Life, delivery: Delivery) -> Option<Self> {
        let identity = life.identity?.get();
        Some(Self { identity, incarnation: life.incarnation, delivery, peers: BTreeMap::new() })
    }

    /// What to put on an envelope to a peer.
    pub(crate) fn identities(&self, to: WorldId) -> Identities {
        let unknown = Peer::default();
        let peer = self.peers.get(&to).unwrap_or(&unknown);
        Identities {
            sender: self.identity,
            receiver: peer.accepted,
            addressee: peer.incarnation.0,
            echo: peer.echo,
            replaced: peer.replaced.back().copied().unwrap_or(NONE),
            checksum: 0,
        }
    }

    /// Judges an envelope from a peer. `latest` is the life of that peer which the node knows.
    pub(crate) fn judge(
        &mut self,
        from: WorldId,
        theirs: &Identities,
        latest: Incarnation,
    ) -> Verdict {
        let peer = self.peers.entry(from).or_default();
        let is_known = theirs.sender == peer.accepted;
        if !is_known && peer.replaced.contains(&theirs.sender) {
            let reply = Identities { replaced: theirs.sender, ..self.identities(from) };
            return Verdict::Rejected(reply);
        }
        if theirs.replaced == self.identity {
            return Verdict::Replaced;
        }
        let verdict = if is_known {
            Verdict::Known
        } else if peer.accepted == NONE {
            Verdict::First
        } else if theirs.echo == peer.accepted || self.delivery == Delivery::AtMostOnce {
            if peer.replaced.len() == MAX_REPLACED {
                peer.replaced.pop_front();
            }
            peer.replaced.push_back(peer.accepted);
            Verdict::Successor
        } else {
            let reply = Identities { echo: theirs.receiver, ..self.identities(from) };
            return Verdict::Rejected(reply);
        };
        if !is_known {
            peer.accepted = theirs.sender;
            peer.incarnation = Incarnation(peer.incarnation.max(latest).0.saturating_add(1));
        }
        peer.echo = theirs.receiver;
        verdict
    }

    /// A packet that tells the node of the accepted life of a peer, and of nothing else.
    pub(crate) fn introduction(&self, peer: WorldId) -> Packet {
        Packet {
            incarnation: self.incarnation_of(peer),
            addressee: self.another_life(),
            acknowledged: 0,
            floor: 0,
            content: Content::Acknowledgement { next: 0 },
        }
    }

    /// Gives a packet from the accepted life of a peer the numbers that the node knows lives by.
    pub(crate) fn renumber(&self, from: WorldId, theirs: &Identities, packet: &mut Packet) {
        let is_addressee =
            theirs.receiver == self.identity && packet.addressee.0 == theirs.addressee;
        packet.incarnation = self.incarnation_of(from);
        packet.addressee = if is_addressee { self.incarnation } else { self.another_life() };
    }

    fn incarnation_of(&self, peer: WorldId) -> Incarnation {
        self.peers.get(&peer).map(|peer| peer.incarnation).unwrap_or_default()
    }

    fn another_life(&self) -> Incarnation {
        Incarnation(self.incarnation.0.wrapping_sub(1))
    }
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroU64;

    use super::*;

    const CLIENT: WorldId = WorldId(0);
    const SERVER: WorldId = WorldId(1);

    /// Every life has the same incarnation, as with new stores and a clock that has stopped.
    fn life(identity: u64) -> Lives {
        let life = Life { incarnation: Incarnation(7), identity: NonZeroU64::new(identity) };
        Lives::new(life, Delivery::ExactlyOnce).unwrap()
    }

    fn send(client: &Lives, server: &mut Lives) -> Verdict {
        server.judge(CLIENT, &client.identities(SERVER), Incarnation(0))
    }

    /// Sends an envelope that is rejected, and gives the client's verdict on the reply.
    fn send_in_vain(client: &mut Lives, server: &mut Lives) -> Verdict {
        let Verdict::Rejected(reply) = send(client, server) else { panic!("it was accepted") };
        client.judge(SERVER, &reply, Incarnation(0))
    }

    #[test]
    fn a_new_life_is_accepted_once_it_has_echoed_the_last() {
        let mut server = life(1000);
        assert_eq!(send(&life(500), &mut server), Verdict::First);
        for (identity, number) in (1..500).rev().zip(2..) {
            let mut client = life(identity);
            assert_eq!(send_in_vain(&mut client, &mut server), Verdict::First);
            assert_eq!(send(&client, &mut server), Verdict::Successor);
            assert_eq!(server.introduction(CLIENT).incarnation, Incarnation(number));
        }
    }

    #[test]
    fn a_late_envelope_from_a_life_that_has_ended_replaces_nobody() {
        let (mut server, running, ended) = (life(9), life(1), life(2));
        assert_eq!(send(&running, &mut server), Verdict::First);
        assert!(matches!(send(&ended, &mut server), Verdict::Rejected(_)));
        assert_eq!(send(&running, &mut server), Verdict::Known);
    }

    #[test]
    fn a_life_that_was_replaced_is_told_so_and_cannot_come_back() {
        let (mut server, mut first) = (life(9), life(1));
        send(&first, &mut server);
        for mut later in [life(2), life(3)] {
            send_in_vain(&mut later, &mut server);
            assert_eq!(send(&later, &mut server), Verdict::Successor);
        }
        assert_eq!(send_in_vain(&mut first, &mut server), Verdict::Replaced);
    }

    #[test]
    fn two_new_lives_that_each_know_the_others_predecessor_accept_each_other() {
        let (mut client, mut server) = (life(2), life(12));
        client.judge(SERVER, &life(11).identities(CLIENT), Incarnation(0));
        send(&life(1), &mut server);
        assert_eq!(send_in_vain(&mut client, &mut server), Verdict::Successor);
        assert_eq!(send(&client, &mut server), Verdict::Successor);
    }

    #[test]
    fn a_packet_that_was_made_for_an_earlier_life_is_not_addressed_to_this_one() {
        let (mut client, mut server) = (life(2), life(9));
        send(&life(1), &mut server);
        send_in_vain(&mut client, &mut server);
        send(&client, &mut server);
        let is_addressed = |number| {
            let mut packet =
                Packet { addressee: Incarnation(number), ..server.introduction(CLIENT) };
            client.renumber(SERVER, &server.identities(CLIENT), &mut packet);
            packet.addressee == client.incarnation
        };
        assert_eq!([1, 2].map(is_addressed), [false, true]);
    }
}
