//! A comparison as a table for people, with the best in each column marked.

use std::fmt::Write;

use super::text::{plain, table, time};
use super::{Report, Row};

/// The most characters of a value that the table shows.
const WIDEST_VALUE: usize = 48;

/// What the mark on a cell means.
pub(super) const BEST: &str =
    "the best in its column; for parked frames, the fewest away from home";

/// One figure of every row.
pub(super) struct Column {
    pub heading: &'static str,
    pub entries: Vec<Entry>,
}

pub(super) struct Entry {
    pub text: String,
    pub is_best: bool,
}

/// A cell's text, and its cost if it has one. The lowest cost is the best.
type Cell = (String, Option<u128>);

/// A heading, and how to fill in a cell under it.
type Recipe = (&'static str, fn(&Row) -> Cell);

const FIGURES: [Recipe; 5] = [
    ("messages", |row| figure(row.report.messages)),
    ("bytes", |row| figure(row.report.bytes)),
    ("transmissions", |row| figure(row.report.transmissions)),
    ("sessions", |row| figure(row.report.sessions)),
    // Frames at home cost a server nothing, so only the others count against a strategy.
    ("parked frames", |row| {
        (
            row.report.parked(),
            Some(row.report.parked_frames[1..].iter().map(|it| u128::from(it.1)).sum()),
        )
    }),
];

const ONE_SEED: [Recipe; 1] =
    [("time", |row| (time(row.report.time), Some(row.report.time.as_micros() / 100)))];

const MANY_SEEDS: [Recipe; 3] = [
    ("succeeded", success),
    ("median time", |row| percentile(row, 0)),
    ("p99 time", |row| percentile(row, 1)),
];

fn figure(number: u64) -> Cell {
    (number.to_string(), Some(number.into()))
}

pub(super) fn success(row: &Row) -> Cell {
    let rate = row.sweep.map_or(0.0, |sweep| sweep.success_rate);
    // Rounding down never shows 100% when a run has failed.
    (format!("{:.1}%", (rate * 1000.0 + 1e-9).floor() / 10.0), Some(((1.0 - rate) * 1e15) as u128))
}

pub(super) fn percentile(row: &Row, which: usize) -> Cell {
    let found = row.sweep.and_then(|sweep| sweep.times).map(|times| times[which]);
    (found.map_or("-".into(), time), found.map(|time| time.as_micros() / 100))
}

pub(super) fn value(report: &Report) -> String {
    match &report.result {
        Ok(value) if value.chars().nth(WIDEST_VALUE).is_some() => {
            value.chars().take(WIDEST_VALUE - 1).chain(['…']).collect()
        }
        Ok(value) => value.clone(),
        Err(failure) if failure.refused => "refused".into(),
        Err(failure) => format!("failed: {}", failure.kind.name()),
    }
}

/// One column's cells. A run that failed is never the best, and nor is one that all tie with.
fn column(rows: &[Row], (heading, fill): Recipe) -> Column {
    let cell = |row: &Row| match (&row.report.result, fill(row)) {
        (Ok(_), cell) => cell,
        (Err(failure), (text, _)) => (if failure.refused { "-".into() } else { text }, None),
    };
    let cells: Vec<Cell> = rows.iter().map(cell).collect();
    let costs = cells.iter().filter_map(|cell| cell.1);
    let best = costs.clone().min().filter(|&best| costs.max() != Some(best));
    let entry = |(text, cost): Cell| Entry { text, is_best: cost.is_some() && cost == best };
    Column { heading, entries: cells.into_iter().map(entry).collect() }
}

/// The figures that follow each row's strategy and value.
pub(super) fn columns(rows: &[Row]) -> Vec<Column> {
    let timing =
        if rows.iter().any(|row| row.sweep.is_some()) { &MANY_SEEDS[..] } else { &ONE_SEED };
    FIGURES.iter().chain(timing).map(|&recipe| column(rows, recipe)).collect()
}

pub(super) fn has_best(columns: &[Column]) -> bool {
    columns.iter().flat_map(|column| &column.entries).any(|entry| entry.is_best)
}

/// A line for each row, and under the table the reason for each failure.
pub fn comparison_table(rows: &[Row]) -> String {
    let columns = columns(rows);
    let marked = |entry: &Entry| entry.text.clone() + if entry.is_best { " *" } else { "  " };
    let header = ["strategy".into(), "value".into()]
        .into_iter()
        .chain(columns.iter().map(|column| format!("{}  ", column.heading)));
    let lines = rows.iter().enumerate().map(|(position, Row { report, .. })| {
        let names = [report.strategy.name().into(), plain(&value(report))];
        names
            .into_iter()
            .chain(columns.iter().map(|column| marked(&column.entries[position])))
            .collect()
    });
    let mut text = table(header.collect(), |column| column >= 2, lines);
    if has_best(&columns) {
        _ = write!(text, "\n\n* {BEST}");
    }
    for Row { report, .. } in rows {
        if let Err(failure) = &report.result {
            _ = write!(text, "\n\n{}: {}", report.strategy.name(), plain(&failure.message));
        }
    }
    text
}
