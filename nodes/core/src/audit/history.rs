//! The operations that clients record, and the check that they are linearizable.
//!
//! The check is written here because a model is a function of the program: the checkers that are
//! published as crates need a model that is Rust code, or states that can move between threads.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Write;

use kripke_lang::{Diagnostic, Program, WorldId, counted};

use super::model::ProgramModel;
use super::observer::Observer;
use super::order::{End, Entry, Model, Moment, NEVER, Search, Verdict};
use super::register::Register;
use crate::failure::{ProgramError, Result};
use crate::value::{Value, glimpse};
use crate::{Failure, FailureKind, Limit, Operation, Runtime};

/// How many operations a report lists.
const MOST_SHOWN: usize = 10;

/// The most work that one object's search does before the next has a turn.
const TURN: u64 = 100_000;

/// The operations on one object, in the order that they began.
#[derive(Debug)]
struct Object {
    initial: Value,
    step: Value,
    entries: Vec<Entry>,
}

#[derive(Debug, Default)]
pub(super) struct History {
    objects: BTreeMap<String, Object>,
    /// Where each operation that has not ended is.
    open: BTreeMap<(WorldId, u64), (String, usize)>,
    now: Moment,
}

pub(super) enum Outcome {
    /// The operations up to this moment have no order.
    Violated(Failure, Moment),
    /// No object was refuted. There is a warning for each that was not decided within the limits.
    Unrefuted(Vec<Diagnostic>),
}

impl History {
    pub(super) fn add(
        &mut self,
        world: WorldId,
        event: &Operation,
        runtime: &Runtime,
    ) -> Result<()> {
        let decode =
            |body| runtime.decode_value(body).map_err(|it| ProgramError::error(it.to_string()));
        self.now += 1;
        // An operation has at most two events.
        let (bytes, most) =
            (self.now / 2 * size_of::<Entry>() as u64, runtime.settings.limits.memory);
        if bytes > most {
            return Err(ProgramError::limit(Limit::Memory, most, "bytes, for recorded operations"));
        }
        match *event {
            Operation::Invoked { id, ref body } => return self.begin(world, id, &decode(body)?),
            Operation::Returned { id, ref body } => {
                self.end(world, id, End::Returned(self.now, decode(body)?));
            }
            Operation::Aborted { world, id } => self.end(world, id, End::Aborted(self.now)),
        }
        Ok(())
    }

    fn begin(&mut self, world: WorldId, id: u64, body: &Value) -> Result<()> {
        let [name, initial, step, operation] = body.parts() else {
            return Err(ProgramError::ill_typed("an operation"));
        };
        let name = name.str()?;
        let new = || Object { initial: initial.clone(), step: step.clone(), entries: Vec::new() };
        let entries = &mut self.objects.entry(name.to_owned()).or_insert_with(new).entries;
        self.open.insert((world, id), (name.to_owned(), entries.len()));
        let operation = operation.clone();
        entries.push(Entry { world, operation, invoked: self.now, end: End::Open });
        Ok(())
    }

    fn end(&mut self, world: WorldId, id: u64, end: End) {
        if let Some((name, position)) = self.open.remove(&(world, id))
            && let Some(object) = self.objects.get_mut(&name)
        {
            object.entries[position].end = end;
        }
    }

    /// Each object's name, and whether any operation on it gave a result.
    pub(super) fn successes(&self) -> impl Iterator<Item = (&str, bool)> {
        let has_result = |object: &Object| object.entries.iter().any(|it| it.returned() < NEVER);
        self.objects.iter().map(move |(name, object)| (name.as_str(), has_result(object)))
    }

    /// Objects are independent, so each is searched alone. They take turns, so that one which is
    /// quickly refuted decides the check however hard the others are.
    pub(super) fn check(&self, observer: &mut Observer) -> Result<Outcome> {
        observer.runtime().renew_work();
        let mut searches = VecDeque::new();
        for (name, object) in &self.objects {
            searches.push_back((name, object, object.search(observer.runtime())?));
        }
        let mut undecided = Vec::new();
        while let Some((name, object, mut search)) = searches.pop_front() {
            let verdict = match take_turn(&mut search, searches.len() as u64 + 1, observer) {
                Ok(None) => {
                    searches.push_back((name, object, search));
                    continue;
                }
                Ok(Some(verdict)) => verdict,
                Err(error) if error.kind == FailureKind::Limit => {
                    undecided.push(object.undecided(name, &error.message, observer.program()));
                    let Some(refuted) = search.refutation() else { continue };
                    refuted
                }
                Err(error) => return Err(error),
            };
            if let Verdict::Refuted(moment) = verdict {
                let failure = object.violation(name, moment, observer.program());
                return Ok(Outcome::Violated(failure, moment));
            }
        }
        Ok(Outcome::Unrefuted(undecided))
    }
}

/// Goes on with one of several searches, each of which may have an equal share of what is left.
fn take_turn(
    search: &mut Search<'_>,
    searches: u64,
    observer: &mut Observer,
) -> Result<Option<Verdict>> {
    let (limits, done) = (observer.runtime().settings.limits, observer.runtime().work_done());
    let share = limits.work.saturating_sub(done) / searches;
    observer.limit_calls(share);
    loop {
        if let Some(verdict) = search.step(observer)? {
            return Ok(Some(verdict));
        }
        observer.may_go_on()?;
        if search.bytes() as u64 > limits.memory / searches {
            return Err(ProgramError::limit(Limit::Memory, limits.memory, "bytes"));
        }
        if observer.runtime().work_done() - done > TURN.min(share / 4) {
            return Ok(None);
        }
    }
}

impl Object {
    fn search(&self, runtime: &Runtime) -> Result<Search<'_>> {
        let Self { initial, step, entries } = self;
        let model: Box<dyn Model> = match Register::new(initial, step, entries, &runtime.program) {
            Some(register) => Box::new(register),
            None => Box::new(ProgramModel::new(initial, step, entries, runtime)?),
        };
        Ok(Search::new(entries, model))
    }

    fn violation(&self, name: &str, moment: Moment, program: &Program) -> Failure {
        let before = &self.entries[..self.entries.partition_point(|it| it.invoked < moment)];
        let culprit = before.iter().find(|entry| entry.returned() == moment);
        let why = culprit.map(|entry| format!(" why {}", describe(entry, program)));
        let message = format!(
            "`{name}` is not linearizable: no order of its operations explains{}",
            why.as_deref().unwrap_or(" their results")
        );
        let shown = listed(&before[before.len().saturating_sub(MOST_SHOWN)..], program);
        Failure::new(FailureKind::Assertion, message)
            .noting(format!("the operations up to there, with when each began and ended:{shown}"))
    }

    /// `limit` says which limit the search passed.
    fn undecided(&self, name: &str, limit: &str, program: &Program) -> Diagnostic {
        let open: Vec<_> = self.entries.iter().filter(|it| matches!(it.end, End::Open)).collect();
        let mut names: Vec<_> =
            open.iter().take(MOST_SHOWN).map(|entry| operation(entry, program)).collect();
        if open.len() > MOST_SHOWN {
            names.push(format!("and {} more", open.len() - MOST_SHOWN));
        }
        let still_open = match open.len() {
            0 => "none is open".into(),
            count => format!("{count} never ended: {}", names.join(", ")),
        };
        let operations = counted(self.entries.len() as u64, "operation");
        Diagnostic::warning(format!(
            "the check of `{name}` is inconclusive: it went {limit}. Of its {operations}, {still_open}"
        ))
        .hint(
            "end an operation that had no effect with `abort`, let fewer overlap, or raise the \
             limit under `[limits]`",
        )
    }
}

fn operation(entry: &Entry, program: &Program) -> String {
    format!("{} at `{}`", glimpse(&entry.operation, program), program.worlds().name(entry.world))
}

fn describe(entry: &Entry, program: &Program) -> String {
    let operation = operation(entry, program);
    match &entry.end {
        End::Returned(_, result) => format!("{operation} gave {}", glimpse(result, program)),
        End::Aborted(_) => format!("{operation} was aborted"),
        End::Open => format!("{operation} never ended"),
    }
}

fn listed(entries: &[Entry], program: &Program) -> String {
    let mut text = String::new();
    for entry in entries {
        let end = match entry.end {
            End::Returned(moment, _) | End::Aborted(moment) => moment.to_string(),
            End::Open => String::new(),
        };
        _ = write!(text, "\n  {:>4}..{end:<4} {}", entry.invoked, describe(entry, program));
    }
    text
}

#[cfg(test)]
mod tests;
