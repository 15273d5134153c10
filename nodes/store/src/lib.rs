//! Keeps what one world commits in a SQLite file, so that it outlasts the process.
//!
//! A commit that writes a cell is on the disk when [`Store::commit`] returns. One that has only
//! receipts is with the operating system: it survives a kill, but perhaps not a power cut.

mod error;
mod file;
mod read;
mod schema;
mod store;

pub use error::{StoreError, StoreErrorKind};
pub use store::{Opened, Store};
