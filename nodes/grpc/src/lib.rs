//! Hosts a [`Node`](kripke_nodes::Node) on gRPC.
//!
//! Where any world may send to any, each node opens one long-lived stream to each peer that it
//! talks to. Where only home may start an exchange, a server offers one unary call, as a web server
//! would. Either way gRPC only carries packets and never resends one: retries are the node's.
//!
//! [`host`] must run on a Tokio runtime, and stays on the thread that calls it.

mod dial;
mod envelope;
mod host;
mod listen;

pub use host::{Environment, host};
