//! The papers' calculi: Lambda 5 in `.l5` files, and the RPC calculus in `.rpc` files.

mod arena;
mod lambda5;
mod lower;
mod print;
mod reader;
mod rpc;
mod scope;
mod token;
mod types;

use arena::Arena;
use lower::Builder;

use crate::diagnostic;
use crate::program::Code;
use crate::{Library, Locations, Options, Source, Worlds};

/// A language other than `.kr`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Calculus {
    /// Lambda 5, in a file whose name ends in `.l5`.
    Lambda5,
    /// The RPC calculus, in a file whose name ends in `.rpc`.
    Rpc,
}

impl Calculus {
    /// The calculus that the ending of a source's name stands for, in any letter case.
    pub fn of(source: &Source) -> Option<Self> {
        match source.name().rsplit_once('.')?.1.to_ascii_lowercase().as_str() {
            "l5" => Some(Self::Lambda5),
            "rpc" => Some(Self::Rpc),
            _ => None,
        }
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
        Ok((builder.finish(result, &worlds)?, worlds, value_type))
    }
}
