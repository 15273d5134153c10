//! How a run goes wrong: an error in the machine, the calls that led to it, and the final report.

use std::fmt::Write;

use kripke_lang::{Diagnostic, Op, Program, Site, WorldId};
use serde::{Deserialize, Serialize};
use strum::{EnumCount, IntoStaticStr, VariantArray};

use crate::{Limit, Runtime};

/// The kind of a failed run.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    EnumCount,
    IntoStaticStr,
    VariantArray,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum FailureKind {
    /// The program raised an error.
    Error,
    /// It passed one of its [`Limits`](crate::Limits).
    Limit,
    /// A peer was silent for too long.
    Timeout,
    /// A world lost frames that were needed.
    StateLost,
    /// Nothing can happen any more.
    Deadlock,
    /// An `assert`, an invariant, an `eventually` or linearizability does not hold.
    Assertion,
}

impl FailureKind {
    /// Every kind. Messages name a kind by its position here.
    pub const ALL: [Self; Self::COUNT] = *Self::VARIANTS.first_chunk().unwrap();

    /// The name that reports and scenarios use.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// What code may need to know about a failure, beyond its kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Detail {
    /// This limit was passed.
    Limit(Limit),
    /// A value had the wrong type. In a checked program that means a forged message, or else a hole
    /// in the type system.
    IllTyped,
    /// `abort` raised it, and it has not yet left a recorded operation.
    Aborted,
}

/// Why a run failed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Failure {
    /// Its kind.
    pub kind: FailureKind,
    /// More about its cause, for some causes.
    pub detail: Option<Detail>,
    /// One line, with the world and the place where there are any.
    pub message: String,
    /// The same for a person, with the source line and the calls that led to it.
    pub explanation: String,
    /// The error is not the run's: its strategy cannot run this program.
    pub refused: bool,
}

impl Failure {
    /// A failure that no line of the program is to blame for.
    pub fn new(kind: FailureKind, message: impl Into<String>) -> Self {
        let message = message.into();
        let explanation = Diagnostic::new(&message).to_string();
        Self { kind, detail: None, message, explanation, refused: false }
    }

    /// The same, for a limit that was passed.
    pub fn past(limit: Limit, message: impl Into<String>) -> Self {
        Self { detail: Some(Detail::Limit(limit)), ..Self::new(FailureKind::Limit, message) }
    }

    /// Whether it is that this limit was passed.
    pub fn is_past(&self, limit: Limit) -> bool {
        self.detail == Some(Detail::Limit(limit))
    }

    pub(crate) fn noting(self, note: String) -> Self {
        Self { explanation: Diagnostic::new(&self.message).note(note).to_string(), ..self }
    }

    /// A strategy's refusal of a program, before it ran.
    pub fn refusal(diagnostic: &Diagnostic) -> Self {
        Self {
            kind: FailureKind::Error,
            detail: None,
            message: diagnostic.summary(),
            explanation: diagnostic.to_string(),
            refused: true,
        }
    }
}

/// Why a node would not take a packet. The node is as it was before.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// No node would send this.
    #[error("malformed message: {0}")]
    Malformed(&'static str),
    /// It names code, a field or a world that this program does not have.
    #[error("message from a different program: it names {0}")]
    Foreign(String),
}

impl Refusal {
    /// What is wrong, without saying what it is wrong with.
    pub(crate) fn reason(&self) -> String {
        match self {
            Self::Malformed(reason) => (*reason).into(),
            Self::Foreign(what) => format!("it names {what}"),
        }
    }
}

/// An error on its way out through the frames that wait for it.
#[derive(Debug, Clone)]
pub struct ProgramError {
    /// The kind of failure that it is, if nothing catches it.
    pub kind: FailureKind,
    /// What else is known of it, as data.
    pub detail: Option<Detail>,
    /// What went wrong, without the place.
    pub message: String,
    /// Innermost first.
    pub calls: Vec<TraceLine>,
    /// How many more calls there were than are kept.
    pub omitted: u64,
    /// How much it ends.
    pub reach: Reach,
}

/// How much an error ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// It unwinds through the frames that wait for it.
    Call,
    /// The run as a whole is broken, or out of something, so there is no point in unwinding.
    Run,
    /// The strategy cannot run this program.
    Strategy,
}

/// One line of a trace: a place, and how many frames in a row wait there.
#[derive(Debug, Clone, Copy)]
pub struct TraceLine {
    /// Where in the code the frames wait.
    pub site: Site,
    /// The world that they are at.
    pub world: WorldId,
    /// How many there are.
    pub times: u64,
}

/// Whether a site is the start of a located function, which has yet to reach its world.
pub(crate) fn is_leaving(program: &Program, site: Site) -> bool {
    matches!(
        program.code()[site as usize],
        Op::At { explicit: false, .. } | Op::AtValue { explicit: false, .. }
    )
}

/// Given where `depth` frames wait, innermost first: how many are outside the innermost `attempt`.
pub fn handler(
    program: &Program,
    depth: u64,
    mut sites: impl Iterator<Item = Site>,
) -> Option<u64> {
    sites.position(|site| program.is_handler(site)).map(|inside| depth - 1 - inside as u64)
}

/// The result of running some of a program.
pub type Result<T> = std::result::Result<T, Box<ProgramError>>;

impl ProgramError {
    /// The most lines in a trace: the innermost calls, and the last few that were seen.
    pub(crate) const MOST_CALLS: usize = 16;
    const OUTERMOST: usize = 4;

    /// An error that has yet to pass through any frame.
    #[cold]
    pub fn new(kind: FailureKind, message: impl Into<String>) -> Box<Self> {
        Box::new(Self {
            kind,
            detail: None,
            message: message.into(),
            calls: Vec::new(),
            omitted: 0,
            reach: Reach::Call,
        })
    }

    /// An error of the kind [`FailureKind::Error`].
    #[cold]
    pub fn error(message: impl Into<String>) -> Box<Self> {
        Self::new(FailureKind::Error, message)
    }

    #[cold]
    pub(crate) fn abort(reason: &str) -> Box<Self> {
        Self::error(reason).with_detail(Some(Detail::Aborted))
    }

    /// Only a forged message can bring a checked program here.
    #[cold]
    pub fn ill_typed(wanted: &str) -> Box<Self> {
        Self::error(format!("a value that should be {wanted} is not one"))
            .with_detail(Some(Detail::IllTyped))
    }

    #[cold]
    pub(crate) fn limit(limit: Limit, value: u64, unit: &str) -> Box<Self> {
        Self::new(FailureKind::Limit, format!("past the `{limit}` limit of {value} {unit}"))
            .with_detail(Some(Detail::Limit(limit)))
    }

    #[cold]
    pub(crate) fn silence(runtime: &Runtime, peer: WorldId) -> Box<Self> {
        let (name, timeout) = (runtime.program.worlds().name(peer), runtime.settings.timeout);
        Self::new(FailureKind::Timeout, format!("world `{name}` has been silent for {timeout:?}"))
    }

    #[cold]
    pub(crate) fn lost(runtime: &Runtime, world: WorldId, what: &str) -> Box<Self> {
        let name = runtime.program.worlds().name(world);
        Self::new(FailureKind::StateLost, format!("world `{name}` no longer holds {what}"))
    }

    /// An error about the `runST` variable that was made at `site`.
    #[cold]
    pub(crate) fn about_state(program: &Program, site: Site, problem: &str) -> Box<Self> {
        let name = program.bound_name(site).map_or("a variable".into(), |name| format!("`{name}`"));
        let place = if program.is_library(site) {
            String::new()
        } else {
            format!(" at {}", program.place(site))
        };
        Self::error(format!("{name}, made by `newVar`{place}, {problem}"))
    }

    pub(crate) fn with_detail(mut self: Box<Self>, detail: Option<Detail>) -> Box<Self> {
        self.detail = detail;
        self
    }

    /// Sets how much it ends.
    pub fn reaching(mut self: Box<Self>, reach: Reach) -> Box<Self> {
        self.reach = reach;
        self
    }

    /// Records frames that the error passes through, innermost first.
    pub(crate) fn unwind(&mut self, world: WorldId, sites: impl Iterator<Item = Site>) {
        for site in sites {
            match self.calls.last_mut() {
                Some(last) if (last.site, last.world) == (site, world) => {
                    last.times = last.times.saturating_add(1)
                }
                _ => self.calls.push(TraceLine { site, world, times: 1 }),
            }
            if self.calls.len() > Self::MOST_CALLS {
                let dropped = self.calls.remove(Self::MOST_CALLS - Self::OUTERMOST);
                self.omitted = self.omitted.saturating_add(dropped.times);
            }
        }
    }

    /// Puts it into words, with the source line and the calls that led to it.
    pub fn report(&self, program: &Program) -> Failure {
        let Some(first) = self.calls.first() else {
            return Failure { detail: self.detail, ..Failure::new(self.kind, &self.message) };
        };
        // The line to show is one that the program's author wrote, and a call rather than its callee.
        let own = self.calls.iter().filter(|call| !program.is_library(call.site));
        let shown = own.min_by_key(|call| is_leaving(program, call.site)).unwrap_or(first);
        let world = program.worlds().name(first.world);
        let label = format!("at world `{}`", program.worlds().name(shown.world));
        let mut diagnostic = program.point(Diagnostic::new(&self.message), shown.site, label);
        if self.calls.len() > 1 || first.times > 1 {
            diagnostic = diagnostic.note(self.trace(program));
        }
        diagnostic = match (self.kind, self.detail) {
            (_, Some(Detail::Limit(_))) => diagnostic.hint(
                "if the program is meant to need this much, raise it under `[limits]` in a scenario",
            ),
            (FailureKind::Timeout, _) => {
                diagnostic.hint("a scenario's `timeout` says how long a world may be silent")
            }
            _ => diagnostic,
        };
        let message =
            format!("{} (at world `{world}`, {})", self.message, program.place(shown.site));
        Failure {
            kind: self.kind,
            detail: self.detail,
            message,
            explanation: diagnostic.to_string(),
            refused: self.reach == Reach::Strategy,
        }
    }

    fn trace(&self, program: &Program) -> String {
        let mut text = String::from("the calls that led here, innermost first:");
        let mut inner = None;
        for (position, &TraceLine { site, world, times }) in self.calls.iter().enumerate() {
            if self.omitted > 0 && position == Self::MOST_CALLS - Self::OUTERMOST {
                _ = write!(text, "\n  … {} more", self.omitted);
            } else if let (Op::Call { function, .. }, Some(inner)) =
                (program.code()[site as usize], inner)
                && function != inner
                && !program.is_library(program.function(function).entry)
            {
                _ = write!(
                    text,
                    "\n  {}, which ended in a tail call",
                    program.function(function).name
                );
            }
            let function = program.function_at(site);
            inner = Some(function);
            let verb = if is_leaving(program, site) { ", called from" } else { " at" };
            _ = write!(
                text,
                "\n  {}{verb} `{}`",
                program.function(function).name,
                program.worlds().name(world)
            );
            if !program.is_library(site) {
                _ = write!(text, ", {}", program.place(site));
            }
            if times > 1 {
                _ = write!(text, " ({times} times)");
            }
        }
        text
    }
}
