//! End-to-end tests, through the built command.

mod browser;
mod cluster;
mod errors;
mod flags;
mod html;
mod limits;
mod mutations;
mod reports;
mod suite;
mod support;
