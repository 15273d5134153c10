//! A comparison as CSV. Its columns are a promise: add new ones at the end.

use super::row::Sweep;
use super::{Report, Row, milliseconds};

type Column = (&'static str, fn(&Report) -> String);

const COLUMNS: [Column; 15] = [
    ("strategy", |it| it.strategy.name().into()),
    ("seed", |it| it.seed.to_string()),
    ("value", |it| inert(it.result.as_deref().unwrap_or_default())),
    ("failure", |it| it.result.as_ref().err().map_or("", |failure| failure.kind.name()).into()),
    ("reason", |it| inert(it.result.as_ref().err().map_or("", |failure| &failure.message))),
    ("messages", |it| it.messages.to_string()),
    ("bytes", |it| it.bytes.to_string()),
    ("transmissions", |it| it.transmissions.to_string()),
    ("sessions", |it| it.sessions.to_string()),
    ("parked_frames", |it| {
        it.parked_frames
            .iter()
            .map(|(world, frames)| format!("{world}={frames}"))
            .collect::<Vec<_>>()
            .join(" ")
    }),
    ("location_checks", |it| it.location_checks.to_string()),
    ("queries", |it| it.queries.to_string()),
    ("faults", |it| {
        it.faults
            .fired()
            .map(|(kind, count)| format!("{}={count}", kind.name()))
            .collect::<Vec<_>>()
            .join(" ")
    }),
    ("undelivered", |it| it.undelivered.to_string()),
    ("time_ms", |it| milliseconds(it.time).to_string()),
];

/// These follow the others, and are empty unless several seeds were run.
const SWEEP: [&str; 4] = ["seeds", "success_rate", "median_time_ms", "p99_time_ms"];

fn sweep(Sweep { seeds, success_rate, times }: Sweep) -> [String; 4] {
    let [median, p99] =
        times.map(|times| times.map(|time| milliseconds(time).to_string())).unwrap_or_default();
    [seeds.to_string(), success_rate.to_string(), median, p99]
}

/// A header, and a line for each row.
pub fn comparison_csv(rows: &[Row]) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let header =
        COLUMNS.iter().map(|column| column.0).chain(SWEEP).map(String::from).collect::<Vec<_>>();
    let line = |row: &Row| {
        COLUMNS
            .iter()
            .map(|(_, cell)| cell(&row.report))
            .chain(row.sweep.map(sweep).unwrap_or_default())
            .collect()
    };
    for record in [header].into_iter().chain(rows.iter().map(line)) {
        writer.write_record(record).expect("rows of one length are written to memory");
    }
    let bytes = writer.into_inner().expect("it writes to memory");
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
fn inert(text: &str) -> String {
    let is_formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    if is_formula { format!("'{text}") } else { text.to_owned() }
}
