//! What the evaluators have in common. The small-step ones apply one rule at a time, and some
//! rules send a message.

use std::fmt::Display;

use super::arena::EvalResult;

/// The rules that a `.rpc` term is run by. A `.l5` term is always run by those of Lambda 5.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumIter)]
pub enum Semantics {
    /// The big-step semantics of the untranslated term, where any world may call any other.
    Lambda5,
    /// Cooper and Wadler's client/server machine.
    Trampoline,
    /// Choi and Chang's state-encoding calculi.
    Encoded,
    /// Choi and Chang's stateful calculi.
    Stateful,
}

/// The result of running a term by its paper's rules.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Evaluation {
    /// The value, as a run prints it: `7`, `fun` or `address@server`.
    pub value: String,
    /// How many messages were sent.
    pub messages: u64,
    /// How many sessions were opened, if the semantics has a server.
    pub sessions: Option<u64>,
}

/// A state of an evaluator, which `Display` prints as its paper does.
pub(super) trait Machine: Display {
    /// Applies the one rule that fits, or none if the state is final.
    fn step(&mut self) -> EvalResult<Option<Rule>>;

    fn is_final(&self) -> bool;
}

/// A rule that was applied, by its name in the paper.
#[derive(Debug, Clone, Copy)]
pub(super) enum Rule {
    Local(&'static str),
    Message(&'static str),
    /// A request that opens a session.
    Session(&'static str),
}

impl Rule {
    pub(super) fn name(self) -> &'static str {
        let (Rule::Local(name) | Rule::Message(name) | Rule::Session(name)) = self;
        name
    }

    pub(super) fn sends(self) -> bool {
        !matches!(self, Rule::Local(_))
    }
}

/// What a run has done so far.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Counts {
    pub steps: u64,
    pub messages: u64,
    pub sessions: u64,
}

impl Counts {
    /// Takes one step, and counts it.
    pub(super) fn step(&mut self, machine: &mut impl Machine) -> EvalResult<Option<Rule>> {
        let Some(rule) = machine.step()? else { return Ok(None) };
        self.steps += 1;
        self.messages += u64::from(rule.sends());
        self.sessions += u64::from(matches!(rule, Rule::Session(_)));
        Ok(Some(rule))
    }
}

/// Runs a machine to its final state.
pub(super) fn run(machine: &mut impl Machine) -> EvalResult<Counts> {
    let mut counts = Counts::default();
    while counts.step(machine)?.is_some() {}
    Ok(counts)
}
