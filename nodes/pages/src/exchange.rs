//! Runs a node for one request, until it has something for the browser.

use std::time::Duration;

use formlets::SealError;
use kripke_lang::Program;

use super::{Circumstances, Flow, Halt, Host, Reply, Responder, Trouble};
use crate::library::Errand;
use kripke_core::extension::ProgramError;
use kripke_core::value::{Call, Escape, Value};
use kripke_core::{End, FailureKind, Outcome, RequestNode, RequestOutput, Runtime, Time, Turn};

/// The ticket of a computation that ends in a page. The browser's own start from 1.
pub(super) const PAGE: u64 = RequestNode::PAGE;

pub(super) const NEWER: &str = "its token is damaged, or was made by a newer version of Kripke";

/// How a request ends, once the program has had its say.
pub(super) enum Ending {
    Turn(Turn),
    /// A form that is not finished has been drawn again.
    Redrawn(Reply),
}

pub(super) struct Exchange<'a> {
    pub responder: &'a Responder,
    pub runtime: &'a Runtime,
    pub host: &'a dyn Host,
    pub node: RequestNode,
    /// Milliseconds since 1970.
    pub clock: i64,
    /// The query of the request's URL, without a token.
    pub query: String,
    /// The browser's process that the request is for.
    pub process: u64,
    /// It has used up a whole slice.
    is_slow: bool,
}

impl<'a> Exchange<'a> {
    pub(super) fn new(responder: &'a Responder, given: Circumstances, host: &'a dyn Host) -> Self {
        let Circumstances { cookies, query, clock, seed } = given;
        // A browser sends the most specific of two cookies with one name first.
        let errand = Errand { cookies: cookies.into_iter().rev().collect(), ..Errand::default() };
        let node = RequestNode::new(responder.runtime.clone(), clock, seed, Box::new(errand));
        let runtime = &*responder.runtime;
        Self { responder, runtime, host, node, clock, query, process: 0, is_slow: false }
    }

    pub(super) fn program(&self) -> &'a Program {
        self.runtime.program()
    }

    pub(super) fn errand(&mut self) -> &mut Errand {
        self.node.state().expect("the node was made with one")
    }

    pub(super) fn encode(&self, value: &Value) -> Flow<Vec<u8>> {
        let bytes = self.runtime.encode_value(value, self.program().worlds().last())?;
        Ok(self.runtime.afford(bytes.len() as u64).map(|()| bytes)?)
    }

    /// Bytes that were sealed are genuine, so if they do not decode, their code has changed.
    pub(super) fn decode(&self, bytes: &[u8]) -> Flow<Value> {
        self.runtime.decode_value(bytes).map_err(|_| Trouble::Outdated.into())
    }

    pub(super) fn seal(&self, purpose: &str, value: &Value) -> Flow<String> {
        self.runtime.spend(1000);
        Ok(self.host.seal(purpose, &self.encode(value)?))
    }

    pub(super) fn open_bytes(&self, purpose: &str, token: &str) -> Flow<Vec<u8>> {
        self.runtime.spend(1000 + token.len() as u64);
        self.runtime.afford(0)?;
        self.host.open(purpose, token).map_err(|error| match error {
            SealError::Expired => Trouble::Outdated.into(),
            SealError::UnknownVersion => Halt::forged(NEWER),
            other => Halt::forged(other.to_string()),
        })
    }

    pub(super) fn open(&self, purpose: &str, token: &str) -> Flow<Value> {
        self.decode(&self.open_bytes(purpose, token)?)
    }

    /// Calls a function or a continuation, on the way to a page.
    pub(super) fn apply<const N: usize>(
        &mut self,
        callee: &Value,
        arguments: [Value; N],
    ) -> Flow<Turn> {
        match (Escape::from_value(callee), &arguments[..]) {
            (Some(Escape::Whole(rest)), [value]) => {
                self.node.take_back(self.process, rest, Outcome::Value(value.clone()));
            }
            _ => self.node.take_call(
                self.process,
                PAGE,
                Call::of(callee, arguments, self.program())?,
            ),
        }
        self.run()
    }

    /// Calls a function that belongs to a form, and so must finish at the server.
    pub(super) fn compute(&mut self, callee: &Value, argument: Value) -> Flow<Value> {
        let cannot = |what| {
            ProgramError::error(format!(
                "a formlet's checks and `yields` run at the server, and cannot call {what}"
            ))
        };
        match self.apply(callee, [argument]).map(|turn| turn.end) {
            Ok(End::Outcome(Outcome::Value(value))) => Ok(value),
            Ok(End::Outcome(Outcome::Error(error))) => Err(error.into()),
            Ok(_) => Err(cannot("the browser").into()),
            Err(Halt::Exit) => Err(cannot("`sendSuspend` or `freshResource`").into()),
            Err(other) => Err(other),
        }
    }

    /// Runs what the node has been given.
    pub(super) fn run(&mut self) -> Flow<Turn> {
        loop {
            let now = Time::ZERO + self.host.elapsed();
            if self.is_slow {
                self.host.patiently(&mut || self.node.run(now), Duration::ZERO)?;
            } else {
                self.node.run(now);
            }
            while let Some(output) = self.node.poll_output() {
                match output {
                    RequestOutput::Print(line) => self.host.print(&line),
                    RequestOutput::Query(query) => {
                        let rows = self.host.query(&query.statement)?;
                        self.node.handle_rows(Time::ZERO + self.host.elapsed(), query.id, rows);
                    }
                    RequestOutput::LockCells => self.node.handle_cells(&self.host.lock_cells()?),
                    RequestOutput::CommitCells(written) => self.host.commit_cells(written)?,
                    RequestOutput::Ended(turn) => return Ok(turn),
                    RequestOutput::Failed(_) if self.errand().exit.is_some() => {
                        return Err(Halt::Exit);
                    }
                    RequestOutput::Failed(failure) => return Err(Trouble::Failed(failure).into()),
                }
            }
            if self.node.is_busy() {
                self.is_slow |= self.node.has_run_long();
            } else {
                self.wait(now)?;
            }
        }
    }

    fn wait(&self, now: Time) -> Flow<()> {
        let alarm = self.node.alarm().map_err(Trouble::Failed)?.elapsed();
        let limit = self.runtime.settings().timeout;
        if alarm > limit {
            let message = format!("a request cannot wait for longer than the limit of {limit:?}");
            return Err(ProgramError::new(FailureKind::Limit, message).into());
        }
        Ok(self.host.patiently(&mut || {}, alarm.saturating_sub(now.elapsed()))?)
    }
}
