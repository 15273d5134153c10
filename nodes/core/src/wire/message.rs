//! What worlds say to each other.

use kripke_lang::{Program, WorldId, counted};

use crate::failure::ProgramError;
use crate::strategy::Form;
use crate::value::{Call, Continuation, Escape, Process, Ticket, Value, abridged};
use crate::{Note, Role, Topology};

#[derive(Debug, Clone)]
pub(crate) enum Message {
    /// Run this call, and reply to the sender's ticket.
    Call { process: Process, ticket: u64, call: Call },
    /// Run this call, and reply to the ticket that the sender would have.
    Forward { process: Process, anchor: Ticket, pinned: bool, call: Call },
    /// The call that this answers has gone on to another world. It is not counted as a message.
    Forwarded {
        /// The sender has crashed since, so the call may never have left it.
        before_crash: bool,
    },
    /// From a server to home: make this call at `to`, and then see that `rest` gets the result.
    Callback { to: WorldId, call: Call, rest: Rest, pinned: bool },
    /// How the crossing with the receiver's ticket ended. If it is `pinned`, a continuation may
    /// return to that ticket again.
    Reply { ticket: u64, pinned: bool, outcome: Outcome },
    /// Give this value to these frames.
    Continue {
        process: Process,
        rest: Continuation,
        pinned: bool,
        value: Value,
        /// The tickets that must be reopened first, innermost first. The last is the receiver's.
        via: Vec<Ticket>,
    },
    /// Give the anchor of the frames that are kept under the receiver's ticket. The answer is an
    /// escape to that anchor. Neither is counted as a message.
    Locate { ticket: u64 },
    /// Put this in the mailbox of one of the receiver's processes.
    Mail { process: u64, value: Value },
}

/// The frames that wait for a server's callback.
#[derive(Debug, Clone)]
pub(crate) enum Rest {
    /// Here they are.
    HandedOver(Form, Continuation),
    /// The server holds them under this ticket.
    Held(u64),
}

/// How a computation ended.
#[derive(Debug, Clone)]
pub enum Outcome {
    /// It returned.
    Value(Value),
    /// It called a continuation from further out.
    Escape(Escape, Value),
    /// It failed.
    Error(Box<ProgramError>),
}

impl Message {
    /// Whether one world could have sent it to another in this role, under a strategy of this shape.
    pub(crate) fn fits(&self, role: Role, topology: Topology, [from, to]: [WorldId; 2]) -> bool {
        let rests_at = |rest: &Continuation, home| rest.anchor.is_some_and(|it| it.world == home);
        match (topology, self, role) {
            (_, Message::Call { .. } | Message::Locate { .. }, Role::Request)
            | (_, Message::Mail { .. }, Role::Mail)
            | (_, Message::Reply { .. }, Role::Notice | Role::Answer(_))
            | (Topology::Mesh, Message::Forward { .. }, Role::Notice)
            | (Topology::Mesh, Message::Forwarded { .. }, Role::Answer(_))
            | (Topology::Star, Message::Reply { .. }, Role::Request) => true,
            (_, Message::Continue { rest, via, .. }, Role::Notice) => {
                via.is_empty() && rest.anchor.is_some()
            }
            (_, Message::Continue { rest, via, .. }, Role::Request) => match via.first() {
                Some(&innermost) => rest.anchor == Some(innermost),
                None => rest.anchor.is_none() || rests_at(rest, from),
            },
            (Topology::Star, Message::Callback { rest, .. }, Role::Answer(_)) => match rest {
                Rest::HandedOver(_, rest) => rest.world == from && rests_at(rest, to),
                Rest::Held(_) => true,
            },
            _ => false,
        }
    }

    /// Its kind, as a trace names it.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Message::Callback { rest: Rest::HandedOver(Form::Commute, _), .. } => "commute",
            Message::Call { .. } | Message::Callback { .. } => "call",
            Message::Forward { .. } | Message::Forwarded { .. } => "forward",
            Message::Mail { .. } => "send",
            Message::Continue { .. } | Message::Locate { .. } => "continue",
            Message::Reply { outcome: Outcome::Value(_), .. } => "return",
            Message::Reply { outcome: Outcome::Escape(..), .. } => "escape",
            Message::Reply { outcome: Outcome::Error(_), .. } => "error",
        }
    }

    /// What it carries, in a few words.
    pub(crate) fn summary(&self, program: &Program) -> String {
        self.describe(program, 48)
    }

    /// The same at length, with what a call captures.
    pub(crate) fn payload(&self, program: &Program) -> String {
        const MOST: usize = Note::MOST_TEXT;
        let mut text = self.describe(program, MOST);
        if let Message::Call { call, .. }
        | Message::Forward { call, .. }
        | Message::Callback { call, .. } = self
        {
            for capture in call
                .inputs
                .iter()
                .skip(program.function(call.function).parameters as usize)
                .take(16)
            {
                text = text + "\ncaptures " + &abridged(capture, program, MOST);
            }
        }
        text
    }

    /// Shows up to `most` bytes of each value.
    fn describe(&self, program: &Program, most: usize) -> String {
        let glimpse = |value| abridged(value, program, most);
        let show = |Call { function, inputs }: &Call| {
            let function = program.function(*function);
            let arguments =
                inputs[..function.parameters as usize].iter().map(|it| abridged(it, program, most));
            let mut text = match arguments.collect::<Vec<_>>().join(", ") {
                none if none.is_empty() && function.name.contains(' ') => function.name.clone(),
                arguments => format!("{}({arguments})", function.name),
            };
            if function.captures > 0 {
                text += &format!(" with {}", counted(function.captures.into(), "capture"));
            }
            text
        };
        match self {
            Message::Call { call, .. } => show(call),
            Message::Forward { anchor, call, .. } => {
                format!("{}; reply to {}", show(call), program.worlds().name(anchor.world))
            }
            Message::Callback { to, call, rest, .. } => {
                let rest = match rest {
                    Rest::HandedOver(_, rest) => {
                        format!("hands over {}", counted(rest.frames.depth(), "frame"))
                    }
                    Rest::Held(_) => "holds its session".into(),
                };
                format!("{} at {}; {rest}", show(call), program.worlds().name(*to))
            }
            Message::Continue { rest, value, .. } => {
                format!("{}; hands back {}", glimpse(value), counted(rest.frames.depth(), "frame"))
            }
            Message::Forwarded { .. } | Message::Locate { .. } => String::new(),
            Message::Mail { value, .. }
            | Message::Reply {
                outcome: Outcome::Value(value) | Outcome::Escape(_, value), ..
            } => glimpse(value),
            Message::Reply { outcome: Outcome::Error(error), .. } => error
                .message
                .lines()
                .next()
                .unwrap_or_default()
                .chars()
                .take(most.max(80))
                .collect(),
        }
    }
}
