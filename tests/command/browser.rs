//! The tests that need headless Chromium. `.ci/browser` runs these.

mod chromium;
mod demos;
mod document;
mod report;
mod watch;
