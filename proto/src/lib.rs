//! The code generated from `kripke.proto`, which documents the protocol.

#![allow(missing_docs, reason = "generated")]

tonic::include_proto!("kripke.v1");
