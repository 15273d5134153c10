//! A comparison as bar charts, one for each figure.

use maud::{Markup, html};

use crate::Row;
use crate::report::comparison::{percentile, success};
use crate::report::text::time;

/// A bar's length, and its label.
type Bar = (f64, String);

/// A title, and how to measure a row. A chart that has no bars is left out.
type Chart = (&'static str, fn(&Row) -> Option<Bar>);

const CHARTS: [Chart; 9] = [
    ("Messages", |row| count(row.report.messages)),
    ("Bytes", |row| count(row.report.bytes)),
    ("Transmissions", |row| count(row.report.transmissions)),
    ("Sessions", |row| count(row.report.sessions)),
    ("Parked frames away from home", |row| {
        count(row.report.parked_frames.iter().skip(1).map(|(_, frames)| frames).sum())
    }),
    ("Time", |row| {
        row.sweep.is_none().then(|| (row.report.time.as_secs_f64(), time(row.report.time)))
    }),
    ("Succeeded", |row| Some((row.sweep?.success_rate, success(row).0))),
    ("Median time", |row| swept_time(row, 0)),
    ("p99 time", |row| swept_time(row, 1)),
];

fn count(number: u64) -> Option<Bar> {
    Some((number as f64, number.to_string()))
}

fn swept_time(row: &Row, which: usize) -> Option<Bar> {
    let (label, cost) = percentile(row, which);
    Some((cost? as f64, label))
}

/// A chart for each figure of the [`table`](super::table()), with a bar for each strategy.
pub(super) fn charts(rows: &[Row]) -> Markup {
    html! { div.charts { @for it in CHARTS { (chart(rows, it)) } } }
}

fn chart(rows: &[Row], (title, measure): Chart) -> Markup {
    let is_refused = |row: &Row| row.report.result.as_ref().is_err_and(|failure| failure.refused);
    let bars: Vec<_> = rows.iter().map(|row| measure(row).filter(|_| !is_refused(row))).collect();
    let Some(longest) = bars.iter().flatten().map(|bar| bar.0).reduce(f64::max) else {
        return html! {};
    };
    html! {
        figure.chart {
            figcaption { (title) }
            dl {
                @for (row, bar) in rows.iter().zip(&bars) {
                    @let is_failed = row.report.result.is_err();
                    dt { (row.report.strategy.name()) }
                    @if let Some((length, label)) = bar {
                        @let share = if longest > 0.0 { 100.0 * length / longest } else { 0.0 };
                        dd { span.bar.failed[is_failed] style=(format!("width:{share:.1}%")) {} }
                        dd.figure { (label) @if is_failed { " (failed)" } }
                    } @else {
                        dd {}
                        dd.figure.quiet { @if is_refused(row) { "refused" } @else { "none" } }
                    }
                }
            }
        }
    }
}
