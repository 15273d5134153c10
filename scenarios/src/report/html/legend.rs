//! What the marks of a diagram mean.

use maud::{Markup, html};

/// Classes of the style sheet, and what an arrow that has them stands for.
const ARROWS: [(&str, &str); 5] = [
    ("request", "call"),
    ("answer", "return"),
    ("mail", "send to a process"),
    ("request retry", "retry"),
    ("duplicate", "duplicate"),
];

const SPELLS: [(&str, &str); 3] =
    [("crash", "down"), ("pause", "paused"), ("skew", "clock skewed")];

/// One legend serves every diagram of a page.
pub fn legend() -> Markup {
    html! {
        ul.legend aria-label="Legend" {
            @for (classes, meaning) in ARROWS {
                (entry(classes, meaning, html! {
                    path.wire d="M1 8H26" {}
                    @if classes == "duplicate" { path.core d="M1 8H26" {} }
                    path.head d="M33 8l-8 -4v8z" {}
                }))
            }
            (entry("request", "in flight, or delayed", html! {
                path.wire d="M1 2H13q4 0 4 4v2q0 4 4 4H26" {} path.head d="M33 12l-8 -4v8z" {}
            }))
            (entry("lost", "lost: dropped, corrupted, blocked or missed", html! {
                path.wire d="M1 8H22" {} path.cross d="M24 4l8 8m0 -8l-8 8" {}
            }))
            @for (class, meaning) in SPELLS {
                (entry(class, meaning, html! { path.band d="M17 0V17" {} }))
            }
            (entry("partition", "partition (▸ if one-way: the way that is cut)", html! {
                path.wall d="M17 0l3 4l-6 4l6 4l-3 4" {}
            }))
            (entry("print", "printed", html! {
                rect.box x="4" y="2" width="26" height="12" rx="3" {}
            }))
        }
    }
}

fn entry(classes: &str, meaning: &str, picture: Markup) -> Markup {
    html! {
        li { svg class=(classes) width="34" height="16" aria-hidden="true" { (picture) } (meaning) }
    }
}
