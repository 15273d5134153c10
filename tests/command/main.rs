//! End-to-end tests, through the built command.

mod browser;
mod cluster;
mod cluster_faults;
mod demo;
mod errors;
mod faults;
mod files;
mod first_form;
mod flags;
mod formats;
mod forwarding;
mod html;
mod library;
mod limits;
mod lockstep;
mod mutations;
mod node;
mod properties;
mod queries;
mod release;
mod reports;
mod search;
mod serve;
mod story;
mod suite;
mod support;
