//! What runs at a world: the machine, the strategies and delivery, as one pure state machine.
//!
//! A [`Node`] has no socket, clock, thread or file. A host hands it inputs with the time, and
//! carries out its outputs. This is the smallest possible host, with a perfect, instant network:
//!
//! ```
//! use kripke_lang::{Options, Source, WorldId, compile};
//! use kripke_core::{Node, Output, Runtime, Settings, Time, library};
//!
//! let source = Source::new("main.kr", "get server { 6 * 7 }");
//! let program = compile(source, &library(), &Options::default())?;
//! let runtime = Runtime::new(program.into(), Settings::default());
//! let mut nodes = [0, 1].map(|world| Node::new(runtime.clone(), WorldId(world)));
//!
//! let mut active = WorldId::HOME;
//! nodes[0].start();
//! let value = loop {
//!     nodes[active.index()].run(Time::ZERO);
//!     match nodes[active.index()].poll_output() {
//!         Some(Output::Transmit { to, packet, .. }) => {
//!             nodes[to.index()].handle_packet(Time::ZERO, active, &packet)?;
//!             active = to;
//!         }
//!         Some(Output::Finished(result)) => break result,
//!         _ => {}
//!     }
//! };
//! assert_eq!(value.as_deref(), Ok("42"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod ascending;
mod audit;
mod delivery;
pub mod extension;
mod failure;
mod fingerprint;
mod library;
mod machine;
mod node;
mod note;
mod output;
mod runtime;
mod settings;
mod strategy;
mod time;
pub mod value;
mod wire;

pub use audit::{Auditor, CellRanks, Evidence, Interrupt, Loss, RankChange};
pub use delivery::{
    ACKNOWLEDGEMENT_DELAY, Cause, Commit, Content, Disk, Incarnation, Life, Packet, Receipt, Role,
};
pub use failure::{Detail, Failure, FailureKind, Refusal};
pub use fingerprint::{Fingerprint, Fingerprinter};
pub use library::library;
pub use node::{
    Awaited, Deadlock, End, LinkMessage, Node, RequestNode, RequestOutput, SharedCells, Snapshot,
    StoredCells, Turn, Wait, Waiters,
};
pub use note::Note;
pub use output::{
    Counters, Evaluation, Idle, Operation, Output, PrintedCell, Query, Rows, Sent, Timer,
};
pub use runtime::Runtime;
pub use settings::{Delivery, Limit, Limits, Recovery, Settings, Tracing};
pub use strategy::{Strategy, Topology};
pub use time::Time;
pub use value::memory::in_use as memory_in_use;
pub use wire::Outcome;
