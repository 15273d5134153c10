//! The keys of a scenario file. They are a promise: add to them, and change none.

use crate::FaultKind;

pub(super) const TOP: &[&str] = &[
    "format", "program", "setup", "strategy", "delivery", "seed", "timeout", "worlds", "network",
    "fault", "limits", "expect", "search",
];
pub(super) const CONDITIONS: &[&str] = &[
    "latency",
    "drop",
    "duplicate",
    "delay",
    "corrupt",
    "partition",
    "crash",
    "pause",
    "skew",
    "for",
    "forever",
];
pub(super) const FAULT: &[&str] = &[
    "kind",
    "message",
    "transmission",
    "signal",
    "after_message",
    "at",
    "from",
    "to",
    "world",
    "between",
    "one_way",
    "for",
    "by",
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
    &["faults", "for", "allow", "seeds", "exhaustive", "runs", "finds"];

pub(super) fn of_fault(kind: FaultKind) -> Vec<&'static str> {
    let own: &[&str] = match kind {
        FaultKind::Drop | FaultKind::Corrupt => &[],
        FaultKind::Duplicate => &["by"],
        FaultKind::Delay => &["by", "for"],
        FaultKind::Crash | FaultKind::Pause => &["world", "for"],
        FaultKind::Skew => &["world", "by", "for"],
        FaultKind::Partition => &["between", "one_way", "for"],
    };
    let when: &[&str] = if kind.strikes_packet() {
        &["message", "transmission", "signal"]
    } else {
        &["after_message", "at"]
    };
    [&["kind"], own, when, &["from", "to"]].concat()
}

/// Where a key belongs, when it is written in another table.
pub(super) fn elsewhere(key: &str) -> Option<String> {
    if TOP.contains(&key) {
        return Some(format!("`{key}` belongs at the top of the file, above every `[table]`"));
    }
    let tables = [
        ("[network]", CONDITIONS),
        ("[expect]", EXPECT),
        ("[[fault]]", FAULT),
        ("[limits]", LIMITS),
        ("[search]", SEARCH),
    ];
    let homes: Vec<_> = tables.iter().filter(|it| it.1.contains(&key)).map(|it| it.0).collect();
    match key {
        "link" => Some("write `[[network.link]]`".into()),
        "faults" => {
            Some("each scripted fault is a `[[fault]]`; `faults` belongs under `[search]`".into())
        }
        _ => {
            (!homes.is_empty()).then(|| format!("`{key}` belongs under `{}`", homes.join("` or `")))
        }
    }
}
