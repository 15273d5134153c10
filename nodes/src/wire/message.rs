//! What worlds say to each other.

use kripke_lang::{Program, WorldId, counted};

use crate::failure::Fault;
use crate::machine::Call;
use crate::strategy::Form;
use crate::value::{Continuation, Escape, Ticket, Value, glimpse};

#[derive(Debug)]
pub(crate) enum Message {
    /// Run this call, and reply to the sender's ticket.
    Call { ticket: u64, call: Call },
    /// Run this call, and reply to the ticket that the sender would have.
    Forward { anchor: Ticket, pinned: bool, call: Call },
    /// From a server to home: make this call at `to`, and then see that `rest` gets the result.
    Callback { to: WorldId, call: Call, rest: Rest, pinned: bool },
    /// How the crossing with the receiver's ticket ended. If it is `pinned`, a continuation may
    /// return to that ticket again.
    Reply { ticket: u64, pinned: bool, outcome: Outcome },
    /// Give this value to these frames.
    Continue { rest: Continuation, pinned: bool, value: Value },
}

/// The frames that wait for a server's callback.
#[derive(Debug)]
pub(crate) enum Rest {
    /// Here they are.
    HandedOver(Form, Continuation),
    /// The server holds them under this ticket.
    Held(u64),
}

/// How a computation ended.
#[derive(Debug)]
pub(crate) enum Outcome {
    Value(Value),
    /// It called a continuation from further out.
    Escape(Escape, Value),
    Fault(Box<Fault>),
}

impl Message {
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Message::Callback { rest: Rest::HandedOver(Form::Commute, _), .. } => "commute",
            Message::Call { .. } | Message::Callback { .. } => "call",
            Message::Forward { .. } => "forward",
            Message::Continue { .. } => "continue",
            Message::Reply { outcome: Outcome::Value(_), .. } => "return",
            Message::Reply { outcome: Outcome::Escape(..), .. } => "escape",
            Message::Reply { outcome: Outcome::Fault(_), .. } => "error",
        }
    }

    /// What it carries, in a few words.
    pub(crate) fn summary(&self, program: &Program) -> String {
        let show = |Call { function, inputs }: &Call| {
            let function = program.function(*function);
            let arguments =
                inputs[..function.parameters as usize].iter().map(|it| glimpse(it, program));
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
                format!(
                    "{}; hands back {}",
                    glimpse(value, program),
                    counted(rest.frames.depth(), "frame")
                )
            }
            Message::Reply {
                outcome: Outcome::Value(value) | Outcome::Escape(_, value), ..
            } => glimpse(value, program),
            Message::Reply { outcome: Outcome::Fault(fault), .. } => {
                fault.message.lines().next().unwrap_or_default().chars().take(80).collect()
            }
        }
    }
}
