//! Puts steps, the fates of messages and ties into words.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use kripke_core::Timer;
use kripke_core::value::Process;
use kripke_lang::WorldId;

use super::cells::change;
use super::packet::{Packet, Payload};
use super::step::{Recorded, Step, StepAction, Write};
use super::text::{clipped, plain, process_name, time};
use super::{Recording, Report};
use crate::fault::{Contender, Fate, Tie, WorldAction};

/// How many sentences a step has at most, and how many worlds one of them names.
const MOST_SENTENCES: usize = 8;
const MOST_WORLDS: usize = 6;

/// The most characters of a message or a printed line.
const LONGEST_TEXT: usize = 200;

/// Writes share a sentence while it has no more characters than this.
const SHORT_SENTENCE: usize = 72;

pub(super) struct Words<'a> {
    report: &'a Report,
    recording: &'a Recording,
    /// The packets of each message.
    packets: Vec<Vec<&'a Packet>>,
    /// The messages that were taken after one that was sent later on the same link.
    overtaken: HashSet<usize>,
    /// The first step to take each message.
    takers: HashMap<usize, &'a Step>,
    /// When each pause of a world ends.
    resumptions: HashSet<(WorldId, Duration)>,
}

impl<'a> Words<'a> {
    pub(super) fn new(report: &'a Report, recording: &'a Recording, all: &'a [Packet]) -> Self {
        let mut packets = vec![Vec::new(); recording.trace.len()];
        for packet in all {
            packet.message().into_iter().for_each(|message| packets[message].push(packet));
        }
        let (mut latest, mut overtaken) = (HashMap::new(), HashSet::new());
        let mut takers = HashMap::new();
        for step in &recording.steps.list {
            if let Some(&StepAction::Receive(message)) = step.actions.first() {
                takers.entry(message).or_insert(step);
                let link = (recording.trace[message].message.from, step.moment.world);
                let latest = latest.entry(link).or_insert(message);
                overtaken.extend((message < *latest).then_some(message));
                *latest = message.max(*latest);
            }
        }
        let resumptions = recording.timeline.incidents.iter().filter_map(|it| match it.action {
            WorldAction::Pause(world) => Some((world, it.end?)),
            _ => None,
        });
        Self { report, recording, packets, overtaken, takers, resumptions: resumptions.collect() }
    }

    /// A sentence for each of some of a step's actions. Each lacks its subject.
    pub(super) fn step(&self, step: &Step, is_wanted: impl Fn(&StepAction) -> bool) -> Vec<String> {
        let actions: Vec<_> = step.actions.iter().filter(|action| is_wanted(action)).collect();
        let mut groups = actions.chunk_by(|first, second| self.share_a_sentence(first, second));
        let shown = groups.by_ref().take(MOST_SENTENCES);
        let mut sentences: Vec<_> = shown.flat_map(|group| self.group(step, group)).collect();
        if let more @ 1.. = groups.map(<[_]>::len).sum::<usize>() {
            sentences.push(format!("and {more} more"));
        }
        sentences.iter().map(|sentence| plain(sentence)).collect()
    }

    fn share_a_sentence(&self, first: &StepAction, second: &StepAction) -> bool {
        match (first, second) {
            (&StepAction::Send(first), &StepAction::Send(second)) => {
                self.message(first) == self.message(second)
            }
            (StepAction::Write(_), StepAction::Write(_))
            | (StepAction::Spawn(_), StepAction::Spawn(_)) => true,
            _ => false,
        }
    }

    fn group(&self, step: &Step, group: &[&StepAction]) -> Vec<String> {
        let world = |world: WorldId| self.report.world(world);
        let text = |text: &str| clipped(text, LONGEST_TEXT);
        let objects = || {
            listed(group.iter().filter_map(|action| match **action {
                StepAction::Send(message) => Some(self.destination(message)),
                StepAction::Spawn(process) => Some(self.process(process)),
                _ => None,
            }))
        };
        vec![match group[0] {
            StepAction::Start => "starts".into(),
            StepAction::Wake => "wakes".into(),
            StepAction::StopListening => "times out waiting for a message".into(),
            &StepAction::TimeOut(peer) => format!("times out waiting for {}", world(peer)),
            &StepAction::Receive(message) => self.receipt(step, message),
            &StepAction::ReceiveRepeat(peer) => {
                format!("gets a reply that {} kept from before its crash", world(peer))
            }
            StepAction::Take(from, mail) => {
                format!("gets {} from {}", text(mail), self.process(*from))
            }
            &StepAction::Send(message) => {
                format!("sends {} to {}", self.message(message), objects())
            }
            StepAction::Mail(to, mail) => format!("sends {} to {}", text(mail), self.process(*to)),
            StepAction::Spawn(_) => format!("spawns {}", objects()),
            StepAction::Write(_) => return writes(step, group),
            &StepAction::Print(line) => format!("prints {}", text(&self.report.output[line])),
            StepAction::Query { is_write: true } => "writes to the database".into(),
            StepAction::Query { is_write: false } => "reads the database".into(),
            StepAction::Invoke(recorded) => format!("begins {}", operation(recorded)),
            StepAction::Return(recorded, None) => format!("aborts {}", operation(recorded)),
            StepAction::Return(recorded, Some(result)) => {
                format!("ends {}, which gives {}", operation(recorded), text(result))
            }
        }]
    }

    /// What the message at a position of the trace is, and what it carries.
    fn message(&self, message: usize) -> String {
        let sent = &self.recording.trace[message].message;
        let payload = match sent.payload.split_once("\ncaptures ") {
            Some((call, captures)) => format!("{call} ({})", captures.replace("\ncaptures ", ", ")),
            None => sent.payload.clone(),
        };
        let payload = clipped(&payload, LONGEST_TEXT);
        match &sent.kind {
            _ if sent.is_mail() => payload,
            kind if payload.contains("; ") => format!("{kind} {{{payload}}}"),
            kind => format!("{kind} {payload}"),
        }
    }

    fn receipt(&self, step: &Step, message: usize) -> String {
        let traced = &self.recording.trace[message];
        let from = self.report.world(traced.message.from);
        let packets = self.packets[message].iter();
        let mut landed = packets.filter(|packet| packet.landing() == Some(step.moment.at));
        if self.takers.get(&message).is_some_and(|&first| !std::ptr::eq(first, step)) {
            let how = if landed.any(|it| it.flight.is_retry) { "a retry" } else { "a duplicate" };
            return format!("gets {} from {from} again ({how})", self.message(message));
        }
        let is_late = self.resumptions.contains(&(step.moment.world, step.moment.at))
            || landed.any(|packet| packet.flight.is_delayed || packet.flight.is_retry);
        let sent = if self.overtaken.contains(&message) {
            format!(" (sent at {}, and overtaken)", time(traced.at))
        } else if is_late {
            format!(" (sent at {})", time(traced.at))
        } else {
            String::new()
        };
        format!("gets {} from {from}{sent}", self.message(message))
    }

    /// The world that a message is for, and what the network did to it.
    fn destination(&self, message: usize) -> String {
        let to = self.report.world(self.recording.trace[message].message.to);
        let first = self.packets[message].iter().filter(|packet| !packet.flight.is_retry);
        let mut remarks: Vec<_> = first.flat_map(|packet| remarks(packet)).collect();
        remarks.dedup();
        let packets = || self.packets[message].iter();
        match packets().find(|packet| packet.delivers) {
            Some(packet) if packet.flight.is_retry => remarks.push("a retry arrives".into()),
            None if packets().all(|packet| packet.flight.fate == Fate::Unknown) => {
                remarks.push("still on its way at the end".into());
            }
            _ => {}
        }
        if remarks.is_empty() { to.into() } else { format!("{to} ({})", remarks.join("; ")) }
    }

    /// A packet, and what the network did to it.
    pub(super) fn packet(&self, packet: &Packet) -> String {
        let what = match packet.payload {
            Payload::Message(message) if packet.flight.is_retry => {
                format!("a retry of {}", self.message(message))
            }
            Payload::Message(message) => self.message(message),
            Payload::Reply => "an unnumbered reply".into(),
            Payload::Signal => "an acknowledgement or a probe".into(),
        };
        let [from, to] = packet.flight.link.map(|world| self.report.world(world));
        plain(&format!("{what} from {from} to {to}: {}", remarks(packet).join("; ")))
    }

    pub(super) fn tie(&self, tie: Tie) -> String {
        let [first, overtaken] = [tie.first, tie.overtaken].map(|it| self.contender(it));
        plain(&format!("{first} goes ahead of {overtaken}"))
    }

    fn contender(&self, contender: Contender) -> String {
        match contender {
            Contender::Packet(link, id) => {
                let message = self.recording.position_of(link, id);
                let what = message.map_or("a packet".into(), |message| self.message(message));
                let [from, to] = link.map(|world| self.report.world(world));
                format!("{what} from {from} to {to}")
            }
            Contender::Timer(world, Timer::Alarm) => {
                format!("a timer at {}", self.report.world(world))
            }
            Contender::Timer(world, Timer::Link(_) | Timer::Report) => {
                format!("a check for retries and time-outs at {}", self.report.world(world))
            }
            Contender::Work(world) => format!("a computation at {}", self.report.world(world)),
            Contender::Process(_, process) => self.process(process.as_printed()),
        }
    }

    /// Whose step it is: a process at its own world, or else the world.
    pub(super) fn subject(&self, step: &Step) -> String {
        let world = || self.report.world(step.moment.world).to_owned();
        step.own_process().map_or_else(world, |process| self.process(process))
    }

    fn process(&self, process: Process) -> String {
        process_name(process, self.report.world(process.world))
    }
}

/// What sets a packet apart from one that simply travelled.
pub(super) fn remarks(packet: &Packet) -> Vec<String> {
    let flight = &packet.flight;
    let fate = match flight.fate {
        Fate::Dropped => Some("dropped"),
        Fate::Corrupted => Some("corrupted"),
        Fate::Blocked => Some("blocked"),
        Fate::Missed(_) => Some("down when it arrives"),
        Fate::Arrived(_) | Fate::Unknown => None,
    };
    let marks = [flight.is_delayed.then_some("delayed"), flight.is_copy.then_some("duplicated")];
    let latency = flight.chosen_latency.map(|latency| format!("takes {}", time(latency)));
    latency.into_iter().chain(marks.into_iter().chain([fate]).flatten().map(Into::into)).collect()
}

fn operation(Recorded { object, operation }: &Recorded) -> String {
    format!("{} on `{}`", clipped(operation, LONGEST_TEXT), clipped(object, LONGEST_TEXT))
}

fn writes(step: &Step, group: &[&StepAction]) -> Vec<String> {
    let verb = if step.is_crash() { "in the crash, resets" } else { "writes" };
    let mut sentences: Vec<String> = Vec::new();
    for action in group {
        let StepAction::Write(Write { cell, old, new }) = action else { continue };
        let write = match new {
            Some(new) => format!("{cell} = {}", change(old.as_deref(), new)),
            None => cell.to_string(),
        };
        match sentences.last_mut() {
            Some(last) if last.len() + write.len() <= SHORT_SENTENCE => {
                *last = format!("{last}, {write}");
            }
            _ => sentences.push(format!("{verb} {write}")),
        }
    }
    sentences
}

fn listed(mut items: impl Iterator<Item = String>) -> String {
    let mut shown: Vec<_> = items.by_ref().take(MOST_WORLDS).collect();
    if let more @ 1.. = items.count() {
        shown.push(format!("and {more} more"));
    }
    shown.join(", ")
}
