//! The papers' calculi: Lambda 5 in `.l5` files, and the RPC calculus in `.rpc` files.
//!
//! [`compile`](crate::compile) turns either into a program for the machine. This module follows the
//! papers instead, rule for rule, and is what the machine is tested against.
//!
//! ```
//! use kripke_lang::calculi::{Semantics, evaluate};
//! use kripke_lang::{Options, Source};
//!
//! let source = Source::new("callback.rpc", "(lam^s f. f 1) (lam^c x. x)");
//! let run = evaluate(&source, &Options::default(), Semantics::Stateful)?;
//! assert_eq!((run.value.as_str(), run.messages, run.sessions), ("1", 4, Some(1)));
//! # Ok::<(), kripke_lang::Diagnostic>(())
//! ```

mod arena;
mod document;
mod lambda5;
mod lower;
mod print;
mod reader;
mod rpc;
mod run;
mod scope;
mod token;
mod types;

use arena::Arena;
use lower::Builder;
pub use run::{Evaluation, Semantics};

use crate::diagnostic;
use crate::program::Code;
use crate::source::Sources;
use crate::{Diagnostic, Library, Locations, Options, Source, Worlds};

/// A language other than `.kr`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString)]
#[strum(ascii_case_insensitive)]
pub enum Calculus {
    /// Lambda 5, in a file whose name ends in `.l5`.
    #[strum(serialize = "l5")]
    Lambda5,
    /// The RPC calculus, in a file whose name ends in `.rpc`.
    Rpc,
}

impl Calculus {
    /// The calculus that the ending of a source's name stands for, in any letter case.
    pub fn of(source: &Source) -> Option<Self> {
        source.name().rsplit_once('.')?.1.parse().ok()
    }

    /// The code of a term, its worlds and its type.
    pub(crate) fn compile(
        self,
        text: &str,
        library: &Library,
        options: &Options,
    ) -> diagnostic::Result<(Code, Worlds, String)> {
        let arena = &Arena::for_text(text);
        let mut builder = Builder::new(arena, library)?;
        let (result, worlds, value_type) = match (self, options.locations) {
            (Self::Lambda5, _) => {
                let file = lambda5::parse(arena, text, options)?;
                let value_type = lambda5::check(arena, file.term, file.home())?;
                (lambda5::lower(&mut builder, file.term, file.home()), file.worlds, value_type)
            }
            (Self::Rpc, Locations::Tested) => {
                let file = rpc::parse(arena, text, options)?;
                (rpc::lower(&mut builder, file.term, file.home()), file.worlds, "dynamic".into())
            }
            (Self::Rpc, Locations::Inferred) => {
                let file = rpc::parse(arena, text, options)?;
                let typed = rpc::infer(arena, file.term, file.home())?;
                (rpc::lower(&mut builder, typed.term, file.home()), file.worlds, typed.value_type)
            }
        };
        let checked = builder.finish(result, worlds)?;
        Ok((checked.generate(options.locations)?, checked.worlds, value_type))
    }
}

/// A term's type, each stage of its translation, and its run, as text for a reader of the papers.
///
/// With `steps`, every step of the run is shown, up to that many, and a small-step run stops there.
/// A run that is stuck, or past the limit on work, is explained as far as it went.
///
/// # Errors
///
/// The source is not a [`Calculus`], has a mistake in it, or is too large to translate.
pub fn explain(
    source: &Source,
    options: &Options,
    semantics: Semantics,
    steps: Option<u64>,
) -> Result<String, Diagnostic> {
    with_term(source, |calculus, arena| match calculus {
        Calculus::Lambda5 => lambda5::explain(arena, source.text(), options, steps),
        Calculus::Rpc => rpc::explain(arena, source.text(), options, semantics, steps),
    })
}

/// Runs a term by its paper's own rules.
///
/// # Errors
///
/// As for [`explain`]; or the run is stuck or past the limit on work; or `semantics` has one client
/// and one server, and a `.rpc` term uses more worlds.
pub fn evaluate(
    source: &Source,
    options: &Options,
    semantics: Semantics,
) -> Result<Evaluation, Diagnostic> {
    with_term(source, |calculus, arena| match calculus {
        Calculus::Lambda5 => lambda5::evaluate(arena, source.text(), options),
        Calculus::Rpc => rpc::evaluate(arena, source.text(), options, semantics),
    })
}

fn with_term<T>(
    source: &Source,
    work: impl FnOnce(Calculus, &Arena) -> diagnostic::Result<T>,
) -> Result<T, Diagnostic> {
    let name = source.name();
    let calculus = Calculus::of(source).ok_or_else(|| {
        Diagnostic::new(format!("`{name}` is not a term of a calculus"))
            .hint("Lambda 5 goes in a `.l5` file, and the RPC calculus in a `.rpc` file")
    })?;
    let sources = Sources::new(source.clone(), "")?;
    work(calculus, &Arena::for_text(source.text())).map_err(|error| error.locate(&sources))
}
