//! A sequence diagram: the frame that its script draws in, and the data that it draws from.

use std::collections::BTreeSet;

use kripke_lang::counted;
use maud::{Markup, PreEscaped, html};

use super::drawing::Drawing;
use super::legend::{Mark, legend};
use crate::report::text::time;
use crate::{Report, Row, Scenario};

/// The diagram of a run of `scenario`, under the report's own strategy. It is empty unless tracing
/// was on and the strategy accepted the program. Its marks are added to `marks`.
fn diagram(scenario: &Scenario, report: &Report, marks: &mut BTreeSet<Mark>) -> Markup {
    // A site belongs to the program as it was compiled for one strategy.
    let mut scenario = scenario.clone();
    scenario.strategy = report.strategy;
    let (Some(recording), Ok(program)) = (&report.recording, scenario.program()) else {
        return html! {};
    };
    let drawing = Drawing::new(report, recording, &program, scenario.delivery);
    marks.extend(drawing.marks());
    let name =
        format!("Sequence diagram under {}. The arrow keys choose a row.", report.strategy.name());
    html! {
        @if drawing.left_out > 0 {
            p.notice {
                "This run is too long to draw whole. The diagram has the first "
                (drawing.messages()) " of its " (counted(report.messages, "message"))
                ", and leaves out the last " (counted(drawing.left_out as u64, "event")) "."
            }
        }
        kripke-diagram {
            script type="application/json" { (PreEscaped(drawing.json())) }
            div.tools {
                div.stepper {
                    button.previous type="button" { "Previous" }
                    button.next type="button" { "Next" }
                }
                label hidden[!drawing.has_causes] {
                    "Show"
                    select.relevance autocomplete="off" {
                        option value="0" { "everything" }
                        option value="1" { "causes of the end" }
                        option value="2" { "the story" }
                    }
                }
                label { input.signals type="checkbox" autocomplete="off"; "Acks and probes" }
                label {
                    "Message"
                    input.jump type="number" min="1" max=(drawing.messages()) placeholder="#";
                }
                button.next-fault type="button" { "Next fault" }
            }
            div.stage {
                div.viewport tabindex="0" role="application" aria-label=(name) {
                    div.lanes {}
                    div.sheet aria-hidden="true" { svg.canvas {} div.times {} }
                }
                div.side {
                    div.details tabindex="0" role="status" {
                        p.quiet {
                            "Click a message for its payload, its fate and the line that sent it. "
                            "In the diagram, " kbd { "↑" } " and " kbd { "↓" }
                            " move from row to row."
                        }
                    }
                    div.cells tabindex="0" role="region" aria-label="Cells" hidden {}
                }
            }
            noscript { p.notice { "The diagram needs JavaScript." } }
        }
    }
}

/// The diagram of each row that was [traced](Row::trace), side by side under one legend.
pub fn diagrams(scenario: &Scenario, rows: &[Row]) -> Markup {
    let mut marks = BTreeSet::new();
    let diagrams = html! {
        div.side-by-side {
            @for Row { report, traced, .. } in rows {
                section {
                    h3 {
                        (report.strategy.name()) " "
                        @if !report.result.as_ref().is_err_and(|failure| failure.refused) {
                            span.quiet {
                                "seed " (report.seed) " · " (counted(report.messages, "message"))
                                " · " (time(report.time))
                            }
                        }
                    }
                    @if let Some(traced) = traced { (repeat(scenario, report, traced, &mut marks)) }
                    @if let Err(failure) = &report.result { pre.failure { (failure.explanation) } }
                }
            }
        }
    };
    html! { (legend(&marks)) (diagrams) }
}

/// The diagram of `traced`, with a warning if it did not go as `report` did.
pub(super) fn repeat(
    scenario: &Scenario,
    report: &Report,
    traced: &Report,
    marks: &mut BTreeSet<Mark>,
) -> Markup {
    html! {
        @if (&report.result, report.messages) != (&traced.result, traced.messages) {
            p.notice {
                "The diagram is of a separate run with tracing on, which ended differently, after "
                (counted(traced.messages, "message"))
                @if let Err(failure) = &traced.result { ": " (failure.message) }
                "."
            }
        }
        (diagram(scenario, traced, marks))
    }
}
