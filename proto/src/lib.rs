//! The code generated from `kripke.proto`, which documents the protocol.

#![allow(missing_docs, reason = "generated")]

mod checksum;

tonic::include_proto!("kripke.v1");

/// The same file as an encoded `FileDescriptorSet`, for the reflection service.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
