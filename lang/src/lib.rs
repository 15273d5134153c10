//! Source text to a checked [`Program`].
//!
//! ```
//! use kripke_lang::{Library, Options, Source, compile};
//!
//! let library = Library { builtins: Vec::new(), prelude: "fun twice(f, x) { f(f(x)) }" };
//! let source = Source::new("main.kr", "get server { twice(fun (n) { n + 1 }, 40) }");
//! let program = compile(source, &library, &Options::default())?;
//! assert_eq!(program.value_type(), "Int");
//! # Ok::<(), kripke_lang::Diagnostic>(())
//! ```
//!
//! Four passes run in turn, each in its own folder: `syntax` builds a tree, `scope` finds what each
//! name means and what each function captures, `types` infers and checks, and `codegen` writes the
//! bytecode that `program` defines. None touches a file, a clock or the environment.

pub mod calculi;
mod codegen;
mod diagnostic;
mod graph;
mod program;
mod scope;
mod source;
mod syntax;
mod types;
mod worlds;

use std::collections::BTreeMap;

pub use diagnostic::{Diagnostic, did_you_mean};
pub use program::{
    Comparison, Constant, FloatOp, Function, FunctionId, Label, Name, Op, Program, Reg, Site,
};
pub use source::Source;
pub use syntax::is_xml_name;
pub use worlds::{WorldId, Worlds};

use source::Sources;

/// What every program can use without defining it.
///
/// Whoever runs programs supplies this, so that a built-in's name and type stand beside its
/// implementation. A name that starts with `_` is hidden from programs: syntax such as `for` and
/// `^^` turns into calls to those.
#[derive(Debug)]
pub struct Library {
    /// The name and type of each built-in function. [`Op::Builtin`] indexes this list.
    pub builtins: Vec<(&'static str, &'static str)>,
    /// Definitions written in the language.
    pub prelude: &'static str,
}

/// What a scenario can change about compilation.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct Options {
    /// New sizes for families of worlds.
    pub families: BTreeMap<String, u64>,
    /// How deeply source text may nest.
    pub nesting_limit: u32,
    /// How many worlds there may be.
    pub world_limit: u32,
    /// How a call finds out where its function runs.
    pub locations: Locations,
}

/// How a call finds out where its function runs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Locations {
    /// By a test at run time. A `.rpc` term is untyped.
    #[default]
    Tested,
    /// From types. A `.rpc` term must have a locative type, and is compiled with its coercions.
    Inferred,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            families: BTreeMap::new(),
            nesting_limit: 1_000,
            world_limit: 10_000,
            locations: Locations::Tested,
        }
    }
}

/// Checks a program and compiles it. It is `.kr`, unless its name ends as a [`calculi::Calculus`].
///
/// # Errors
///
/// The first mistake in the program, or the first limit that it passes.
pub fn compile(
    source: Source,
    library: &Library,
    options: &Options,
) -> Result<Program, Diagnostic> {
    if u32::try_from(source.text().len()).is_err() {
        return Err(Diagnostic::new(format!("{} is past the limit of 4 GiB", source.name())));
    }
    let sources = Sources { prelude: Source::new("<prelude>", library.prelude), user: source };
    let passes = || {
        if let Some(calculus) = calculi::Calculus::of(&sources.user) {
            return calculus.compile(sources.user.text(), library, options);
        }
        let module = syntax::parse(library, sources.user.text(), options.nesting_limit)?;
        let worlds = Worlds::declare(&module.worlds, &options.families, options.world_limit)?;
        let scopes = scope::resolve(&module, &worlds)?;
        let typing = types::check(&module, &scopes)?;
        let code = codegen::generate(&module, &scopes, &typing);
        diagnostic::Result::Ok((code, worlds, typing.value_type))
    };
    match passes() {
        Ok((code, worlds, value_type)) => {
            Ok(Program::new(code, library, worlds, value_type, sources))
        }
        Err(error) => Err(error.locate(&sources)),
    }
}

/// Runs one step of a recursive pass, on more stack if need be. The limit on nesting does not bound
/// the depth of a tree, because a chain of operators or of `else if` is not nesting.
fn deeper<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, step)
}
