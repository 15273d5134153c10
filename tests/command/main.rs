//! End-to-end tests, through the built command.

mod cluster;
mod cluster_faults;
mod errors;
mod flags;
mod limits;
mod mutations;
mod node;
mod reports;
mod suite;
mod support;
