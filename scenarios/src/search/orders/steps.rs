//! Runs each world on each of its inputs once, and remembers what came of it.
//!
//! A system has far more states than its worlds do, since it combines theirs. So each state of a
//! world, each message and each set of cells gets a number, and nearly every step of the search is
//! one look-up that runs no code of the program's.

use std::collections::BTreeSet;
use std::hash::Hash;
use std::ops::Index;
use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use kripke_core::value::Process;
use kripke_core::{
    Awaited, Commit, Evaluation, Fingerprint, Limit, LinkMessage, Loss, Operation, Output, Runtime,
    Snapshot, Time, Wait, memory_in_use,
};
use kripke_lang::WorldId;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Gap;
use crate::Stop;
use crate::referee::Ending;

/// Roughly what a snapshot takes, apart from its values and stacks, which count themselves.
const SNAPSHOT_BYTES: usize = 4096;

/// The same for a step, a message, an output or a set of cells, apart from its contents. That of an
/// output allows for what a replay keeps of it.
const ENTRY_BYTES: usize = 256;

/// The state of one world.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct LocalId(u32);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct MessageId(u32);

/// What the cells of one world hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct CellsId(u32);

/// Something that happens to one world.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Input {
    Start,
    Message(MessageId),
    /// Several messages of one link, with no process running between them.
    Messages(Rc<[MessageId]>),
    /// The groups of timers whose bits are set here fire.
    Alarm(u16),
    /// The ready process at this position runs.
    Run(usize),
    TimeOut(Awaited),
    PeerRestarted(WorldId),
    Crash(Loss),
}

/// How many groups of timers [`Input::Alarm`] tells apart. The last bit stands for any more too.
pub(super) const MOST_GROUPS: usize = 12;

/// The time, and by how many milliseconds a world's clock is ahead of it.
pub(super) type Clock = (Time, i64);

/// One state of one world, with what the search asks about it most.
pub(super) struct Local {
    pub snapshot: Snapshot,
    pub cells: CellsId,
    pub ready: Vec<Process>,
    /// [`Time::NEVER`] if no process waits for a time.
    pub first_alarm: Time,
    pub waits: Vec<Wait>,
}

/// What a world does with one input.
pub(super) struct Transition {
    pub next: LocalId,
    pub sent: Vec<Sent>,
    pub operations: Vec<Operation>,
    pub printed: Vec<String>,
    pub ending: Option<Ending>,
    /// If its input is mail: more mail for the same process would do the same, whether it came with
    /// that or just after this step. It would not if the process sent itself mail, say, or spawned.
    pub ignores_later_mail: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Sent {
    pub message: MessageId,
    /// It is one of the program's messages, which a script can name.
    pub is_counted: bool,
}

/// The worlds that have been seen to send to one world.
pub(super) type Senders = Vec<Sender>;

pub(super) struct Sender {
    pub world: WorldId,
    /// The process that all its messages were mail for, if there is one.
    pub only_mailbox: Option<u64>,
}

pub(super) struct Steps {
    runtime: Rc<Runtime>,
    stop: Stop,
    locals: IndexMap<Fingerprint, Local, FxBuildHasher>,
    messages: IndexSet<LinkMessage, FxBuildHasher>,
    cells: IndexSet<Commit, FxBuildHasher>,
    known: FxHashMap<(LocalId, Input, Clock), Rc<Transition>>,
    /// By the world that is sent to.
    pub senders: Vec<Senders>,
    /// How many times `senders` has changed.
    pub discoveries: usize,
    /// Every call of `sometimes`.
    pub evaluations: BTreeSet<Evaluation>,
    /// What the steps so far have done that the search does not vary.
    pub gaps: BTreeSet<Gap>,
    /// Roughly what all this takes.
    bytes: usize,
    /// The same for the rest of the search.
    pub other_bytes: usize,
}

impl Steps {
    pub(super) fn new(runtime: Rc<Runtime>, stop: Stop) -> Self {
        Self {
            senders: runtime.program().worlds().ids().map(|_| Senders::new()).collect(),
            runtime,
            stop,
            locals: IndexMap::default(),
            messages: IndexSet::default(),
            cells: IndexSet::default(),
            known: FxHashMap::default(),
            discoveries: 0,
            evaluations: BTreeSet::new(),
            gaps: BTreeSet::new(),
            bytes: 0,
            other_bytes: 0,
        }
    }

    /// A world that has yet to start.
    pub(super) fn initial(&mut self, world: WorldId) -> LocalId {
        self.add_local(Snapshot::new(self.runtime.clone(), world))
    }

    pub(super) fn step(
        &mut self,
        from: LocalId,
        input: Input,
        clock: Clock,
    ) -> Result<Rc<Transition>, Gap> {
        let key = (from, input, clock);
        if let Some(step) = self.known.get(&key) {
            return Ok(step.clone());
        }
        let step = Rc::new(self.compute(from, &key.1, clock)?);
        self.bytes += ENTRY_BYTES;
        if let Input::Messages(messages) = &key.1 {
            self.bytes += size_of_val(&**messages);
        }
        self.known.insert(key, step.clone());
        Ok(step)
    }

    /// Hands a copy of a world its input, and runs it until it is idle, has a choice of processes,
    /// or has written a cell.
    fn compute(&mut self, from: LocalId, input: &Input, clock: Clock) -> Result<Transition, Gap> {
        self.runtime.renew_work();
        let mut world = self[from].snapshot.copy_at(clock.0, clock.1);
        let mut chosen = None;
        match input {
            Input::Start => world.start(),
            Input::Message(message) => world.receive(&self[*message]),
            Input::Messages(messages) => messages.iter().for_each(|&it| world.receive(&self[it])),
            Input::Alarm(bits) => world.wake(|group| bits >> group.min(MOST_GROUPS - 1) & 1 == 1),
            Input::Run(position) => chosen = Some(*position),
            Input::TimeOut(awaited) => world.time_out(*awaited),
            Input::PeerRestarted(peer) => world.handle_restart_of(*peer),
            Input::Crash(loss) => world.crash(*loss),
        }
        let mut step = Transition {
            next: from,
            sent: Vec::new(),
            operations: Vec::new(),
            printed: Vec::new(),
            ending: None,
            ignores_later_mail: false,
        };
        let woken = world.ready().next();
        let mut slices = 0;
        loop {
            let has_written = self.take_outputs(&mut world, &mut step)?;
            let is_forced = world.ready().len() == 1 && !has_written;
            match chosen.or(is_forced.then_some(0)) {
                _ if self.stop.is_requested() => return Err(Gap::Stopped),
                Some(position) if step.ending.is_none() => chosen = world.run(position),
                _ => break,
            }
            slices += 1;
            self.gaps.extend(chosen.map(|_| Gap::LongStep));
        }
        self.gaps.extend(world.has_drawn().then(|| Gap::Random(self.runtime.settings().seed)));
        self.gaps.extend(world.has_read_clock().then_some(Gap::Clock));
        let ran_alone = slices <= 1 && world.ready().len() == 0;
        let has_mail = woken.is_some_and(|process| world.has_mail(process));
        step.next = self.add_local(world);
        // A process that finds more mail goes on without a commit, which an `eventually` may need.
        let needs_commit = self[step.next].cells != self[from].cells
            && !self.runtime.program().declared().eventualities.is_empty();
        step.ignores_later_mail = ran_alone && !has_mail && !needs_commit;
        Ok(step)
    }

    /// Adds what a world has done to a step. Says whether it has written a cell.
    fn take_outputs(&mut self, world: &mut Snapshot, step: &mut Transition) -> Result<bool, Gap> {
        let mut has_written = false;
        let limit = self.runtime.settings().limits.memory;
        for output in world.take_outputs() {
            match output {
                Output::Transmit { to, packet, fresh } => {
                    if let Some(message) = LinkMessage::in_packet([world.id(), to], packet) {
                        step.sent
                            .push(Sent { message: self.add_message(message), is_counted: fresh });
                        self.bytes += ENTRY_BYTES;
                    }
                }
                Output::Commit(commit) => has_written |= commit.has_cells(),
                Output::Recorded(operation) => {
                    self.bytes += ENTRY_BYTES + operation.size();
                    step.operations.push(*operation);
                }
                Output::Evaluated(evaluation) => {
                    let bytes = ENTRY_BYTES + evaluation.size();
                    self.bytes += usize::from(self.evaluations.insert(*evaluation)) * bytes;
                }
                Output::Print(line) => {
                    self.bytes += ENTRY_BYTES + line.len();
                    step.printed.push(line);
                }
                Output::Query(_) => return Err(Gap::Database),
                // The values of every snapshot count towards this limit.
                Output::Finished(Err(failure)) if failure.is_past(Limit::Memory) => {
                    return Err(Gap::Memory(limit));
                }
                Output::Finished(result) => {
                    step.ending.get_or_insert(result.map_err(|failure| *failure));
                }
                Output::SetTimer { .. } | Output::Sent(_) | Output::Noted(_) => {}
            }
        }
        // One step can go on for long, so it is not enough to check between states.
        if self.total_bytes() > limit { Err(Gap::Memory(limit)) } else { Ok(has_written) }
    }

    /// Roughly what the whole search takes.
    pub(super) fn total_bytes(&self) -> u64 {
        (self.bytes + self.other_bytes) as u64 + memory_in_use()
    }

    fn add_local(&mut self, snapshot: Snapshot) -> LocalId {
        let fingerprint = snapshot.fingerprint();
        if let Some(position) = self.locals.get_index_of(&fingerprint) {
            return LocalId(position as u32);
        }
        let cells = snapshot.cells();
        let all_cells = cells.cells.iter().chain(&cells.volatile);
        let cell_bytes: usize = all_cells.map(|(name, value)| name.len() + value.len()).sum();
        let (cells, is_new) = number(&mut self.cells, cells);
        self.bytes +=
            SNAPSHOT_BYTES + cell_bytes + usize::from(is_new) * (ENTRY_BYTES + cell_bytes);
        let first_alarm = snapshot.alarms().next().map_or(Time::NEVER, |(at, _)| at);
        let local = Local {
            cells: CellsId(cells),
            ready: snapshot.ready().collect(),
            first_alarm,
            waits: snapshot.waits(),
            snapshot,
        };
        LocalId(self.locals.insert_full(fingerprint, local).0 as u32)
    }

    pub(super) fn add_message(&mut self, message: LinkMessage) -> MessageId {
        let ([from, to], mailbox, size) = (message.link, message.mailbox(), message.size());
        let (id, is_new) = number(&mut self.messages, message);
        self.bytes += usize::from(is_new) * (ENTRY_BYTES + size);

        let senders = &mut self.senders[to.index()];
        match senders.iter_mut().find(|sender| sender.world == from) {
            Some(known) if known.only_mailbox.is_none_or(|only| Some(only) == mailbox) => {
                return MessageId(id);
            }
            Some(known) => known.only_mailbox = None,
            None => senders.push(Sender { world: from, only_mailbox: mailbox }),
        }
        self.discoveries += 1;
        MessageId(id)
    }
}

/// The number of an item in a set, and whether it is new there.
pub(super) fn number<T: Hash + Eq>(set: &mut IndexSet<T, FxBuildHasher>, item: T) -> (u32, bool) {
    let (position, is_new) = set.insert_full(item);
    (position as u32, is_new)
}

impl Index<LocalId> for Steps {
    type Output = Local;

    fn index(&self, id: LocalId) -> &Local {
        &self.locals[id.0 as usize]
    }
}

impl Index<MessageId> for Steps {
    type Output = LinkMessage;

    fn index(&self, id: MessageId) -> &LinkMessage {
        &self.messages[id.0 as usize]
    }
}

impl Index<CellsId> for Steps {
    type Output = Commit;

    fn index(&self, id: CellsId) -> &Commit {
        &self.cells[id.0 as usize]
    }
}
