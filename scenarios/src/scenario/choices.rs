//! Reads `choices`.

use kripke_lang::{Diagnostic, Worlds};

use super::keys::elsewhere;
use super::table::Table;
use super::value;
use super::worlds::world;
use crate::fault::{Choice, Latencies, Network};

type Result<T> = std::result::Result<T, Diagnostic>;

const FORMS: &str =
    "a choice is `{ tie, take }`, `{ from, to, packet, latency }` or `{ at, seed }`";

pub(super) fn read(top: Table<'_>, worlds: &Worlds, network: &Network) -> Result<Vec<Choice>> {
    let tables = top.tables("choices", "choices")?;
    tables.into_iter().map(|table| choice(table, worlds, network)).collect()
}

fn choice(table: Table<'_>, worlds: &Worlds, network: &Network) -> Result<Choice> {
    let needs = |key: &str| {
        table.blame(Diagnostic::new(format!("this choice needs `{key}`")).hint(FORMS), key)
    };
    if let Some(number) = table.get("tie", value::position)? {
        table.only(&["tie", "take"], elsewhere)?;
        let take = table.get("take", value::position)?.ok_or_else(|| needs("take"))?;
        let position = usize::try_from(take - 1).unwrap_or(usize::MAX);
        return Ok(Choice::Tie { number, position });
    }
    if let Some(seed) = table.get("seed", value::count)? {
        table.only(&["at", "seed", "steady"], elsewhere)?;
        let at = table.get("at", value::duration)?.ok_or_else(|| needs("at"))?;
        let is_steady = table.get("steady", value::flag)?.unwrap_or(false);
        let latencies = if is_steady { Latencies::Steady } else { Latencies::Drawn };
        return Ok(Choice::Seed { at, seed, latencies });
    }
    let Some(latency) = table.get("latency", value::duration)? else {
        return table.refuse("", "this choice has no `tie`, `latency` or `seed`", FORMS);
    };
    table.only(&["from", "to", "packet", "latency"], elsewhere)?;
    let end = |key| world(table, key, worlds)?.ok_or_else(|| needs(key));
    let link = [end("from")?, end("to")?];
    let packet = table.get("packet", value::position)?.ok_or_else(|| needs("packet"))?;
    if !network.of(link).latency.is_some_and(|[least, most]| (least..=most).contains(&latency)) {
        let hint = "widen `latency` under `[network]`, or make this a `delay` fault";
        return table.refuse("latency", "this latency is outside the range of its link", hint);
    }
    Ok(Choice::Latency { link, packet, latency })
}
