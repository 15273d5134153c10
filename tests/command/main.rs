//! End-to-end tests, through the built command.

mod browser;
mod cluster;
mod errors;
mod faults;
mod flags;
mod html;
mod limits;
mod mutations;
mod reports;
mod search;
mod suite;
mod support;
