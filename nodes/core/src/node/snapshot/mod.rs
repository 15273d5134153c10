//! A world as a value that can be copied and compared, for a search of every order.
//!
//! It is a real [`Node`], whose links take each message to be delivered as soon as it is sent. So it
//! retransmits nothing and sets no timer. Its caller decides when each message arrives, and when a
//! wait times out.

mod origins;

use std::collections::BTreeMap;
use std::rc::Rc;

use kripke_lang::WorldId;
use origins::Origins;

use super::Node;
use crate::delivery::Arrival;
use crate::value::{Process, Ticket};
use crate::{
    Commit, Content, Disk, Failure, FailureKind, Fingerprint, Fingerprinter, Incarnation, Loss,
    Output, Packet, Role, Runtime, Time, wire,
};

/// A message, without what its link adds in order to deliver it.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct LinkMessage {
    /// Its sender and its receiver.
    pub link: [WorldId; 2],
    /// Whether anything waits on it.
    pub role: Role,
    /// The life of its sender.
    life: Incarnation,
    /// An answer or a receipt may name a request or a notice. Other messages have no id, so that
    /// equal ones are not told apart by how many came before them.
    id: Option<u64>,
    body: Rc<[u8]>,
}

impl LinkMessage {
    /// The message of a packet that a [`Snapshot`] has transmitted, if it has one.
    pub fn in_packet(link: [WorldId; 2], packet: Packet) -> Option<Self> {
        let Content::Message { id, role, body, .. } = packet.content else { return None };
        let id = has_id(role).then_some(id);
        Some(Self { link, role, life: packet.incarnation, id, body })
    }

    /// The number of the process that it is for, if it is mail.
    pub fn mailbox(&self) -> Option<u64> {
        wire::mailbox_of(&self.body)
    }

    /// Whether it is the answer to a request.
    pub fn answers(&self, request: &Self) -> bool {
        let [from, to] = request.link;
        self.link == [to, from] && request.id.map(Role::Answer) == Some(self.role)
    }

    /// Whether a second copy is acted on, in the modes that let duplicates through.
    pub fn acts_twice(&self) -> bool {
        !matches!(self.role, Role::Answer(_)) && !wire::is_reply(&self.body)
    }

    /// The length of its encoding.
    pub fn size(&self) -> usize {
        self.body.len()
    }
}

fn has_id(role: Role) -> bool {
    matches!(role, Role::Request | Role::Notice)
}

/// Something that would time out if no sign of it came.
#[derive(Debug, Clone, Copy)]
pub struct Wait {
    /// What it is.
    pub awaited: Awaited,
    /// When the last sign of it came, or else when the wait began.
    pub since: Time,
}

/// What a world can time out on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Awaited {
    /// A peer that owes it an answer, or has a session with it.
    Peer(WorldId),
    /// The forwarded call with this ticket.
    Forwarded(u64),
}

/// One world, with what it has committed.
///
/// To take a step: [copy](Self::copy_at) it, hand the copy an input, and then
/// [take its outputs](Self::take_outputs) and [run](Self::run) it in turn.
#[derive(Debug)]
pub struct Snapshot {
    node: Node,
    life: Incarnation,
    has_started: bool,
    /// It has only the receipts of calls that are unfinished. The others would serve only to answer a
    /// retransmission.
    disk: Disk,
    volatile: BTreeMap<String, Vec<u8>>,
    /// The latest id that a message to each peer has had. Later ones are sure to be greater.
    latest_ids: BTreeMap<WorldId, u64>,
    origins: Origins,
}

/// Inputs.
impl Snapshot {
    /// A world that has yet to start.
    pub fn new(runtime: Rc<Runtime>, world: WorldId) -> Self {
        Self {
            node: Node::new(runtime, world),
            life: Incarnation::default(),
            has_started: false,
            disk: Disk::default(),
            volatile: BTreeMap::new(),
            latest_ids: BTreeMap::new(),
            origins: Origins::default(),
        }
    }

    /// A copy, for an input that comes at a time, while the world's clock is ahead by `skew` ms.
    pub fn copy_at(&self, now: Time, skew: i64) -> Self {
        let mut node = self.node.copy();
        node.endpoint.now = now;
        node.set_clock(skew);
        Self {
            node,
            life: self.life,
            has_started: self.has_started,
            disk: self.disk.clone(),
            volatile: self.volatile.clone(),
            latest_ids: self.latest_ids.clone(),
            origins: self.origins.clone(),
        }
    }

    /// Starts its first life, or its next after a crash.
    pub fn start(&mut self) {
        self.has_started = true;
        match Node::recover(self.node.runtime.clone(), self.id(), self.life.into(), &self.disk) {
            Ok(mut node) => {
                node.endpoint.now = self.node.endpoint.now;
                node.set_clock(self.node.state.clock);
                node.start();
                self.node = node;
            }
            Err(failure) => self.fail(failure),
        }
    }

    /// Ends its life.
    pub fn crash(&mut self, loss: Loss) {
        *self = Self {
            life: Incarnation(self.life.0 + 1),
            disk: if loss == Loss::Memory {
                std::mem::take(&mut self.disk)
            } else {
                Disk::default()
            },
            ..Self::new(self.node.runtime.clone(), self.id())
        };
    }

    /// Takes a message that another snapshot of the same program has sent.
    pub fn receive(&mut self, message: &LinkMessage) {
        self.origins.renew();
        let (node, from, role) = (&mut self.node, message.link[0], message.role);
        let answers = node.endpoint.hear_from(&node.runtime, from, role);
        if matches!(role, Role::Answer(_)) && answers.is_none() {
            return;
        }
        let id = message.id.unwrap_or(u64::MAX);
        // A number that differs from the id marks a message that an earlier life may have had.
        let arrival = Arrival { held: None, role, id, number: !id, answers };
        match node.runtime.decode(&message.body, node.world) {
            Ok(decoded) => {
                let next = node.handle_message(from, &arrival, decoded);
                node.follow(next);
            }
            Err(refusal) => self.fail(Failure::new(FailureKind::Error, refusal.to_string())),
        }
    }

    fn fail(&mut self, failure: Failure) {
        self.node.endpoint.outputs.push_back(Output::Finished(Err(Box::new(failure))));
    }

    /// Wakes those of its [groups of timers](Self::due_groups) whose positions are `chosen`.
    pub fn wake(&mut self, chosen: impl Fn(usize) -> bool) {
        let (now, blocked) = (self.node.endpoint.now, &mut self.node.blocked);
        let groups = self.origins.due_groups(blocked, now).into_iter().enumerate();
        let keys: Vec<_> = groups.filter(|(it, _)| chosen(*it)).flat_map(|(_, it)| it).collect();
        match blocked.alarms().find(|alarm| alarm.at == now && keys.contains(&alarm.key)) {
            Some(on_time) => self.origins.continue_from(on_time.key),
            None => self.origins.renew(),
        }
        self.node.ready.extend(keys.into_iter().filter_map(|key| blocked.remove(key)));
    }

    /// Gives up on one of its [`waits`](Self::waits).
    pub fn time_out(&mut self, awaited: Awaited) {
        self.origins.renew();
        match awaited {
            Awaited::Peer(peer) => {
                let expired = self.node.endpoint.time_out(&self.node.runtime, peer);
                self.node.fail_expired(peer, expired);
            }
            Awaited::Forwarded(ticket) => self.node.time_out_forwarded(ticket),
        }
    }

    /// Learns that a peer has a new life.
    pub fn handle_restart_of(&mut self, peer: WorldId) {
        self.origins.renew();
        self.node.endpoint.hear_from(&self.node.runtime, peer, Role::Notice);
        self.node.abandon_sessions(peer);
    }

    /// Runs the process at a position among the [`ready`](Self::ready) ones, for one slice. If that
    /// does not end its step, gives its new position.
    pub fn run(&mut self, position: usize) -> Option<usize> {
        self.node.run_one(position).then(|| self.node.ready.len() - 1)
    }

    /// What it has done since this was last called.
    pub fn take_outputs(&mut self) -> Vec<Output> {
        self.origins.update(&self.node.blocked);
        self.node.endpoint.assume_delivered(&self.node.runtime);
        let outputs: Vec<_> = std::iter::from_fn(|| self.node.poll_output()).collect();
        for output in &outputs {
            match output {
                Output::Commit(commit) => {
                    self.volatile.extend(commit.volatile.iter().cloned());
                    self.disk.apply(Commit::clone(commit));
                }
                Output::Transmit { to, packet, .. } => {
                    if let Content::Message { id, role, .. } = packet.content
                        && has_id(role)
                    {
                        self.latest_ids.insert(*to, id);
                    }
                }
                _ => {}
            }
        }
        outputs
    }
}

/// Questions.
impl Snapshot {
    /// Which world it is.
    pub fn id(&self) -> WorldId {
        self.node.world
    }

    /// Whether this life has started.
    pub fn has_started(&self) -> bool {
        self.has_started
    }

    /// Whether it was this life that sent one of the world's messages.
    pub fn has_sent(&self, message: &LinkMessage) -> bool {
        message.life == self.life
    }

    /// Whether this life has drawn a random number.
    pub fn has_drawn(&self) -> bool {
        self.node.state.has_drawn()
    }

    /// Whether this life has called `now`.
    pub fn has_read_clock(&self) -> bool {
        self.node.state.has_read_clock
    }

    /// The processes that can run.
    pub fn ready(&self) -> impl ExactSizeIterator<Item = Process> {
        self.node.ready.iter().map(|task| task.process)
    }

    /// Whether one of its processes has mail that it has not taken.
    pub fn has_mail(&self, process: Process) -> bool {
        self.node.state.mailboxes.has_mail(process.number)
    }

    /// The times that its processes wait for, earliest first.
    pub fn alarms(&self) -> impl Iterator<Item = (Time, Process)> {
        self.node.blocked.alarms().map(|alarm| (alarm.at, alarm.process))
    }

    /// How many groups of timers are due. Those of one group fire together, but the latencies of
    /// earlier messages could part one group from another.
    pub fn due_groups(&self, now: Time) -> usize {
        self.origins.due_groups(&self.node.blocked, now).len()
    }

    /// What it could time out on.
    pub fn waits(&self) -> Vec<Wait> {
        let peers = self.node.endpoint.links.iter().filter_map(|link| {
            Some(Wait { awaited: Awaited::Peer(link.peer()), since: link.waiting_since()? })
        });
        let forwarded = self.node.forwarded.watched();
        let calls =
            forwarded.map(|(ticket, since)| Wait { awaited: Awaited::Forwarded(ticket), since });
        peers.chain(calls).collect()
    }

    /// Whether it is running the forwarded call with a ticket of some world.
    pub fn holds(&self, world: WorldId, number: u64) -> bool {
        self.node.forwarded.holds(Ticket { world, number })
    }

    /// Its requests to a peer that have no answer yet, oldest first.
    pub fn unanswered(&self, peer: WorldId) -> Vec<LinkMessage> {
        let request = |(id, body): (u64, &Rc<[u8]>)| LinkMessage {
            link: [self.id(), peer],
            role: Role::Request,
            life: self.life,
            id: Some(id),
            body: body.clone(),
        };
        let link = self.node.endpoint.links.get(peer);
        link.into_iter().flat_map(|link| link.unanswered()).map(request).collect()
    }

    /// Every cell that it has written and still has, as one commit.
    pub fn cells(&self) -> Commit {
        Commit {
            cells: self.disk.cells.clone().into_iter().collect(),
            volatile: self.volatile.clone().into_iter().collect(),
            receipts: Vec::new(),
        }
    }

    /// Two snapshots with the same fingerprint do the same with the same inputs, but for the ids
    /// of their messages and the order of their ready processes.
    pub fn fingerprint(&self) -> Fingerprint {
        let mut out = Fingerprinter::default();
        out.add(&(self.life, self.has_started, &self.disk.receipts, &self.latest_ids));
        if self.has_started {
            self.node.fingerprint(&mut out);
            self.origins.fingerprint(&mut out, &self.node.blocked, self.node.is_busy());
        } else {
            out.add(&(self.id(), &self.disk.cells));
        }
        out.take()
    }
}

/// Each of these names every field, so that a new one cannot be forgotten.
impl Node {
    /// It has no outputs, and is not one that answers a web request.
    fn copy(&self) -> Self {
        Self {
            runtime: self.runtime.clone(),
            world: self.world,
            endpoint: self.endpoint.copy(),
            process: self.process,
            ready: self.ready.clone(),
            waiting: self.waiting.clone(),
            blocked: self.blocked.clone(),
            forwarded: self.forwarded.clone(),
            state: self.state.copy(),
            cell_owner: self.cell_owner,
            last_active: self.last_active,
            broken: self.broken,
            has_new_failure: false,
            spare_task: None,
        }
    }

    fn fingerprint(&self, out: &mut Fingerprinter) {
        let Self {
            runtime,
            world,
            endpoint,
            process: _,
            ready,
            waiting,
            blocked,
            forwarded,
            state,
            cell_owner: _,
            last_active: _,
            broken,
            has_new_failure: _,
            spare_task: _,
        } = self;
        out.add(&(world, broken));
        out.each(
            endpoint.links.iter().filter(|link| link.waiting_since().is_some()),
            |out, link| {
                link.fingerprint(out);
            },
        );
        // Every order of the ready processes is tried, so theirs here does not matter.
        let mut ready: Vec<_> = ready.iter().collect();
        ready.sort_by_key(|task| task.process);
        out.each(ready, |out, task| task.fingerprint(out, &runtime.program));
        waiting.fingerprint(out, &runtime.program);
        blocked.fingerprint(out, &runtime.program);
        forwarded.fingerprint(out);
        state.fingerprint(out);
    }
}
