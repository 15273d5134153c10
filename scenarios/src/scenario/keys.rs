//! The keys of a scenario file. They are a promise: add to them, and change none.

use crate::fault::{FaultKind, Target};

pub(super) const TOP: &[&str] = &[
    "format", "program", "setup", "strategy", "delivery", "seed", "timeout", "settle", "lockstep",
    "worlds", "network", "fault", "limits", "expect", "search", "choices",
];
pub(super) const LIMITS: &[&str] = &[
    "source",
    "nesting",
    "worlds",
    "processes",
    "message",
    "depth",
    "memory",
    "work",
    "time",
    "query",
];
pub(super) const EXPECT: &[&str] = &["value", "failure", "messages", "output"];
pub(super) const SEARCH: &[&str] =
    &["faults", "for", "allow", "seeds", "exhaustive", "orders", "runs", "finds", "explore"];

/// The keys of `[network]` and of a link. Each kind of fault is one, whose value is its chance.
pub(super) fn of_conditions() -> Vec<&'static str> {
    ["latency"].into_iter().chain(FaultKind::names()).chain(["for", "forever"]).collect()
}

/// The keys of a `[[fault]]` of one kind.
pub(super) fn of_fault(kind: FaultKind) -> Vec<&'static str> {
    let when: &[&str] = match kind.target() {
        Target::Packet => &["message", "transmission", "signal"],
        Target::Worlds => &["after_message", "at"],
    };
    [&["kind"], kind.keys(), when, &["from", "to"]].concat()
}

/// The keys of a `[[fault]]` of any kind.
pub(super) fn of_any_fault() -> Vec<&'static str> {
    let mut keys: Vec<_> = FaultKind::ALL.iter().copied().flat_map(of_fault).collect();
    keys.sort_unstable();
    keys.dedup();
    keys
}

/// Where a key belongs, when it is written in another table.
pub(super) fn elsewhere(key: &str) -> Option<String> {
    if TOP.contains(&key) {
        return Some(format!("`{key}` belongs at the top of the file, above every `[table]`"));
    }
    let tables = [
        ("[network]", &of_conditions()[..]),
        ("[expect]", EXPECT),
        ("[[fault]]", &of_any_fault()),
        ("[limits]", LIMITS),
        ("[search]", SEARCH),
    ];
    let homes: Vec<_> = tables.iter().filter(|it| it.1.contains(&key)).map(|it| it.0).collect();
    match key {
        "link" => Some("write `[[network.link]]`".into()),
        "until" => Some("`until` belongs under `[network]`, and is for every link".into()),
        "faults" => {
            Some("each scripted fault is a `[[fault]]`; `faults` belongs under `[search]`".into())
        }
        _ => {
            (!homes.is_empty()).then(|| format!("`{key}` belongs under `{}`", homes.join("` or `")))
        }
    }
}
