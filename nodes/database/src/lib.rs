//! The databases that programs query, and that web replicas keep their durable cells in.
//!
//! A [`Database`] runs a node's [`Statement`](kripke_lang::query::Statement)s on SQLite or on
//! PostgreSQL. A [`DryRun`] does the same, and then undoes its writes. Every call
//! blocks, so a host that must stay responsive makes it from a thread of its own.

mod cells;
mod connection;
mod database;
mod dry_run;
mod error;
mod location;
mod pool;
mod postgres;
mod session;
mod sqlite;

pub use cells::CellsLock;
pub use connection::Script;
pub use database::{Database, Executed};
pub use dry_run::DryRun;
pub use location::Location;
