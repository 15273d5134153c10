//! Tells a run as a short story: the steps that lead to its end, with the faults in their places.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Write;
use std::time::Duration;

use kripke_core::value::Process;
use kripke_lang::counted;

use super::causes::{Role, blamed, roles, told};
use super::outage::{Outage, outages};
use super::packet::{Packet, packets};
use super::step::StepAction;
use super::steps::{Blame, Steps};
use super::text::{clipped, plain, time};
use super::words::Words;
use super::{Recording, Report};
use crate::fault::{Contender, Tie, WorldAction};

/// The most faults and choices that a story has. It keeps the last ones.
const MOST_FAULTS: usize = 30;

/// With more choices of order than this at one instant, the order of its steps says it better.
const MOST_TIES: usize = 3;

/// Where an entry stands among those of its instant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    /// The end of a fault, or the start of one that the steps of the instant meet.
    First,
    /// Before the step at this position, or as that step.
    Step(usize),
    /// A world that fails in an instant has finished its steps of that instant.
    Last,
}

struct Entry {
    at: Duration,
    place: Place,
    subject: String,
    sentences: Vec<String>,
}

impl Report {
    /// The steps that lead to the end of the run. There is no story if the run outgrew its recording.
    pub(super) fn story(&self) -> Option<String> {
        let recording = self.recording.as_ref()?;
        if recording.steps.list.is_empty() {
            return Some(String::new());
        }
        let packets = packets(recording);
        let roles = roles(recording, &packets)?;
        let words = Words::new(self, recording, &packets);
        let told = told(&roles);

        let mut entries = faults(self, recording, &packets, &words, &told);
        if let Some(last) = recording.steps.refutation() {
            entries.retain(|entry| entry.at <= recording.steps.list[last].moment.at);
        }
        entries.sort_by_key(|entry| (entry.at, entry.place));
        let untold_faults = entries.drain(..entries.len().saturating_sub(MOST_FAULTS)).count();
        entries.extend(steps(self, &recording.steps, &roles, &words, &told));
        entries.sort_by_key(|entry| (entry.at, entry.place));
        Some(
            columns(&entries) + &left_out(&roles, &told, untold_faults, recording.timeline.reseeds),
        )
    }
}

fn steps(
    report: &Report,
    all: &Steps,
    roles: &[Role],
    words: &Words<'_>,
    told: &BTreeSet<usize>,
) -> Vec<Entry> {
    let Steps { list: steps, blame, .. } = all;
    let last_writes =
        if matches!(blame, Blame::Cells(_) | Blame::Awaited(_)) { blamed(all) } else { Vec::new() };
    let mut repeats: BTreeMap<usize, (u64, Duration)> = BTreeMap::new();
    for (step, role) in steps.iter().zip(roles) {
        if let Role::Repeat(first) = *role {
            let (count, until) = repeats.entry(first).or_default();
            (*count, *until) = (*count + 1, step.moment.at);
        }
    }
    let processes: BTreeSet<_> = told.iter().filter_map(|&it| steps[it].own_process()).collect();
    // A world's name will do for the top level, or the function that it runs, if that is alone.
    let needs_name = |process: &Process| {
        process.number > Process::RESIDENT
            || processes.iter().any(|it| it.world == process.world && it != process)
    };
    let entry = |&position: &usize| {
        let step = &steps[position];
        let is_wanted =
            |it: &StepAction| !matches!(it, StepAction::Spawn(child) if !processes.contains(child));
        let mut sentences = words.step(step, is_wanted);
        sentences.extend(repeats.get(&position).map(|&(count, until)| {
            format!("(and the same {}, the last at {})", counted(count, "more time"), time(until))
        }));
        if last_writes.contains(&position) {
            sentences.push("<< the failed check reads this write".into());
        }
        if matches!(*blame, Blame::Step(last) if last == position) {
            let ends =
                |value: &String| format!("ends the run with {}", plain(&clipped(value, 200)));
            sentences.push(report.result.as_ref().map_or("fails".into(), ends));
        }
        let subject = match step.own_process().filter(needs_name) {
            Some(_) => words.subject(step),
            None => report.world(step.moment.world).to_owned(),
        };
        let place = if step.is_crash() { Place::Last } else { Place::Step(position) };
        Entry { at: step.moment.at, place, subject, sentences }
    };
    told.iter().map(entry).collect()
}

/// The faults and the choices, apart from those that are told with the step whose message they strike.
fn faults(
    report: &Report,
    recording: &Recording,
    packets: &[Packet],
    words: &Words<'_>,
    told: &BTreeSet<usize>,
) -> Vec<Entry> {
    let mut entries = Vec::new();
    let mut add = |at, place, subject: &str, sentence| {
        entries.push(Entry { at, place, subject: subject.into(), sentences: vec![sentence] });
    };
    let outages = outages(&recording.timeline.incidents, report.time);
    let is_partition = |it: &&Outage<'_>| it.action.is_on_links();
    let partitions: Vec<_> = outages.iter().rev().filter(is_partition).take(MOST_FAULTS).collect();
    for outage in &outages {
        let [begins, mut ends] = outage.words(report);
        if partitions.iter().any(|other| other.outlasts(outage)) {
            ends += " (but another still cuts some of those links)";
        }
        let place = match outage.action {
            WorldAction::Partition { .. } | WorldAction::Skew(..) => Place::First,
            _ if outage.start.is_zero() => Place::First,
            WorldAction::Crash(_) | WorldAction::Amnesia(_) | WorldAction::Pause(_) => Place::Last,
        };
        add(outage.start, place, "(fault)", begins);
        if let Some(end) = outage.end {
            add(end, if end == outage.start { place } else { Place::First }, "(fault)", ends);
        }
    }
    let actions = told.iter().flat_map(|&step| &recording.steps.list[step].actions);
    let sent: HashSet<_> = actions
        .filter_map(|action| if let &StepAction::Send(it) = action { Some(it) } else { None })
        .collect();
    for packet in packets {
        let is_told =
            !packet.flight.is_retry && packet.message().is_some_and(|it| sent.contains(&it));
        if !is_told && (packet.is_struck() || packet.flight.chosen_latency.is_some()) {
            let subject = if packet.is_struck() { "(fault)" } else { "(timing)" };
            add(packet.flight.sent, Place::Last, subject, words.packet(packet));
        }
    }
    for ties in recording.timeline.ties.chunk_by(|a, b| a.at == b.at) {
        if ties.len() > MOST_TIES {
            let sentence = format!("{} choices decide the order of this instant", ties.len());
            add(ties[0].at, Place::First, "(order)", sentence);
            continue;
        }
        for &tie in ties {
            add(tie.at, place_of(tie, recording), "(order)", words.tie(tie));
        }
    }
    entries
}

/// A tie is told before the first step of what won it.
fn place_of(tie: Tie, recording: &Recording) -> Place {
    let steps = &recording.steps.list;
    let start = steps.partition_point(|step| step.moment.at < tie.at);
    let mut instant = steps[start..].iter().take_while(|step| step.moment.at == tie.at);
    let position = instant.position(|step| match tie.first {
        Contender::Process(world, process) => {
            (step.moment.world, step.process) == (world, Some(process.as_printed()))
        }
        Contender::Packet(link, id) => {
            step.messages().any(|message| Some(message) == recording.position_of(link, id))
        }
        Contender::Timer(world, _) | Contender::Work(world) => step.moment.world == world,
    });
    Place::Step(start + position.unwrap_or(0))
}

fn columns(entries: &[Entry]) -> String {
    let entries = || entries.iter().filter(|entry| !entry.sentences.is_empty());
    let times = entries().map(|entry| time(entry.at).len()).max().unwrap_or(0);
    let subjects = entries().map(|entry| entry.subject.chars().count()).max().unwrap_or(0);
    let mut lines = Vec::new();
    for entry in entries() {
        let mut head = format!("{:>times$}  {:subjects$}", time(entry.at), entry.subject);
        for sentence in &entry.sentences {
            lines.push(format!("{head}  {sentence}"));
            head = " ".repeat(times + 2 + subjects);
        }
    }
    lines.join("\n")
}

fn left_out(roles: &[Role], told: &BTreeSet<usize>, faults: usize, reseeds: usize) -> String {
    let untold = |is_it: fn(Role) -> bool| {
        (0..roles.len()).filter(|step| is_it(roles[*step]) && !told.contains(step)).count()
    };
    let counts = [
        (faults, "earlier fault or choice", "earlier faults or choices"),
        (
            untold(|it| it == Role::Key),
            "earlier step that writes or meets a fault",
            "earlier steps that write or meet a fault",
        ),
        (
            untold(|it| it == Role::Overwritten),
            "step whose writes are overwritten before the first fault",
            "steps whose writes are overwritten before the first fault",
        ),
        (
            untold(|it| it > Role::Key && it < Role::Silent && it != Role::Overwritten),
            "step that changes no cell",
            "steps that change no cell",
        ),
        (untold(|it| it == Role::Unrelated), "unrelated step", "unrelated steps"),
        (reseeds, "choice of a new random seed", "choices of a new random seed"),
    ];
    let mut text = String::new();
    for (count, one, several) in counts.into_iter().filter(|&(count, ..)| count > 0) {
        let separator = if text.is_empty() { "\n\nleft out: " } else { ", " };
        _ = write!(text, "{separator}{count} {}", if count == 1 { one } else { several });
    }
    text
}
