//! Source text to a checked [`Program`].
//!
//! ```
//! use kripke_lang::{Library, Options, Source, compile};
//!
//! let library = Library::new(Vec::new(), "fun twice(f, x) { f(f(x)) }");
//! let source = Source::new("main.kr", "get server { twice(fun (n) { n + 1 }, 40) }");
//! let program = compile(source, &library, &Options::default())?;
//! assert_eq!(program.value_type(), "Int");
//! # Ok::<(), kripke_lang::Diagnostic>(())
//! ```
//!
//! The passes run in turn, each in its own folder: `syntax` builds a tree, `scope` finds what each
//! name means and what each function captures, `types` infers and checks, `location` infers where
//! code runs, and `codegen` writes the bytecode that `program` defines. `query` runs later, when a
//! query's values are known, and writes its SQL. None touches a file, a clock or the environment.

mod backend;
pub mod calculi;
mod codegen;
mod diagnostic;
mod explain;
mod graph;
mod javascript;
mod library;
mod location;
mod program;
pub mod query;
mod scope;
mod source;
mod syntax;
mod types;
mod vocabulary;
mod worlds;

use std::collections::BTreeMap;

pub use diagnostic::{Diagnostic, counted, did_you_mean};
pub use library::{Builtin, Effect, Library, Place, Primitive};
pub use program::{
    Binding, Capture, Cell, Check, ChosenBy, Constant, Declared, Function, FunctionType, Goal,
    Instance, Label, Locations, Op, PageAccess, Program, ProgramTypes, Reg, Site, Solver,
    SolverLimits, Start, TypeNode, TypeRef,
};
pub use source::Source;
pub use syntax::is_xml_name;
pub use vocabulary::{Comparison, Constructor, FloatOp, FunctionId, Name, Storage};
pub use worlds::{WorldId, Worlds};

use backend::Checked;
use bumpalo::Bump;
use calculi::Calculus;
use explain::Explanation;
use location::Inference;
use source::Sources;
use types::Definitions;

/// What a scenario can change about compilation.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct Options {
    /// New sizes for families of worlds.
    pub families: BTreeMap<String, u64>,
    /// How deeply source text may nest.
    pub nesting_limit: u32,
    /// How many worlds there may be.
    pub world_limit: u32,
    /// How a call finds out whether it crosses.
    pub locations: Locations,
    /// Where the top level runs.
    pub top_level: TopLevel,
}

/// Where a program's top level runs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum TopLevel {
    /// At the first world.
    AtHome,
    /// At a web server, whose browser is the first world. The program keeps its [`ProgramTypes`].
    Served,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            families: BTreeMap::new(),
            nesting_limit: 1_000,
            world_limit: 10_000,
            locations: Locations::Tested,
            top_level: TopLevel::AtHome,
        }
    }
}

/// Checks a program and compiles it. The ending of its name says which language it is in.
///
/// # Errors
///
/// The first mistake in the program, or the first limit that it passes.
pub fn compile(
    source: Source,
    library: &Library,
    options: &Options,
) -> Result<Program, Diagnostic> {
    let sources = Sources::new(source, library.prelude)?;
    let text = sources.user.text();
    let compiled = match Calculus::of(&sources.user) {
        Some(calculus) => calculus.compile(text, library, options),
        None => {
            check(&Bump::new(), text, library, options, Definitions::Hidden).and_then(|checked| {
                Ok((
                    checked.generate(options.locations)?,
                    checked.worlds,
                    checked.typing.value_type,
                ))
            })
        }
    };
    let (code, worlds, value_type) = compiled.map_err(|error| error.locate(&sources))?;
    Ok(Program::new(code, library, worlds, value_type, sources))
}

/// Describes a `.kr` program: its types, where each function runs, what each crossing carries, and
/// which calls need a test at run time.
///
/// # Errors
///
/// As for [`compile`].
pub fn explain(source: Source, library: &Library, options: &Options) -> Result<String, Diagnostic> {
    let sources = Sources::new(source, library.prelude)?;
    let located = |error: diagnostic::Error| error.locate(&sources);
    let name_arena = Bump::new();
    let checked = check(&name_arena, sources.user.text(), library, options, Definitions::Shown)
        .map_err(located)?;
    let code = &checked.generate(options.locations).map_err(located)?;
    let Checked { module, worlds, scopes, typing } = &checked;
    let inference = &Inference::new(module, scopes).ok_or_else(|| {
        Diagnostic::new("following this program's functions is past the limit on work")
    })?;
    Ok(Explanation {
        sources: &sources,
        tree: &module.tree,
        worlds,
        scopes,
        typing,
        inference,
        code,
    }
    .text(options.locations))
}

/// The front end of `.kr`.
fn check<'s>(
    name_arena: &'s Bump,
    text: &'s str,
    library: &Library,
    options: &Options,
    definitions: Definitions,
) -> diagnostic::Result<Checked<'s>> {
    let module = syntax::parse(library, name_arena, text, options.nesting_limit)?;
    let worlds = Worlds::declare(&module.worlds, &options.families, options.world_limit)?;
    let tree = &module.tree;
    let scopes = scope::resolve(&module, &worlds, options.nesting_limit)
        .map_err(|error| tree.hint_at_braces(error))?;
    let typing = types::check(&module, &scopes, definitions, options.top_level)
        .map_err(|error| tree.hint_at_braces(scopes.hint_at_field_variable(tree, error)))?;
    Ok(Checked { module, worlds, scopes, typing })
}

/// Runs one step of a recursive pass, on more stack if need be. A tree can be far deeper than the
/// limit on nesting, because a chain of operators or of `else if` is not nesting.
fn deeper<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, step)
}
