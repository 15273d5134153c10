//! Gets messages across a network that loses, repeats and reorders packets.
//!
//! Whoever waits does the chasing. A request is resent until it is acknowledged, and from then on
//! its sender probes until the answer comes. An answer is never resent by a timer, only when a
//! repeated request or a probe asks for it. So a server that only answers never starts anything,
//! and a call without faults costs exactly its two messages: each acknowledges the one before.
//!
//! An answer's record is released by the next packet from its receiver. A received message needs no
//! record once all those before it have arrived.

mod link;
mod packet;

pub(crate) use link::{Arrival, Expired, Link, Purpose, Wire};
pub use packet::{Content, Packet, Role};
