//! Finds the steps that lead to the end of a run, and says how much each of them tells a reader.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::time::Duration;

use kripke_core::value::Process;
use kripke_lang::WorldId;

use super::Recording;
use super::packet::Packet;
use super::step::{Step, StepAction};
use super::steps::{Blame, Steps};

/// A story has at most this many steps.
const MOST_STEPS: usize = 60;

/// Steps that are neither key steps nor answers are told only while it has fewer than this, unless
/// there is room for them all.
const ENOUGH_STEPS: usize = 30;

/// A long story still has this many of the key steps that come just before its first fault.
const STEPS_BEFORE_FAULTS: usize = 6;

/// What a step is to the end of its run, the most telling first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    /// It ends the run, changes a cell or a table, or has a message that a fault struck.
    Key,
    /// It takes a message from another world, and sends one that a key step takes. Or it only takes
    /// a message, just before a key step of its process does, as when a quorum is gathered.
    Answer,
    /// It takes or sends some other message between worlds.
    Exchange,
    /// It takes mail from its own world, prints, or records an operation.
    Local,
    /// It only sends mail within its world, which the step that takes it shows too.
    Mail,
    /// It changes cells that are all changed again before the first fault, in a long story.
    Overwritten,
    /// It changes nothing, and has the same messages as the step at this position.
    Repeat(usize),
    /// It only waits, computes or starts processes.
    Silent,
    /// The end does not depend on it.
    Unrelated,
}

/// The role of each step. There are none unless the recording has all of the run's steps.
pub(super) fn roles(recording: &Recording, packets: &[Packet]) -> Option<Vec<Role>> {
    let steps = &recording.steps;
    if steps.list.is_empty() || steps.is_cut_short() {
        return None;
    }
    let [struck, lost] = [Packet::is_struck, Packet::is_lost].map(|it| messages(packets, it));
    let is_struck = |step: &Step| step.messages().any(|message| struck.contains(&message));
    let is_lost = |step: &Step| step.messages().any(|message| lost.contains(&message));

    // A message that never comes can matter as much as one that does.
    let count = steps.refutation().map_or(steps.list.len(), |last| last + 1);
    let faulty = (0..count).filter(|&it| is_struck(&steps.list[it]) || is_lost(&steps.list[it]));
    let blamed = blamed(steps);
    let is_cause =
        past(steps, blamed.iter().copied().chain(faulty).chain(stalled(steps)).collect());

    let mut roles: Vec<_> = (steps.list.iter().zip(is_cause))
        .map(|(step, is_cause)| match own_role(step) {
            _ if !is_cause => Role::Unrelated,
            _ if is_struck(step) => Role::Key,
            role => role,
        })
        .collect();
    if let Some(first_fault) = first_fault(recording, packets) {
        mark_overwritten(&steps.list, first_fault, &mut roles);
    }
    if !matches!(steps.blame, Blame::Everything) {
        blamed.iter().for_each(|&step| roles[step] = Role::Key);
    }
    mark_answers(&steps.list, &mut roles);
    mark_repeats(recording, packets, &mut roles);
    mark_gathered(&steps.list, &mut roles);
    Some(roles)
}

/// The positions of the steps that a story tells. Of a role that there is no room for, it has the last ones.
pub(super) fn told(roles: &[Role]) -> BTreeSet<usize> {
    let with = |role| (0..roles.len()).rev().filter(move |&step| roles[step] == role);
    let mut told: BTreeSet<_> = with(Role::Key).take(MOST_STEPS).collect();
    told.extend(with(Role::Answer).take(MOST_STEPS - told.len()));
    let are_few = roles.iter().filter(|&&role| role <= Role::Local).count() <= MOST_STEPS;
    let enough = if are_few { MOST_STEPS } else { ENOUGH_STEPS };
    for role in [Role::Exchange, Role::Local] {
        told.extend(with(role).take(enough.saturating_sub(told.len())));
    }
    if told.len() + with(Role::Mail).count() <= ENOUGH_STEPS {
        told.extend(with(Role::Mail));
    }
    told
}

/// The positions of the messages that have a packet of some kind.
fn messages(packets: &[Packet], is_of_kind: fn(&Packet) -> bool) -> HashSet<usize> {
    packets.iter().filter(|packet| is_of_kind(packet)).filter_map(Packet::message).collect()
}

/// The steps that the end depends on directly.
pub(super) fn blamed(steps: &Steps) -> Vec<usize> {
    match &steps.blame {
        Blame::Everything => (0..steps.list.len()).collect(),
        Blame::Step(step) => vec![*step],
        Blame::Cells(cells) | Blame::Awaited(cells) => {
            cells.iter().filter_map(|&cell| steps.writer(cell)).collect()
        }
        Blame::History(events) => {
            let history = &steps.history[..steps.history.len().min(*events)];
            let objects = |&step: &usize| {
                steps.list[step].actions.iter().filter_map(|action| match action {
                    StepAction::Invoke(it) | StepAction::Return(it, _) => Some(&it.object),
                    _ => None,
                })
            };
            let refuted: Vec<_> = history.last().into_iter().flat_map(objects).collect();
            let is_on_it = |step: &usize| objects(step).any(|it| refuted.contains(&it));
            history.iter().copied().filter(is_on_it).collect()
        }
    }
}

/// The steps that made no progress towards a failed `eventually`. They are each world's steps since
/// it last wrote a cell that the condition read, and the steps that depend directly on those.
fn stalled(steps: &Steps) -> Vec<usize> {
    let Blame::Awaited(cells) = &steps.blame else { return Vec::new() };
    let mut last_writes = BTreeMap::new();
    for &cell in cells {
        let last = last_writes.entry(cell.0).or_insert(None);
        *last = steps.writer(cell).max(*last);
    }
    let is_after_last_write = |&step: &usize| {
        last_writes.get(&steps.list[step].moment.world).is_some_and(|&last| Some(step) > last)
    };
    let matters = |step: &usize| {
        is_after_last_write(step) || steps.list[*step].causes.iter().any(is_after_last_write)
    };
    (0..steps.list.len()).filter(matters).collect()
}

/// For each step, whether it is one of `open` or any of those depends on it.
fn past(steps: &Steps, mut open: Vec<usize>) -> Vec<bool> {
    let mut is_cause = vec![false; steps.list.len()];
    while let Some(step) = open.pop() {
        if !std::mem::replace(&mut is_cause[step], true) {
            open.extend(&steps.list[step].causes);
        }
    }
    is_cause
}

fn own_role(step: &Step) -> Role {
    let roles = step.actions.iter().map(|action| match action {
        StepAction::Write(_) | StepAction::Query { is_write: true } => Role::Key,
        StepAction::TimeOut(_)
        | StepAction::Receive(_)
        | StepAction::ReceiveRepeat(_)
        | StepAction::Send(_) => Role::Exchange,
        StepAction::Take(..)
        | StepAction::Print(_)
        | StepAction::Query { is_write: false }
        | StepAction::Invoke(_)
        | StepAction::Return(..) => Role::Local,
        StepAction::Mail(..) => Role::Mail,
        StepAction::Start | StepAction::Wake | StepAction::StopListening | StepAction::Spawn(_) => {
            Role::Silent
        }
    });
    roles.min().unwrap_or(Role::Silent)
}

fn first_fault(recording: &Recording, packets: &[Packet]) -> Option<Duration> {
    let outages = recording.timeline.incidents.iter().map(|it| it.start);
    let struck = packets.iter().filter(|it| it.is_struck()).map(|it| it.flight.sent);
    outages.chain(struck).min()
}

/// Of a long run up to its first fault, a reader needs only the state that it had come to.
fn mark_overwritten(steps: &[Step], first_fault: Duration, roles: &mut [Role]) {
    let key_steps: Vec<_> = (0..steps.len()).filter(|&it| roles[it] == Role::Key).collect();
    if key_steps.len() <= ENOUGH_STEPS {
        return;
    }
    let earlier = key_steps.into_iter().rev().filter(|&it| steps[it].moment.at < first_fault);
    let mut written_later = BTreeSet::new();
    for (distance, position) in earlier.enumerate() {
        let step = &steps[position];
        let cells: BTreeSet<_> = step.writes().map(|it| (step.moment.world, &it.cell)).collect();
        if distance >= STEPS_BEFORE_FAULTS && !cells.is_empty() && cells.is_subset(&written_later) {
            roles[position] = Role::Overwritten;
        }
        written_later.extend(cells);
    }
}

fn mark_answers(steps: &[Step], roles: &mut [Role]) {
    let received = |step: usize| match steps[step].actions.first() {
        Some(&StepAction::Receive(message)) => Some(message),
        _ => None,
    };
    for step in 0..steps.len() {
        let Some(message) = received(step).filter(|_| roles[step] == Role::Key) else { continue };
        for &cause in &steps[step].causes {
            if received(cause).is_some() && steps[cause].messages().any(|it| it == message) {
                roles[cause] = roles[cause].min(Role::Answer);
            }
        }
    }
}

/// A key step that takes the last answer of a quorum makes little sense without the others.
fn mark_gathered(steps: &[Step], roles: &mut [Role]) {
    let gathered_before = |&later: &usize| {
        let is_own = |it: &&usize| steps[**it].process == steps[later].process;
        let earlier = *steps[later].causes.iter().filter(is_own).max()?;
        matches!(steps[earlier].actions[..], [StepAction::Receive(_)]).then_some(earlier)
    };
    for step in 0..steps.len() {
        if roles[step] != Role::Key
            || !matches!(steps[step].actions[..], [StepAction::Receive(_), ..])
        {
            continue;
        }
        for earlier in std::iter::successors(gathered_before(&step), gathered_before).take(2) {
            if roles[earlier] == Role::Exchange {
                roles[earlier] = Role::Answer;
            }
        }
    }
}

/// One message of a step, in as much detail as a repeat must have in common with it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Exchanged<'a> {
    Message { link: [WorldId; 2], payload: &'a str, arrives: bool },
    Mail(Process, &'a str),
    TimeOut(WorldId),
}

fn mark_repeats(recording: &Recording, packets: &[Packet], roles: &mut [Role]) {
    let delivered = messages(packets, |packet| packet.delivers);
    let mut firsts = BTreeMap::new();
    for (position, step) in recording.steps.list.iter().enumerate() {
        if roles[position] > Role::Local {
            continue;
        }
        // A timer's mail differs each time, so mail counts only in a step that has nothing else.
        let is_local = own_role(step) == Role::Local;
        let exchanged = step.actions.iter().filter_map(|action| match action {
            &StepAction::Receive(message) | &StepAction::Send(message) => {
                let sent = &recording.trace[message].message;
                let (link, arrives) = ([sent.from, sent.to], delivered.contains(&message));
                Some(Exchanged::Message { link, payload: &sent.payload, arrives })
            }
            &StepAction::TimeOut(peer) => Some(Exchanged::TimeOut(peer)),
            StepAction::Take(process, text) | StepAction::Mail(process, text) if is_local => {
                Some(Exchanged::Mail(*process, text))
            }
            _ => None,
        });
        let exchanged: Vec<_> = exchanged.collect();
        if exchanged.is_empty() || roles[position] == Role::Key {
            continue;
        }
        let first = *firsts.entry((step.moment.world, step.process, exchanged)).or_insert(position);
        if first != position && roles[position] != Role::Answer {
            roles[position] = Role::Repeat(first);
        }
    }
}
