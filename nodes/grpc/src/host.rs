//! The loop that drives one node from the network and the clock.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::pin::pin;
use std::time::Duration;

use kripke_lang::WorldId;
use kripke_nodes::{Content, Node, Output, Packet, Time, Timer, Topology};
use kripke_proto::Envelope;
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};
use tonic::Status;

use crate::dial::Dialer;
use crate::envelope::{Letterhead, refuse};
use crate::listen::{Inbound, Responder, listen};

/// How many unary calls a server holds open, and how many packets it holds for the next one.
const MOST_HELD: usize = 100;

/// What surrounds a hosted node.
pub trait Environment {
    /// How long to hold each copy of the next packet: no copy if it is to be lost, two if it is to
    /// be duplicated.
    fn delays(&mut self) -> [Option<Duration>; 2];

    /// Takes an output that is neither a packet nor a timer. This happens before any packet that
    /// follows it leaves.
    fn observe(&mut self, output: Output);
}

/// Runs a node until `stop` is ready. `addresses` has one entry for each world, in order.
pub async fn host(
    node: &mut Node,
    listener: TcpListener,
    addresses: Vec<SocketAddr>,
    environment: &mut impl Environment,
    stop: impl Future<Output = ()>,
) {
    let (settings, letterhead) = (*node.runtime().settings(), Letterhead::of(node));
    let (sender, mut inbound) = mpsc::channel(256);
    let topology = node.runtime().topology();
    let part = match topology {
        Topology::Mesh => Part::Peer,
        Topology::Star if node.world() == WorldId::HOME => Part::Client,
        Topology::Star => Part::Server { open: VecDeque::new(), unsent: VecDeque::new() },
    };
    // Dropping the server ends it at once. A graceful shutdown would wait for the peers' streams.
    let mut server = JoinSet::new();
    if !matches!(part, Part::Client) {
        server.spawn(listen(listener, topology, letterhead.most_bytes, sender.clone()));
    }
    let dialer = Dialer::new(addresses, settings.timeout, letterhead.most_bytes, sender);
    let mut host = Host {
        node,
        letterhead,
        part,
        dialer,
        started: Instant::now(),
        agenda: BTreeMap::new(),
        planned: 0,
    };

    let mut stop = pin!(stop);
    loop {
        host.turn(environment);
        tokio::select! {
            biased;
            () = &mut stop => return,
            Some(arrival) = inbound.recv() => host.receive(arrival),
            () = tokio::task::yield_now(), if host.node.is_busy() => {}
            () = sleep_until(host.next_due()) => {}
        }
    }
}

/// How a node's packets travel.
enum Part {
    /// On a stream to each peer.
    Peer,
    /// Each in a unary call.
    Client,
    /// Each as the response to a call. Any open call will do: a packet says what it answers.
    Server { open: VecDeque<Responder>, unsent: VecDeque<Envelope> },
}

enum Due {
    Timer(Timer),
    Packet(WorldId, Packet),
}

struct Host<'a> {
    node: &'a mut Node,
    letterhead: Letterhead,
    part: Part,
    dialer: Dialer,
    started: Instant,
    /// What is to happen, by its time and then by the order that it was planned in.
    agenda: BTreeMap<(Time, u64), Due>,
    planned: u64,
}

impl Host<'_> {
    fn now(&self) -> Time {
        Time::ZERO + self.started.elapsed()
    }

    fn next_due(&self) -> Instant {
        let next = self.agenda.keys().next().map_or(Time::NEVER, |&(at, _)| at);
        self.started + next.min(self.now() + Duration::from_secs(3600)).elapsed()
    }

    fn plan(&mut self, at: Time, due: Due) {
        self.planned += 1;
        self.agenda.insert((at, self.planned), due);
    }

    /// Runs one slice, and does what has come due.
    fn turn(&mut self, environment: &mut impl Environment) {
        self.node.run(self.now());
        self.carry_out(environment);
        let now = self.now();
        while let Some(first) = self.agenda.first_entry().filter(|first| first.key().0 <= now) {
            match first.remove() {
                Due::Timer(timer) => self.node.handle_timer(now, timer),
                Due::Packet(to, packet) => self.send(to, &packet),
            }
            self.carry_out(environment);
        }
    }

    fn carry_out(&mut self, environment: &mut impl Environment) {
        while let Some(output) = self.node.poll_output() {
            match output {
                Output::SetTimer { at, timer } => self.plan(at, Due::Timer(timer)),
                Output::Transmit { to, packet, .. } if to == self.node.world() => {
                    self.plan(self.now(), Due::Packet(to, packet))
                }
                Output::Transmit { to, packet, .. } => {
                    for delay in environment.delays().into_iter().flatten() {
                        self.plan(self.now() + delay, Due::Packet(to, packet.clone()));
                    }
                }
                other => environment.observe(other),
            }
        }
    }

    fn send(&mut self, to: WorldId, packet: &Packet) {
        let envelope = self.letterhead.seal(to, Some(packet));
        tracing::trace!(
            to = to.0,
            floor = packet.floor,
            acknowledged = packet.acknowledged,
            "sending a packet"
        );
        match &mut self.part {
            _ if to == self.node.world() => _ = self.open(envelope),
            Part::Peer => self.dialer.stream(to, envelope),
            Part::Client => self.dialer.call(to, envelope),
            Part::Server { unsent, .. } => {
                unsent.push_back(envelope);
                self.respond();
            }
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
            _ = responder.send(Ok(self.letterhead.seal(WorldId::HOME, None)));
        }
    }

    fn receive(&mut self, arrival: Inbound) {
        match arrival {
            Inbound::Streamed(envelope, verdict) => _ = verdict.send(self.open(envelope).map(drop)),
            Inbound::Called(envelope, responder) => match (self.open(envelope), &mut self.part) {
                (Err(status), _) => _ = responder.send(Err(status)),
                (Ok(_), Part::Server { open, .. }) => {
                    open.push_back(responder);
                    self.respond();
                }
                (Ok(_), _) => {}
            },
            // An acknowledgement has used up the call that the answer needs, so open another.
            Inbound::Returned(envelope) => {
                if let Ok((from, Some(Content::Acknowledgement { .. }))) = self.open(envelope) {
                    self.dialer.call(from, self.letterhead.seal(from, None));
                }
            }
        }
    }

    /// Gives an envelope's packet to the node. Says who sent it, and what it held.
    fn open(&mut self, envelope: Envelope) -> Result<(WorldId, Option<Content>), Status> {
        let opened = self.letterhead.open(envelope).and_then(|(from, packet)| {
            let now = self.now();
            packet
                .iter()
                .try_for_each(|packet| self.node.handle_packet(now, from, packet))
                .map_err(refuse)?;
            Ok((from, packet.map(|packet| packet.content)))
        });
        opened.inspect_err(|status| tracing::warn!(reason = status.message(), "refused a packet"))
    }
}
