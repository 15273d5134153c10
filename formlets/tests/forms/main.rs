//! The library through its public API, with pages read by a real HTML parser.

mod checks;
mod choices;
mod decoding;
mod derive;
mod editing;
mod fields;
mod laws;
mod lists;
mod look;
mod page;
mod pitfalls;
mod run_time;
mod sealing;
mod serving;
mod stale;
mod stored;
mod sugar;
mod unguarded;
mod wizards;
