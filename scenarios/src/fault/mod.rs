//! Faults: what they are, and the one place that decides when they strike, on either net.
//!
//! `kind` is the table of kinds, and `action` says what one fault does and when. The `injector` sees
//! every packet. It fires the scripted faults, and asks the `chooser` for all that is left to chance.
//! A `choice` records what the chooser did that was no fault.

mod action;
mod choice;
mod chooser;
mod draw;
mod injector;
mod kind;
mod network;
mod numbering;
mod outages;
mod rng;
mod timeline;

pub(crate) use action::{
    Action, Fault, Link, Nth, PacketAction, Trigger, USUAL_DELAY, WorldAction,
};
pub(crate) use choice::{Choice, Contender, Guide, Latencies, Moment};
pub(crate) use draw::draw;
pub(crate) use injector::{Injector, Log, Passage};
pub(crate) use kind::Target;
pub use kind::{FaultKind, Faults};
pub(crate) use network::Override;
pub use network::{Conditions, Network};
pub(crate) use outages::Change;
pub(crate) use rng::Rng;
pub(crate) use timeline::{Fate, Flight, Incident, Tie, Timeline};
