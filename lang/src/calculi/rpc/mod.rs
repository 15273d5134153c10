//! The RPC calculus, and its translations to a client and a server.

mod brackets;
mod choi_chang;
mod cooper_wadler;
mod evaluate;
mod explain;
mod infer;
mod lower;
mod parse;
mod semantics;
mod term;
#[cfg(test)]
mod theorems;

pub(super) use evaluate::evaluate;
pub(super) use explain::explain;
pub(super) use infer::infer;
pub(super) use lower::lower;
pub(super) use parse::parse;
