//! Reports as JSON. These fields are a promise: add to them, and change none.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};

use super::{Ran, Report, Row, milliseconds};
use crate::Faults;

const FORMAT: u32 = 1;

#[derive(Serialize)]
struct Object<'a> {
    format: u32,
    strategy: &'static str,
    seed: u64,
    value: Option<&'a str>,
    failure: Option<Failure<'a>>,
    output: &'a [String],
    messages: u64,
    bytes: u64,
    transmissions: u64,
    sessions: u64,
    #[serde(serialize_with = "as_object")]
    parked_frames: &'a [(String, u64)],
    location_checks: u64,
    queries: u64,
    faults: Faults,
    undelivered: u64,
    time_ms: f64,
    inconclusive: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    cells: Option<BTreeMap<&'a str, BTreeMap<&'a str, &'a str>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    trace: Option<Vec<TracedMessage<'a>>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    statements: Vec<Statement<'a>>,
    #[serde(flatten)]
    sweep: Option<Sweep>,
}

#[derive(Serialize)]
struct Sweep {
    seeds: u64,
    success_rate: f64,
    median_time_ms: Option<f64>,
    p99_time_ms: Option<f64>,
}

#[derive(Serialize)]
struct Failure<'a> {
    kind: &'static str,
    message: &'a str,
}

#[derive(Serialize)]
struct TracedMessage<'a> {
    from: &'a str,
    to: &'a str,
    kind: &'a str,
    bytes: u64,
}

#[derive(Serialize)]
struct Statement<'a> {
    world: &'a str,
    #[serde(flatten)]
    ran: &'a Ran,
}

#[derive(Serialize)]
struct Comparison<'a> {
    format: u32,
    rows: Vec<Object<'a>>,
}

fn as_object<S: Serializer>(pairs: &[(String, u64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(key, value)| (key, value)))
}

fn object(report: &Report) -> Object<'_> {
    Object {
        format: FORMAT,
        strategy: report.strategy.name(),
        seed: report.seed,
        value: report.result.as_deref().ok(),
        failure: report
            .result
            .as_ref()
            .err()
            .map(|it| Failure { kind: it.kind.name(), message: &it.message }),
        output: &report.output,
        messages: report.messages,
        bytes: report.bytes,
        transmissions: report.transmissions,
        sessions: report.sessions,
        parked_frames: &report.parked_frames,
        location_checks: report.location_checks,
        queries: report.queries,
        faults: report.faults,
        undelivered: report.undelivered,
        time_ms: milliseconds(report.time),
        inconclusive: report.evidence.inconclusive_runs(),
        cells: report.cells.as_ref().map(|at_end| {
            let worlds = report.broken_cells.as_ref().unwrap_or(at_end);
            let names = report.parked_frames.iter().map(|(world, _)| world.as_str());
            let cells = worlds.iter().map(|cells| cells.iter().map(|it| (&*it.name, &*it.value)));
            names.zip(cells.map(Iterator::collect)).collect()
        }),
        sweep: None,
        statements: (report.recording.iter().flat_map(|recording| &recording.statements))
            .map(|(_, world, ran)| Statement { world: report.world(*world), ran })
            .collect(),
        trace: report.trace().map(|trace| {
            let messages = trace.iter().map(|traced| &traced.message);
            messages
                .map(|it| TracedMessage {
                    from: report.world(it.from),
                    to: report.world(it.to),
                    kind: &it.kind,
                    bytes: it.bytes,
                })
                .collect()
        }),
    }
}

fn text(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("a report has only strings, numbers and lists")
}

impl Report {
    /// One JSON object.
    pub fn json(&self) -> String {
        text(&object(self))
    }
}

/// One JSON object, with an object in it for each row.
pub fn comparison_json(rows: &[Row]) -> String {
    let rows = rows.iter().map(|row| {
        let sweep = row.sweep.map(|it| {
            let [median_time_ms, p99_time_ms] =
                [0, 1].map(|which| it.times.map(|times| milliseconds(times[which])));
            Sweep { seeds: it.seeds, success_rate: it.success_rate, median_time_ms, p99_time_ms }
        });
        Object { sweep, ..object(&row.report) }
    });
    text(&Comparison { format: FORMAT, rows: rows.collect() })
}
