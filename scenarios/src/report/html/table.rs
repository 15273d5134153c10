//! A comparison as an HTML table.

use maud::{Markup, html};

use crate::Row;
use crate::report::comparison::{BEST, columns, has_best, value};

/// The table that `kripke compare` prints, with the reason for each failure under it.
pub fn table(rows: &[Row]) -> Markup {
    let columns = columns(rows);
    html! {
        div.comparison tabindex="0" role="region" aria-label="Costs by strategy" {
            table {
                thead { tr {
                    th scope="col" { "strategy" }
                    th scope="col" { "value" }
                    @for column in &columns { th.figure scope="col" { (column.heading) } }
                } }
                tbody {
                    @for (position, Row { report, .. }) in rows.iter().enumerate() {
                        tr {
                            th scope="row" { (report.strategy.name()) }
                            td.value.failed[report.result.is_err()] { (value(report)) }
                            @for entry in columns.iter().map(|column| &column.entries[position]) {
                                td.figure.best[entry.is_best] { (entry.text) }
                            }
                        }
                    }
                }
            }
        }
        @if has_best(&columns) { p.footnote { "★ " (BEST) } }
        @for Row { report, .. } in rows {
            @if let Err(failure) = &report.result {
                p.footnote { b { (report.strategy.name()) } ": " (failure.message) }
            }
        }
    }
}
