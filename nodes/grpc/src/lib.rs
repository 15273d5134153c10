//! Hosts a [`Node`](kripke_core::Node) on gRPC.
//!
//! Where any world may send to any, two nodes share one long-lived stream, which the first to send
//! opens. Where only home may start an exchange, it makes unary calls, as to a web server.
//! Either way gRPC only carries packets and never resends one: retries are the node's.
//!
//! A [`Host`] must run on a Tokio runtime, and stays on the thread that made it.
//!
//! A [`Relay`] and its [`Port`]s carry the same envelopes for nodes that a simulator drives.

mod accept;
mod address;
mod dial;
mod envelope;
mod environment;
mod host;
mod inbound;
mod listen;
mod lives;
mod packet;
mod peer_error;
mod queue;
mod relay;
mod sender;
mod tls;
mod transport;

pub use address::{Address, AddressError};
pub use environment::{Admission, Environment, Flight, Outgoing, Pace, Treatment};
pub use host::{Host, Traffic};
pub use peer_error::PeerError;
pub use relay::{Port, Relay};
pub use tls::{Credential, Security, Tls, TlsError};
