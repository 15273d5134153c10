//! What a diagram's script is given to draw. `assets/drawing.js` describes the same shapes.

use std::collections::{BTreeMap, HashMap};

use kripke_core::Delivery;
use kripke_lang::{Program, WorldId};
use serde::Serialize;

use super::fold::folds;
use crate::fault::{Fate, WorldAction};
use crate::report::order::{Kind, events};
use crate::report::outage::outages;
use crate::report::packet::{self, Payload, packets};
use crate::report::{Recording, milliseconds};
use crate::{FaultKind, Report};

/// More rows than this would be taller than browsers can scroll.
const MOST_EVENTS: usize = 250_000;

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
    prints: Vec<Print>,
    outages: Vec<Outage>,
    folds: Vec<Vec<usize>>,
    events: Vec<(Kind, usize, f64)>,
    /// There is none if the events stop short of it.
    ending: Option<Ending>,
    /// How many events there were no room for.
    #[serde(skip)]
    pub left_out: usize,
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
}

#[derive(Serialize)]
struct Print {
    world: WorldId,
    text: String,
}

#[derive(Serialize)]
struct Outage {
    kind: &'static str,
    sides: [Vec<WorldId>; 2],
    one_way: bool,
    words: [String; 2],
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
        events.retain(|event| event.kind != Kind::Step);
        let left_out = events.len().saturating_sub(MOST_EVENTS);
        events.truncate(MOST_EVENTS);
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
        });
        let is_watched = !recording.timeline.flights.is_empty();
        let absent = if is_watched { "queued" } else { "unwatched" };
        Self {
            worlds: report.parked_frames.iter().map(|(world, _)| world.as_str()).collect(),
            file: program.source().name(),
            source,
            messages,
            packets: packets.iter().map(|it| Packet::new(it, absent)).collect(),
            prints: lines
                .map(|(it, text)| Print { world: it.world, text: clipped(text) })
                .collect(),
            outages: outages.collect(),
            folds: folds(&events, &packets, delivery),
            events: events.iter().map(|it| (it.kind, it.subject, milliseconds(it.at))).collect(),
            ending: (left_out == 0).then(|| Ending::of(report)),
            left_out,
        }
    }

    /// How many of the run's messages it has.
    pub(super) fn messages(&self) -> usize {
        self.messages.len()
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

impl Packet {
    /// `absent` is the fate of a message that the timeline has no flight of.
    fn new(packet: &packet::Packet, absent: &'static str) -> Self {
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
