//! Gathers the nodes' notes into steps, and links each step to those that it depends on.
//!
//! A step depends on the step before it of the same process, on the one that sent its input, and on
//! those that wrote what it read.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::sync::Arc;

use kripke_core::value::Process;
use kripke_core::{Loss, Note, Operation, PrintedCell, Sent};
use kripke_lang::{Storage, WorldId};

use super::step::{Moment, Recorded, Step, StepAction, Write};
use crate::fault::Link;

/// What the way that a run ended depends on.
#[derive(Debug, Clone, Default)]
pub(crate) enum Blame {
    /// No step ended it: it reached a deadlock or a limit.
    #[default]
    Everything,
    /// The step at this position gave its value, or failed.
    Step(usize),
    /// An invariant did not hold of these cells.
    Cells(BTreeSet<(WorldId, usize)>),
    /// An `eventually` never came to hold of these cells.
    Awaited(BTreeSet<(WorldId, usize)>),
    /// The recorded operations could not be put in order, once this many had begun or ended.
    History(usize),
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Steps {
    /// In the order that they began in.
    pub(super) list: Vec<Step>,
    pub blame: Blame,
    /// For each beginning or end of a recorded operation, its step.
    pub(super) history: Vec<usize>,
    /// How many more bytes it may take. With none, it has stopped following the run.
    room: usize,
    /// A process has a thread at each world that it visits.
    threads: BTreeMap<(WorldId, Process), Thread>,
    /// The latest step of each process, at any world.
    latest: BTreeMap<Process, usize>,
    /// The position of each message in the trace, and the step that sent it.
    pub(super) messages: HashMap<(Link, u64), (usize, usize)>,
    /// The mail that has not been taken, by its process and its text.
    mail: BTreeMap<(Process, String), VecDeque<Input>>,
    cells: BTreeMap<(WorldId, usize), Cell>,
    operations: HashMap<(WorldId, u64), Arc<Recorded>>,
    last_database_write: Option<usize>,
}

#[derive(Debug, Clone, Default)]
struct Thread {
    latest: Option<usize>,
    /// What its next steps begin with.
    inputs: VecDeque<Input>,
    /// The process whose end it waits for.
    child: Option<Process>,
    /// For each message that it has posted and that has yet to be sent, the step.
    posted: VecDeque<usize>,
}

#[derive(Debug, Clone)]
struct Input {
    action: StepAction,
    cause: Option<usize>,
}

#[derive(Debug, Clone, Default)]
struct Cell {
    name: Arc<str>,
    is_volatile: bool,
    value: Option<Arc<str>>,
    committed: Option<Arc<str>>,
    /// The step that last changed it, and the position of that action.
    writer: Option<(usize, usize)>,
}

impl Steps {
    pub(super) fn new(room: usize) -> Self {
        Self { room, ..Self::default() }
    }

    /// Whether it lacks the last of the run's steps.
    pub(super) fn is_cut_short(&self) -> bool {
        self.room == 0
    }

    /// The step that last changed a cell.
    pub(super) fn writer(&self, cell: (WorldId, usize)) -> Option<usize> {
        Some(self.cells.get(&cell)?.writer?.0)
    }

    /// What each cell that has been written holds after the step at a position.
    pub(super) fn cells_after(&self, step: usize) -> BTreeMap<(&str, WorldId), &str> {
        let mut cells = BTreeMap::new();
        for step in &self.list[..=step] {
            for Write { cell, new, .. } in step.writes() {
                match new {
                    Some(new) => cells.insert((&**cell, step.moment.world), &**new),
                    None => cells.remove(&(&**cell, step.moment.world)),
                };
            }
        }
        cells
    }

    /// The step that refuted the run's history, which may be long before its end.
    pub(super) fn refutation(&self) -> Option<usize> {
        let Blame::History(events) = self.blame else { return None };
        self.history.get(events.checked_sub(1)?).copied()
    }

    /// Not every net passes notes on.
    fn is_following(&self) -> bool {
        !self.list.is_empty() && !self.is_cut_short()
    }

    fn spend(&mut self, bytes: usize) {
        self.room = self.room.saturating_sub(bytes);
    }

    pub(crate) fn noted(&mut self, moment: Moment, note: Note) {
        if self.is_cut_short() {
            return;
        }
        let world = moment.world;
        match note {
            Note::Arrived { from, id, process } => {
                // The rest of the messages that a trace lacks only serve to watch a wait.
                if process.is_some() || self.messages.contains_key(&([from, world], id)) {
                    self.expect(moment, process, self.input_of([from, world], id));
                }
            }
            Note::Delivered { from, id, to, text } => {
                self.spend(text.len());
                self.put(to, text, self.input_of([from, world], id));
            }
            Note::TimedOut { peer, process } => {
                let cause = process.and_then(|process| self.latest.get(&process).copied());
                self.expect(moment, process, Input { action: StepAction::TimeOut(peer), cause });
            }
            Note::Runs(process) => self.runs(moment, process),
            Note::Took(text) => self.took(moment, text),
            Note::Mailed { to, text } => {
                self.spend(3 * text.len());
                let step = self.add(moment, StepAction::Mail(to, text.clone()));
                let action = StepAction::Take(self.list[step].process.unwrap_or(to), text.clone());
                self.put(to, text, Input { action, cause: Some(step) });
            }
            Note::Posted => {
                let step = self.current(moment);
                self.thread_of(step).into_iter().for_each(|it| it.posted.push_back(step));
            }
            Note::Spawned(child) => _ = self.spawned(moment, child),
            Note::Forked(child) => {
                let step = self.spawned(moment, child);
                self.thread_of(step).into_iter().for_each(|it| it.child = Some(child));
            }
            Note::Loaded(cell) => {
                let step = self.current(moment);
                self.depend(step, self.writer((world, cell)));
            }
            Note::Stored(position, cell) => self.stored(moment, position, cell),
            Note::Committed => {
                let cells = self.cells.range_mut((world, 0)..=(world, usize::MAX));
                cells.for_each(|(_, cell)| cell.committed.clone_from(&cell.value));
            }
            Note::Queried { is_write } => {
                let step = self.add(moment, StepAction::Query { is_write });
                self.depend(step, self.last_database_write);
                if is_write {
                    self.last_database_write = Some(step);
                }
            }
            Note::Invoked { id, object, operation } => {
                self.spend(object.len() + operation.len());
                let recorded = Arc::new(Recorded { object, operation });
                self.operations.insert((world, id), recorded.clone());
                self.add(moment, StepAction::Invoke(recorded));
            }
            Note::Returned { id, result } => self.returned(moment, (world, id), Some(result)),
            Note::Sleeps => self.waits(moment, StepAction::Wake),
            Note::Listens => self.waits(moment, StepAction::StopListening),
        }
    }

    /// Takes the message that is next in the trace.
    pub(crate) fn sent(&mut self, moment: Moment, message: &Sent) {
        if !self.is_following() {
            return;
        }
        let current = self.current(moment);
        let thread = self.thread_of(current).filter(|_| message.is_mail());
        let step = thread.and_then(|thread| thread.posted.pop_front()).unwrap_or(current);
        self.push(step, StepAction::Send(moment.after));
        self.messages.insert(([message.from, message.to], message.id), (moment.after, step));
    }

    /// Takes the line at a position of the output.
    pub(crate) fn printed(&mut self, moment: Moment, line: usize) {
        if self.is_following() {
            self.add(moment, StepAction::Print(line));
        }
    }

    pub(crate) fn recorded(&mut self, moment: Moment, operation: &Operation) {
        if !self.is_following() {
            return;
        }
        if let Operation::Aborted { world, id } = *operation {
            self.returned(moment, (world, id), None);
        }
        let step = self.current(moment);
        self.history.push(step);
    }

    /// The top level has ended, or a process has failed.
    pub(crate) fn finished(&mut self) {
        self.blame = self.list.len().checked_sub(1).map_or(Blame::Everything, Blame::Step);
    }

    /// A crash is a step if it changes any cell.
    pub(crate) fn crashed(&mut self, moment: Moment, loss: Loss) {
        if !self.is_following() {
            return;
        }
        let world = moment.world;
        self.threads.retain(|&(at, _), _| at != world);
        self.mail.retain(|(to, _), _| to.world != world);
        let mut actions = Vec::new();
        for (_, cell) in self.cells.range_mut((world, 0)..=(world, usize::MAX)) {
            if loss.includes(if cell.is_volatile { Storage::Volatile } else { Storage::Durable }) {
                cell.committed = None;
            }
            if cell.value != cell.committed {
                let old = std::mem::replace(&mut cell.value, cell.committed.clone());
                cell.writer = Some((self.list.len(), actions.len()));
                let write = Write { cell: cell.name.clone(), old, new: cell.value.clone() };
                actions.push(StepAction::Write(write));
            }
        }
        if !actions.is_empty() {
            let step = self.begin(moment, None);
            actions.into_iter().for_each(|action| self.push(step, action));
        }
    }

    fn begin(&mut self, moment: Moment, process: Option<Process>) -> usize {
        self.spend(2 * size_of::<Step>());
        let step = self.list.len();
        self.list.push(Step { moment, process, actions: Vec::new(), causes: Vec::new() });
        let before = self.thread_of(step).and_then(|thread| thread.latest.replace(step));
        self.depend(step, before);
        self.latest.extend(process.map(|process| (process, step)));
        step
    }

    /// The step under way. What no process does, such as passing on an error, begins one.
    fn current(&mut self, moment: Moment) -> usize {
        let is_now = |it: &Step| (it.moment.at, it.moment.world) == (moment.at, moment.world);
        if self.list.last().is_some_and(is_now) {
            return self.list.len() - 1;
        }
        let before = self.list.iter().rposition(|step| step.moment.world == moment.world);
        let step = self.begin(moment, None);
        self.depend(step, before);
        step
    }

    fn thread_of(&mut self, step: usize) -> Option<&mut Thread> {
        let Step { moment, process, .. } = self.list[step];
        Some(self.threads.entry((moment.world, process?)).or_default())
    }

    fn depend(&mut self, step: usize, cause: Option<usize>) {
        let causes = &mut self.list[step].causes;
        causes.extend(cause.filter(|cause| *cause != step && !causes.contains(cause)));
    }

    fn push(&mut self, step: usize, action: StepAction) {
        self.spend(2 * size_of::<StepAction>());
        self.list[step].actions.push(action);
    }

    /// Adds to the step under way, and gives that.
    fn add(&mut self, moment: Moment, action: StepAction) -> usize {
        let step = self.current(moment);
        self.push(step, action);
        step
    }

    fn give(&mut self, step: usize, Input { action, cause }: Input) {
        self.push(step, action);
        self.depend(step, cause);
    }

    fn input_of(&self, link: Link, id: u64) -> Input {
        match self.messages.get(&(link, id)) {
            Some(&(message, step)) => {
                Input { action: StepAction::Receive(message), cause: Some(step) }
            }
            None => Input { action: StepAction::ReceiveRepeat(link[0]), cause: None },
        }
    }

    /// Keeps an input for when its process runs. One that no process takes is a step in itself.
    fn expect(&mut self, moment: Moment, process: Option<Process>, input: Input) {
        if let Some(process) = process {
            self.threads.entry((moment.world, process)).or_default().inputs.push_back(input);
        } else {
            let step = self.begin(moment, None);
            self.give(step, input);
        }
    }

    fn put(&mut self, to: Process, text: String, input: Input) {
        self.mail.entry((to, text)).or_default().push_back(input);
    }

    fn runs(&mut self, moment: Moment, process: Process) {
        let thread = self.threads.entry((moment.world, process)).or_default();
        let start =
            thread.latest.is_none().then_some(Input { action: StepAction::Start, cause: None });
        let (input, child) = (thread.inputs.pop_front().or(start), thread.child.take());
        let step = self.begin(moment, Some(process));
        input.into_iter().for_each(|input| self.give(step, input));
        self.depend(step, child.and_then(|child| self.latest.get(&child).copied()));
    }

    /// Two pieces of mail with the same text are taken in the order that they came in.
    fn took(&mut self, moment: Moment, text: String) {
        let mut step = self.current(moment);
        let Step { process: Some(process), ref mut actions, .. } = self.list[step] else { return };
        match actions[..] {
            [] | [StepAction::StopListening] => actions.clear(),
            _ => step = self.begin(moment, Some(process)),
        }
        let Entry::Occupied(mut alike) = self.mail.entry((process, text)) else { return };
        let input = alike.get_mut().pop_front();
        if alike.get().is_empty() {
            alike.remove();
        }
        input.into_iter().for_each(|input| self.give(step, input));
    }

    fn spawned(&mut self, moment: Moment, child: Process) -> usize {
        let step = self.add(moment, StepAction::Spawn(child));
        self.expect(moment, Some(child), Input { action: StepAction::Start, cause: Some(step) });
        step
    }

    fn waits(&mut self, moment: Moment, action: StepAction) {
        let step = self.current(moment);
        self.expect(moment, self.list[step].process, Input { action, cause: None });
    }

    fn stored(&mut self, moment: Moment, position: usize, printed: PrintedCell) {
        let step = self.current(moment);
        let PrintedCell { name, value, is_volatile } = printed;
        let new = || Cell { name: name.into(), is_volatile, ..Cell::default() };
        let cell = self.cells.entry((moment.world, position)).or_insert_with(new);
        // Two values that are cut short may differ further on.
        if cell.value.as_deref() == Some(&value) && !value.ends_with('…') {
            return;
        }
        let (bytes, new) = (value.len(), Some(Arc::from(value)));
        let old = std::mem::replace(&mut cell.value, new.clone());
        let actions = &mut self.list[step].actions;
        let earlier = cell.writer.filter(|&(writer, _)| writer == step);
        if let Some(StepAction::Write(write)) = earlier.map(|(_, action)| &mut actions[action]) {
            write.new = new;
            return;
        }
        cell.writer = Some((step, actions.len()));
        let write = Write { cell: cell.name.clone(), old, new };
        self.spend(bytes);
        self.push(step, StepAction::Write(write));
    }

    fn returned(&mut self, moment: Moment, operation: (WorldId, u64), result: Option<String>) {
        if let Some(recorded) = self.operations.remove(&operation) {
            self.spend(result.as_ref().map_or(0, String::len));
            self.add(moment, StepAction::Return(recorded, result));
        }
    }
}
