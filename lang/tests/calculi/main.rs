//! Lambda 5 and the RPC calculus, through the crate's public interface.

mod errors;
mod limits;
mod notation;
mod papers;
mod random;
mod soundness;

use kripke_lang::calculi::{self, Evaluation, Semantics};
use kripke_lang::{Builtin, Diagnostic, Library, Locations, Options, Place, Program, Source};

fn l5(text: &str) -> Source {
    Source::new("term.l5", text)
}

fn rpc(text: &str) -> Source {
    Source::new("term.rpc", text)
}

fn compile(source: &Source, locations: Locations) -> Result<Program, Diagnostic> {
    let here = Builtin::new("here", "(a) ~> Address(a)", Place::Anywhere);
    let library = Library::new(vec![here], "");
    kripke_lang::compile(source.clone(), &library, &Options { locations, ..Options::default() })
}

fn evaluate(source: &Source, semantics: Semantics) -> Result<Evaluation, Diagnostic> {
    calculi::evaluate(source, &Options::default(), semantics)
}

fn explain(source: &Source, semantics: Semantics, steps: Option<u64>) -> String {
    calculi::explain(source, &Options::default(), semantics, steps).unwrap()
}
