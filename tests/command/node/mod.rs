//! `kripke node`: worlds that the test starts and stops one by one.

// Only there can a node listen on a port that the test is holding for it.
#![cfg(target_os = "linux")]

mod durability;
mod lifecycle;
mod lives;
mod namespaces;
mod refusals;
pub(crate) mod rig;
mod tables;

/// The server counts calls in a cell.
const COUNTER: &str = "durable count = 0;
    fun next() server { store(count, load(count) + 1); load(count) }\n";

/// One strategy that streams, and one that makes unary calls.
const BOTH: [&str; 2] = ["main.kr --strategy lambda5", "main.kr --strategy trampoline"];
