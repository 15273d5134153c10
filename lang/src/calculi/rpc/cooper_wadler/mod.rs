//! Cooper and Wadler's untyped route to a stateless server: continuation passing,
//! defunctionalization and a trampoline.
//!
//! *The RPC Calculus* and *A Located Lambda Calculus* give the same translation, so there is one
//! here, with the figure numbers of the second. Its first-order machine DM is the client's half of
//! its client/server machine CSM, so there is one machine too.

mod machine;
mod reverse;
mod term;
mod translate;

pub(super) use machine::Csm;
pub(super) use reverse::Reverse;
pub(super) use translate::{defunctionalize, translate};
