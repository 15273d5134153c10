//! The databases that programs query, and that web replicas keep their durable cells in.
//!
//! A [`Database`] runs a node's [`Statement`](kripke_lang::query::Statement)s on SQLite or on
//! PostgreSQL. A [`Rehearsal`] does the same for one run of many, and leaves no trace. Every call
//! blocks, so a host that must stay responsive makes it from a thread of its own.

mod cells;
mod connection;
mod database;
mod execute;
mod location;
mod pool;
mod postgres;
mod rehearsal;
mod sqlite;

pub use cells::CellsLock;
pub use database::{Database, Script};
pub use execute::Executed;
pub use location::Location;
pub use rehearsal::Rehearsal;
