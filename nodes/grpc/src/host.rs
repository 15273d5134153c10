//! Drives one node from the network and the clock.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use kripke_core::{Failure, Node, Output, Packet, Query, Time};
use kripke_database::{Database, Executed};
use kripke_lang::WorldId;
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::Sleep;
use tonic::Status;

use crate::agenda::{Agenda, Held};
use crate::dial::Dialer;
use crate::envelope::{Letter, Letterhead, corrupt, refuse};
use crate::inbound::Inbound;
use crate::listen::{Door, listen};
use crate::transport::Transport;
use crate::trouble::Recent;
use crate::{Admission, Departure, Environment, Flight, Pace, Passage, Security, Trouble, packet};

/// How many letters may wait for the node, and so how many inputs a turn takes at most.
const BATCH: usize = 256;

/// How long a host that is closing waits for its peers.
const FAREWELL: Duration = Duration::from_secs(2);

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
    letterhead: Arc<Letterhead>,
    transport: Transport,
    server: JoinSet<()>,
    inbound: mpsc::Receiver<Inbound>,
    /// For the threads that run queries.
    sender: mpsc::WeakSender<Inbound>,
    /// What ended the last wait.
    first: Option<Inbound>,
    agenda: Agenda,
    /// Setting a timer costs more than a turn does, so this one is kept, with the time that it is for.
    alarm: (Time, Pin<Box<Sleep>>),
    /// How many inputs have been taken since timers were last looked at.
    streak: usize,
    traffic: Traffic,
    troubles: Recent,
}

impl Host {
    /// Starts to serve a node, whose time is measured from `epoch`.
    pub fn new(node: Node, epoch: Instant, listener: TcpListener, security: Security) -> Self {
        let letterhead = Arc::new(Letterhead::of(&node));
        let (topology, patience) = (node.runtime().topology(), node.runtime().settings().timeout);
        let (sender, inbound) = mpsc::channel(BATCH);
        let dialer = Dialer::new(letterhead.clone(), security.clone(), patience, sender.clone());
        let weak = sender.downgrade();
        let door = Door { letterhead: letterhead.clone(), topology, security, inbound: sender };
        let mut server = JoinSet::new();
        server.spawn(async {
            if let Err(error) = listen(listener, door).await {
                tracing::error!(%error, "stopped listening");
            }
        });
        Self {
            node,
            epoch,
            now: Time::ZERO,
            transport: Transport::new(letterhead.clone(), topology, dialer),
            letterhead,
            server,
            inbound,
            sender: weak,
            first: None,
            agenda: Agenda::default(),
            alarm: (Time::ZERO, Box::pin(tokio::time::sleep(Duration::ZERO))),
            streak: 0,
            traffic: Traffic::default(),
            troubles: Recent::new(),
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
        let (now, due) = (self.now, self.agenda.next_due());
        if self.node.is_busy() || due <= now || self.first.is_some() || !self.inbound.is_empty() {
            return tokio::task::yield_now().await;
        }
        let (set_for, alarm) = &mut self.alarm;
        if *set_for != due || alarm.is_elapsed() {
            let rest = due.elapsed().min(now.elapsed() + Duration::from_secs(3600));
            alarm.as_mut().reset((self.epoch + rest).into());
            *set_for = due;
        }
        tokio::select! {
            biased;
            Some(inbound) = self.inbound.recv() => self.first = Some(inbound),
            () = alarm => {}
        }
    }

    /// Lets packets leave and flights land, while the node stands still. It ends only by being
    /// cancelled.
    pub async fn stand_by(&mut self, environment: &mut impl Environment) {
        while let Some(inbound) = self.next_inbound().await {
            self.read_clock();
            self.receive(inbound, environment);
        }
        std::future::pending().await
    }

    async fn next_inbound(&mut self) -> Option<Inbound> {
        match self.first.take() {
            None => self.inbound.recv().await,
            first => first,
        }
    }

    /// Stops serving, after a short wait for what has been sent to get out.
    pub async fn close(mut self) {
        drop((self.inbound, self.first));
        let closing = async { tokio::join!(self.transport.close(), self.server.join_next()) };
        _ = tokio::time::timeout(FAREWELL, closing).await;
    }

    /// Gives the node what has come, runs it, and carries out its outputs.
    ///
    /// # Errors
    ///
    /// A commit could not be stored. Nothing that followed it has left, and the node must not go on.
    pub fn turn(&mut self, environment: &mut impl Environment) -> Result<(), Failure> {
        if self.node.is_busy() {
            self.read_clock();
            self.run(environment);
        }
        let most = if environment.pace() == Pace::Stepwise { 1 } else { BATCH };
        for _ in 0..most {
            // A node that is busy gets one slice a turn, however many inputs it has.
            let is_mid_slice = self.node.is_busy();
            if !self.take_input(environment) {
                break;
            }
            if !is_mid_slice {
                self.run(environment);
            }
        }
        self.carry_out(environment)
    }

    fn run(&mut self, environment: &impl Environment) {
        self.node.set_clock(environment.clock(self.now.elapsed()));
        self.node.run(self.now);
    }
}

/// Inputs.
impl Host {
    /// Says whether there was one. Packets go before timers, but cannot starve them.
    fn take_input(&mut self, environment: &mut impl Environment) -> bool {
        let now = self.read_clock();
        self.streak += 1;
        if self.streak < BATCH && self.take_packet(environment) {
            return true;
        }
        self.streak = 0;
        let Some(timer) = self.agenda.pop_timer(now) else { return self.take_packet(environment) };
        self.node.handle_timer(now, timer);
        true
    }

    fn take_packet(&mut self, environment: &mut impl Environment) -> bool {
        if let Some(Held { from, packet, flight }) = self.agenda.due_packet(self.now) {
            let admit = |flight| environment.admit(flight, *from, packet.content.id());
            let admission = flight.map_or(Admission::Take, admit);
            if admission != Admission::Keep
                && let Some(held) = self.agenda.pop_packet()
                && admission == Admission::Take
                && let Err(status) = self.deliver(held.from, &held.packet)
            {
                self.refused(held.from, &status, environment);
            }
            return true;
        }
        let inbound = self.first.take().or_else(|| self.inbound.try_recv().ok());
        inbound.map(|inbound| self.receive(inbound, environment)).is_some()
    }

    fn receive(&mut self, inbound: Inbound, environment: &mut impl Environment) {
        match inbound {
            Inbound::Streamed(letter, back) => {
                let (from, life) = (letter.from, letter.packet.as_ref().map(|it| it.incarnation));
                match self.read(letter, environment) {
                    // A process that has been replaced must not draw its successor's packets.
                    Ok(()) if life < Some(self.node.life_of(from).0) => {}
                    Ok(()) => self.transport.streamed(from, back),
                    Err(status) => {
                        self.refused(from, &status, environment);
                        back.fail(status);
                    }
                }
            }
            Inbound::Called(letter, responder) => match self.read(letter, environment) {
                Ok(()) => self.transport.called(responder),
                Err(status) => _ = responder.send(Err(status)),
            },
            Inbound::Returned(from, letter) => {
                match letter.map_or(Ok(()), |letter| self.read(letter, environment)) {
                    Ok(()) => self.transport.returned(from),
                    Err(status) => self.refused(from, &status, environment),
                }
            }
            Inbound::Trouble(trouble) => self.tell(&trouble, environment),
            Inbound::Executed(id, executed) => {
                environment.executed(&executed);
                self.node.handle_rows(self.now, id, executed.rows);
            }
        }
    }

    fn read(&mut self, letter: Letter, environment: &mut impl Environment) -> Result<(), Status> {
        let Letter { from, packet, later, flight } = letter;
        let due = flight.and_then(|flight| environment.land(flight));
        for packet in packet.into_iter().chain(later) {
            let packet = packet::read(packet).map_err(refuse)?;
            self.traffic.received += u64::from(packet.content.id().is_some());
            match due {
                Some(due) => self.agenda.hold(Time::ZERO + due, Held { from, packet, flight }),
                None => self.deliver(from, &packet)?,
            }
        }
        Ok(())
    }

    fn deliver(&mut self, from: WorldId, packet: &Packet) -> Result<(), Status> {
        self.node.handle_packet(self.now, from, packet).map_err(refuse)
    }

    fn refused(&mut self, from: WorldId, status: &Status, environment: &mut impl Environment) {
        let peer = format!("world `{}`", self.letterhead.name(from));
        self.tell(&Trouble::Refused { peer, reason: status.message().into() }, environment);
    }

    fn tell(&mut self, trouble: &Trouble, environment: &mut impl Environment) {
        if self.troubles.is_news(trouble) {
            environment.trouble(trouble);
        }
    }
}

/// Outputs.
impl Host {
    fn carry_out(&mut self, environment: &mut impl Environment) -> Result<(), Failure> {
        let (mut commits, mut others) = (Vec::new(), Vec::new());
        while let Some(output) = self.node.poll_output() {
            match output {
                Output::Commit(commit) => commits.push(*commit),
                Output::SetTimer { at, timer } => self.agenda.set(at, timer),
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
                    leaving.push((Departure { to, id: packet.content.id(), fresh }, packet));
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
        let Some(sender) = self.sender.upgrade() else { return };
        let limits = self.node.runtime().settings().limits;
        tokio::task::spawn_blocking(move || {
            let executed =
                database.map_or_else(Executed::nowhere, |it| it.execute(&statement, &limits));
            _ = sender.blocking_send(Inbound::Executed(id, executed));
        });
    }

    fn dispatch(&mut self, leaving: Vec<(Departure, Packet)>, environment: &mut impl Environment) {
        if leaving.is_empty() {
            return;
        }
        let passages = environment.depart(leaving.iter().map(|it| it.0).collect());
        let mut batches: BTreeMap<WorldId, (usize, Vec<Packet>)> = BTreeMap::new();
        for ((Departure { to, .. }, packet), passage) in leaving.into_iter().zip(passages) {
            match passage {
                Passage::Plain if to == self.node.world() => {
                    self.send(to, packet, None, environment)
                }
                Passage::Plain => {
                    let ((bytes, batch), size) =
                        (batches.entry(to).or_default(), packet::most_bytes(&packet));
                    if *bytes + size > self.transport.batch_size() && !batch.is_empty() {
                        self.post(to, &std::mem::take(batch), None, environment);
                        *bytes = 0;
                    }
                    *bytes += size;
                    batch.push(packet);
                }
                Passage::Flown(flights) => {
                    for flight in flights.into_iter().flatten() {
                        self.send(to, packet.clone(), Some(flight), environment);
                    }
                }
                Passage::Corrupted => {
                    let envelope = corrupt(self.letterhead.seal(to, &[packet], None));
                    self.transport.send(environment.address(to), envelope);
                }
            }
        }
        batches.into_iter().for_each(|(to, (_, batch))| self.post(to, &batch, None, environment));
    }

    fn send(
        &mut self,
        to: WorldId,
        packet: Packet,
        flight: Option<Flight>,
        environment: &mut impl Environment,
    ) {
        if to == self.node.world() {
            let due = flight.and_then(|flight| environment.land(flight));
            let until = due.map_or(self.now, |due| Time::ZERO + due);
            return self.agenda.hold(until, Held { from: to, packet, flight });
        }
        self.post(to, &[packet], flight, environment);
    }

    /// Sends packets to another world in one envelope.
    fn post(
        &mut self,
        to: WorldId,
        packets: &[Packet],
        flight: Option<Flight>,
        environment: &impl Environment,
    ) {
        tracing::trace!(to = to.0, packets = packets.len(), "sending");
        self.traffic.sent += packets.iter().filter(|it| it.content.id().is_some()).count() as u64;
        let envelope = self.letterhead.seal(to, packets, flight);
        self.transport.send(environment.address(to), envelope);
    }
}
