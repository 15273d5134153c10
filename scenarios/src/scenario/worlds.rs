//! Reads the names of worlds and families in a scenario file.

use kripke_lang::{Diagnostic, WorldId, Worlds, did_you_mean};

use super::table::{Table, ValueError};
use super::value;

type Result<T> = std::result::Result<T, Diagnostic>;

/// The worlds that some names of worlds and families stand for, in order.
fn members(names: Vec<String>, worlds: &Worlds) -> std::result::Result<Vec<WorldId>, ValueError> {
    let mut found = Vec::new();
    for name in names {
        let Some(range) = worlds.named(name.trim()) else {
            let known = || worlds.ids().map(|it| worlds.name(it));
            let hint = did_you_mean(&name, known().chain(worlds.families().map(|it| it.0)));
            let more = if worlds.count() > 8 { ", …" } else { "" };
            let all = || {
                format!("the worlds are {}{more}", known().take(8).collect::<Vec<_>>().join(", "))
            };
            return Err(ValueError(
                format!("there is no world `{name}`"),
                hint.unwrap_or_else(all),
            ));
        };
        found.extend(range.map(WorldId));
    }
    found.sort_unstable();
    found.dedup();
    if found.is_empty() {
        return Err(ValueError("this names no world".into(), "name a world or a family".into()));
    }
    Ok(found)
}

pub(super) fn group(table: Table<'_>, key: &str, worlds: &Worlds) -> Result<Option<Vec<WorldId>>> {
    table.get(key, |it| members(value::one_or_more(it, value::text)?, worlds))
}

pub(super) fn world(table: Table<'_>, key: &str, worlds: &Worlds) -> Result<Option<WorldId>> {
    match group(table, key, worlds)?.as_deref() {
        None => Ok(None),
        Some(&[world]) => Ok(Some(world)),
        Some(several) => {
            let hint = format!("name one of them, such as \"{}\"", worlds.name(several[0]));
            table.refuse(key, format!("`{key}` takes one world, not {}", several.len()), hint)
        }
    }
}

pub(super) fn sides(table: Table<'_>, worlds: &Worlds) -> Result<Option<[Vec<WorldId>; 2]>> {
    table.get("between", |it| {
        let sides =
            value::one_or_more(it, |side| members(value::one_or_more(side, value::text)?, worlds))?;
        sides.try_into().map_err(|_| {
            ValueError(
                "`between` takes two sides".into(),
                "write `[[\"a\"], [\"b\", \"c\"]]`".into(),
            )
        })
    })
}
