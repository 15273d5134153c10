//! What the marks of a diagram mean.

use std::collections::BTreeSet;

use maud::{Markup, html};

/// A kind of mark that a diagram may have.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Mark {
    Request,
    Answer,
    Mail,
    Retry,
    Duplicate,
    InFlight,
    Lost,
    Crash,
    Pause,
    Skew,
    Partition,
    OneWay,
    Step,
    Print,
}

/// Explains the marks of one diagram, or of several.
pub(super) fn legend(marks: &BTreeSet<Mark>) -> Markup {
    html! {
        @if !marks.is_empty() {
            ul.legend aria-label="Legend" {
                @for (classes, meaning, picture) in marks.iter().copied().map(entry) {
                    li {
                        svg class=(classes) width="34" height="16" aria-hidden="true" { (picture) }
                        (meaning)
                    }
                }
            }
        }
    }
}

/// A mark's classes in the style sheet, its meaning and its picture.
fn entry(mark: Mark) -> (&'static str, &'static str, Markup) {
    let wire = html! { path.wire d="M1 8H26" {} };
    let head = html! { path.head d="M33 8l-8 -4v8z" {} };
    let arrow = html! { (wire) (head) };
    let band = html! { path.band d="M17 0V17" {} };
    let wall = html! { path.wall d="M17 0l3 4l-6 4l6 4l-3 4" {} };
    let plaque = html! { rect.box x="4" y="2" width="26" height="12" rx="3" {} };
    match mark {
        Mark::Request => ("request", "call", arrow),
        Mark::Answer => ("answer", "return", arrow),
        Mark::Mail => ("mail", "send to a process", arrow),
        Mark::Retry => ("request retry", "retry", arrow),
        Mark::Duplicate => {
            ("duplicate", "duplicate", html! { (wire) path.core d="M1 8H26" {} (head) })
        }
        Mark::InFlight => {
            let wire = html! { path.wire d="M1 2H13q4 0 4 4v2q0 4 4 4H26" {} };
            ("flight", "in flight, or delayed", html! { (wire) path.head d="M33 12l-8 -4v8z" {} })
        }
        Mark::Lost => {
            let picture = html! { path.wire d="M1 8H22" {} path.cross d="M24 4l8 8m0 -8l-8 8" {} };
            ("lost", "lost", picture)
        }
        Mark::Crash => ("crash", "down", band),
        Mark::Pause => ("pause", "paused", band),
        Mark::Skew => ("skew", "clock skewed", band),
        Mark::Partition => ("partition", "partition", wall),
        Mark::OneWay => {
            let picture = html! { (wall) path.way d="M12 8l-8 -5v10z" {} };
            ("partition", "partition of the way that is pointed", picture)
        }
        Mark::Step => ("step", "a step: writes, local mail or a time-out", plaque),
        Mark::Print => ("print", "printed", plaque),
    }
}
