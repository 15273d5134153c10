//! Reads a scenario file.

use std::path::Path;
use std::sync::Arc;

use kripke_lang::{Diagnostic, Options, Program, Source, did_you_mean};

use super::keys::{EXPECT, LIMITS, TOP, elsewhere};
use super::table::{Format, Table};
use super::{
    Expect, FILE_HINT, SOURCE_LIMIT, Scenario, choices, database, network, read, script, search,
    value,
};

const FORMAT: Format = Format {
    noun: "scenario",
    version: 1,
    hint: "a scenario has lines such as `program = \"main.kr\"`, with text and durations in straight quotes",
};

/// Where a scenario's program comes from.
#[derive(Clone, Copy)]
pub(super) enum Origin<'a> {
    /// The file that it names, relative to this folder.
    Folder(&'a Path),
    /// This text, whatever it names.
    Given(&'a Source),
}

/// Reads a scenario.
pub(super) fn load(source: &Source, origin: Origin<'_>) -> Result<Scenario, Diagnostic> {
    FORMAT.open(source, |top, source| scenario(top, source, origin))
}

fn scenario(top: Table<'_>, source: &Source, origin: Origin<'_>) -> Result<Scenario, Diagnostic> {
    let top = top.only(TOP, elsewhere)?;

    let limits = top.table("limits")?.only(LIMITS, elsewhere)?;
    let expect = top.table("expect")?.only(EXPECT, elsewhere)?;
    let worlds = top.table("worlds")?;

    let mut options = Options::default();
    limits.set(&mut options.nesting_limit, "nesting", value::count)?;
    limits.set(&mut options.world_limit, "worlds", value::count)?;
    for (family, span) in worlds.keys() {
        match (worlds.get(family, value::count), elsewhere(family)) {
            (Err(_), Some(hint)) => {
                return Err(Diagnostic::new(format!("unknown key `{family}`"))
                    .at(source, span, "")
                    .hint(hint));
            }
            (size, _) => options.families.extend(size?.map(|size| (family.to_owned(), size))),
        }
    }
    let Some(program) = top.get("program", value::text)? else {
        let error = Diagnostic::new("this scenario names no program");
        return Err(top.blame(error.hint("start it with `program = \"main.kr\"`"), "program"));
    };
    let most_bytes = limits.get("source", value::size)?.unwrap_or(SOURCE_LIMIT);
    let program = match origin {
        Origin::Folder(folder) => {
            read(&folder.join(program), most_bytes, FILE_HINT, |error| top.blame(error, "program"))?
        }
        Origin::Given(program) => program.clone(),
    };
    let mut scenario = Scenario::compiled(program, options)?;
    check_families(worlds, source, &scenario.program)?;

    top.set(&mut scenario.strategy, "strategy", value::strategy)?;
    top.set(&mut scenario.delivery, "delivery", value::delivery)?;
    top.set(&mut scenario.seed, "seed", value::count)?;
    top.set(&mut scenario.timeout, "timeout", value::timeout)?;
    top.set(&mut scenario.lockstep, "lockstep", value::flag)?;
    top.set(&mut scenario.settle, "settle", value::duration)?;
    scenario.network = network::read(top, scenario.program.worlds())?;
    scenario.faults = script::read(top, scenario.program.worlds())?;
    scenario.choices = choices::read(top, scenario.program.worlds(), &scenario.network)?;
    scenario.search = search::read(top)?;
    scenario.time_limit = limits.get("time", value::duration)?;
    limits.set(&mut scenario.process_limit, "processes", value::count)?;
    limits.set(&mut scenario.limits.message, "message", value::size)?;
    limits.set(&mut scenario.limits.depth, "depth", value::count)?;
    limits.set(&mut scenario.limits.memory, "memory", value::size)?;
    limits.set(&mut scenario.limits.work, "work", value::count)?;
    limits.set(&mut scenario.limits.query, "query", value::timeout)?;
    scenario.expect = expectations(expect)?;
    scenario.file = Some(Arc::new(source.clone()));
    let Origin::Folder(folder) = origin else { return Ok(scenario) };
    scenario.setup = top.get("setup", value::text)?.map(|file| folder.join(file));
    let script = |file| database::script(file, |error| top.blame(error, "setup"));
    let script = scenario.setup.as_deref().map(script).transpose()?;
    scenario.with_database(script)
}

pub(super) fn is_meant(source: &Source) -> bool {
    let telling = ["program", "strategy", "delivery", "network", "fault", "expect", "search"];
    let tells = |key: &str| telling.contains(&key) || did_you_mean(key, ["program"]).is_some();
    let told = FORMAT.parse(source, |top, _| Ok(top.keys().any(|(key, _)| tells(key))));
    told.unwrap_or(true)
}

fn check_families(table: Table<'_>, source: &Source, program: &Program) -> Result<(), Diagnostic> {
    let families: Vec<&str> = program.worlds().families().map(|(name, _)| name).collect();
    let Some((name, span)) = table.keys().find(|(name, _)| !families.contains(name)) else {
        return Ok(());
    };
    let hint = did_you_mean(name, families.iter().copied()).or_else(|| elsewhere(name)).unwrap_or(match families[..] {
        [] => format!("only a family can be resized; the program declares one with `world home, {name}[3];`"),
        _ => format!("its families are {}", families.join(", ")),
    });
    let title = format!("`{}` has no family of worlds called `{name}`", program.source().name());
    Err(Diagnostic::new(title).at(source, span, "").hint(hint))
}

fn expectations(table: Table<'_>) -> Result<Expect, Diagnostic> {
    let expect = Expect {
        value: table.get("value", value::printed)?,
        failure: table.get("failure", value::failure)?,
        messages: table.get("messages", value::count)?,
        output: table.get("output", value::lines)?,
    };
    if expect.value.is_some() && expect.failure.is_some() {
        let error = Diagnostic::new("a run cannot both give a value and fail")
            .hint("remove `value` or `failure`");
        return Err(table.blame(error, "failure"));
    }
    Ok(expect)
}
