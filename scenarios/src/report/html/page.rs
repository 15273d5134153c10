//! The two whole pages: of a run, and of a comparison.

use std::collections::BTreeSet;

use kripke_lang::counted;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::charts::charts;
use super::diagram::{diagrams, repeat};
use super::legend::legend;
use super::table::table;
use crate::report::text::time;
use crate::{Report, Row, Scenario};

const STYLES: [&str; 3] = [
    include_str!("assets/marks.css"),
    include_str!("assets/parts.css"),
    include_str!("assets/diagram.css"),
];

/// Each comes after those that it imports.
const MODULES: [&str; 7] = [
    include_str!("assets/dom.js"),
    include_str!("assets/drawing.js"),
    include_str!("assets/layout.js"),
    include_str!("assets/paint.js"),
    include_str!("assets/details.js"),
    include_str!("assets/cells.js"),
    include_str!("assets/diagram.js"),
];

/// The browser itself sees to it that a page fetches nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

/// How many printed lines are listed under the diagram.
const MOST_LINES: usize = 1000;

/// The styles and the script that the parts need.
pub fn assets() -> Markup {
    // Joined into one module, they have nothing left to import.
    let lines = MODULES.into_iter().flat_map(str::lines).filter(|it| !it.starts_with("import "));
    html! {
        style { (PreEscaped(STYLES.concat())) }
        script type="module" { @for line in lines { (PreEscaped(line)) "\n" } }
    }
}

/// The page of one run. The diagram is of `traced`, which is `report` or a repeat of it.
pub fn run_page(scenario: &Scenario, report: &Report, traced: &Report) -> Markup {
    let seed = format!("seed {}", report.seed);
    let is_wrong = report.result.is_err() || !scenario.expect.is_met_by(report);
    let story = (is_wrong && report.result == traced.result).then(|| traced.story()).flatten();
    let mut marks = BTreeSet::new();
    let diagram = repeat(scenario, report, traced, &mut marks);
    let body = html! {
        (outcome(scenario, report))
        (figures(report))
        @if let Some(story) = story.filter(|story| !story.is_empty()) {
            details.story { summary { "The story" } pre { (story) } }
        }
        (legend(&marks))
        (diagram)
        @if !report.output.is_empty() {
            h2 { "Output" }
            pre.output { @for line in report.output.iter().take(MOST_LINES) { (line) "\n" } }
            @if report.output.len() > MOST_LINES {
                p.footnote { "The first " (MOST_LINES) " of " (report.output.len()) " lines." }
            }
        }
    };
    shell(scenario, &[report.strategy.name(), scenario.delivery.name(), &seed], body)
}

/// The page of a comparison. Rows that were [traced](Row::trace) have a diagram.
pub fn comparison_page(scenario: &Scenario, rows: &[Row]) -> Markup {
    let sweep = rows.iter().find_map(|row| row.sweep);
    let seeds = match sweep {
        Some(sweep) => format!("{} from {}", counted(sweep.seeds, "seed"), scenario.seed),
        None => format!("seed {}", scenario.seed),
    };
    let body = html! {
        (table(rows))
        @if sweep.is_some() {
            p.footnote {
                "Counts and diagrams are of each strategy's first run that succeeded, "
                "or of its first run if none did."
            }
        }
        h2 { "Costs" }
        (charts(rows))
        h2 { "Messages" }
        (diagrams(scenario, rows))
    };
    shell(scenario, &["strategies compared", scenario.delivery.name(), &seeds], body)
}

fn shell(scenario: &Scenario, conditions: &[&str], body: Markup) -> Markup {
    let name = scenario.file.as_deref().unwrap_or(scenario.source()).name();
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (name) " · Kripke" }
                style { (PreEscaped(include_str!("assets/page.css"))) }
                (assets())
            }
            body.kripke {
                header {
                    h1 { span.brand { "Kripke" } " " (name) }
                    ul.conditions { @for condition in conditions { li { (condition) } } }
                }
                main { (body) }
            }
        }
    }
}

fn outcome(scenario: &Scenario, report: &Report) -> Markup {
    let is_met = scenario.expect.is_met_by(report);
    html! {
        section.outcome.failed[!is_met || report.result.is_err()] {
            @match &report.result {
                Ok(value) => {
                    h2 { @if is_met { "✓" } @else { "✕" } " Value" }
                    pre { (value) }
                }
                Err(failure) => {
                    h2 { "✕ Failed: " (failure.kind.name()) @if is_met { ", as expected" } }
                    pre.explanation { (failure.explanation) }
                    @if let Some(cells) = report.broken_cells_table() { pre.explanation { (cells) } }
                }
            }
        }
        @for broken in scenario.expect.broken_by(report) { p.notice { "The scenario " (broken) } }
        @for warning in scenario.warnings(report) { pre.notice { (warning.to_string()) } }
    }
}

fn figures(report: &Report) -> Markup {
    let figures = [
        ("messages", report.messages.to_string()),
        ("bytes", report.bytes.to_string()),
        ("transmissions", report.transmissions.to_string()),
        ("sessions", report.sessions.to_string()),
        ("time", time(report.time)),
        ("parked frames", report.parked()),
        ("faults", report.faults.summary().unwrap_or_else(|| "none".into())),
    ];
    html! {
        dl.figures { @for (name, figure) in figures { div { dt { (name) } dd { (figure) } } } }
    }
}
