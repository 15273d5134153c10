//! The RPC calculus, and its translations to a client and a server.

mod brackets;
mod infer;
mod lower;
mod parse;
mod term;

pub(super) use infer::infer;
pub(super) use lower::lower;
pub(super) use parse::parse;
