//! Hosts a [`Node`](kripke_core::Node) on gRPC.
//!
//! Where any world may send to any, two nodes share one long-lived stream, which the first to speak
//! opens. Where only home may start an exchange, it makes unary calls, as to a web server.
//! Either way gRPC only carries packets and never resends one: retries are the node's.
//!
//! A [`Host`] must run on a Tokio runtime, and stays on the thread that made it.

mod address;
mod agenda;
mod dial;
mod envelope;
mod environment;
mod host;
mod inbound;
mod listen;
mod outlet;
mod packet;
mod tls;
mod transport;
mod trouble;

pub use address::{Address, AddressError};
pub use environment::{Admission, Departure, Environment, Flight, Pace, Passage};
pub use host::{Host, Traffic};
pub use tls::{Credential, Security, Tls, TlsError};
pub use trouble::Trouble;
