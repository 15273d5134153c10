//! Reads each `[[fault]]`.

use std::time::Duration;

use kripke_lang::{Diagnostic, Worlds};

use super::keys::{self, elsewhere};
use super::table::Table;
use super::value;
use super::worlds::{sides, world};
use crate::fault::{
    Action, Fault, FaultKind, Link, Nth, PacketAction, Target, Trigger, USUAL_DELAY, WorldAction,
};

type Result<T> = std::result::Result<T, Diagnostic>;

pub(super) fn read(top: Table<'_>, worlds: &Worlds) -> Result<Vec<Fault>> {
    top.tables("fault", "fault")?.into_iter().map(|table| fault(table, worlds)).collect()
}

fn fault(table: Table<'_>, worlds: &Worlds) -> Result<Fault> {
    let table = table.only(&keys::of_any_fault(), elsewhere)?;
    let Some(kind) = table.get("kind", value::fault_kind)? else {
        let kinds = FaultKind::names().collect::<Vec<_>>().join(", ");
        return table.refuse("kind", "this fault has no `kind`", format!("choose from {kinds}"));
    };
    let (name, takes) = (kind.name(), keys::of_fault(kind));
    if let Some((key, _)) = table.keys().find(|(key, _)| !takes.contains(key)) {
        let hint = format!("its keys are {}", takes.join(", "));
        return table.refuse(key, format!("a `{name}` has no `{key}`"), hint);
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
        FaultKind::Drop => Action::Packet(PacketAction::Drop),
        FaultKind::Corrupt => Action::Packet(PacketAction::Corrupt),
        FaultKind::Duplicate => {
            let by = table.get("by", value::duration)?.unwrap_or_default();
            Action::Packet(PacketAction::Duplicate(by))
        }
        FaultKind::Delay => {
            let (by, lasts) =
                (table.get("by", value::duration)?, table.get("for", value::duration)?);
            if by.is_some() && lasts.is_some() {
                return table.refuse("for", "this delay has two lengths", "remove one");
            }
            Action::Packet(PacketAction::Delay(by.or(lasts).unwrap_or(USUAL_DELAY)))
        }
        FaultKind::Crash => Action::Worlds(WorldAction::Crash(victim()?), lasts),
        FaultKind::Amnesia => Action::Worlds(WorldAction::Amnesia(victim()?), lasts),
        FaultKind::Pause => Action::Worlds(WorldAction::Pause(victim()?), lasts),
        FaultKind::Skew => {
            let world = victim()?;
            let by = table.get("by", value::offset)?.ok_or_else(|| needs("by", "\"-2s\""))?;
            Action::Worlds(WorldAction::Skew(world, by), lasts)
        }
        FaultKind::Partition => {
            let sides =
                sides(table, worlds)?.ok_or_else(|| needs("between", "[[\"a\"], [\"b\"]]"))?;
            if let Some(&both) = sides[0].iter().find(|it| sides[1].binary_search(it).is_ok()) {
                let title = format!("`{}` is on both sides of this partition", worlds.name(both));
                return table.refuse("between", title, "take it out of one");
            }
            if lasts == Some(Duration::ZERO) {
                let hint = "leave `for` out to make it last";
                return table.refuse("for", "a partition of no length can never fire", hint);
            }
            let one_way = table.get("one_way", value::flag)?.unwrap_or(false);
            Action::Worlds(WorldAction::Partition { sides, one_way }, lasts)
        }
    };
    Ok(Fault { action, trigger: trigger(table, kind, worlds)?, span: Some(table.span()) })
}

fn link(table: Table<'_>, kind: FaultKind, worlds: &Worlds) -> Result<Option<Link>> {
    match (world(table, "from", worlds)?, world(table, "to", worlds)?) {
        (None, None) => Ok(None),
        (Some(from), Some(to)) if from == to && kind.target() == Target::Packet => {
            let hint = "a world's messages to itself do not go through the network";
            table.refuse("to", "this fault can never fire", hint)
        }
        (Some(from), Some(to)) => Ok(Some([from, to])),
        (from, _) => {
            let hint =
                "with both, messages are counted on that link; with neither, in the whole run";
            table.refuse(
                if from.is_some() { "from" } else { "to" },
                "`from` and `to` go together",
                hint,
            )
        }
    }
}

fn trigger(table: Table<'_>, kind: FaultKind, worlds: &Worlds) -> Result<Trigger> {
    let link = link(table, kind, worlds)?;
    let nth = |key| Ok(table.get(key, value::position)?.map(|number| Nth { link, number }));
    let transmission = table.get("transmission", value::position)?;
    let (choices, hint) = if kind.target() == Target::Packet {
        let message = nth("message")?.map(|nth| Trigger::Message(nth, transmission.unwrap_or(1)));
        ([message, nth("signal")?.map(Trigger::Signal)], "`message = 2` or `signal = 2`")
    } else {
        let at = table.get("at", value::duration)?.map(Trigger::At);
        ([nth("after_message")?.map(Trigger::After), at], "`after_message = 2` or `at = \"40ms\"`")
    };
    match choices {
        [None, Some(Trigger::Signal(_))] if transmission.is_some() => table.refuse(
            "transmission",
            "a signal is transmitted only once",
            "remove `transmission`",
        ),
        [None, Some(Trigger::At(_))] if link.is_some() => table.refuse(
            "from",
            "`from` and `to` are for counting messages",
            "remove them, or use `after_message`",
        ),
        [Some(trigger), None] | [None, Some(trigger)] => Ok(trigger),
        [None, None] => {
            table.refuse("", "this fault does not say when it strikes", format!("add {hint}"))
        }
        _ => {
            table.refuse("", "this fault says twice when it strikes", format!("keep either {hint}"))
        }
    }
}
