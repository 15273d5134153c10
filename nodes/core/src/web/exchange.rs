//! Runs a node for one request, until it has something for the browser.

use std::collections::VecDeque;
use std::time::Duration;

use formlets::SealError;
use kripke_lang::{Program, WorldId};

use super::{Circumstances, Flow, Halt, Host, Reply, Responder, Trouble};
use crate::failure::ProgramError;
use crate::library::{Errand, pair};
use crate::value::{Call, Continuation, Escape, Process, Ticket, Value};
use crate::wire::{Message, Outcome, Rest};
use crate::{FailureKind, Node, Output, Query, Runtime, Time, Timer};

/// The ticket of a computation that ends in a page. The browser's own start from 1.
pub(super) const PAGE: u64 = 0;

pub(super) const NEWER: &str = "its token is damaged, or was made by a newer version of Kripke";

/// How a request ends, once the program has had its say.
pub(super) enum Ending {
    Turn(Turn),
    /// A form that is not finished has been drawn again.
    Redrawn(Reply),
}

/// How far a request got.
pub(super) struct Turn {
    /// What in the browser waits for it.
    pub ticket: u64,
    /// A continuation may return to that again.
    pub pinned: bool,
    pub end: End,
}

pub(super) enum End {
    Outcome(Outcome),
    /// The browser is to make a call, and bring the frames back with its result.
    Callback(Call, Continuation),
}

pub(super) struct Exchange<'a> {
    pub responder: &'a Responder,
    pub runtime: &'a Runtime,
    pub host: &'a dyn Host,
    pub node: Node,
    /// Milliseconds since 1970.
    pub clock: i64,
    /// The query of the request's URL, without a token.
    pub query: String,
    /// The browser's process that the request is for.
    pub process: u64,
    /// A process of the browser, and a message for it, as a pair.
    pub mail: Vec<Value>,
    alarm: Time,
    has_cells: bool,
    /// They wait while a step has the cells, whose lock would keep a write out of an SQLite file.
    queries: VecDeque<Box<Query>>,
    /// It has used up a whole slice.
    is_slow: bool,
}

impl<'a> Exchange<'a> {
    pub(super) fn new(responder: &'a Responder, given: Circumstances, host: &'a dyn Host) -> Self {
        let Circumstances { cookies, query, clock, seed } = given;
        let runtime = &*responder.runtime;
        runtime.renew_work();
        // A browser sends the most specific of two cookies with one name first.
        let errand =
            Errand { cookies: cookies.into_iter().rev().collect(), seed, ..Errand::default() };
        let mut node = Node::for_request(responder.runtime.clone(), errand);
        node.set_clock(clock);
        let (mail, alarm) = (Vec::new(), Time::NEVER);
        Self {
            responder,
            runtime,
            host,
            node,
            clock,
            query,
            process: 0,
            mail,
            alarm,
            has_cells: false,
            queries: VecDeque::new(),
            is_slow: false,
        }
    }

    pub(super) fn program(&self) -> &'a Program {
        &self.runtime.program
    }

    pub(super) fn errand(&mut self) -> &mut Errand {
        self.node.errand()
    }

    pub(super) fn encode(&self, value: &Value) -> Flow<Vec<u8>> {
        let bytes = self.runtime.encode_value(value, self.node.world())?;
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
            if self.alarm <= now {
                self.alarm = Time::NEVER;
                self.node.handle_timer(now, Timer::Alarm);
            }
            if self.is_slow {
                self.host.patiently(&mut || self.node.run(now), Duration::ZERO)?;
            } else {
                self.node.run(now);
            }
            self.carry_out()?;
            if let Some(turn) = self.read_tray() {
                return Ok(turn);
            }
            if self.node.wants_cells() && !self.has_cells {
                let cells = self.host.lock_cells()?;
                self.has_cells = true;
                self.node.lend_cells(&cells)?;
            } else if self.node.is_busy() {
                self.is_slow |= self.runtime.work_done() >= Node::SLICE.unsigned_abs();
            } else {
                self.wait(now)?;
            }
        }
    }

    fn next_output(&mut self) -> Option<Output> {
        let held = if self.has_cells { None } else { self.queries.pop_front() };
        held.map(Output::Query).or_else(|| self.node.poll_output())
    }

    fn carry_out(&mut self) -> Flow<()> {
        while let Some(output) = self.next_output() {
            match output {
                Output::Print(line) => self.host.print(&line),
                Output::Query(query) if self.has_cells => self.queries.push_back(query),
                Output::Query(query) => {
                    let rows = self.host.query(&query.statement)?;
                    self.node.handle_rows(Time::ZERO + self.host.elapsed(), query.id, rows);
                }
                Output::SetTimer { at, .. } => self.alarm = self.alarm.min(at),
                Output::Commit(commit) => {
                    self.has_cells = false;
                    self.host.commit_cells(commit.cells)?;
                }
                Output::Finished(_) if self.errand().exit.is_some() => {
                    self.read_tray();
                    return Err(Halt::Exit);
                }
                Output::Finished(Err(failure)) => return Err(Trouble::Failed(*failure).into()),
                _ => {}
            }
        }
        Ok(())
    }

    fn read_tray(&mut self) -> Option<Turn> {
        let mut turn = None;
        for message in self.node.empty_tray() {
            match message {
                Message::Mail { process, value } => {
                    self.mail.push(pair(
                        Process { world: WorldId::HOME, number: process }.into(),
                        value,
                    ));
                }
                // Nothing in the browser lies under a page, so there is no need to go back for it.
                Message::Reply {
                    ticket,
                    outcome: Outcome::Escape(Escape::Whole(rest), value),
                    ..
                } if ticket == PAGE || rest.anchor.is_some_and(|it| it.number == PAGE) => {
                    self.node.take_back(self.process, rest, Outcome::Value(value));
                    turn = self.read_tray();
                }
                Message::Reply { ticket, pinned, outcome } => {
                    turn = Some(Turn { ticket, pinned, end: End::Outcome(outcome) });
                }
                Message::Callback { call, rest: Rest::HandedOver(_, rest), pinned, .. } => {
                    let ticket = rest.anchor.map_or(PAGE, |Ticket { number, .. }| number);
                    turn = Some(Turn { ticket, pinned, end: End::Callback(call, rest) });
                }
                _ => {}
            }
        }
        turn
    }

    fn wait(&mut self, now: Time) -> Flow<()> {
        let limit = self.runtime.settings.timeout;
        if self.node.idle().is_some() {
            let silent = || {
                ProgramError::error("this request has nothing left to run").report(self.program())
            };
            return Err(Trouble::Failed(self.node.deadlock().unwrap_or_else(silent)).into());
        }
        if self.alarm.elapsed() > limit {
            let message = format!("a request cannot wait for longer than the limit of {limit:?}");
            return Err(ProgramError::new(FailureKind::Limit, message).into());
        }
        Ok(self.host.patiently(&mut || {}, self.alarm.elapsed().saturating_sub(now.elapsed()))?)
    }
}
