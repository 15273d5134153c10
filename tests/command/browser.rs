//! The tests that need headless Chromium. `.ci/report` runs these.

mod chromium;
mod demos;
mod document;
mod report;
mod watch;
