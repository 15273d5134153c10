//! Runs the program for one request, until it has something for the browser.

use std::rc::Rc;

use kripke_core::extension::ProgramError;
use kripke_core::value::{Call, Continuation, Escape, Value};
use kripke_core::{FailureKind, Outcome, RequestNode, RequestOutput, Runtime, Time, Turn};
use kripke_lang::Program;

use crate::browser::Processes;
use crate::error::{RequestError, Result};
use crate::host::{Host, RequestContext};
use crate::library::{Exit, RequestState};
use crate::values::pair;

/// The number of the browser's process that runs the top level, and so asks for every page.
const MAIN_PROCESS: u64 = 0;

/// Why the program has stopped.
pub(crate) enum Stop {
    /// It has finished, or it needs the browser.
    Turn(Turn),
    /// A built-in has ended the request early.
    Exit(Exit),
}

pub(crate) struct Runner<'a> {
    runtime: &'a Runtime,
    host: &'a dyn Host,
    node: RequestNode,
    /// It has computed for so long that it must no longer hold up the host's other requests.
    is_slow: bool,
}

impl<'a> Runner<'a> {
    pub(crate) fn new(
        runtime: &'a Rc<Runtime>,
        host: &'a dyn Host,
        context: &RequestContext,
        state: RequestState,
    ) -> Self {
        let node = RequestNode::new(runtime.clone(), context.clock, context.seed, Box::new(state));
        Self { runtime, host, node, is_slow: false }
    }

    pub(crate) fn program(&self) -> &'a Program {
        self.runtime.program()
    }

    /// What the program has done to the request so far.
    pub(crate) fn state(&mut self) -> &mut RequestState {
        self.node.state().expect("the node was made with a `RequestState`")
    }

    /// What the program has spawned in the browser, and sent there, since this was last called.
    pub(crate) fn take_processes(&mut self) -> Processes {
        let spawns = std::mem::take(&mut self.state().spawns);
        let mail = self.node.take_mail().into_iter().map(|(to, value)| pair(to.into(), value));
        Processes { spawns: Value::list(spawns.into_iter()), mail: Value::list(mail) }
    }

    /// Calls a function or a continuation that no frames in the browser wait for.
    pub(crate) fn apply<const N: usize>(
        &mut self,
        callee: &Value,
        arguments: [Value; N],
    ) -> Result<Stop> {
        if let (Some(Escape::Whole(rest)), [value]) = (Escape::from_value(callee), &arguments[..]) {
            return self.resume(MAIN_PROCESS, rest, Outcome::Value(value.clone()));
        }
        self.call(MAIN_PROCESS, RequestNode::PAGE, Call::of(callee, arguments, self.program())?)
    }

    /// Makes a call for a process of the browser, whose frames wait under `ticket`.
    pub(crate) fn call(&mut self, process: u64, ticket: u64, call: Call) -> Result<Stop> {
        self.node.handle_call(process, ticket, call);
        self.run()
    }

    /// Resumes frames that were handed to the browser.
    pub(crate) fn resume(
        &mut self,
        process: u64,
        rest: Continuation,
        outcome: Outcome,
    ) -> Result<Stop> {
        self.node.handle_resume(process, rest, outcome);
        self.run()
    }

    fn run(&mut self) -> Result<Stop> {
        loop {
            let now = self.now();
            if self.is_slow {
                self.host.run_blocking(&mut || self.node.run(now))?;
            } else {
                self.node.run(now);
            }
            if let Some(stop) = self.carry_out_outputs()? {
                return Ok(stop);
            }
            if self.node.is_busy() {
                self.is_slow |= self.node.has_run_long();
            } else {
                self.sleep_until_alarm(now)?;
            }
        }
    }

    fn carry_out_outputs(&mut self) -> Result<Option<Stop>> {
        while let Some(output) = self.node.poll_output() {
            match output {
                RequestOutput::Print(line) => self.host.print(&line),
                RequestOutput::Query(query) => {
                    let rows = self.host.query(&query.statement)?;
                    self.node.handle_rows(self.now(), query.id, rows);
                }
                RequestOutput::LockCells => self.node.handle_cells(&self.host.lock_cells()?),
                RequestOutput::CommitCells(written) => self.host.commit_cells(written)?,
                RequestOutput::Ended(turn) => return Ok(Some(Stop::Turn(turn))),
                RequestOutput::Failed(failure) => {
                    // A built-in ends the request early by leaving an exit, and then failing.
                    let exit = self.state().exit.take().ok_or(RequestError::Failed(failure))?;
                    return Ok(Some(Stop::Exit(exit)));
                }
            }
        }
        Ok(None)
    }

    fn sleep_until_alarm(&self, now: Time) -> Result<()> {
        let alarm = self.node.alarm().map_err(RequestError::Failed)?.elapsed();
        let limit = self.runtime.settings().timeout;
        if alarm > limit {
            let message = format!("a request cannot wait for longer than the limit of {limit:?}");
            return Err(ProgramError::new(FailureKind::Limit, message).into());
        }
        Ok(self.host.sleep(alarm.saturating_sub(now.elapsed()))?)
    }

    fn now(&self) -> Time {
        Time::ZERO + self.host.elapsed()
    }
}
