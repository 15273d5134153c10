//! All that happened in a run, in a table.

use kripke_lang::counted;

use super::order::{Event, Kind, events};
use super::outage::outages;
use super::packet::{Packet, Payload, packets};
use super::step::StepAction;
use super::text::{plain, table, time};
use super::words::{Words, remarks};
use super::{Ran, Recording, Report};
use crate::fault::Fate;

/// What a row has after its time. A number and a size stand only where a message is first sent.
#[derive(Default)]
struct Row {
    number: String,
    place: String,
    event: String,
    bytes: String,
    detail: String,
}

impl Report {
    /// The trace, an event to a line and then the SQL, if there is one.
    pub fn trace_table(&self) -> Option<String> {
        let recording = self.recording.as_ref()?;
        let packets = packets(recording);
        let outages = outages(&recording.timeline.incidents, self.time);
        let words = Words::new(self, recording, &packets);
        let rows_of = |Event { kind, subject, .. }| match kind {
            Kind::Send => Vec::from_iter(self.departure(recording, &packets[subject])),
            Kind::Land => Vec::from_iter(self.arrival(&packets[subject])),
            Kind::Step => {
                let step = &recording.steps.list[subject];
                let place = words.subject(step);
                let row = |detail| Row {
                    place: place.clone(),
                    event: "step".into(),
                    detail,
                    ..Row::default()
                };
                words.step(step, StepAction::is_inward).into_iter().map(row).collect()
            }
            Kind::Print => Vec::new(),
            Kind::Begin | Kind::End => {
                let [begins, ends] = outages[subject].words(self);
                let detail = if kind == Kind::Begin { begins } else { ends };
                vec![Row { event: "fault".into(), detail, ..Row::default() }]
            }
        };
        let rows = events(recording, &packets, &outages).into_iter().flat_map(|event| {
            let cells = move |it: Row| {
                vec![it.number, time(event.at), it.place, it.event, it.bytes, it.detail]
            };
            rows_of(event).into_iter().map(cells)
        });
        let header = ["#", "time", "where", "event", "bytes", "detail"].map(String::from);
        let mut text = table(header.into(), |column| matches!(column, 0 | 1 | 4), rows);
        if recording.steps.is_cut_short() {
            text +=
                "\n\nthe later steps are left out, since they pass an eighth of the `memory` limit";
        }
        for (at, world, Ran { sql, rows }) in &recording.statements {
            let outcome = match rows {
                None => "failed".into(),
                Some(_) if !sql.starts_with("SELECT") => "wrote".into(),
                &Some(rows) => format!("read {}", counted(rows as u64, "row")),
            };
            text += &format!("\n\nat {}, {} {outcome}:", time(*at), self.world(*world));
            sql.lines().for_each(|line| text += &format!("\n  {}", plain(line)));
        }
        Some(text)
    }

    fn route(&self, packet: &Packet) -> String {
        packet.flight.link.map(|world| self.world(world)).join(" → ")
    }

    /// A packet that is not a new message has a row only if a fault strikes it.
    fn departure(&self, recording: &Recording, packet: &Packet) -> Option<Row> {
        let flight = &packet.flight;
        // That its world is down is found out when it arrives.
        let is_missed = matches!(flight.fate, Fate::Missed(_));
        let mut remarks = remarks(packet);
        remarks.truncate(remarks.len() - usize::from(is_missed));
        let remarks =
            if remarks.is_empty() { String::new() } else { format!(" [{}]", remarks.join("; ")) };
        let place = self.route(packet);
        let Some(position) = packet.message().filter(|_| !flight.is_retry && !flight.is_copy)
        else {
            let detail = format!("{}{remarks}", name(packet));
            return packet.is_struck().then(|| Row {
                place,
                event: "fault".into(),
                detail,
                ..Row::default()
            });
        };
        let message = &recording.trace[position].message;
        Some(Row {
            number: (position + 1).to_string(),
            place,
            event: message.kind.clone(),
            bytes: message.bytes.to_string(),
            detail: plain(&message.summary) + &remarks,
        })
    }

    /// Of the retries that a world misses while it is down, none has a row.
    fn arrival(&self, packet: &Packet) -> Option<Row> {
        let event = match packet.flight.fate {
            _ if packet.payload == Payload::Signal => return None,
            Fate::Missed(_) if packet.flight.is_retry => return None,
            Fate::Missed(_) => "missed",
            _ => "arrives",
        };
        Some(Row {
            place: self.route(packet),
            event: event.into(),
            detail: name(packet),
            ..Row::default()
        })
    }
}

fn name(packet: &Packet) -> String {
    match packet.payload {
        Payload::Message(position) if packet.flight.is_retry => {
            format!("a retry of #{}", position + 1)
        }
        Payload::Message(position) if packet.flight.is_copy => {
            format!("a copy of #{}", position + 1)
        }
        Payload::Message(position) => format!("#{}", position + 1),
        Payload::Reply => "an unnumbered reply".into(),
        Payload::Signal => "an acknowledgement or a probe".into(),
    }
}
