//! Writes a counterexample as a scenario. It starts from the text of the scenario that was searched,
//! so every setting that a search does not touch is kept.

use std::path::Path;
use std::time::Duration;

use kripke_lang::{WorldId, Worlds};
use toml_edit::{
    Array, ArrayOfTables, DocumentMut, InlineTable, Item, Table, TableLike, Value, value,
};

use super::Counterexample;
use crate::fault::{Action, Choice, Fault, Latencies, Nth, PacketAction, Trigger, WorldAction};
use crate::report::plain;
use crate::{FaultKind, Report};

impl Counterexample {
    /// The text of a scenario that replays it. `rename` says what that is to call each of its files.
    ///
    /// # Errors
    ///
    /// Those of `rename`.
    pub fn scenario_text<E>(
        &self,
        rename: impl Fn(&Path) -> Result<String, E>,
    ) -> Result<String, E> {
        let scenario = &self.scenario;
        let original = scenario.file.as_ref().and_then(|file| file.text().parse().ok());
        let mut document: DocumentMut = original.unwrap_or_default();
        for key in
            ["format", "program", "setup", "strategy", "seed", "lockstep", "fault", "choices"]
        {
            document.remove(key);
        }
        if let Some(search) = document.get_mut("search").and_then(Item::as_table_like_mut) {
            ["faults", "for", "seeds", "explore", "exhaustive", "runs", "finds"]
                .iter()
                .for_each(|key| _ = search.remove(key));
        }
        if let Some(network) = document.get_mut("network").and_then(Item::as_table_like_mut)
            && !scenario.network.draws_faults()
        {
            self.remove_chances(network);
        }
        document.retain(|_, item| !item.as_table_like().is_some_and(TableLike::is_empty));

        let mut head = DocumentMut::new();
        head["format"] = value(1);
        head["program"] = value(rename(Path::new(scenario.source().name()))?);
        if let Some(setup) = &scenario.setup {
            head["setup"] = value(rename(setup)?);
        }
        head["strategy"] = value(scenario.strategy.name());
        head["seed"] = value(integer(scenario.seed));
        head["lockstep"] = value(true);
        if !scenario.choices.is_empty() {
            head["choices"] = value(self.choices());
        }
        let mut tail = DocumentMut::new();
        tail["fault"] = Item::ArrayOfTables(self.script());
        let summary: String = plain(&self.summary()).chars().take(300).collect();
        let rest = document.to_string();
        Ok(format!("# A counterexample: {summary}\n{head}{}\n{tail}", rest.trim_end()))
    }

    /// Leaves only the latency in a `[network]` table, and that only as the counterexample has it.
    fn remove_chances(&self, table: &mut dyn TableLike) {
        for key in FaultKind::names().chain(["for", "forever", "until"]) {
            table.remove(key);
        }
        let latency = table.get_mut("latency").filter(|_| !self.scenario.network.has_jitter());
        if let Some(latency) = latency
            && let Some((least, _)) = latency.as_str().and_then(|range| range.split_once(".."))
        {
            *latency = value(least.trim());
        }
        match table.get_mut("link") {
            Some(Item::ArrayOfTables(links)) => {
                links.iter_mut().for_each(|link| self.remove_chances(link))
            }
            Some(Item::Value(Value::Array(links))) => {
                links
                    .iter_mut()
                    .filter_map(Value::as_inline_table_mut)
                    .for_each(|link| self.remove_chances(link));
            }
            link => link
                .and_then(Item::as_table_like_mut)
                .into_iter()
                .for_each(|link| self.remove_chances(link)),
        }
    }

    /// Its choices, one to a line.
    fn choices(&self) -> Array {
        let worlds = self.scenario.program.worlds();
        let mut array = Array::new();
        for &choice in &self.scenario.choices {
            array.push_formatted(Value::from(choice_keys(choice, worlds)).decorated("\n  ", ""));
        }
        array.set_trailing_comma(true);
        array.set_trailing("\n");
        array
    }

    /// Its faults as `[[fault]]` tables, each under a comment on the message that it strikes.
    fn script(&self) -> ArrayOfTables {
        let table = |fault| {
            let mut table = keys(fault, self.scenario.program.worlds());
            let comment = self.traced().and_then(|it| message_of(fault, it));
            let comment = comment.map(|it| format!("# {it}\n"));
            table.decor_mut().set_prefix(format!("\n{}", comment.unwrap_or_default()));
            table
        };
        self.scenario.faults.iter().map(table).collect()
    }

    /// Its faults, as its scenario has them.
    pub(crate) fn script_text(&self) -> String {
        let mut document = DocumentMut::new();
        document["fault"] = Item::ArrayOfTables(self.script());
        document.to_string().trim().to_owned()
    }
}

fn message_of(fault: &Fault, traced: &Report) -> Option<String> {
    let (Trigger::Message(nth, _) | Trigger::After(nth)) = fault.trigger else { return None };
    let messages = traced.trace()?.iter().map(|it| &it.message);
    let mut counted = messages.filter(|it| nth.link.is_none_or(|link| link == [it.from, it.to]));
    let message = counted.nth(usize::try_from(nth.number - 1).ok()?)?;
    let (from, to) = (traced.world(message.from), traced.world(message.to));
    Some(format!("{from} → {to}: {} {}", message.kind, plain(&message.summary)))
}

fn keys(Fault { action, trigger, .. }: &Fault, worlds: &Worlds) -> Table {
    let mut table = Table::new();
    let mut set = |key: &str, to: Value| table[key] = value(to);
    let name = |world: &WorldId| Value::from(worlds.name(*world));
    set("kind", action.kind().name().into());
    match action {
        Action::Packet(
            PacketAction::Drop | PacketAction::Corrupt | PacketAction::Duplicate(Duration::ZERO),
        ) => {}
        Action::Packet(PacketAction::Duplicate(by) | PacketAction::Delay(by)) => {
            set("by", duration(*by))
        }
        Action::Worlds(
            WorldAction::Crash(world) | WorldAction::Amnesia(world) | WorldAction::Pause(world),
            _,
        ) => set("world", name(world)),
        Action::Worlds(WorldAction::Skew(world, by), _) => {
            set("world", name(world));
            set("by", format!("{by}ms").into());
        }
        Action::Worlds(WorldAction::Partition { sides, one_way }, _) => {
            let sides = sides.iter().map(|side| side.iter().map(name).collect::<Array>());
            set("between", sides.collect::<Array>().into());
            set("one_way", (*one_way).into());
        }
    }
    for (key, world) in ["from", "to"].into_iter().zip(trigger.link().iter().flatten()) {
        set(key, name(world));
    }
    let number = |nth: &Nth| Value::from(nth.number as i64);
    match trigger {
        Trigger::Message(nth, transmission) => {
            set("message", number(nth));
            if *transmission > 1 {
                set("transmission", (*transmission as i64).into());
            }
        }
        Trigger::Signal(nth) => set("signal", number(nth)),
        Trigger::After(nth) => set("after_message", number(nth)),
        Trigger::At(time) => set("at", duration(*time)),
    }
    if let Action::Worlds(_, Some(lasts)) = action {
        set("for", duration(*lasts));
    }
    table
}

fn choice_keys(choice: Choice, worlds: &Worlds) -> InlineTable {
    let mut keys = match choice {
        Choice::Tie { number, position } => {
            vec![("tie", integer(number)), ("take", integer(position as u64 + 1))]
        }
        Choice::Latency { link: [from, to], packet, latency } => vec![
            ("from", worlds.name(from).into()),
            ("to", worlds.name(to).into()),
            ("packet", integer(packet)),
            ("latency", duration(latency)),
        ],
        Choice::Seed { at, seed, .. } => vec![("at", duration(at)), ("seed", integer(seed))],
    };
    if let Choice::Seed { latencies: Latencies::Steady, .. } = choice {
        keys.push(("steady", true.into()));
    }
    keys.into_iter().collect()
}

/// TOML's integers are signed, so the largest are written as strings.
fn integer(number: u64) -> Value {
    i64::try_from(number).map_or_else(|_| number.to_string().into(), Value::from)
}

fn duration(length: Duration) -> Value {
    match length.as_micros() {
        whole if whole % 1000 == 0 => format!("{}ms", whole / 1000).into(),
        micros => format!("{micros}us").into(),
    }
}
