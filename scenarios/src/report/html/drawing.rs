//! What a diagram's script is given to draw. `assets/drawing.js` describes the same shapes.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use kripke_core::Delivery;
use kripke_lang::{Program, WorldId};
use serde::Serialize;

use super::fold::folds;
use super::legend::Mark;
use super::relevance::{Relevance, Relevances};
use crate::fault::{Fate, WorldAction};
use crate::report::order::{Event, Kind, events};
use crate::report::outage::outages;
use crate::report::packet::{self, Payload, packets};
use crate::report::step::{self, StepAction};
use crate::report::words::Words;
use crate::report::{Recording, milliseconds};
use crate::{FaultKind, Report};

/// More rows than this would be taller than browsers can scroll.
const MOST_EVENTS: usize = 250_000;

/// About the most bytes that the text of a diagram's steps takes.
const MOST_STEP_TEXT: usize = 20 << 20;

/// The most characters of a line, printed or of source.
const LONGEST_LINE: usize = 2000;

#[derive(Serialize)]
pub(super) struct Drawing<'a> {
    worlds: Vec<&'a str>,
    file: &'a str,
    /// The lines that sent messages, by their numbers.
    source: BTreeMap<u32, String>,
    /// A message's number is its position, from 1.
    messages: Vec<Message<'a>>,
    packets: Vec<Packet>,
    steps: Vec<Step<'a>>,
    /// The time of the first step that is left out, if any is.
    steps_end: Option<f64>,
    prints: Vec<Print>,
    outages: Vec<Outage>,
    folds: Vec<Vec<usize>>,
    events: Vec<(Kind, usize, f64)>,
    /// There is none if the events stop short of it.
    ending: Option<Ending>,
    /// How many events there were no room for.
    #[serde(skip)]
    pub left_out: usize,
    /// Whether it can tell what led to the end of the run.
    #[serde(skip)]
    pub has_causes: bool,
}

#[derive(Serialize)]
struct Message<'a> {
    kind: &'a str,
    summary: &'a str,
    payload: &'a str,
    bytes: u64,
    line: Option<u32>,
}

#[derive(Serialize)]
struct Packet {
    route: [WorldId; 2],
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<usize>,
    sent: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    landed: Option<f64>,
    fate: &'static str,
    marks: Vec<&'static str>,
    style: Style,
    relevance: Relevance,
}

/// How a packet is drawn: a class of the style sheet.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Style {
    Lost,
    Duplicate,
    Signal,
    Mail,
    Answer,
    Request,
}

#[derive(Serialize)]
struct Step<'a> {
    world: WorldId,
    subject: String,
    /// What its row says.
    label: String,
    sentences: Vec<String>,
    /// Each cell that it changes, with the new value unless that is the declared one.
    writes: Vec<(&'a str, Option<&'a str>)>,
    relevance: Relevance,
}

#[derive(Serialize)]
struct Print {
    world: WorldId,
    text: String,
    relevance: Relevance,
}

#[derive(Serialize)]
struct Outage {
    kind: &'static str,
    sides: [Vec<WorldId>; 2],
    one_way: bool,
    words: [String; 2],
    #[serde(skip)]
    mark: Mark,
}

#[derive(Serialize)]
struct Ending {
    at: f64,
    failed: bool,
    text: String,
}

impl<'a> Drawing<'a> {
    pub(super) fn new(
        report: &'a Report,
        recording: &'a Recording,
        program: &'a Program,
        delivery: Delivery,
    ) -> Self {
        let (mut packets, outages) =
            (packets(recording), outages(&recording.timeline.incidents, report.time));
        let mut events = events(recording, &packets, &outages);
        let left_out = events.len().saturating_sub(MOST_EVENTS);
        events.truncate(MOST_EVENTS);
        let relevances = Relevances::of(recording, &packets);
        let words = Words::new(report, recording, &packets);
        let (steps, steps_end) = steps(recording, &mut events, &words, &relevances);
        let needed = |kind| {
            let subjects = events.iter().filter(|event| event.kind == kind);
            subjects.map(|event| event.subject + 1).max().unwrap_or(0)
        };
        packets.truncate(needed(Kind::Send));
        let last_message = packets.iter().filter_map(packet::Packet::message).max();
        let messages = messages(recording, last_message.map_or(0, |last| last + 1), program);
        let text: Vec<_> = program.source().text().split('\n').collect();
        let mut source = BTreeMap::new();
        for line in messages.iter().filter_map(|message| message.line) {
            let text = text.get(line as usize - 1).unwrap_or(&"");
            source.entry(line).or_insert_with(|| clipped(text.trim()));
        }
        let lines = recording.printed.iter().zip(&report.output).take(needed(Kind::Print));
        let outages = outages.iter().take(needed(Kind::Begin)).map(|outage| Outage {
            kind: drawn_as(outage.action.kind()).name(),
            sides: outage.action.sides().map(<[_]>::to_vec),
            one_way: matches!(outage.action, WorldAction::Partition { one_way: true, .. }),
            words: outage.words(report),
            mark: match outage.action {
                WorldAction::Partition { one_way: false, .. } => Mark::Partition,
                WorldAction::Partition { one_way: true, .. } => Mark::OneWay,
                WorldAction::Crash(_) | WorldAction::Amnesia(_) => Mark::Crash,
                WorldAction::Pause(_) => Mark::Pause,
                WorldAction::Skew(..) => Mark::Skew,
            },
        });
        let is_watched = !recording.timeline.flights.is_empty();
        let absent = if is_watched { "queued" } else { "unwatched" };
        Self {
            worlds: report.parked_frames.iter().map(|(world, _)| world.as_str()).collect(),
            file: program.source().name(),
            source,
            messages,
            packets: (packets.iter())
                .map(|it| {
                    Packet::new(it, absent, Style::of(it, recording), relevances.of_packet(it))
                })
                .collect(),
            steps,
            steps_end,
            prints: (lines.zip(&relevances.prints))
                .map(|((it, text), &relevance)| Print {
                    world: it.world,
                    text: clipped(text),
                    relevance,
                })
                .collect(),
            outages: outages.collect(),
            folds: folds(&events, &packets, delivery),
            events: events.iter().map(|it| (it.kind, it.subject, milliseconds(it.at))).collect(),
            ending: (left_out == 0).then(|| Ending::of(report)),
            left_out,
            has_causes: relevances.are_known,
        }
    }

    /// How many of the run's messages it has.
    pub(super) fn messages(&self) -> usize {
        self.messages.len()
    }

    /// The marks that it has before a reader asks for acknowledgements and probes.
    pub(super) fn marks(&self) -> BTreeSet<Mark> {
        let is_signal = |packet: usize| self.packets[packet].marks.contains(&"signal");
        let mut marks = BTreeSet::new();
        let mut before = None;
        for &(kind, subject, _) in &self.events {
            match kind {
                Kind::Send | Kind::Land if is_signal(subject) => continue,
                Kind::Send => marks.extend(self.packets[subject].marks()),
                Kind::Land if before == Some((Kind::Send, subject)) => {}
                Kind::Land => _ = marks.insert(Mark::InFlight),
                Kind::Step => _ = marks.insert(Mark::Step),
                Kind::Print => _ = marks.insert(Mark::Print),
                Kind::Begin | Kind::End => _ = marks.insert(self.outages[subject].mark),
            }
            before = Some((kind, subject));
        }
        marks
    }

    /// JSON that can stand inside a `script` element: with no `<`, nothing in it can end that.
    pub(super) fn json(&self) -> String {
        let json = serde_json::to_string(self);
        json.expect("a drawing has only strings, numbers and lists").replace('<', "\\u003c")
    }
}

fn messages<'a>(recording: &'a Recording, count: usize, program: &Program) -> Vec<Message<'a>> {
    // Finding a line scans the program's text.
    let mut lines = HashMap::new();
    let sent = recording.trace.iter().take(count).map(|traced| &traced.message);
    let messages = sent.map(|it| Message {
        kind: &it.kind,
        summary: &it.summary,
        payload: &it.payload,
        bytes: it.bytes,
        line: it.site.and_then(|site| *lines.entry(site).or_insert_with(|| program.line(site))),
    });
    messages.collect()
}

/// The steps that have an event, which is made to name them by their positions here. Also gives the
/// time from which steps are left out, if any are.
fn steps<'a>(
    recording: &'a Recording,
    events: &mut Vec<Event>,
    words: &Words<'_>,
    relevances: &Relevances,
) -> (Vec<Step<'a>>, Option<f64>) {
    let all = &recording.steps;
    let mut end = all.list.last().filter(|_| all.is_cut_short()).map(|last| last.moment.at);
    let (mut steps, mut bytes) = (Vec::new(), 0);
    events.retain_mut(|event| {
        if event.kind != Kind::Step {
            return true;
        }
        if bytes > MOST_STEP_TEXT {
            end = Some(end.map_or(event.at, |end| end.min(event.at)));
            return false;
        }
        let step = Step::new(&all.list[event.subject], words, relevances.steps[event.subject]);
        bytes += step.bytes();
        event.subject = steps.len();
        steps.push(step);
        true
    });
    (steps, end.map(milliseconds))
}

impl<'a> Step<'a> {
    fn new(step: &'a step::Step, words: &Words<'_>, relevance: Relevance) -> Self {
        let writes: Vec<_> = step.writes().map(|it| (&*it.cell, it.new.as_deref())).collect();
        // What a step writes says more than the mail that it takes.
        let is_in_label = |action: &StepAction| {
            action.is_inward() && (writes.is_empty() || !matches!(action, StepAction::Take(..)))
        };
        Self {
            world: step.moment.world,
            subject: words.subject(step),
            label: words.step(step, is_in_label).join("; "),
            sentences: words.step(step, |_| true),
            writes,
            relevance,
        }
    }

    fn bytes(&self) -> usize {
        let values = self.writes.iter().filter_map(|&(_, value)| value);
        self.sentences.iter().map(String::as_str).chain(values).map(str::len).sum::<usize>()
            + self.label.len()
    }
}

impl Style {
    fn of(packet: &packet::Packet, recording: &Recording) -> Self {
        match packet.payload {
            _ if packet.is_lost() => Self::Lost,
            _ if packet.flight.is_copy => Self::Duplicate,
            Payload::Signal => Self::Signal,
            Payload::Reply => Self::Answer,
            Payload::Message(position) => match &*recording.trace[position].message.kind {
                "send" => Self::Mail,
                "return" | "error" | "escape" => Self::Answer,
                _ => Self::Request,
            },
        }
    }
}

impl Packet {
    fn marks(&self) -> impl Iterator<Item = Mark> {
        let style = match self.style {
            Style::Lost => Some(Mark::Lost),
            Style::Duplicate => Some(Mark::Duplicate),
            Style::Signal => None,
            Style::Mail => Some(Mark::Mail),
            Style::Answer => Some(Mark::Answer),
            Style::Request => Some(Mark::Request),
        };
        style.into_iter().chain(self.marks.contains(&"retry").then_some(Mark::Retry))
    }

    /// `absent` is the fate of a message that the timeline has no flight of.
    fn new(
        packet: &packet::Packet,
        absent: &'static str,
        style: Style,
        relevance: Relevance,
    ) -> Self {
        let flight = &packet.flight;
        let marks = [
            ("signal", packet.payload == Payload::Signal),
            ("retry", flight.is_retry),
            ("duplicate", flight.is_copy),
            ("delayed", flight.is_delayed),
        ];
        Self {
            route: flight.link,
            message: packet.message(),
            sent: milliseconds(flight.sent),
            landed: packet.landing().map(milliseconds),
            fate: match flight.fate {
                Fate::Arrived(_) => "arrived",
                Fate::Dropped => "dropped",
                Fate::Corrupted => "corrupted",
                Fate::Blocked => "blocked",
                Fate::Missed(_) => "missed",
                Fate::Unknown if packet.is_stand_in => absent,
                Fate::Unknown => "flying",
            },
            marks: marks.into_iter().filter_map(|(mark, has)| has.then_some(mark)).collect(),
            style,
            relevance,
        }
    }
}

impl Ending {
    fn of(report: &Report) -> Self {
        let text = match &report.result {
            Ok(value) => clipped(value),
            Err(failure) => clipped(&format!("{}: {}", failure.kind.name(), failure.message)),
        };
        Self { at: milliseconds(report.time), failed: report.result.is_err(), text }
    }
}

fn clipped(line: &str) -> String {
    crate::report::text::clipped(line, LONGEST_LINE)
}

/// Amnesia looks like any other crash, and its words tell the two apart.
fn drawn_as(kind: FaultKind) -> FaultKind {
    if kind.restarts() { FaultKind::Crash } else { kind }
}
