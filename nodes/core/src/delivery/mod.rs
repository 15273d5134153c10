//! Gets messages across a network that loses, repeats and reorders packets, between worlds that
//! crash.
//!
//! The end that waits is the one that retransmits. A request is resent until it is acknowledged,
//! and from then on its sender probes until the answer comes. An answer is resent only when a
//! repeated request or a probe asks for it, or when a later message cannot be acknowledged without
//! it. So a server that only answers never starts an exchange, and a call without faults costs
//! exactly two packets: each message acknowledges the one before.
//!
//! An answer's record is released by the next packet from its receiver. Under `exactly-once`
//! messages are acted on in order, so one number says which have been.
//!
//! A world that restarts is a new [`Incarnation`], and takes nothing that was addressed to an older
//! one. A peer that learns of it sends again every request that has no answer, and everything else
//! that was not acknowledged. The [`Journal`] says which of those have had an effect already.

mod inbox;
mod journal;
mod life;
mod link;
mod outbox;
mod packet;

pub use journal::{Cause, Commit, Disk, Receipt};
pub(crate) use journal::{Journal, Progress};
pub use life::{Incarnation, Life};
pub use link::ACKNOWLEDGEMENT_DELAY;
pub(crate) use link::{Arrival, Backlog, Expired, Link, LinkContext, Repeat};
pub(crate) use outbox::Purpose;
pub use packet::{Content, Packet, Role};
