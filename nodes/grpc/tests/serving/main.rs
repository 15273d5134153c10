//! A hosted node, as a gRPC client on loopback sees it.

mod envelopes;
mod lives;
mod services;
mod streams;
mod support;
mod tls;
