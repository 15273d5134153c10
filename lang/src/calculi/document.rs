//! The layout of an explanation: headed sections, folded terms and traces, all of bounded length.

use std::cmp::Reverse;
use std::fmt::Display;

use super::arena::EvalError;
use super::print::clipped;
use super::run::{Counts, Machine};
use crate::counted;

const WIDTH: usize = 100;
const LINE_LIMIT: usize = 64 << 10;
const SECTION_LIMIT: usize = 4 << 20;

/// How many rows of a trace are shown unless a number of steps is asked for.
pub(super) const DEFAULT_ROWS: usize = 200;

#[derive(Default)]
pub(super) struct Document {
    text: String,
    /// Where the current section starts.
    section: usize,
}

/// Which steps a trace shows, unless a number of them is asked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TraceRows {
    Every,
    Messages,
}

/// Why a trace ended.
pub(super) enum TraceEnd {
    Final,
    Paused,
    Failed(EvalError),
}

impl Document {
    pub(super) fn heading(&mut self, heading: impl Display) {
        let gap = if self.text.is_empty() { "" } else { "\n" };
        self.text += &format!("{gap}{heading}\n");
        self.section = self.text.len();
    }

    /// Adds a line as it is, however long.
    pub(super) fn row(&mut self, row: impl Display) {
        self.add(|| clipped(row, LINE_LIMIT));
    }

    /// Adds a line, folded to [`WIDTH`] columns.
    pub(super) fn line(&mut self, line: impl Display) {
        self.add(|| fold(&clipped(line, LINE_LIMIT)));
    }

    fn add(&mut self, line: impl FnOnce() -> String) {
        let is_full = |document: &Self| document.text.len() - document.section > SECTION_LIMIT;
        if !is_full(self) {
            self.text += &format!("  {}\n", line());
            if is_full(self) {
                self.text += "  … the rest of this section is past the limit of 4 MiB\n";
            }
        }
    }

    /// Runs a machine for at most `steps`, and shows each state beside the rule that led to it.
    pub(super) fn trace(
        &mut self,
        machine: &mut impl Machine,
        rows: TraceRows,
        steps: Option<u64>,
    ) -> (Counts, TraceEnd) {
        let mut counts = Counts::default();
        let mut wanted = 0;
        self.row(format_args!("{:>4}  {:<6}  {machine}", 0, ""));
        let end = loop {
            if steps == Some(counts.steps) && !machine.is_final() {
                break TraceEnd::Paused;
            }
            match counts.step(machine) {
                Ok(Some(rule)) if steps.is_some() || rows == TraceRows::Every || rule.sends() => {
                    wanted += 1;
                    if steps.is_some() || wanted <= DEFAULT_ROWS {
                        self.row(format_args!(
                            "{:>4}  {:<6}  {machine}",
                            counts.steps,
                            rule.name()
                        ));
                    }
                }
                Ok(Some(_)) => {}
                Ok(None) => break TraceEnd::Final,
                Err(error) => break TraceEnd::Failed(error),
            }
        };
        if steps.is_none() {
            self.omitted(wanted);
        }
        (counts, end)
    }

    /// Says what was left out of a trace of this many rows.
    pub(super) fn omitted(&mut self, rows: usize) {
        if rows > DEFAULT_ROWS {
            self.row(format_args!(
                "… and {} more; `--steps N` shows the first N steps",
                rows - DEFAULT_ROWS
            ));
        }
    }

    /// The last section. `value` is that of the final state, if the run reached it.
    pub(super) fn result(&mut self, value: impl Display, counts: Counts, end: TraceEnd) {
        self.heading("Result");
        match end {
            TraceEnd::Final => self.line(value),
            TraceEnd::Paused => self.line("none yet: the run was stopped"),
            TraceEnd::Failed(error) => self.line(format_args!("none: the run is {error}")),
        }
        let (steps, messages) =
            (counted(counts.steps, "step"), counted(counts.messages, "message"));
        match counts.sessions {
            0 => self.line(format_args!("{steps}, {messages}")),
            sessions => {
                self.line(format_args!("{steps}, {messages}, {}", counted(sessions, "session")));
            }
        }
    }

    pub(super) fn finish(self) -> String {
        self.text
    }
}

/// Breaks a long line, and indents each part by how many brackets are open where it starts.
fn fold(line: &str) -> String {
    let mut folded = String::new();
    let (mut rest, mut indent, mut open) = (line, 2, 0);
    while let Some(next) = next_break(rest, open, WIDTH - indent) {
        (open, indent) = (next.open, (4 + 2 * next.open).min(WIDTH / 2));
        folded += &format!("{}\n{:indent$}", &rest[..next.at], "");
        rest = &rest[next.at + 1..];
    }
    folded + rest
}

/// A space at which a line could be broken.
#[derive(Clone, Copy)]
struct BreakPoint {
    at: usize,
    /// How many brackets are open there.
    open: usize,
    after_binder: bool,
    after_item: bool,
}

/// Where to end a part that starts inside `outer` brackets and has `room` columns, if anywhere.
fn next_break(text: &str, outer: usize, room: usize) -> Option<BreakPoint> {
    let edge = text.char_indices().nth(room).map(|(edge, _)| edge);
    let mut open = outer;
    let gap = |(at, c): (usize, char)| {
        open = (open + usize::from("({".contains(c))).saturating_sub(")}".contains(c).into());
        let ends = |marks: [&str; 2]| marks.iter().any(|mark| text[..at].ends_with(mark));
        let (after_binder, after_item) = (ends([" in", "."]), ends([",", "⇒"]));
        (c == ' ').then_some(BreakPoint { at, open, after_binder, after_item })
    };
    let gaps: Vec<BreakPoint> = text.char_indices().take(room).filter_map(gap).collect();
    // What follows a broken bracket starts a line of its own, or the indentation would mislead.
    let outside = gaps.iter().find(|gap| text[..gap.at].ends_with(" in") && gap.open < outer);
    let rank = |gap: &&BreakPoint| (gap.after_binder, gap.after_item, Reverse(gap.open), gap.at);
    let best = |edge: usize| gaps.iter().filter(|gap| gap.at > edge / 5).max_by_key(rank);
    outside.or_else(|| best(edge?)).copied()
}
