//! Lambda 5, from Murphy, Crary, Harper and Pfenning's *A Symmetric Modal Lambda Calculus for
//! Distributed Computing*, in the notation of Simmons's transcription.

mod check;
mod lower;
mod parse;
mod term;

pub(super) use check::check;
pub(super) use lower::lower;
pub(super) use parse::parse;
