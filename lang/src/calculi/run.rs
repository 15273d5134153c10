//! What the evaluators have in common. The small-step ones apply one rule at a time, and some
//! rules send a message.

use std::fmt::Display;

use super::arena::Work;

/// Whose rules a `.rpc` term is run by. A `.l5` term has only its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Semantics {
    /// The term's own, untranslated, where any world may call any.
    Lambda5,
    /// Cooper and Wadler's client/server machine.
    Trampoline,
    /// Choi and Chang's state-encoding calculi.
    Encoded,
    /// Choi and Chang's stateful calculi.
    Stateful,
}

/// What a reference evaluator made of a term.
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
    fn step(&mut self) -> Work<Option<Rule>>;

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
pub(super) struct Tally {
    pub steps: u64,
    pub messages: u64,
    pub sessions: u64,
}

impl Tally {
    /// Takes one step, and counts it.
    pub(super) fn step(&mut self, machine: &mut impl Machine) -> Work<Option<Rule>> {
        let Some(rule) = machine.step()? else { return Ok(None) };
        self.steps += 1;
        self.messages += u64::from(rule.sends());
        self.sessions += u64::from(matches!(rule, Rule::Session(_)));
        Ok(Some(rule))
    }
}

/// Runs a machine to its final state.
pub(super) fn run(machine: &mut impl Machine) -> Work<Tally> {
    let mut tally = Tally::default();
    while tally.step(machine)?.is_some() {}
    Ok(tally)
}
