//! A comparison as CSV. Its columns are a promise: add new ones at the end.

use super::{Report, milliseconds};

type Column = (&'static str, fn(&Report) -> String);

const COLUMNS: [Column; 14] = [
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
    ("dropped", |it| it.faults.drop.to_string()),
    ("duplicated", |it| it.faults.duplicate.to_string()),
    ("time_ms", |it| milliseconds(it.time).to_string()),
];

/// A header, and a row for each report.
pub fn comparison_csv(reports: &[Report]) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let rows = reports.iter().map(|report| COLUMNS.map(|(_, cell)| cell(report)));
    for record in [COLUMNS.map(|(name, _)| name.to_owned())].into_iter().chain(rows) {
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
