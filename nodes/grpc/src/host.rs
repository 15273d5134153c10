//! Drives one node from the network and the clock.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use kripke_core::{Failure, FailureKind, Node, Output, Packet, Query, Time};
use kripke_database::{Database, Executed};
use kripke_lang::WorldId;
use kripke_proto::Envelope;
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::Sleep;
use tonic::Status;

use crate::dial::Dialer;
use crate::envelope::{Contents, Header, corrupt, refuse};
use crate::inbound::{Inbound, Via};
use crate::listen::{PING_INTERVAL, Service, listen};
use crate::lives::{Lives, Verdict};
use crate::peer_error::Throttle;
use crate::queue::{DelayedPacket, EventQueue};
use crate::transport::Transport;
use crate::{
    Admission, Environment, Flight, Outgoing, Pace, PeerError, Security, Treatment, packet,
};

/// How many envelopes may wait for the node, and so how many inputs a turn takes at most.
const BATCH: usize = 256;

/// How long a host that is closing waits for its peers.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// The longest single sleep, since [`Time::NEVER`] is past the range of an [`Instant`].
const MAX_SLEEP: Duration = Duration::from_secs(3600);

/// How many packets with a message a host has sent to other worlds, and has had from them.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "they are as they are named")]
pub struct Traffic {
    pub sent: u64,
    pub received: u64,
}

/// A node on the network. Call [`turn`](Self::turn) and [`wait`](Self::wait) alternately.
pub struct Host {
    node: Node,
    epoch: Instant,
    /// The clock is read once for each input.
    now: Time,
    header: Arc<Header>,
    /// There is none if the node's life has no identity.
    lives: Option<Lives>,
    /// A peer that has accepted another process for this node's world.
    replaced_at: Option<WorldId>,
    transport: Transport,
    server: JoinSet<()>,
    inbound: mpsc::Receiver<Inbound>,
    /// For the threads that run queries.
    inbound_sender: mpsc::WeakSender<Inbound>,
    /// What ended the last wait.
    peeked: Option<Inbound>,
    queue: EventQueue,
    /// Setting a timer costs more than a turn does, so this one is kept, with the time that it is for.
    sleep: (Time, Pin<Box<Sleep>>),
    inputs_since_timers: usize,
    traffic: Traffic,
    throttle: Throttle,
}

impl Host {
    /// Starts to serve a node, whose time is measured from `epoch`.
    pub fn new(node: Node, epoch: Instant, listener: TcpListener, security: Security) -> Self {
        let header = Arc::new(Header::new(node.runtime(), node.world()));
        let (topology, settings) = (node.runtime().topology(), *node.runtime().settings());
        let (sender, inbound) = mpsc::channel(BATCH);
        let dialer =
            Dialer::new(header.clone(), security.clone(), settings.timeout, sender.clone());
        let inbound_sender = sender.downgrade();
        let service = Service {
            header: header.clone(),
            topology,
            security,
            ping_interval: Some(PING_INTERVAL),
            inbound: sender,
        };
        let mut server = JoinSet::new();
        server.spawn(async {
            if let Err(error) = listen(listener, service).await {
                tracing::error!(%error, "stopped listening");
            }
        });
        Self {
            lives: Lives::new(node.life(), settings.delivery),
            replaced_at: None,
            node,
            epoch,
            now: Time::ZERO,
            transport: Transport::new(header.clone(), topology, dialer),
            header,
            server,
            inbound,
            inbound_sender,
            peeked: None,
            queue: EventQueue::default(),
            sleep: (Time::ZERO, Box::pin(tokio::time::sleep(Duration::ZERO))),
            inputs_since_timers: 0,
            traffic: Traffic::default(),
            throttle: Throttle::new(),
        }
    }

    /// The node.
    pub fn node(&self) -> &Node {
        &self.node
    }

    /// What it has sent and received.
    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    fn read_clock(&mut self) -> Time {
        self.now = Time::ZERO + self.epoch.elapsed();
        self.now
    }

    /// Lets the network run until there is something for a turn to do. It is safe to cancel.
    pub async fn wait(&mut self) {
        let (now, due) = (self.now, self.queue.next_due());
        if self.node.is_busy() || due <= now || self.peeked.is_some() || !self.inbound.is_empty() {
            return tokio::task::yield_now().await;
        }
        let (set_for, sleep) = &mut self.sleep;
        if *set_for != due || sleep.is_elapsed() {
            let until = due.elapsed().min(now.elapsed() + MAX_SLEEP);
            sleep.as_mut().reset((self.epoch + until).into());
            *set_for = due;
        }
        tokio::select! {
            biased;
            Some(inbound) = self.inbound.recv() => self.peeked = Some(inbound),
            () = sleep => {}
        }
    }

    /// Goes on sending and receiving, but does not run the node. It ends only by being cancelled.
    pub async fn stand_by(&mut self, environment: &mut impl Environment) {
        while let Some(inbound) = self.next_inbound().await {
            self.read_clock();
            self.receive(inbound, environment);
        }
        std::future::pending().await
    }

    async fn next_inbound(&mut self) -> Option<Inbound> {
        match self.peeked.take() {
            None => self.inbound.recv().await,
            peeked => peeked,
        }
    }

    /// Stops serving, after a short wait for what has been sent to get out.
    pub async fn close(mut self) {
        drop((self.inbound, self.peeked));
        let closing = async { tokio::join!(self.transport.close(), self.server.join_next()) };
        _ = tokio::time::timeout(CLOSE_TIMEOUT, closing).await;
    }

    /// Gives the node what has come, runs it, and carries out its outputs.
    ///
    /// # Errors
    ///
    /// The node must not go on. Either a commit could not be stored, and nothing that followed it
    /// has left, or another process has taken over the node's world.
    pub fn turn(&mut self, environment: &mut impl Environment) -> Result<(), Failure> {
        if self.node.is_busy() {
            self.read_clock();
            self.run(environment);
        }
        let max_inputs = if environment.pace() == Pace::Stepwise { 1 } else { BATCH };
        for _ in 0..max_inputs {
            // A node that is busy gets one slice a turn, however many inputs it has.
            let is_mid_slice = self.node.is_busy();
            if !self.take_input(environment) || self.replaced_at.is_some() {
                break;
            }
            if !is_mid_slice {
                self.run(environment);
            }
        }
        self.carry_out(environment)?;
        self.replaced_at.map_or(Ok(()), |peer| Err(self.replacement(peer)))
    }

    fn run(&mut self, environment: &impl Environment) {
        self.node.set_clock(environment.clock(self.now.elapsed()));
        self.node.run(self.now);
    }

    fn replacement(&self, peer: WorldId) -> Failure {
        let [own, peer] = [self.node.world(), peer].map(|world| self.header.name(world));
        let message = format!(
            "this node was replaced: another has started for world `{own}`, and world `{peer}` \
             now talks to that one"
        );
        Failure::new(FailureKind::StateLost, message)
    }
}

/// Inputs.
impl Host {
    /// Says whether there was one. Packets go before timers, but cannot starve them.
    fn take_input(&mut self, environment: &mut impl Environment) -> bool {
        let now = self.read_clock();
        self.inputs_since_timers += 1;
        if self.inputs_since_timers < BATCH && self.take_packet(environment) {
            return true;
        }
        self.inputs_since_timers = 0;
        if let Some(stall) = self.queue.detect_stall(now) {
            self.node.handle_stall(now, stall);
        }
        let Some(timer) = self.queue.pop_timer(now) else { return self.take_packet(environment) };
        self.node.handle_timer(now, timer);
        true
    }

    fn take_packet(&mut self, environment: &mut impl Environment) -> bool {
        if let Some(DelayedPacket { from, packet, flight }) = self.queue.due_packet(self.now) {
            let admit = |flight| environment.admit(flight, *from, packet.content.id());
            let admission = flight.map_or(Admission::Take, admit);
            if admission != Admission::Keep
                && let Some(due) = self.queue.pop_packet()
                && admission == Admission::Take
                && let Err(status) = self.deliver(due.from, &due.packet)
            {
                self.report_refusal(due.from, &status, environment);
            }
            return true;
        }
        let inbound = self.peeked.take().or_else(|| self.inbound.try_recv().ok());
        inbound.map(|inbound| self.receive(inbound, environment)).is_some()
    }

    fn receive(&mut self, inbound: Inbound, environment: &mut impl Environment) {
        match inbound {
            Inbound::Envelope(contents, via) => {
                if let Some(via) = self.check_sender(&contents, via, environment) {
                    self.receive_envelope(contents, via, environment);
                }
            }
            Inbound::DamagedResponse(from) => {
                self.report(&PeerError::Damaged { peer: self.describe(from) }, environment);
                self.transport.handle_response(from, || empty(&self.header, &self.lives, from));
            }
            Inbound::Error(error) => self.report(&error, environment),
            Inbound::Executed(id, executed) => {
                environment.executed(&executed);
                self.node.handle_rows(self.now, id, executed.rows);
            }
        }
    }

    /// Gives `via` back if the envelope is from the process that speaks for its world.
    fn check_sender(
        &mut self,
        contents: &Contents,
        via: Via,
        environment: &impl Environment,
    ) -> Option<Via> {
        let (Some(lives), Some(theirs)) = (&mut self.lives, &contents.identities) else {
            return Some(via);
        };
        let from = contents.from;
        match lives.judge(from, theirs, self.node.life_of(from)) {
            Verdict::Known => return Some(via),
            Verdict::First => {}
            Verdict::Successor => {
                let notice = self.header.seal(from, &[], None, Some(lives.identities(from)));
                self.transport.disconnect(from, &notice);
            }
            Verdict::Rejected(identities) => {
                let reply = self.header.seal(from, &[], None, Some(identities));
                match via {
                    Via::Stream(back) => back.send(reply),
                    Via::Call(responder) => _ = responder.send(Ok(reply)),
                    Via::Response => self.transport.send(environment.address(from), reply),
                }
                return None;
            }
            Verdict::Replaced => {
                self.replaced_at = Some(from);
                return None;
            }
        }
        // Only a sender that may not talk to this world is refused here, and the service refuses it first.
        _ = self.node.handle_packet(self.now, from, &lives.introduction(from));
        Some(via)
    }

    fn receive_envelope(
        &mut self,
        contents: Contents,
        via: Via,
        environment: &mut impl Environment,
    ) {
        let from = contents.from;
        // A life with no identity is judged by its number. One that has been replaced must not
        // receive its successor's packets.
        let is_stale = contents.identities.is_none()
            && contents.packet.as_ref().map(|it| it.incarnation) < Some(self.node.life_of(from).0);
        let read = self.read(contents, environment);
        let empty = || empty(&self.header, &self.lives, from);
        match (via, read) {
            (Via::Stream(_), Ok(())) if is_stale => {}
            (Via::Stream(back), Ok(())) => self.transport.handle_stream(from, back),
            (Via::Call(responder), Ok(())) => self.transport.handle_call(responder, empty),
            (Via::Response, Ok(())) => self.transport.handle_response(from, empty),
            (Via::Stream(back), Err(status)) => {
                self.report_refusal(from, &status, environment);
                back.fail(status);
            }
            // The service reports this one.
            (Via::Call(responder), Err(status)) => _ = responder.send(Err(status)),
            (Via::Response, Err(status)) => self.report_refusal(from, &status, environment),
        }
    }

    fn read(
        &mut self,
        contents: Contents,
        environment: &mut impl Environment,
    ) -> Result<(), Status> {
        let Contents { from, packet, later, flight, identities } = contents;
        let due = flight.and_then(|flight| environment.received(flight));
        for packet in packet.into_iter().chain(later) {
            let mut packet = packet::read(packet).map_err(refuse)?;
            if let (Some(lives), Some(theirs)) = (&self.lives, &identities) {
                lives.renumber(from, theirs, &mut packet);
            }
            self.traffic.received += u64::from(packet.content.id().is_some());
            match due {
                Some(due) => {
                    self.queue
                        .push_packet(Time::ZERO + due, DelayedPacket { from, packet, flight });
                }
                None => self.deliver(from, &packet)?,
            }
        }
        Ok(())
    }

    fn deliver(&mut self, from: WorldId, packet: &Packet) -> Result<(), Status> {
        self.node.handle_packet(self.now, from, packet).map_err(refuse)
    }

    fn describe(&self, peer: WorldId) -> String {
        format!("world `{}`", self.header.name(peer))
    }

    fn report_refusal(
        &mut self,
        from: WorldId,
        status: &Status,
        environment: &mut impl Environment,
    ) {
        let error =
            PeerError::Refused { peer: self.describe(from), reason: status.message().into() };
        self.report(&error, environment);
    }

    fn report(&mut self, error: &PeerError, environment: &mut impl Environment) {
        if self.throttle.allows(error) {
            environment.report(error);
        }
    }
}

/// An envelope with no packet.
fn empty(header: &Header, lives: &Option<Lives>, to: WorldId) -> Envelope {
    header.seal(to, &[], None, lives.as_ref().map(|lives| lives.identities(to)))
}

/// Packets for one peer that will share an envelope.
#[derive(Default)]
struct Batch {
    packets: Vec<Packet>,
    bytes: usize,
}

/// Outputs.
impl Host {
    fn carry_out(&mut self, environment: &mut impl Environment) -> Result<(), Failure> {
        let (mut commits, mut others) = (Vec::new(), Vec::new());
        while let Some(output) = self.node.poll_output() {
            match output {
                Output::Commit(commit) => commits.push(*commit),
                Output::SetTimer { at, timer } => self.queue.push_timer(at, timer),
                Output::Transmit { .. } | Output::Query(_) if self.node.is_broken() => {}
                other => others.push(other),
            }
        }
        if !commits.is_empty() && !self.node.is_broken() {
            environment.store(&commits)?;
        }
        commits.into_iter().for_each(|commit| environment.observe(Output::Commit(commit.into())));

        // Packets leave together, so that no reply to one is numbered before the rest.
        let mut leaving = Vec::new();
        for output in others {
            match output {
                Output::Transmit { to, packet, fresh } => {
                    leaving.push((Outgoing { to, id: packet.content.id(), fresh }, packet));
                }
                Output::Finished(_) => {
                    self.dispatch(std::mem::take(&mut leaving), environment);
                    environment.observe(output);
                }
                Output::Query(query) => self.query(*query, environment.database()),
                other => environment.observe(other),
            }
        }
        self.dispatch(leaving, environment);
        Ok(())
    }

    /// A query has a thread to itself, so the node goes on however long it takes.
    fn query(&self, Query { id, statement }: Query, database: Option<Arc<Database>>) {
        let Some(sender) = self.inbound_sender.upgrade() else { return };
        let limits = self.node.runtime().settings().limits;
        tokio::task::spawn_blocking(move || {
            let executed =
                database.map_or_else(Executed::nowhere, |it| it.execute(&statement, &limits));
            _ = sender.blocking_send(Inbound::Executed(id, executed));
        });
    }

    fn dispatch(&mut self, leaving: Vec<(Outgoing, Packet)>, environment: &mut impl Environment) {
        if leaving.is_empty() {
            return;
        }
        let treatments =
            environment.decide(leaving.iter().map(|&(outgoing, _)| outgoing).collect());
        let mut batches: BTreeMap<WorldId, Batch> = BTreeMap::new();
        for ((Outgoing { to, .. }, packet), treatment) in leaving.into_iter().zip(treatments) {
            match treatment {
                Treatment::Plain if to == self.node.world() => {
                    self.send(to, packet, None, environment);
                }
                Treatment::Plain => {
                    let (batch, size) =
                        (batches.entry(to).or_default(), packet::max_bytes(&packet));
                    if batch.bytes + size > self.transport.batch_size() && !batch.packets.is_empty()
                    {
                        self.send_to_peer(to, &std::mem::take(batch).packets, None, environment);
                    }
                    batch.bytes += size;
                    batch.packets.push(packet);
                }
                Treatment::Copies(flights) => {
                    for flight in flights.into_iter().flatten() {
                        self.send(to, packet.clone(), Some(flight), environment);
                    }
                }
                Treatment::Corrupted => {
                    let envelope = corrupt(self.header.seal(to, &[packet], None, None));
                    self.transport.send(environment.address(to), envelope);
                }
            }
        }
        for (to, batch) in batches {
            self.send_to_peer(to, &batch.packets, None, environment);
        }
    }

    fn send(
        &mut self,
        to: WorldId,
        packet: Packet,
        flight: Option<Flight>,
        environment: &mut impl Environment,
    ) {
        if to != self.node.world() {
            return self.send_to_peer(to, &[packet], flight, environment);
        }
        let due = flight.and_then(|flight| environment.received(flight));
        let due = due.map_or(self.now, |due| Time::ZERO + due);
        self.queue.push_packet(due, DelayedPacket { from: to, packet, flight });
    }

    /// Sends packets to another world in one envelope.
    fn send_to_peer(
        &mut self,
        to: WorldId,
        packets: &[Packet],
        flight: Option<Flight>,
        environment: &impl Environment,
    ) {
        tracing::trace!(to = to.0, packets = packets.len(), "sending");
        self.traffic.sent += packets.iter().filter(|it| it.content.id().is_some()).count() as u64;
        let identities = self.lives.as_ref().map(|lives| lives.identities(to));
        let envelope = self.header.seal(to, packets, flight, identities);
        self.transport.send(environment.address(to), envelope);
    }
}
