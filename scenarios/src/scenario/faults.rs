//! The parts of a scenario file that are about faults: `[network]`, `[[fault]]` and `[search]`.

use std::time::Duration;

use kripke_lang::{Diagnostic, WorldId, Worlds, did_you_mean};

use super::keys::{self, elsewhere};
use super::table::{Complaint, Table};
use super::{Search, value};
use crate::fault::{Action, Fault, Nth, Override, Route, Trigger, USUAL_DELAY};
use crate::{Conditions, FaultKind, Network};

type Result<T> = std::result::Result<T, Diagnostic>;

fn refuse<T>(
    table: Table<'_>,
    key: &str,
    title: impl Into<String>,
    hint: impl Into<String>,
) -> Result<T> {
    Err(table.blame(Diagnostic::new(title.into()).hint(hint.into()), key))
}

/// The worlds that some names of worlds and families stand for, in order.
fn members(names: Vec<String>, worlds: &Worlds) -> std::result::Result<Vec<WorldId>, Complaint> {
    let mut found = Vec::new();
    for name in names {
        let Some(range) = worlds.named(name.trim()) else {
            let known = || worlds.ids().map(|it| worlds.name(it));
            let hint = did_you_mean(&name, known().chain(worlds.families().map(|it| it.0)));
            let more = if worlds.count() > 8 { ", …" } else { "" };
            let all = || {
                format!("the worlds are {}{more}", known().take(8).collect::<Vec<_>>().join(", "))
            };
            return Err(Complaint(format!("there is no world `{name}`"), hint.unwrap_or_else(all)));
        };
        found.extend(range.map(WorldId));
    }
    found.sort_unstable();
    found.dedup();
    if found.is_empty() {
        return Err(Complaint("this names no world".into(), "name a world or a family".into()));
    }
    Ok(found)
}

fn group(table: Table<'_>, key: &str, worlds: &Worlds) -> Result<Option<Vec<WorldId>>> {
    table.get(key, |it| members(value::one_or_more(it, value::text)?, worlds))
}

fn world(table: Table<'_>, key: &str, worlds: &Worlds) -> Result<Option<WorldId>> {
    match group(table, key, worlds)?.as_deref() {
        None => Ok(None),
        Some(&[world]) => Ok(Some(world)),
        Some(several) => {
            let hint = format!("name one of them, such as \"{}\"", worlds.name(several[0]));
            refuse(table, key, format!("`{key}` takes one world, not {}", several.len()), hint)
        }
    }
}

fn sides(table: Table<'_>, worlds: &Worlds) -> Result<Option<[Vec<WorldId>; 2]>> {
    table.get("between", |it| {
        let sides =
            value::one_or_more(it, |side| members(value::one_or_more(side, value::text)?, worlds))?;
        sides.try_into().map_err(|_| {
            Complaint(
                "`between` takes two sides".into(),
                "write `[[\"a\"], [\"b\", \"c\"]]`".into(),
            )
        })
    })
}

pub(super) fn network(top: Table<'_>, worlds: &Worlds) -> Result<Network> {
    let table = top.table("network")?.only(&[keys::CONDITIONS, &["link"]].concat(), elsewhere)?;
    let mut network = Network::from(conditions(table, Conditions::default())?);
    for link in table.tables("link", "network.link")? {
        let link =
            link.only(&[keys::CONDITIONS, &["from", "to", "between"]].concat(), elsewhere)?;
        let conditions = conditions(link, network.usual)?;
        let routes = match (
            sides(link, worlds)?,
            group(link, "from", worlds)?,
            group(link, "to", worlds)?,
        ) {
            (Some([a, b]), None, None) => vec![[a.clone(), b.clone()], [b, a]],
            (None, from, to) if from.is_some() || to.is_some() => {
                vec![[from, to].map(|end| end.unwrap_or_else(|| worlds.ids().collect()))]
            }
            _ => {
                let hint = "give `from` and `to` for one direction, or `between = [\"a\", \"b\"]` for both";
                return refuse(link, "between", "which links are these conditions for?", hint);
            }
        };
        network.overrides.extend(routes.into_iter().map(|ends| Override { ends, conditions }));
    }
    Ok(network)
}

fn conditions(table: Table<'_>, mut conditions: Conditions) -> Result<Conditions> {
    table.set(&mut conditions.latency, "latency", |it| value::durations(it).map(Some))?;
    table.set(&mut conditions.lasts, "for", value::durations)?;
    table.set(&mut conditions.forever, "forever", value::probability)?;
    for kind in FaultKind::ALL {
        if let Some(chance) = table.get(kind.name(), value::probability)? {
            conditions = conditions.with(kind, chance);
        }
    }
    Ok(conditions)
}

pub(super) fn script(top: Table<'_>, worlds: &Worlds) -> Result<Vec<Fault>> {
    top.tables("fault", "fault")?.into_iter().map(|table| fault(table, worlds)).collect()
}

fn fault(table: Table<'_>, worlds: &Worlds) -> Result<Fault> {
    let table = table.only(keys::FAULT, elsewhere)?;
    let Some(kind) = table.get("kind", value::fault_kind)? else {
        let kinds = FaultKind::ALL.map(FaultKind::name).join(", ");
        return refuse(table, "kind", "this fault has no `kind`", format!("choose from {kinds}"));
    };
    let (name, takes) = (kind.name(), keys::of_fault(kind));
    if let Some((key, _)) = table.keys().find(|(key, _)| !takes.contains(key)) {
        let hint = format!("its keys are {}", takes.join(", "));
        return refuse(table, key, format!("a `{name}` has no `{key}`"), hint);
    }
    let needs = |key: &str, example: &str| {
        table.blame(
            Diagnostic::new(format!("this `{name}` needs `{key}`"))
                .hint(format!("add `{key} = {example}`")),
            key,
        )
    };
    let victim = || world(table, "world", worlds)?.ok_or_else(|| needs("world", "\"server\""));
    let lasts = table.get("for", value::length)?.flatten();
    let action = match kind {
        FaultKind::Drop => Action::Drop,
        FaultKind::Corrupt => Action::Corrupt,
        FaultKind::Duplicate => {
            Action::Duplicate(table.get("by", value::duration)?.unwrap_or_default())
        }
        FaultKind::Delay => {
            match (table.get("by", value::duration)?, table.get("for", value::duration)?) {
                (Some(_), Some(_)) => {
                    return refuse(table, "for", "this delay has two lengths", "remove one");
                }
                (by, lasts) => Action::Delay(by.or(lasts).unwrap_or(USUAL_DELAY)),
            }
        }
        FaultKind::Crash => Action::Crash(victim()?),
        FaultKind::Pause => Action::Pause(victim()?),
        FaultKind::Skew => Action::Skew(
            victim()?,
            table.get("by", value::offset)?.ok_or_else(|| needs("by", "\"-2s\""))?,
        ),
        FaultKind::Partition => {
            let sides =
                sides(table, worlds)?.ok_or_else(|| needs("between", "[[\"a\"], [\"b\"]]"))?;
            if let Some(&both) = sides[0].iter().find(|it| sides[1].binary_search(it).is_ok()) {
                let title = format!("`{}` is on both sides of this partition", worlds.name(both));
                return refuse(table, "between", title, "take it out of one");
            }
            if lasts == Some(Duration::ZERO) {
                return refuse(
                    table,
                    "for",
                    "a partition of no length can never fire",
                    "leave `for` out to make it last",
                );
            }
            Action::Partition {
                sides,
                one_way: table.get("one_way", value::flag)?.unwrap_or(false),
            }
        }
    };
    let lasts = lasts.filter(|_| !kind.strikes_packet());
    Ok(Fault { action, trigger: trigger(table, kind, worlds)?, lasts, span: Some(table.span()) })
}

fn route(table: Table<'_>, kind: FaultKind, worlds: &Worlds) -> Result<Option<Route>> {
    match (world(table, "from", worlds)?, world(table, "to", worlds)?) {
        (None, None) => Ok(None),
        (Some(from), Some(to)) if from == to && kind.strikes_packet() => {
            let hint = "a world's messages to itself do not go through the network";
            refuse(table, "to", "this fault can never fire", hint)
        }
        (Some(from), Some(to)) => Ok(Some([from, to])),
        (from, _) => {
            let hint =
                "with both, messages are counted on that link; with neither, in the whole run";
            refuse(
                table,
                if from.is_some() { "from" } else { "to" },
                "`from` and `to` go together",
                hint,
            )
        }
    }
}

fn trigger(table: Table<'_>, kind: FaultKind, worlds: &Worlds) -> Result<Trigger> {
    let route = route(table, kind, worlds)?;
    let nth = |key| Ok(table.get(key, value::position)?.map(|number| Nth { route, number }));
    let transmission = table.get("transmission", value::position)?;
    let (choices, hint) = if kind.strikes_packet() {
        let message = nth("message")?.map(|nth| Trigger::Message(nth, transmission.unwrap_or(1)));
        ([message, nth("signal")?.map(Trigger::Signal)], "`message = 2` or `signal = 2`")
    } else {
        let at = table.get("at", value::duration)?.map(Trigger::At);
        ([nth("after_message")?.map(Trigger::After), at], "`after_message = 2` or `at = \"40ms\"`")
    };
    match choices {
        [None, Some(Trigger::Signal(_))] if transmission.is_some() => refuse(
            table,
            "transmission",
            "a signal is transmitted only once",
            "remove `transmission`",
        ),
        [None, Some(Trigger::At(_))] if route.is_some() => refuse(
            table,
            "from",
            "`from` and `to` are for counting messages",
            "remove them, or use `after_message`",
        ),
        [Some(trigger), None] | [None, Some(trigger)] => Ok(trigger),
        [None, None] => {
            refuse(table, "", "this fault does not say when it strikes", format!("add {hint}"))
        }
        _ => refuse(
            table,
            "",
            "this fault says twice when it strikes",
            format!("keep either {hint}"),
        ),
    }
}

pub(super) fn search(top: Table<'_>) -> Result<Search> {
    let table = top.table("search")?.only(keys::SEARCH, elsewhere)?;
    let mut search = Search::default();
    table.set(&mut search.kinds, "faults", |it| value::one_or_more(it, value::fault_kind))?;
    table.set(&mut search.lengths, "for", |it| value::one_or_more(it, value::length))?;
    table.set(&mut search.allow, "allow", |it| value::one_or_more(it, value::failure))?;
    table.set(&mut search.most_runs, "runs", value::position)?;
    search.seeds = table.get("seeds", value::position)?;
    search.exhaustive = table.get("exhaustive", value::count)?;
    search.finds = table.get("finds", value::finding)?;
    for (key, is_empty) in [("faults", search.kinds.is_empty()), ("for", search.lengths.is_empty())]
    {
        if is_empty {
            return refuse(
                table,
                key,
                "with this list empty, a search can place no fault",
                "add to it, or remove it",
            );
        }
    }
    Ok(search)
}
