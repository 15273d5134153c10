//! End-to-end tests, through the built command.

mod cluster;
mod errors;
mod flags;
mod limits;
mod mutations;
mod reports;
mod suite;
mod support;
