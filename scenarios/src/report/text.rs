//! Reports for people.

use std::time::Duration;

use comfy_table::{CellAlignment, Table, presets};
use kripke_core::value::Process;
use kripke_lang::{WorldId, counted};

use super::{Report, milliseconds};

/// How many worlds a list names.
const MOST_WORLDS: usize = 4;

impl Report {
    /// What the run cost, in one line.
    pub fn summary(&self) -> String {
        let mut parts = vec![
            counted(self.messages, "message"),
            counted(self.bytes, "byte"),
            counted(self.transmissions, "transmission"),
            counted(self.sessions, "session"),
        ];
        parts.extend(match self.queries {
            0 => None,
            1 => Some("1 query".into()),
            count => Some(format!("{count} queries")),
        });
        parts.extend((self.undelivered > 0).then(|| format!("{} undelivered", self.undelivered)));
        let faults =
            self.faults.summary().map(|faults| format!("; faults: {faults}")).unwrap_or_default();
        format!(
            "{}, {}{faults}; parked frames: {}",
            parts.join(", "),
            time(self.time),
            self.parked()
        )
    }

    /// Names some worlds, and counts the rest.
    pub(super) fn names(&self, worlds: &[WorldId]) -> String {
        let named: Vec<_> = worlds.iter().take(MOST_WORLDS).map(|&it| self.world(it)).collect();
        match worlds.len() - named.len() {
            0 => named.join(", "),
            more => format!("{} and {}", named.join(", "), counted(more as u64, "other")),
        }
    }

    /// The worlds that held the most frames, in their own order.
    pub(super) fn parked(&self) -> String {
        let mut holders: Vec<_> =
            self.parked_frames.iter().enumerate().filter(|(_, (_, frames))| *frames > 0).collect();
        let others = holders.len().saturating_sub(MOST_WORLDS);
        holders.sort_by_key(|(_, (_, frames))| std::cmp::Reverse(frames));
        holders.truncate(MOST_WORLDS);
        holders.sort_unstable();
        let mut parts: Vec<_> =
            holders.iter().map(|(_, (world, frames))| format!("{world} {frames}")).collect();
        parts.extend((others > 0).then(|| counted(others as u64, "more world")));
        if parts.is_empty() { "none".into() } else { parts.join(", ") }
    }
}

/// Aligned columns, without rules. `is_figure` picks those that are aligned to the right.
pub(super) fn table(
    header: Vec<String>,
    is_figure: fn(usize) -> bool,
    rows: impl Iterator<Item = Vec<String>>,
) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).set_header(header).add_rows(rows);
    for (position, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        if is_figure(position) {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    table.trim_fmt()
}

/// A program's text on one line, with nothing in it that a terminal would act on.
pub(crate) fn plain(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// `world` is the name of the process's own.
pub(super) fn process_name(process: Process, world: &str) -> String {
    match process {
        Process::MAIN => "the top level".into(),
        Process { number, .. } => format!("process{number}@{world}"),
    }
}

/// The first `most` characters of a text.
pub(super) fn clipped(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

pub(super) fn time(time: Duration) -> String {
    format!("{:.1} ms", milliseconds(time))
}
